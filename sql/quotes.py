"""Options' closing quotes, as Yahoo's chains gave them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

from regimerisk.models.books.book import Book, Holding
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.options import Option
from regimerisk.sql.warehouse import Database, Warehouse

QUOTE_LASTS = dt.timedelta(days=7)
ORIGIN = "Yahoo's chain"


def store_quotes(warehouse: Warehouse, day: dt.date, prices: Mapping[str, float]) -> None:
    """`prices` is by OCC symbol. The first quote that was stored for a day stands."""
    warehouse.rows(
        """INSERT INTO store.option_quotes
        SELECT * FROM (
            SELECT unnest($1::VARCHAR[]) AS symbol, $2::DATE AS date, unnest($3::DOUBLE[]) AS price
        ) ANTI JOIN store.option_quotes USING (symbol, date)""",
        list(prices),
        day,
        list(prices.values()),
    )


def stored_quotes(database: Database, since: dt.date) -> dict[str, dict[dt.date, float]]:
    """By OCC symbol and day."""
    quotes: dict[str, dict[dt.date, float]] = {}
    query = "SELECT symbol, date, price FROM store.option_quotes WHERE date >= ?"
    for symbol, day, price in database.rows(query, since):
        quotes.setdefault(symbol, {})[day] = price
    return quotes


def unpriced_option(holding: Holding) -> Option | None:
    """Its terms, if it is an option to which its file gives neither a price nor a value."""
    is_priced = holding.price or (holding.value and holding.quantity)
    return holding.terms if isinstance(holding.terms, Option) and not is_priced else None


def with_stored_quotes(database: Database, book: Book, last_dates: Mapping[str, dt.date]) -> Book:
    """Each unpriced option takes its newest quote of the week up to its underlying's last close."""
    if not (last_dates and any(map(unpriced_option, book.holdings))):
        return book
    quotes = stored_quotes(database, min(last_dates.values()) - QUOTE_LASTS)

    def quoted(holding: Holding) -> Holding:
        option = unpriced_option(holding)
        if option is None or option.underlying not in last_dates:
            return holding
        last, prices = last_dates[option.underlying], quotes.get(option.occ_symbol, {})
        day = max((day for day in prices if last - QUOTE_LASTS <= day <= last), default=None)
        return replace(holding, quote=Quote(prices[day], day, ORIGIN)) if day else holding

    return replace(book, holdings=tuple(map(quoted, book.holdings)))
