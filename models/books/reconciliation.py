"""What a reader must know of a valuation: how it compares with the file, and what is missing."""

import math
from collections.abc import Iterator

import numpy as np

from regimerisk.models.books.book import Book
from regimerisk.models.books.valuation import STALE, Position, Valuation, listed

LARGEST_DRIFT = 1.5
"""A price may have moved by this factor since the file was written before it looks wrong."""
_UNITS_FACTOR = 100
_LONGEST_WAIT = np.timedelta64(7, "D")


def valuation_notes(book: Book, valuation: Valuation) -> Iterator[str]:
    """Of the book as its file states it, before any trade."""
    positions, rates, as_of = valuation.positions, valuation.rates, valuation.as_of
    if book.stated_total is not None:
        yield _against_total(book, book.stated_total, valuation)
    if odd := [each for each in valuation.measured if _is_mismatched(each)]:
        odd.sort(key=lambda each: -abs(each.market_value - each.stated_value))
        yield f"Far from the file's values, so check symbol and unit: {listed(map(_gap, odd))}."
    if unknown := [each.symbol_as_written for each in positions if math.isnan(each.market_value)]:
        yield f"Of unknown value, so missing from the share left out too: {listed(unknown)}."
    stale = [each for each in positions if each.reason.startswith(STALE)]
    if stale:
        end = min(rates.prices[each.symbol].days[-1] for each in stale)
        yield (
            f"Left out for stale prices: {listed(each.symbol for each in stale)}. "
            f"To measure the book with them, end all prices with --end {end}."
        )
    for symbol, series in rates.used.items():
        if as_of - series.days[-1] > _LONGEST_WAIT:
            yield f"The exchange rate {symbol} is old: it ends on {series.days[-1]}."
    ends = (each.days[-1] for each in rates.prices.values() if len(each.closes))
    if (newest := max(ends)) - as_of > _LONGEST_WAIT:
        yield f"The holdings' prices end on {as_of}, though other series run to {newest}."


def _against_total(book: Book, total: float, valuation: Valuation) -> str:
    rates = valuation.rates
    currency = book.stated_currency or rates.currency
    dated = f" on {book.stated_date}" if book.stated_date else ""
    said = f"The file's total is {total:,.0f} {currency}{dated}"
    if not rates.has(currency):
        return f"{said}, and there is no exchange rate to check it by."
    stated = total * rates.on(currency, valuation.as_of)
    value = np.nansum([position.market_value for position in valuation.positions])
    gap = f" ({value / stated - 1:+.1%})" if stated > 0 else ""
    return f"{said}; at the prices of {valuation.as_of} it is {value:,.0f} {rates.currency}{gap}."


def _is_mismatched(position: Position) -> bool:
    if math.isnan(position.stated_value) or not position.stated_value:
        return False
    return not 1 / LARGEST_DRIFT <= position.market_value / position.stated_value <= LARGEST_DRIFT


def _gap(position: Position) -> str:
    ratio = abs(position.market_value / position.stated_value)
    sizes = (_UNITS_FACTOR, 1 / _UNITS_FACTOR)
    is_unit = any(1 / LARGEST_DRIFT < ratio / size < LARGEST_DRIFT for size in sizes)
    hint = ", as pence are to pounds" if is_unit else ""
    values = f"{position.market_value:,.0f} against {position.stated_value:,.0f}"
    return f"{position.symbol} ({values}{hint})"
