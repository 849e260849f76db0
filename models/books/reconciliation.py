"""A valuation beside its file as a whole: the checks, the status, and what a reader must know."""

import math
from collections.abc import Iterator

import numpy as np

from regimerisk.models.books.book import Book
from regimerisk.models.books.checks import LEAST_CHECKED_SHARE, Check, Status, book_status
from regimerisk.models.books.valuation import Position, Valuation, listed
from regimerisk.models.instruments.futures import Future

MOST_LEFT_OUT = 0.1
"""Of the gross exposure. With more left out, the VaR is not the book's."""
TOTAL_TOLERANCE = 0.01
"""Of the gross value, for accruals, rounding and a broker's own exchange rates."""
_LONGEST_WAIT = np.timedelta64(7, "D")


def reconcile(book: Book, valuation: Valuation) -> tuple[Status, list[Check]]:
    """The book's status, and all its checks: those that failed first, from the largest."""
    checks = [*valuation.checks, *_total(book, valuation), _left_out(valuation)]
    held = [each for each in valuation.positions if each.treatment == "modelled"]
    size = sum(each.exposure for each in held)
    confirmed = sum(each.exposure for each in held if each.is_confirmed)
    checked_share = confirmed / size if size else 0.0
    if any(check.name == "total" and check.passed for check in checks):
        # Rows that state no value entered the sum at the market's closes, which it so confirms.
        valued = [each for each in held if each.market_value]
        if valued and all(math.isnan(each.stated_value) for each in valued):
            checked_share = 1.0
    gross = _gross(valuation)
    doubts = [*book.doubts, *(book.guesses if checked_share < LEAST_CHECKED_SHARE else ())]
    checks += [Check(None, "reading", False, doubt, gross) for doubt in doubts]
    checks.sort(key=lambda check: (check.passed, -check.amount_in_doubt))
    return "doubtful" if doubts else book_status(checks, gross, checked_share), checks


def _gross(valuation: Valuation) -> float:
    return float(np.nansum([abs(each.market_value) for each in valuation.positions]))


def _total(book: Book, valuation: Valuation) -> Iterator[Check]:
    """The rows against the file's total, on the file's day.

    The total may leave out cash or futures, and may add the interest that bonds have accrued.
    """
    rates, positions = valuation.rates, valuation.positions
    currency = book.stated_currency or rates.currency
    values = np.array([each.value_then for each in positions])
    is_unknown = np.isnan(values)
    if book.stated_total is None or not rates.has(currency) or is_unknown.all():
        return
    rate = rates.on(currency, valuation.file_day)
    total, whole = book.stated_total * rate, np.nansum(values)
    securities = np.nansum(values[[each.treatment != "cash" for each in positions]])
    futures = np.nansum(values[[isinstance(each.terms, Future) for each in positions]])
    sums = np.array([whole, securities, whole - futures, securities - futures])
    accrued = sum(each.accrued for each in positions)
    gap = np.abs(np.append(sums, sums + accrued) - total).min()
    if gap <= TOTAL_TOLERANCE * np.nansum(np.abs(values)):
        yield Check(None, "total", True, "the rows add up to the file's total")
    elif not is_unknown.any() or gap > MOST_LEFT_OUT * abs(total):
        message = (
            f"the rows add up to {whole / rate:,.0f} {currency}, but the file's total is "
            f"{book.stated_total:,.0f}. See with `regimerisk book FILE --positions` which row is "
            "missed or counted twice"
        )
        yield Check(None, "total", False, message, float(gap))


def _left_out(valuation: Valuation) -> Check:
    """A contract left out counts by its notional, and a row of unknown size as an average one."""
    positions = valuation.positions
    rows = [each for each in positions if each.treatment == "left_out"]
    known = [each.exposure for each in positions if math.isfinite(each.exposure)]
    usual = sum(known) / max(len(known), 1)

    def size(position: Position) -> float:
        return usual if math.isnan(position.exposure) else position.exposure

    left_out, gross = sum(map(size, rows)), sum(map(size, positions))
    if left_out <= MOST_LEFT_OUT * gross:
        return Check(None, "left_out", True, "at most a tenth of its exposure is left out")
    is_guess = any(math.isnan(each.exposure) for each in rows)
    share = f"{'perhaps ' if is_guess else ''}{left_out / gross:.0%}"
    rows.sort(key=size, reverse=True)
    named = listed((f"{each.symbol_as_written} ({each.reason})" for each in rows), most=3)
    message = (
        f"{share} of its exposure is left out of the VaR: {named}. Load their prices, or map each "
        "to a like series under the book's symbols in the config"
    )
    return Check(None, "left_out", False, message, left_out)


def valuation_notes(book: Book, valuation: Valuation) -> Iterator[str]:
    """Of the book as its file states it, before any trade."""
    positions, rates, as_of = valuation.positions, valuation.rates, valuation.as_of
    if book.stated_total is not None:
        yield _against_total(book, book.stated_total, valuation)
    if split := [each for each in valuation.measured if each.has_split]:
        counts = (f"{e.symbol} ({e.stated_quantity:,.10g} to {e.quantity:,.10g})" for e in split)
        yield f"Quantities are adjusted for splits: {listed(counts)}."
    if remarked := [
        each for each in valuation.measured if each.terms and "is an estimate" in each.reason
    ]:
        names = listed(each.symbol_as_written for each in remarked)
        yield f"With no usable price, the implied volatility is an estimate for {names}."
    if lent := [each for each in valuation.measured if each.terms and "default" in each.reason]:
        yield f"Default is not in the VaR of {listed(each.symbol_as_written for each in lent)}."
    if unknown := [each.symbol_as_written for each in positions if math.isnan(each.exposure)]:
        yield f"Of unknown value, so missing from the share left out too: {listed(unknown)}."
    for currency, other in rates.stand_ins.items():
        yield f"{currency} has no exchange rate of its own, and is converted at that of {other}."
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
