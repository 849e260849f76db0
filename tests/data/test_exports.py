"""Files as vendors and spreadsheets write them."""

import datetime as dt
import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data import limits
from regimerisk.data.files import delimited, price_files, read_prices

DAYS = ("2024-01-12", "2024-01-15")
CLOSES = (10.5, 11.25)
ROWS = [[dt.date.fromisoformat(day), close] for day, close in zip(DAYS, CLOSES, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="fund.csv", **stated):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, None, FileSettings(**stated))

    return read_content


def closes(load):
    rows = load.prices.assign(date=load.prices["date"].dt.strftime("%F"))
    return {
        symbol: dict(zip(part["date"], part["close"], strict=True))
        for symbol, part in rows.groupby("symbol")
    }


def series(*symbols):
    return {symbol: dict(zip(DAYS, CLOSES, strict=True)) for symbol in symbols}


def text(header, row, footer=""):
    """Two rows under `header`, in which {d} is the day, {n} its digits and {c} the close."""
    pairs = zip(DAYS, CLOSES, strict=True)
    lines = [row.format(d=day, n=day.replace("-", ""), c=close) for day, close in pairs]
    return "\n".join([header, *lines, footer])


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def xls(**sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell, *[dated] * isinstance(cell, dt.date))
    book.save(out := io.BytesIO())
    return out.getvalue()


def zipped(**members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.mark.usefixtures("prefect_server")
@pytest.mark.xdist_group("flows")
def test_every_real_export_gives_its_answers(cli, market_data):
    folder = market_data / "exports"
    answers = json.loads((folder / "answers.json").read_text(encoding="utf-8"))
    files = price_files([folder])
    assert {path.name for path in files} == set(answers)
    # Files that share no symbol go into one home together, as each command takes seconds.
    batches = []
    for path in files:
        symbols = sorted(read_prices(path).prices["symbol"].unique())
        expected = dict(
            zip(symbols, map(answers[path.name].get, sorted(answers[path.name])), strict=True)
        )
        if not (free := [batch for batch in batches if batch[1].keys().isdisjoint(symbols)]):
            batches += (free := [([], {})])
        free[0][0].append(path)
        free[0][1].update(expected)
    for paths, expected in batches:
        cli.home = cli.home.with_name(paths[0].stem)
        cli("ingest", *paths)
        found = cli.rows(
            "SELECT symbol, count(*) AS n, min(date)::TEXT AS first_date, "
            "max(date)::TEXT AS last_date, arg_min(close, date) AS first_close, "
            "arg_max(close, date) AS last_close FROM prices WHERE close IS NOT NULL GROUP BY symbol"
        )
        assert {row.pop("symbol"): row for row in found} == expected
    assert {"SPX", "000001", "^HSI", "NASDAQCOM"} <= set(batches[0][1])


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.", "cp1252"),
        ("Data,Último,Abertura,Máxima,Mínima,Vol.,Var%", "utf-8"),
        ("Date,Dernier,Ouv.,Plus Haut,Plus Bas,Vol.,Variation %", "cp1252"),
        ("Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %", "cp1252"),
        ("Data,Ultimo,Apertura,Massimo,Minimo,Vol.,Var. %", "ascii"),
        ("Datum,Laatste,Open,Hoog,Laag,Vol.,+/- %", "ascii"),
        ("Datum,Senaste,Öppen,Högst,Lägst,Vol.,+/- %", "cp1252"),
        ("Data,Zamknięcie,Otwarcie,Najwyższy,Najniższy,Wolumen,Zmiana", "cp1250"),
        ("Data,Zamkniecie,Otwarcie,Najwyzszy,Najnizszy,Wolumen,LOP", "ascii"),
        ("Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %", "cp1251"),
        ("Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %", "cp1254"),  # noqa: RUF001
        ("日付け,終値,始値,高値,安値,出来高,変化率 %", "shift_jis"),
        ("날짜,종가,시가,고가,저가,거래량,변동 %", "euc_kr"),
        ("日期,收盘价(元),开盘价(元),最高价(元),最低价(元),成交量(股),前收盘价(元)", "gbk"),
        ("日期,收市,開市,高,低,成交量,升跌(%)", "big5"),
        ("日期Date,收盘Close,开盘Open,最高High,最低Low,成交量(万手)Volume,涨跌Change", "utf-16"),
        ("Date,PX_LAST,PX_OPEN,PX_HIGH,PX_LOW,PX_VOLUME,Previous Close", "ascii"),
    ],
)
def test_headers_in_many_languages_and_code_pages(read, header, encoding):
    load = read(text(header, "{d},{c},10,12,9,700,3").encode(encoding))
    assert closes(load) == series("fund")
    assert load.prices.loc[0, ["open", "high", "low", "volume"]].tolist() == [10, 12, 9, 700]


SOURCES = {
    "yahoo page": (
        "Date\tOpen\tClose*\tAdj Close**\nJan 16, 2024\t0.24 Dividend\n2024-01-17\t4:1 Split",
        "{d}\t9\t{c}\t8",
        "*Close price adjusted for splits.",
        "fund",
    ),
    "fields first": (
        "Price,Close,Close,Low,Low\nTicker,A,B,A,B\nDate,,,,",
        "{d},{c},{c},1,2",
        "",
        "A B",
    ),
    "tickers first": (
        "Ticker,A,A,LOW,LOW\nPrice,Low,Close,Low,Close\nDate,,,,",
        "{d},1,{c},2,{c}",
        "",
        "A LOW",
    ),
    "two rows": (",Close,Close,Low,Low\n,A,B,A,B", "{d},{c},{c},1,2", "", "A B"),
    "two named rows": ("Price,Close,Low\nTicker,^HSI,^HSI", "{d},{c},1", "", "^HSI"),
    "index reset": ("Date,Close,Low\n,A,A", "{d},{c},1", "", "A"),
    "index reset, numbered": ("Price,Date,Close,Low\nTicker,,A,A", "0,{d},{c},1", "", "A"),
    "closes only": ("Ticker,A,B\nDate,,", "{d},{c},{c}", "", "A B"),
    "joined names": ("Date,A.Open,A.Close,Close_B", "{d},1,{c},{c}", "", "A B"),
    "units row": ("Date,Close,Low\n,USD,USD", "{d},{c},1", "", "fund"),
    "stooq bulk": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>",
        "A.US,D,{n},000000,1,{c}",
        "",
        "A.US",
    ),
    "bloomberg titles": (
        "Security,SPX Index\nStart Date,2024-01-01\nPeriod,D\n\nDate,PX_LAST",
        "{d},{c}",
        "",
        "SPX",
    ),
    "bloomberg grid": (
        "Start,2024-01-01\n\n,SPX Index,HSI Index\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST",
        "{d},{c},{c}",
        "",
        "SPX HSI",
    ),
    "msci": (
        "Index Level :,Price\nCurrency :,USD\n\nDate,WORLD",
        "{d},{c}",
        "Copyright 2024,",
        "WORLD",
    ),
    "hang seng": (
        "交易日\t指數\t指數貨幣\t指數收市\nTrade Date\tIndex\tIndex Currency\tIndex Close",
        "{n}\tHang Seng Index\tHKD\t{c}",
        "",
        "Hang\N{NO-BREAK SPACE}Seng\N{NO-BREAK SPACE}Index",
    ),
    "csi": ("日期Date,指数代码Index Code,收盘Close,涨跌Change", "{n},000300,{c},1", "", "000300"),
    "netease": ("日期,股票代码,名称,收盘价,前收盘", "{d},'000001,上证指数,{c},1", "", "000001"),
    "tongdaxin": (
        "600000 浦发银行 日线 前复权\n   日期\t  开盘\t  最高\t  最低\t  收盘\t  成交量\t  成交额",
        "{d},10,12,9,{c},5,6",
        "数据来源:通达信",
        "600000",
    ),
    "tushare": (
        ",ts_code,trade_date,close,pre_close,pct_chg",
        "0,000001.SZ,{n},{c},1,2",
        "",
        "000001.SZ",
    ),
    "declared separator": ("sep=~\nDate~Close", "{d}~{c}", "", "fund"),
    "spaces": ("Date   Close", "{d}  {c}", "", "fund"),
    "no header": ("", "{d},{c}", "", "fund"),
    "no header, long": ("", "A;{d};{c}", "", "A"),
    "notes with commas": (
        "Date,Close",
        "{d},{c}",
        "Source: a bank, a broker, and us\nAs of 2024,",
        "fund",
    ),
    "web page": (
        "<html><table><tr><th>Date<th>Close",
        "<tr><td>{d}</td><td><b>{c}</b></td>",
        "</table>",
        "fund",
    ),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_each_kind_of_source(read, kind):
    *parts, symbols = SOURCES[kind]
    names = [name.replace("\N{NO-BREAK SPACE}", " ") for name in symbols.split(" ")]
    assert closes(read(text(*parts))) == series(*names)


@pytest.mark.parametrize("write", [xlsx, xls])
def test_workbooks(read, write):
    titled = [
        ["", "As of:", dt.date(2024, 2, 1)],
        [],
        ["", "Effective date ", "S&P 500"],
        ["", *ROWS[0]],
        ["", ROWS[1][0], "11.25"],
        [],
        ["", "Source: an index provider, 2024", "All rights reserved"],
    ]
    assert closes(read(write(About=[["Read me"]], Data=titled))) == series("S&P 500")

    blocks = [
        ["SPX Index", "", "", "5 HK Equity"],
        ["Date", "PX_LAST", "", "Date", "PX_LAST"],
        [*ROWS[0], "", dt.date(2024, 1, 16), 60],
        ROWS[1],
    ]
    assert closes(read(write(Data=blocks))) == series("SPX") | {"5 HK Equity": {"2024-01-16": 60}}

    two = write(One=[["Date", "A"], *ROWS], Two=[["Date", "B"], *ROWS])
    assert closes(read(two, sheet="Two")) == series("B")
    with pytest.raises(InputError, match=r"'One', 'Two'.*--sheet"):
        read(two)
    with pytest.raises(InputError, match="no sheet is named 'Three'"):
        read(two, sheet="Three")
    with pytest.raises(InputError, match="damaged"):
        read(two[:900])
    with pytest.raises(InputError, match="swapped their day and month"):
        read(write(Data=[["Date", "Close"], [dt.date(2024, 12, 1), 1], ["15/01/2024", 2]]))


@pytest.mark.parametrize("seed", range(16))
def test_random_prices_come_back_from_random_forms(read, seed):
    rng = np.random.default_rng(seed)
    symbols = ["'; DROP TABLE prices", "../x", "<script>", "NA", "LOW", "0005.HK"]
    symbols = sorted(map(str, rng.choice(symbols, rng.integers(2, 5), replace=False)))
    days = pd.bdate_range("2020-01-01", periods=30, name="Date")
    names = pd.MultiIndex.from_product([["Close", "Volume"], symbols], names=["Price", "Ticker"])
    panel = pd.DataFrame(rng.uniform(1, 5000, (30, len(names))).round(4), days, names)
    wide = panel["Close"].rename_axis(columns=None)
    frame = [panel, panel.swaplevel(axis=1).sort_index(axis=1), wide, panel.stack()][seed % 4]
    out = io.BytesIO()
    if seed // 4 == 0:
        frame.to_parquet(out)
    elif seed // 4 == 1:
        (frame.reset_index() if seed % 4 == 3 else frame).to_excel(out)
    else:
        encoding = rng.choice(["utf-8-sig", "utf-16", "cp1252"])
        out.write(frame.to_csv(sep=rng.choice(list(",;\t|"))).encode(encoding))
    raw = out.getvalue()
    prices = read([raw, gzip.compress(raw), zipped(one=raw)][rng.integers(3)]).prices
    found = prices.pivot(index="date", columns="symbol", values="close")
    assert list(found.columns) == symbols
    assert list(found.index) == list(days)
    np.testing.assert_array_equal(found, wide)


@pytest.mark.parametrize(
    ("content", "message", "stated", "symbol"),
    [
        (
            text("Date,Previous Close,Settle", "{d},1,{c}"),
            "--column close=",
            {"columns": {"close": "settle"}},
            "fund",
        ),
        (text("", "{d},1,12,1,{c}"), "--column close=", {"columns": {"close": "5"}}, "fund"),
        (
            text("When,Paid,Close", "{d},2024-02-01,{c}"),
            "--column date=",
            {"columns": {"date": "When"}},
            "fund",
        ),
        (
            text("Date,Change %", "{d},{c}"),
            "returns and not prices",
            {"columns": {"close": "Change %"}},
            "fund",
        ),
        (
            text("date,Полюс", "{d},{c}").encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
            "Полюс",
        ),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(read, content, message, stated, symbol):
    with pytest.raises(InputError, match=message):
        read(content)
    assert closes(read(content, **stated)) == series(symbol)


def test_bars_under_unknown_names_are_not_four_symbols(read):
    rng = np.random.default_rng(0)
    ends = 100 + rng.normal(size=(40, 2))
    bars = np.column_stack([ends, ends.max(axis=1) + 0.1, ends.min(axis=1) - 0.1])
    days = pd.bdate_range("2024-01-01", periods=40, name="date")
    with pytest.raises(InputError, match="--column close="):
        read(pd.DataFrame(bars, days, ["Nyitó", "Záró", "Felső", "Alsó"]).to_csv())


def test_intraday_bars_with_a_time_column_are_refused(read):
    with pytest.raises(InputError, match="intraday"):
        read("<TICKER>,<DATE>,<TIME>,<CLOSE>\nA,20240112,100000,1\nA,20240112,100500,2\n")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Date,Close\n2024-01-1O,5", "line 2.*not a date"),
        ("Date,Previous Closing Price", "no closing price"),
        ("Date,RET", "returns and not prices"),
    ],
)
def test_nothing_passes_for_a_title_or_a_ticker(read, header, message):
    with pytest.raises(InputError, match=message):
        read(text(header, "{d},{c}"))


def test_a_name_is_a_symbol_unless_one_firm_was_renamed(read):
    assert set(closes(read("date,close,Name\n2024-01-12,1,A\n2024-01-12,2,B\n"))) == {"A", "B"}
    assert set(closes(read("date,close,Name\n2024-01-12,1,A\n2024-01-15,2,B\n"))) == {"fund"}


def test_a_file_without_a_header_may_start_with_a_gap(read):
    assert read(text("2024-01-11,null", "{d},{c}")).prices["close"].tolist()[1:] == [*CLOSES]


def test_tickers_that_are_words_stay_tickers(read):
    symbols = ["NAV", "SON", "LOW", "OPEN", "MAX", "DATA", "RET", "=1+1", *"ABCDEFGHIJKL"]
    load = read(text(",".join(["Date", *symbols]), "{d}" + ",{c}" * len(symbols)))
    assert closes(load) == series(*symbols)


def test_notes_say_what_was_understood(read):
    load = read(text("A title\nDate,Close", "{d},{c}", "2024-01-16,null\n,"))
    assert load.notes[:3] == (
        "fund.csv: fund; 2024-01-12 to 2024-01-16; 2 row(s) kept, 1 with no price",
        "one series, fund: date from 'Date', close from 'Close'",
        "skipped 1 line(s) of titles",
    )


def test_a_large_file_is_read_like_a_small_one(read, monkeypatch):
    content = text("code,date,close,volume", "0005,{n},{c},", "Source: us\n")
    small = read(content)
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    pd.testing.assert_frame_equal(read(content).prices, small.prices)
    with pytest.raises(InputError, match=r"line 75.*'1O'"):
        read(content + "0005,20240116,1,1\n" * 70 + "0005,20240117,1O,1\n")


def test_limits(read, monkeypatch):
    plain = text("date,close", "{d},{c}")
    with pytest.raises(InputError, match="100 characters"):
        read(text("date," + "A" * 101, "{d},{c}"))
    with pytest.raises(InputError, match="50,001 columns"):
        read("date" + ",A" * 50_000)
    with pytest.raises(InputError, match="holds 2 files"):
        read(zipped(one=plain, two=plain))
    book = openpyxl.Workbook()
    for at in range(1, 7_100):
        book.active.cell(at, at, 1)
    book.save(out := io.BytesIO())
    with pytest.raises(InputError, match="cells are over the limit"):
        read(out.getvalue())
    parquet = pd.DataFrame(ROWS, columns=["date", "close"]).to_parquet()
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 20)
    for packed in (gzip.compress(plain.encode()), zipped(one=plain), xlsx(Data=ROWS), parquet):
        with pytest.raises(InputError, match="unpacked bytes are over the limit of 20"):
            read(packed)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20)
    with pytest.raises(InputError, match="bytes are over the limit of 20"):
        read(plain)
