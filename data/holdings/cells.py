"""What one cell's text looks like."""

import datetime as dt
import math
import re
from contextlib import suppress
from functools import lru_cache

from regimerisk.config.settings import FileSettings
from regimerisk.data.files.date_spellings import spelling_of
from regimerisk.data.files.number_spellings import NULL_MARKERS
from regimerisk.data.holdings.markets import CURRENCIES, currency_code

_UNIT = rf"(?:[a-z]{{0,3}}[$€£¥₹₩]|{'|'.join(CURRENCIES)}|gbx|rmb|kr\.?|zł|港?元|円|원)"
_DIGITS = r"[.,]?\d[\d.,'\u2019\s\uff0c\uff0e]*(?:e[-+]?\d+)?"
_SIGN = r"""[-+(<\u2212\u2013'="\s]*"""
_NUMBER = re.compile(
    rf"""{_SIGN}{_UNIT}?{_SIGN}{_DIGITS}(?:k|mm?|mn|bn?|万|萬|亿|億)?"""
    rf"""[)\s]*(?:{_UNIT}|[%\uff05])?[-)"]?""",
    re.IGNORECASE,
)
_CODE = re.compile(
    r"(?!\d+:\d\d)[\^$/]?[A-Z0-9][A-Z0-9&_=./:*-]{0,19}( [A-Z]{1,2}){0,2}( EQUITY| INDEX)?"
)
_TICKER = r"(?P<code>[A-Z][A-Z.:-]{0,11}|\d{3}[\dA-Z]\d{0,2}(?:\.\w+)?)"
_NAME = r"(?P<name>(?=.*(?:[a-z]{2}|[^ -~]))[^\d\W].*)"
_CODES_WITH_NAMES = (
    re.compile(rf"(?!(?i:cash|total))(?P<name>.+?) ?[(\uff08]{_TICKER}[)\uff09]"),
    re.compile(rf"{_TICKER} ?[(\uff08]{_NAME}[)\uff09]"),
    re.compile(rf"{_TICKER} [-|\u2013] (?P<name>[^\d\W].{{3,}})"),
    re.compile(rf"{_NAME} [-|\u2013] {_TICKER}"),
    re.compile(rf"(?=\d|\w+ [^ -~]){_TICKER} (?!.*Equity$)(?!hk$){_NAME}"),
)
_SIGNS = {"HK$": "HKD", "US$": "USD", "NT$": "TWD", "C$": "CAD", "A$": "AUD", "S$": "SGD"}
_SIGNS |= {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"}
_NULLS = frozenset(NULL_MARKERS)


@lru_cache(maxsize=1 << 16)
def is_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER.fullmatch(cell) is not None


@lru_cache(maxsize=1 << 16)
def rough_number(cell: str, mark: str) -> float:
    """The number under a decimal mark, for trying out readings. NaN if it is none."""
    digits = re.sub(rf"[^\d{mark}]", "", cell).replace(",", ".").rstrip(".")
    if not is_number(cell) or not digits or digits.count(".") > 1:
        return math.nan
    return -float(digits) if re.search("[-(\u2212\u2013]", cell) else float(digits)


def read_days(cells: list[str], stated: FileSettings) -> dict[str, dt.date]:
    """The day of each cell that is a date, in the order that fits most and keeps them sorted."""
    readings = []
    for order in [stated.date_order] if stated.date_order else ["mdy", "dmy", "ymd"]:
        days = {cell: day for cell in dict.fromkeys(cells) if (day := _day(cell, order))}
        listed = list(days.values())
        is_sorted = sorted(listed) in (listed, listed[::-1])
        is_usual = order == ("dmy" if any("." in cell for cell in days) else "mdy")
        readings.append(((len(days), is_sorted, is_usual), days))
    return max(readings, key=lambda reading: reading[0])[1]


def day_in(text: str, stated: FileSettings) -> dt.date | None:
    """The last date in a title, unless its day and month could be either way round."""
    words = text[:200].replace(": ", " ").split() if re.search(r"\d\d", text) else []
    orders = [stated.date_order] if stated.date_order else ["ymd", "mdy", "dmy"]
    for end in range(len(words), 0, -1):
        for start in range(max(end - 3, 0), end):
            phrase = " ".join(words[start:end]).strip(",.()")
            if found := {day for order in orders if (day := _day(phrase, order))}:
                return found.pop() if len(found) == 1 else None
    return None


def _day(text: str, order: str) -> dt.date | None:
    spelling = spelling_of(text)
    if spelling is None or (order not in spelling.orders and len(spelling.orders) > 1):
        return None
    order = order if order in spelling.orders else spelling.orders[0]
    part = dict(zip(order, spelling.numbers, strict=True))
    with suppress(ValueError):
        return dt.date(part["y"] + 2000 * spelling.short_year, part["m"], part["d"])
    return None


@lru_cache(maxsize=1 << 14)
def code_and_name(cell: str) -> tuple[str, str] | None:
    """The two parts of a cell such as "Apple (AAPL)", "AAPL - Apple" or "7203 Toyota"."""
    match = next(filter(None, (form.fullmatch(cell) for form in _CODES_WITH_NAMES)), None)
    if match is None or currency_code(match["code"]):
        return None
    return match["code"], match["name"]


def is_null(cell: str) -> bool:
    return cell.lower() in _NULLS


def is_blank(cell: str) -> bool:
    """Null, but for the markers that are tickers too, such as NA and NAN."""
    return is_null(cell) and not (cell.isalpha() and cell.isupper() and len(cell) < 4)


def is_code(cell: str) -> bool:
    """Whether it has the shape of a ticker, and not of a name."""
    return _CODE.fullmatch(cell.upper()) is not None and not (
        cell.istitle() and len(cell) > 5 and cell.isalpha()
    )


def currency_in(text: str) -> str | None:
    """The currency that a label or an amount names, as in "Value (HKD)" or "€1,200"."""
    for word in re.findall(
        r"(?<![A-Za-z])[A-Za-z]{3}(?![A-Za-z])|[港美欧歐日][元币幣]|人民[币幣]", text
    ):
        if code := currency_code(word):
            return code
    return next((code for sign, code in _SIGNS.items() if sign in text), None)
