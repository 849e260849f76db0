"""What an option, a future or a bond adds to a book's value, and how much it puts at risk."""

import math
from collections.abc import Callable

from regimerisk.models.books.book import Holding
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import Future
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


def _first(*figures: float) -> float:
    return next(filter(math.isfinite, figures), math.nan)
