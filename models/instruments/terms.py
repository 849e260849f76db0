"""The terms of any contract, from its spelling and whatever is stated beside it."""

import datetime as dt
import re
from dataclasses import dataclass, replace

from regimerisk.models.instruments.bonds import Bond, parse_bond
from regimerisk.models.instruments.dates import take_date
from regimerisk.models.instruments.futures import Future, parse_future
from regimerisk.models.instruments.options import Option, listed_option, parse_option
from regimerisk.models.instruments.registry import KINDS

Terms = Option | Future | Bond
NAMES: dict[type, str] = {kind: kind.noun for kind in KINDS}


@dataclass(frozen=True)
class Description:
    """What is written of one position. Each column's text is empty where there is none."""

    symbol: str
    name: str = ""
    isin: str = ""
    underlying: str = ""
    maturity: str = ""
    strike: str = ""
    right: str = ""
    coupon: str = ""
    currency: str | None = None
    multiplier: float | None = None
    said_to_be: str | None = None
    """One of `NAMES`, if its class or its heading tells."""

    @property
    def is_day_first(self) -> bool:
        return self.currency not in (None, "USD")

    @property
    def date(self) -> dt.date | None:
        return take_date(self.maturity.upper(), self.is_day_first)[0]


def terms_of(written: Description, today: dt.date) -> Terms | None:
    """None for a share or a fund, and for an option whose terms are not all there."""
    for kind in KINDS:
        if hasattr(kind, "from_description") and (terms := kind.from_description(written, today)):
            return terms
    option = _option(written)
    if option or written.said_to_be == NAMES[Option]:
        return option
    return _future(written, today) or _bond(written)


def _option(written: Description) -> Option | None:
    texts = (written.symbol, written.name, f"{written.underlying or written.symbol} {written.name}")
    option = next(filter(None, (parse_option(text, written.is_day_first) for text in texts)), None)
    root = (written.underlying or written.symbol).upper()
    strike, expiry = _number(written.strike), written.date
    if not option and root and strike and expiry and written.right.upper().startswith(("C", "P")):
        option = listed_option(root, expiry, strike, written.right)
    return option and replace(
        option,
        multiplier=written.multiplier or option.multiplier,
        currency=written.currency or option.currency,
    )


def _future(written: Description, today: dt.date) -> Future | None:
    is_said = written.said_to_be == NAMES[Future]
    # A bare root with a multiplier is no share, though CL is Colgate's ticker too.
    has_size = written.multiplier not in (None, 0, 1)
    found = [parse_future(text, today) for text in (written.symbol, written.name)]
    if is_said or has_size:
        texts = (written.symbol, written.underlying, written.name)
        marked = (parse_future(text, today, is_future=True) for text in texts)
        found += [each for each in marked if each and (is_said or (each.series and written.date))]
    futures = sorted(filter(None, found), key=lambda each: each.series is None)
    if not futures or (written.isin and not (is_said or has_size)):
        return None
    future, expiry = futures[0], written.date
    is_abroad = written.currency not in (None, future.currency)
    if is_abroad and re.fullmatch(r"[A-Z]{3,4}\d", written.symbol) and not (is_said or has_size):
        return None  # German and Brazilian shares have such codes
    return replace(
        future,
        multiplier=written.multiplier or future.multiplier,
        currency=future.currency or written.currency,
        month=future.month or (expiry and expiry.replace(day=1)),
    )


def _bond(written: Description) -> Bond | None:
    coupon = _number(written.coupon)
    is_said = written.said_to_be == NAMES[Bond] or bool(coupon is not None and written.date)
    texts = (written.name, written.symbol, written.isin)
    bond = parse_bond(" ".join(texts), is_said, written.is_day_first)
    if bond is None:
        return None
    if bond.kind != "bill" and coupon is not None:
        bond = replace(bond, coupon=round(coupon / 100, 10))
    maturity = written.date or bond.maturity
    return replace(bond, maturity=maturity, currency=bond.currency or written.currency)


def _number(text: str) -> float | None:
    """A comma is a decimal mark unless it parts thousands."""
    digits = text.strip("$€£% ")
    if re.fullmatch(r"\d{1,3}(\.\d{3})+,\d+", digits):
        digits = digits.replace(".", "")
    elif re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", digits) and "%" not in text:
        digits = digits.replace(",", "")
    return float(digits.replace(",", ".")) if re.fullmatch(r"\d*[.,]?\d+", digits) else None
