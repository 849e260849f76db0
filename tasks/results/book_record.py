"""Keeping the books' live record."""

import datetime as dt
import logging
from collections import Counter
from collections.abc import Iterable

import numpy as np

from regimerisk.config.settings import Settings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.realized import (
    OpenContract,
    OptionQuotes,
    realized_profit,
    stale_closes,
)
from regimerisk.models.books.suspensions import Suspensions
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.options import Option
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.sql.book_record import (
    OpenForecast,
    due_forecasts,
    new_holdings,
    positions_behind,
    record_forecasts,
    settle,
    store_price_dates,
    store_stale_closes,
    stored_stale_closes,
)
from regimerisk.sql.quotes import stored_quotes
from regimerisk.sql.runs import Run
from regimerisk.tasks.inputs.book_inputs import book_options
from regimerisk.tasks.inputs.snapshot import Snapshot
from regimerisk.tasks.inputs.validate import usable_prices
from regimerisk.tasks.plan import Plan
from regimerisk.tasks.stage import say, stage


@stage("keep-book-record", "keep the books' live record")
def keep_record(run: Run, plan: Plan, snapshot: Snapshot, prices: Prices | None) -> None:
    """Add today's forecasts, and settle earlier ones. `prices` is None if none were validated."""
    books = snapshot.books
    record_forecasts(run, {name: _contracts(book, plan.settings) for name, book in books.items()})
    added, due = new_holdings(run), due_forecasts(run)
    if not added and not due:
        return
    if prices is None:
        prices = usable_prices(run, plan.settings, snapshot)
    for book, origin, symbols in added:
        _date_prices(run, book, origin, _series(symbols, prices), prices)
    quotes = _known_quotes(run, books.values(), due)
    waiting = Counter(each.book for each in due if not _try_to_settle(run, each, prices, quotes))
    for book, count in waiting.items():
        say(f"Forecasts of the book {book} that wait for a price: {count}", logging.WARNING)


def _contracts(book: Book, settings: Settings) -> dict[int, OpenContract]:
    """By place in the book."""
    proxies = book_options(settings, book.name).proxies
    return {
        place: OpenContract(
            holding.terms,
            proxies.get(holding.symbol) or proxies.get(holding.symbol_as_written),
            _market_quote(holding, book),
        )
        for place, holding in enumerate(book.holdings)
        if holding.terms
    }


def _market_quote(holding: Holding, book: Book) -> Quote | None:
    """An option's price on a known day: the file's if the file has a date, or else a source's."""
    if not isinstance(holding.terms, Option):
        return None
    if not holding.price:
        return holding.quote
    if book.stated_date is None or holding.price < 0:
        return None
    return Quote(holding.price, dt.date.fromisoformat(book.stated_date), "the file")


def _known_quotes(run: Run, books: Iterable[Book], due: list[OpenForecast]) -> OptionQuotes:
    """Those that are stored for the due periods, and those of today's files."""
    if not due:
        return {}
    quotes = stored_quotes(run.warehouse, min(each.origin_date for each in due))
    for book in books:
        for holding in book.holdings:
            if isinstance(holding.terms, Option) and (quote := _market_quote(holding, book)):
                quotes.setdefault(holding.terms.occ_symbol, {})[quote.day] = quote.price
    return quotes


def _series(symbols: Iterable[str], prices: Prices) -> list[PriceSeries]:
    return [prices[symbol] for symbol in symbols if symbol in prices and len(prices[symbol].days)]


def _date_prices(
    run: Run, book: str, origin: dt.date, held: list[PriceSeries], prices: Prices
) -> None:
    """Keep the dates of a new forecast's closes. A suspended holding's period starts from its."""
    store_price_dates(run, book, {each.symbol: each.days[-1].item() for each in held})
    suspensions = Suspensions(prices, np.datetime64(origin, "D"))
    lagging = (each for each in held if each.days[-1] < suspensions.as_of)
    suspended = filter(suspensions.current, lagging)
    store_stale_closes(run.warehouse, book, stale_closes(suspended, origin))


def _try_to_settle(run: Run, due: OpenForecast, prices: Prices, quotes: OptionQuotes) -> bool:
    """The stale closes at a period's ends are kept, so that the periods beside it use them too."""
    positions = positions_behind(run.warehouse, due)
    stale = stored_stale_closes(run.warehouse, due.book, due.origin_date)
    outcome = realized_profit(
        positions, due.currency, prices, due.origin_date, due.horizon_days, stale, quotes
    )
    if outcome is None:
        return False
    ended, profit = outcome
    held = _series(positions.loc[positions["treatment"] != "cash", "symbol"], prices)
    for day in (due.origin_date, ended):
        store_stale_closes(run.warehouse, due.book, stale_closes(held, day))
    settle(run, due, ended, profit)
    return True
