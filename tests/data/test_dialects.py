"""Random prices, written in random dialects, come back the same or ask for the right flag."""

import csv
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files import read_prices

DATES = {
    "ymd": ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%y/%m/%d", "%Y-%m-%d 00:00:00+08:00", "%Y. %m. %d."),
    "dmy": ("%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y", "%d.%m.%Y 17:30", "serial"),
    "mdy": ("%m/%d/%Y", "%m/%d/%y", "%b %d, %Y", "%A, %B %d, %Y", "unix", "typed"),
}
HEADERS = (
    ("Date", "Symbol", "Close", "Volume", "cp1252"),
    ("Fecha", "Ticker", "Último", "Vol.", "cp1252"),
    ("Datum", "Symbol", "Schlusskurs", "Volumen", "cp1252"),
    ("日期", "股票代码", "收盘价", "成交量", "gbk"),
)


class Dialect:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        pick = self.pick
        self.form = pick("text", "text", "text", "gzip", "xlsx", "xls", "parquet")
        self.layout = pick("single", "long", "wide")
        self.order = pick(*DATES)
        self.date_form = pick(*DATES[self.order])
        self.decimal = pick("point", "comma")
        self.group = pick("", "", " ", "'", "," if self.decimal == "point" else ".")
        self.money = pick("{}", "{}", "{}", "${}", "HK${}", "{} EUR", "R$ {}")
        self.places = pick(0, 2, 2, 3, 4)
        self.null = pick("", "null", "N/A", ".", "-", "#N/A")
        self.typed = self.form not in ("text", "gzip") and pick(True, False)
        *self.names, code_page = pick(*HEADERS)
        self.encoding = pick("utf-8", "utf-8-sig", "utf-16", code_page)
        self.separator = pick(",", ";", "\t", "|")

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def date(self, day):
        if self.date_form == "typed":
            return day.to_pydatetime()
        counts = {"serial": (day - pd.Timestamp("1899-12-30")).days, "unix": int(day.timestamp())}
        return counts.get(self.date_form) or day.strftime(self.date_form)

    def number(self, value, places, money="{}"):
        if np.isnan(value):
            return None if self.typed else self.null
        if self.typed:
            return float(value)
        marks = {ord(","): self.group, ord("."): "." if self.decimal == "point" else ","}
        return money.format(f"{value:,.{places}f}".translate(marks))

    def closes(self):
        start = pd.Timestamp("1975") + pd.Timedelta(days=self.rng.integers(18000))
        days = pd.bdate_range(start, periods=self.pick(3, 8, 40, 70))
        symbols = ["FUND"] if self.layout == "single" else ["AAA", "0005.HK"]
        steps = self.rng.normal(0, 0.01, (len(days), len(symbols)))
        values = (self.pick(30, 990, 25000) * np.exp(steps.cumsum(axis=0))).round(self.places)
        values[1:][self.rng.random(values[1:].shape) < 0.05] = np.nan
        return pd.DataFrame(values, days, symbols).drop(days[5::23])

    def rows(self, closes):
        date, symbol, close, volume = map(self.pick(str, str.upper, str.lower), self.names)
        prices = closes.map(lambda value: 0).astype(object)
        prices[:] = [
            [self.number(it, self.places, self.money) for it in row] for row in closes.values
        ]
        if self.layout == "wide":
            header = [date, *closes]
            body = [[self.date(day), *row] for day, *row in prices.itertuples()]
        else:
            header = [date, close, volume, symbol][: 3 if self.layout == "single" else 4]
            body = [
                [self.date(day), price, self.number(self.rng.integers(1e7), 0), name][: len(header)]
                for name in closes
                for day, price in prices[name].items()
            ]
        shuffled = [body[at] for at in self.rng.permutation(len(body))]
        columns = self.pick(range(len(header)), self.rng.permutation(len(header)))
        return [
            [row[at] for at in columns] for row in (header, *self.pick(body, body[::-1], shuffled))
        ]

    def write(self, rows, path):
        if self.form == "parquet":
            pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(path)
            return
        rows.insert(self.rng.integers(2, len(rows)), self.pick([], [""] * len(rows[0])))
        titles = self.pick([], [["Historical prices"], []])
        rows = titles + rows + self.pick([], [[], ["Source: the exchange"]])
        if self.form == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(path)
        elif self.form == "xls":
            book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
            sheet = book.add_sheet("Prices")
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(at, column, cell, *[dated] * hasattr(cell, "year"))
            book.save(path)
        else:
            text, quoting = io.StringIO(), self.pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
            ending = self.pick("\n", "\r\n")
            writer = csv.writer(
                text, delimiter=self.separator, quoting=quoting, lineterminator=ending
            )
            writer.writerows(rows)
            content = text.getvalue().encode(self.encoding)
            path.write_bytes(gzip.compress(content) if self.form == "gzip" else content)


@pytest.mark.parametrize("seed", range(100))
def test_prices_survive_any_dialect(seed, tmp_path):
    dialect, path = Dialect(seed), tmp_path / "FUND.dat"
    closes = dialect.closes()
    dialect.write(dialect.rows(closes), path)
    # Only these can be ambiguous: a few dates, or numbers whose one mark has three digits after it.
    allowed = {"date_order": dialect.order} if len(closes) < 10 else {}
    if dialect.places == 3 or (dialect.places == 0 and dialect.group in (",", ".")):
        allowed["decimal"] = dialect.decimal
    flags = {}
    while True:
        try:
            load = read_prices(path, stated=FileSettings(**flags))
            if "decimal" not in allowed or "--decimal" not in str(load.notes):
                break
            assert dialect.separator == ","  # there, 1.234 is read as programs mean it, with a note
            flags["decimal"] = allowed.pop("decimal")
        except InputError as error:
            asked = [key for key in allowed if f"--{key.replace('_', '-')}" in str(error)]
            if not asked:
                raise
            flags[asked[0]] = allowed.pop(asked[0])
    found = load.prices.dropna(subset="close").set_index(["date", "symbol"])["close"]
    assert found.to_dict() == closes.stack().dropna().to_dict(), vars(dialect)
    assert found.index.is_unique
