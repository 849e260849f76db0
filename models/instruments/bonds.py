"""Bills, notes and bonds."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import ClassVar, Literal

from regimerisk.models.instruments.dates import take_date

BondKind = Literal["treasury", "bill", "corporate", "other"]

TREASURY_YIELDS = {"^IRX": 0.25, "^FVX": 5.0, "^TNX": 10.0, "^TYX": 30.0}
"""The years to maturity of each."""
CREDIT_FUNDS = {"LQD": (8.3, "^TNX"), "HYG": (3.5, "^FVX")}
"""The usual duration of each, and the Treasury yield nearest to its bonds' maturity."""

_TREASURY_CUSIP = re.compile(r"\b(?:US)?912(79|8[0-3])\w{4}\d?\b")
_TREASURY = re.compile(
    r"\b(U\.? ?S\.?A?|UNITED STATES?S?) (TREAS|TSY|TRSY|T\b|GOVT)|^US-?T\b|\bT-?(BILL|NOTE|BOND)"
    r"|^(TREASURY|TSY) (BILL|NOTE|BOND|N/B)|^[TB] [\d ./]+ GOVT$|^T \d+ [1357]/[248] *$"
)
_BILL = re.compile(r"\bT?-?BILLS?\b|^B [\d ./]+ GOVT$")
_NOT_PLAIN = re.compile(r"\b(TIPS|INFL\w*|INDEXED|FRN|FLOAT\w*|FLTG?|VAR|PERP\w*|CONV\w*|CVT)\b")
_PUBLIC = re.compile(
    r"\b(GOVT|GOVERNMENT|GILT|TREASURY|BUND\w*|REPUBLIC|KINGDOM|BTP|OAT|JGB|MUNI\w*|MTGE|CD)\b"
)
_RATE = r"(?<![\d./])(\d\d?(?:[.,]\d+)?|\.\d+)(?: (\d)/([248]|16))?"
_FUND = re.compile(r"\b(ETF|ETN|FUND|UCITS|PFD|PREFERRED)\b")


@dataclass(frozen=True)
class Bond:
    """A holding's quantity is its face, and its price is for 100 of face. None is not stated."""

    noun: ClassVar[str] = "a bond"

    kind: BondKind
    """A treasury or a bill is American. Other is any other public issuer's, one of an unknown
    issuer, or one whose payments are not fixed."""
    coupon: float | None = None
    """Yearly, as a fraction of the face."""
    maturity: dt.date | None = None
    currency: str | None = None

    def series_needed(self) -> list[str]:
        if self.kind == "other" or self.currency not in (None, "USD"):
            return []
        if self.kind == "corporate":
            return [*TREASURY_YIELDS, *CREDIT_FUNDS]
        return ["^IRX", "^FVX"] if self.kind == "bill" else list(TREASURY_YIELDS)


def parse_bond(text: str, is_bond: bool = False, day_first: bool = False) -> Bond | None:
    """A coupon with a maturity, or a Treasury's CUSIP. If it `is_bond`, whatever the text gives."""
    text = " ".join(text.upper().split())
    cusip = _TREASURY_CUSIP.search(text)
    is_american = bool(cusip or _TREASURY.search(take_date(text)[1]))
    maturity, rest = take_date(text, day_first and not is_american)
    rate = re.search(rf"{_RATE} ?%", rest)
    is_dated = bool(maturity or re.search(r"\b20[2-9]\d\b", rest))
    is_shown = (rate and is_dated) or (is_american and maturity)
    if not (is_bond or cusip or (is_shown and not _FUND.search(text))):
        return None
    if rate is None and maturity:  # a bare rate stands just before the date
        rate = re.search(rf"(?<= ){_RATE}(?: DUE)?  ", rest)
    coupon = None
    if rate:
        fraction = int(rate[2]) / int(rate[3]) if rate[2] else 0.0
        coupon = round((float(rate[1].replace(",", ".")) + fraction) / 100, 10)
    currency = "USD" if is_american else None
    if _NOT_PLAIN.search(text):
        return Bond("other", coupon, maturity, currency)
    if is_american and (_BILL.search(rest) or (cusip and cusip[1] == "79")):
        return Bond("bill", 0.0, maturity, currency)
    if is_american:
        return Bond("treasury", coupon, maturity, currency)
    has_issuer = re.search(r"\b[A-Z&]+\b", rest) and not _PUBLIC.search(rest)
    return Bond("corporate" if has_issuer else "other", coupon, maturity)
