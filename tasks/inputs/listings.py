"""Settling which listing each of a run's holdings is, before the run's inputs are fixed."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.settings import Settings
from regimerisk.data.lookups import MISS_LASTS, look_up, with_answers
from regimerisk.data.stored import read_series
from regimerisk.data.symbols import is_exchange_rate
from regimerisk.models.books.book import Book
from regimerisk.models.books.listings import choose_listings, listings_to_try
from regimerisk.models.books.needs import other_listings
from regimerisk.models.markets.currencies import DOLLAR, main_unit, rate_symbol
from regimerisk.models.markets.prices import Prices
from regimerisk.sql.fetches import past_fetches
from regimerisk.sql.prices import stored_symbols
from regimerisk.sql.runs import Run, utc_now
from regimerisk.tasks.inputs.ingest import Ingested, from_yahoo
from regimerisk.tasks.stage import say

_ROUNDS = 3  # a few rows on every market, then the rest where those were found, then their rates


def looked_up(run: Run, settings: Settings, books: Mapping[str, Book]) -> dict[str, Book]:
    """With Yahoo's symbols for rows that have no ticker. Only a Yahoo run asks for new ones."""
    may_ask = settings.data.source == "yahoo" and settings.data.look_up
    if may_ask and (cause := look_up(run.warehouse, books.values())):
        say(f"Some holdings wait for a later run to look them up: {cause}", logging.WARNING)
    return {name: with_answers(run.warehouse, book) for name, book in books.items()}


def with_chosen_listings(
    run: Run, settings: Settings, books: Mapping[str, Book], ingested: Ingested
) -> dict[str, Book]:
    return {
        name: _chosen(run, settings, book, ingested)
        if any(each.has_choice for each in book.holdings)
        else book
        for name, book in books.items()
    }


def _chosen(run: Run, settings: Settings, book: Book, ingested: Ingested) -> Book:
    source = settings.data.source
    if source != "yahoo":
        offered = {*ingested.symbols[source], *ingested.for_books}
        is_open = offered & other_listings(book) or any(
            each.found_by != "ticker" for each in book.holdings
        )
        return choose_listings(book, _prices(run, settings, book, offered if is_open else ()))
    tried: set[str] = set()
    prices = _prices(run, settings, book, stored_symbols(run.warehouse, source))
    for _ in range(_ROUNDS):
        wanted = listings_to_try(book, prices)
        units = (prices[each].record.currency for each in wanted if each in prices)
        currencies = {main_unit(unit)[0] for unit in units if unit}
        if currencies:
            currencies.add(main_unit(book.currency or DOLLAR)[0])
        wanted += map(rate_symbol, sorted(currencies - {DOLLAR}))
        if not (waiting := _worth_asking(run, [each for each in wanted if each not in tried])):
            break
        tried.update(waiting)
        with suppress(RegimeriskError):  # most of them do not exist, and an outage leaves a doubt
            from_yahoo(run, waiting, settings.data, refetch=False, guessed=True)
        prices = _prices(run, settings, book, stored_symbols(run.warehouse, source))
    return choose_listings(book, prices)


def _worth_asking(run: Run, symbols: list[str]) -> tuple[str, ...]:
    """All but those that Yahoo has lately said it does not know."""
    since = utc_now() - MISS_LASTS
    fetches = past_fetches(run.warehouse).items()
    unknown = {name for name, last in fetches if not last.had_prices and last.answered_at > since}
    return tuple(symbol for symbol in symbols if symbol not in unknown)


def _prices(run: Run, settings: Settings, book: Book, offered: Collection[str]) -> Prices:
    listings = {symbol for holding in book.holdings for symbol in holding.listings}
    symbols = [each for each in offered if each in listings or is_exchange_rate(each)]
    sources = dict.fromkeys(symbols, (settings.data.source,))
    return read_series(run.warehouse, sources, settings).prices
