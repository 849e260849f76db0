"""What a file's own figures say of an option, a future or a bond: its price, value and size."""

import math
from collections.abc import Callable

from regimerisk.models.books.book import Holding
from regimerisk.models.books.evidence import Evidence
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.options import Option

Convert = Callable[[float, str | None], float]
"""An amount in some currency, to the book's."""


def value_and_notional(
    holding: Holding, stated: float, convert: Convert, close: float = math.nan
) -> tuple[float, float]:
    """In the book's currency, or NaN. `stated` is the value that the file gives.

    `close` is that of the series that a future follows, for a file with no price.
    """
    terms, quantity = holding.terms, math.nan if holding.quantity is None else holding.quantity
    price = math.nan if holding.price is None else holding.price
    match terms:
        case Future():
            points = quantity * (terms.multiplier or math.nan) * _first(price, close)
            # A broker may state its notional, its profit or nothing as its value.
            return 0.0, abs(_first(convert(points, terms.currency), stated or math.nan))
        case Option():
            shares = quantity * terms.multiplier
            value = _first(stated, convert(shares * price, terms.currency))
            return value, abs(_first(convert(shares * terms.strike, terms.currency), value))
        case Bond():
            value = _first(stated, convert(quantity * price / 100, terms.currency))
            return value, abs(_first(value, convert(quantity, terms.currency)))
    return stated, abs(stated)


def file_quote(holding: Holding, evidence: Evidence) -> Quote | None:
    """The file's price, or else the one that its value implies, on the file's day."""
    price = holding.price or (holding.value or math.nan) / _value_of_a_point(holding, evidence)
    return Quote(price, evidence.date, "the file") if price > 0 else None


def stated_product(holding: Holding, evidence: Evidence) -> float:
    """Quantity times price, in the currency of the file's value. NaN for a future."""
    return (holding.price or math.nan) * _value_of_a_point(holding, evidence)


def _value_of_a_point(holding: Holding, evidence: Evidence) -> float:
    terms, own = holding.terms, evidence.rates.currency
    if not holding.quantity or not isinstance(terms, Option | Bond):
        return math.nan
    size = terms.multiplier if isinstance(terms, Option) else 0.01
    rate = evidence.exchange(terms.currency or own, holding.value_currency or own)
    return holding.quantity * size * rate or math.nan


def _first(*figures: float) -> float:
    return next(filter(math.isfinite, figures), math.nan)
