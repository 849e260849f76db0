import gzip

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import price_frame

PLAIN = "date,close\n2024-01-12,1234.5\n2024-01-15,1240.25\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content, symbol=None, name="fund.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(path, symbol)

    return read_content


def triples(load):
    rows = load.prices
    return list(zip(rows["symbol"], rows["date"].dt.strftime("%F"), rows["close"], strict=True))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\r\n"),
        PLAIN.replace(",", "\t").upper(),
        PLAIN.replace(",", ", "),
        f"Fund prices, daily\n\n{PLAIN}\n,\nSource: a bank\n",
        PLAIN.replace("2024-01-15", "date,close\n2024-01-15"),
        ",close\n2024-01-12,1234.5\n2024-01-15,1240.25",
        "sep=;\nDate;Close\n15.01.2024;1.240,25\n12.01.2024;1.234,5\n",
        'Date,Price\n"01/12/2024","$1,234.50"\n"01/15/2024","$1,240.25"\n',
        'date,close\n12-Jan-2024,1234.5\n"January 15, 2024",1240.25\n',
        "date,close\n20240112,1234.5\n20240115,1240.25\n",
        "date,close\n2024-01-12 00:00:00+08:00,1234.5\n2024-01-15T23:00:00-05:00,1240.25\n",
        "date,close,note\n2024-01-12,1234.5,café\n2024-01-15,1240.25,\n".encode("cp1252"),
    ],
    ids=lambda content: repr(content[:24]),
)
def test_ordinary_variation_gives_the_same_prices(read, content):
    load = read(content)
    assert sorted(triples(load)) == [
        ("fund", "2024-01-12", 1234.5),
        ("fund", "2024-01-15", 1240.25),
    ]
    assert load.prices.dtypes.equals(price_frame().dtypes)
    assert load.origin == "fund.csv"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,close\n", "no row"),
        ("just some words\n", "line 1.*not a header"),
        ("date,close\n01/02/2024,1\n01/03/2024,2\n", "line 2.*'01/02/2024'.*day first or month"),
        ("date,close\n13/02/2024,1\n02/14/2024,2\n", "line 3.*unlike '13/02/2024'"),
        ("date,close\n2024-01-12,1\n\n2024-02-30,2\n", "line 4.*'2024-02-30'.*YYYY-MM-DD"),
        ("date,close\n2024-01-12,1\n,\n,2\n", "line 4.*not a date"),
        ("title\ndate,close\n2024-01-12,1\n2024-01-15,1O.5\n", "line 4.*'1O.5'"),
        ("date;close\n2024-01-12;1.234\n", "line 2.*'1.234'.*thousands"),
        ('date,close\n2024-01-12,"1,234"\n', "line 2.*'1,234'.*thousands"),
        ("date,close\n2024-01-12,1,234.5\n", "line 2.*3 cells"),
        ("date,close,volume\n2024-01-12,120,5\n2024-01-15,12", "line 3.*2 cells"),
        ('date,close,note\n2024-01-12,1,"a\n2024-01-15,2,b\n', "line 2.*quote"),
        ("date,close,Close\n2024-01-12,1,2\n", "could each be the close"),
        ("date,open,high,low\n2024-01-12,1,2,1\n", "no closing price"),
        ("date,return\n2024-01-12,0.01\n", "returns and not prices"),
        ("date,A.Open,A.High\n2024-01-12,1,2\n", "no closing price"),
        ("date,AAPL,NAV\n2024-01-12,1,2\n", "'NAV' may be the close"),
        ("date,A,A\n2024-01-12,1,2\n", "2 columns are named 'A'"),
        ("date,A,B\n2024-01-12,1,2\n2024-01-15,3,oops\n", "line 3, column 'B'"),
        ("when,close\nsoon,1\n2,3\n", "no date column"),
        ("symbol,date,close\nA,2024-01-12,1\n,2024-01-15,2\n", "line 3.*no symbol"),
        ("symbol,date,close\nAB,2024-01-12,1\nab,2024-01-15,2\n", "line 3.*looks like 'AB'"),
        ("date,firm,close\n2024-01-12,A,1\n2024-01-12,B,2\n", "line 3.*another 'firm'"),
        ("date,close\n2024-01-12 10:00,1\n2024-01-12 11:00,2\n", "one closing price per day"),
        ("date,close\n2024-01-14T12:00:00Z,1\n2024-01-15T12:00:00Z,2\n", "Sunday in UTC"),
        ("symbol,date,close\nNestlé,2024-01-12,1\n".encode("cp1252"), "line 2.*not UTF-8"),
        (b"PK\x03\x04", "workbook"),
        (b"PAR1 cut short", "damaged Parquet"),
    ],
)
def test_what_is_not_understood_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"fund.csv.*{message}"):
        read(content)


def test_rows_come_back_as_found(read):
    cells = ["0", "-1", "null", "inf", "#N/A", "5"]
    load = read("date,close\n" + "".join(f"2024-01-12,{cell}\n" for cell in cells))
    np.testing.assert_array_equal(load.prices["close"], [0, -1, np.nan, np.inf, np.nan, 5])


def test_every_field_reaches_its_column(read):
    load = read("Volume,Adj Close,Close,Low,High,Open,Date,source\n6,5,4,3,2,1,2024-01-12,x\n")
    assert load.prices.iloc[0, 2:].tolist() == [1, 2, 3, 4, 5, 6]
    assert "ignored columns: source" in load.notes


def test_the_symbol_comes_from_the_argument_or_the_file(read):
    assert set(read(PLAIN, "^HSI").prices["symbol"]) == {"^HSI"}
    long = "ticker,date,close\nNA,2024-01-12,1\nNULL,2024-01-12,2\n0005,2024-01-12,3\n"
    assert read(long).prices["symbol"].tolist() == ["NA", "NULL", "0005"]


def test_a_wide_table_keeps_tickers_that_look_like_words(read):
    load = read("date,NA,LOW,GONE,source\n2024-01-12,1,,,x\n2024-01-15,2,3,,x\n")
    assert triples(load) == [
        ("NA", "2024-01-12", 1),
        ("NA", "2024-01-15", 2),
        ("LOW", "2024-01-15", 3),
    ]
    assert list(load.failures) == ["GONE"]


def test_parquet_keeps_the_local_date_of_an_unnamed_index(tmp_path):
    days = pd.DatetimeIndex(["2024-01-15"], tz="Asia/Hong_Kong")
    frame = pd.DataFrame({"symbol": pd.Categorical(["NA"]), "close": [7]}, days)
    frame.to_parquet(tmp_path / "prices.parquet")
    assert triples(read_prices(tmp_path / "prices.parquet")) == [("NA", "2024-01-15", 7)]


def test_real_index_and_panel(market_data, index_closes):
    hang_seng = read_prices(market_data / "indices" / "HSI.csv").prices
    assert set(hang_seng["symbol"]) == {"HSI"}
    pd.testing.assert_series_equal(hang_seng.set_index("date")["close"], index_closes("HSI"))

    path = market_data / "panels" / "nasdaq_1575_stocks_2016_2023.parquet"
    prices, wide = read_prices(path).prices, pd.read_parquet(path).set_index("date")
    assert len(prices) == wide.count().sum()
    np.testing.assert_array_equal(prices.loc[prices["symbol"] == "AAPL", "close"], wide["AAPL"])


def test_folders_expand_to_sorted_price_files(tmp_path):
    with pytest.raises(InputError, match="has no price file"):
        price_files([tmp_path])
    with pytest.raises(InputError, match="no such file"):
        price_files([tmp_path / "b.CSV"])
    for name in ("b.CSV", "a.parquet", "notes.md", "README.txt", "._b.csv"):
        (tmp_path / name).touch()
    found = price_files([tmp_path, tmp_path / "b.CSV"])
    assert [path.name for path in found] == ["a.parquet", "b.CSV"]
