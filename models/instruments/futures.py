"""Futures, and the terms of the common contracts."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import ClassVar

from regimerisk.models.instruments.dates import MONTH, MONTHS, take_date


@dataclass(frozen=True)
class Future:
    noun: ClassVar[str] = "a future"

    root: str
    series: str | None
    """Yahoo's symbol for the prices that it follows. None if the contract is not known."""
    multiplier: float | None = None
    """What one point of its quoted price is worth, in `currency`."""
    currency: str | None = None
    month: dt.date | None = None
    """The first day of its month of delivery. None is the nearest contract."""

    @property
    def full_size(self) -> str:
        """The root of the main contract, which is quoted at the same price."""
        return _FULL_SIZE.get(self.root, self.root)

    def series_needed(self) -> list[str]:
        if self.series is None:
            return []
        index, _ = CASH_MARKETS.get(self.full_size, (self.series, None))
        return [self.series, index]


_FULL_SIZE = {
    "MES": "ES", "MNQ": "NQ", "MYM": "YM", "M2K": "RTY", "MCL": "CL", "QM": "CL", "MGC": "GC",
    "SIL": "SI", "MBT": "BTC", "M6E": "6E",
}  # fmt: skip
CASH_MARKETS = {
    "ES": ("^GSPC", "SPY"),
    "NQ": ("^NDX", "QQQ"),
    "YM": ("^DJI", "DIA"),
    "RTY": ("^RUT", "IWM"),
    "NKD": ("^N225", None),
}
"""By root: an index future's index, and a fund that tracks it."""


# Most crops and livestock are quoted in cents, so a point is a hundredth of their size.
_IN_DOLLARS = {
    "ES": 50, "MES": 5, "NQ": 20, "MNQ": 2, "YM": 5, "MYM": 0.5, "RTY": 50, "M2K": 5, "NKD": 5,
    "ZT": 2000, "ZF": 1000, "ZN": 1000, "TN": 1000, "ZB": 1000, "UB": 1000, "ZQ": 4167, "SR3": 2500,
    "CL": 1000, "MCL": 100, "QM": 500, "BZ": 1000, "NG": 10_000, "HO": 42_000, "RB": 42_000,
    "GC": 100, "MGC": 10, "SI": 5000, "SIL": 1000, "HG": 25_000, "PL": 50, "PA": 100,
    "ZC": 50, "ZW": 50, "KE": 50, "ZS": 50, "ZM": 100, "ZL": 600, "LE": 400, "HE": 400, "GF": 500,
    "KC": 375, "SB": 1120, "CT": 500, "CC": 10, "BTC": 5, "MBT": 0.1, "ETH": 50,
    "6E": 125_000, "M6E": 12_500, "6J": 12_500_000, "6B": 62_500, "6A": 100_000, "6C": 100_000,
    "6S": 125_000, "6N": 100_000, "6M": 500_000,
}  # fmt: skip
# Yahoo has no lasting series of these contracts, so they follow their index.
_ON_INDICES = {
    "HSI": ("^HSI", 50, "HKD"),
    "MHI": ("^HSI", 10, "HKD"),
    "HHI": ("^HSCE", 50, "HKD"),
    "MCH": ("^HSCE", 10, "HKD"),
    "HTI": ("HSTECH.HK", 50, "HKD"),
    "FDAX": ("^GDAXI", 25, "EUR"),
    "FDXM": ("^GDAXI", 5, "EUR"),
    "FESX": ("^STOXX50E", 10, "EUR"),
    "NIY": ("^N225", 500, "JPY"),
}
CONTRACTS = {
    **{root: Future(root, f"{root}=F", float(size), "USD") for root, size in _IN_DOLLARS.items()},
    **{
        root: Future(root, series, float(size), currency)
        for root, (series, size, currency) in _ON_INDICES.items()
    },
}
_MONTH_CODES = "FGHJKMNQUVXZ"
_CODED = re.compile(rf"(\w{{1,4}}?) ?([{_MONTH_CODES}])(\d\d?|20\d\d)")
_SHARES = ("HEN3", "PAH3", "SIX2", "SIX3")  # German shares that are spelt like futures
_VENUE = re.compile(r"( ?@\w+|[.:](X?CME|X?CBT|NYM|CMX|NYB|XNYM|XCEC)| INDEX| COMDTY)$")


def parse_future(text: str, today: dt.date, is_future: bool = False) -> Future | None:
    """ES=F, ESH26, /ESZ5 or ES Dec19'25. A year of one digit is the one nearest to `today`.

    A bare root, or one that is not in `CONTRACTS`, counts only if the text marks it as a future's,
    or the caller knows that it `is_future`.
    """
    text = _VENUE.sub("", " ".join(text.upper().split()))
    code = text.removeprefix("/").removesuffix("=F")
    is_future = is_future or code != text
    root, month = (code, None) if code in CONTRACTS else _root_and_month(code, today)
    if root in CONTRACTS and (is_future or (month and code not in _SHARES)):
        return replace(CONTRACTS[root], month=month)
    if not (is_future and root):
        return None
    return Future(root, text if text.endswith("=F") else None, month=month)


def _root_and_month(code: str, today: dt.date) -> tuple[str, dt.date | None]:
    if match := _CODED.fullmatch(code):
        root, letter, digits = match.groups()
        year = 2000 + int(digits) % 100
        if len(digits) == 1:
            year = today.year - 4 + (int(digits) - today.year + 4) % 10
        return root, dt.date(year, _MONTH_CODES.index(letter) + 1, 1)
    if match := re.fullmatch(r"([A-Z]{3})(\d\d)(0[1-9]|1[0-2])", code):
        return match[1], dt.date(2000 + int(match[2]), int(match[3]), 1)
    code = re.sub(r" FUT(URES?)?\b", "", code)
    if match := re.fullmatch(rf"(\w+) {MONTH} ?'?(?:20)?(\d\d)", code):
        return match[1], dt.date(2000 + int(match[3]), MONTHS.index(match["month"]) + 1, 1)
    day, rest = take_date(code)
    return rest.strip(), day and day.replace(day=1)
