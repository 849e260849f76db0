"""Quotes for the options to which a holdings file gives no price."""

import datetime as dt
import logging
from collections.abc import Mapping

from regimerisk.config.settings import Settings
from regimerisk.data.yahoo_options import ChainError, fetch_chains
from regimerisk.models.books.book import Book
from regimerisk.models.instruments.options import Option
from regimerisk.models.markets.currencies import DOLLAR
from regimerisk.sql.prices import stored_prices
from regimerisk.sql.quotes import store_quotes, stored_quotes, unpriced_option, with_stored_quotes
from regimerisk.sql.runs import Run, utc_now
from regimerisk.tasks.stage import say


def with_quotes(run: Run, settings: Settings, books: Mapping[str, Book]) -> dict[str, Book]:
    """The books with their options' stored quotes. A Yahoo run of today first fetches new ones."""
    data, warehouse = settings.data, run.warehouse
    held = (unpriced_option(each) for book in books.values() for each in book.holdings)
    if not (options := set(filter(None, held))):
        return dict(books)
    symbols = sorted({option.underlying for option in options})
    closes = stored_prices(warehouse, data.source, symbols, data.start, data.end)
    newest = closes.dropna(subset="close").groupby("symbol")["date"].max()
    last_dates = {str(symbol): day.date() for symbol, day in newest.items()}
    if last_dates and data.source == "yahoo" and not (data.end and data.end < utc_now().date()):
        _fetch(run, options, last_dates)
    return {name: with_stored_quotes(warehouse, book, last_dates) for name, book in books.items()}


def _fetch(run: Run, options: set[Option], last_dates: Mapping[str, dt.date]) -> None:
    """Yahoo has chains of American listings only."""
    stored = stored_quotes(run.warehouse, min(last_dates.values()))
    due = [
        option
        for option in options
        if (last := last_dates.get(option.underlying))
        and option.currency == DOLLAR
        and last < option.expiry
        and last not in stored.get(option.occ_symbol, {})
    ]
    try:
        for chain in fetch_chains(due, run.warehouse.home / "private" / "yahoo") if due else ():
            store_quotes(run.warehouse, chain.day, chain.prices)
    except ChainError as error:
        words = f"Yahoo's option chains failed ({error}), so earlier quotes or estimates stand in"
        say(words, logging.WARNING)
