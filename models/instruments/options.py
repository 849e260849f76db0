"""Listed options."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import ClassVar, Literal

from regimerisk.models.instruments.dates import take_date

# By root: Yahoo's symbol for the index, the multiplier and the currency.
_ON_INDICES = {
    **dict.fromkeys(("SPX", "SPXW"), ("^GSPC", 100.0, "USD")),
    **dict.fromkeys(("NDX", "NDXP"), ("^NDX", 100.0, "USD")),
    **dict.fromkeys(("RUT", "RUTW"), ("^RUT", 100.0, "USD")),
    **dict.fromkeys(("VIX", "VIXW"), ("^VIX", 100.0, "USD")),
    **dict.fromkeys(("OEX", "XEO"), ("^OEX", 100.0, "USD")),
    "XSP": ("^XSP", 100.0, "USD"),
    "DJX": ("^DJX", 100.0, "USD"),
    "HSI": ("^HSI", 50.0, "HKD"),
    "MHI": ("^HSI", 10.0, "HKD"),
    "HHI": ("^HSCE", 50.0, "HKD"),
}
FRACTIONS_OF_INDICES = {"^XSP": ("^GSPC", 0.1), "^DJX": ("^DJI", 0.01)}
VOLATILITY_INDICES = {
    **dict.fromkeys(("^GSPC", "^XSP", "^OEX", "SPY", "IVV", "VOO"), "^VIX"),
    **dict.fromkeys(("^NDX", "^IXIC", "QQQ", "QQQM"), "^VXN"),
}
"""The underlyings that have a volatility index of their own."""
_COMPACT = re.compile(r"(?:[-.+]|O:|US\.)?([A-Z][A-Z.]*\d?) *(\d{6}) ?([CP]) ?(\d+(?:\.\d+)?)")
_RIGHT = re.compile(r"\b(CALL|PUT)S?\b|(?<=[ \d])([CP])(?=[ \d]|$)")
_ROOT = re.compile(r"\^?[A-Z][A-Z./-]{0,5}\d?|\d{1,5}\.[A-Z]{1,2}")


@dataclass(frozen=True)
class Option:
    noun: ClassVar[str] = "an option"

    root: str
    """As its exchange lists it, such as SPXW."""
    underlying: str
    """As Yahoo spells it."""
    expiry: dt.date
    strike: float
    right: Literal["call", "put"]
    multiplier: float = 100.0
    style: Literal["american", "european"] = "american"
    currency: str = "USD"

    @property
    def occ_symbol(self) -> str:
        """As the Options Clearing Corporation and Yahoo spell an American listing."""
        root, strike = re.sub(r"\W", "", self.root), round(self.strike * 1000)
        return f"{root}{self.expiry:%y%m%d}{self.right[0].upper()}{strike:08d}"

    def series_needed(self) -> list[str]:
        underlying, _ = FRACTIONS_OF_INDICES.get(self.underlying, (self.underlying, 1.0))
        if self.currency != "USD":
            return [underlying]
        return [underlying, VOLATILITY_INDICES.get(underlying, "^VIX"), "^IRX"]


def listed_option(root: str, expiry: dt.date, strike: float, right: str) -> Option:
    """With the usual terms of its root. `right` starts with C or P."""
    side: Literal["call", "put"] = "call" if right.upper().startswith("C") else "put"
    if index := _ON_INDICES.get(root.removeprefix("^")):
        underlying, multiplier, currency = index
        style: Literal["american", "european"] = "american" if root == "OEX" else "european"
        return Option(root, underlying, expiry, strike, side, multiplier, style, currency)
    # A digit marks a contract that was adjusted, as after a merger.
    underlying = re.sub(r"^(BRK|BF)(?=[AB]$)|[./](?=[AB]$)", r"\1-", root.rstrip("0123456789"))
    exercise: Literal["american", "european"] = "european" if root[0] == "^" else "american"
    return Option(root, underlying, expiry, strike, side, style=exercise)


def parse_option(text: str, day_first: bool = False) -> Option | None:
    """An OCC symbol, or a root with an expiry, a strike and a right in any order."""
    text = " ".join(text.upper().split())
    if compact := _COMPACT.fullmatch(text):
        root, day, side, digits = compact.groups()
        expiry, _ = take_date(f"20{day}")
        strike = int(digits) / 1000 if re.fullmatch(r"\d{8}", digits) else float(digits)
        return listed_option(root, expiry, strike, side) if expiry else None
    expiry, rest = take_date(text, day_first)
    rights = list(_RIGHT.finditer(rest))
    if expiry is None or not rights or "%" in rest:
        return None
    right = next((each for each in rights if each[1]), rights[-1])
    rest = f"{rest[: right.start()]} {rest[right.end() :]}"
    bracketed = re.search(r"\(([A-Z.]{1,6})\)", rest)
    rest = re.sub(r"\(.*?\)|\b100 (?=\(| )", " ", rest) if bracketed else rest
    words = rest.replace(",", "").split()
    numbers = [word for word in words if re.fullmatch(r"[$@]?\d+(\.\d+)?", word)]
    marked = [word for word in numbers if word[0] in "$@"] or numbers
    others = [word for word in words if word not in numbers]
    # Several words are a company's name, of which the first need not be its ticker.
    others = [word for word in others if word not in ("US", "EQUITY", "INDEX", "EXP", "@")]
    others = [word for word in others if word[0] not in "(@"]
    root = bracketed[1] if bracketed and len(others) != 1 else " ".join(others)
    if not marked or not _ROOT.fullmatch(root):
        return None
    return listed_option(root, expiry, float(marked[-1].lstrip("$@")), right[0])
