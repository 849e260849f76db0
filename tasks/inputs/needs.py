"""The series that a run loads beside its own symbols: holdings, exchange rates and home indices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from prefect.utilities.annotations import quote

from regimerisk.config.settings import BookSettings, Settings
from regimerisk.data.home_indices import home_index, spelt_as_in
from regimerisk.data.securities import describe
from regimerisk.data.symbols import DEFAULT_SYMBOLS, is_exchange_rate
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.needs import other_listings, symbols_needed, underlyings
from regimerisk.models.books.trades import with_trades
from regimerisk.models.markets.currencies import DOLLAR, main_unit, rate_symbol
from regimerisk.models.markets.factors import is_factor
from regimerisk.models.markets.securities import Security
from regimerisk.sql.book_record import open_holdings
from regimerisk.sql.prices import stored_symbols
from regimerisk.sql.runs import Run
from regimerisk.sql.securities import stated_securities
from regimerisk.sql.warehouse import Warehouse
from regimerisk.tasks.inputs.book_inputs import book_options
from regimerisk.tasks.inputs.ingest import Ingested, ingest
from regimerisk.tasks.inputs.listings import looked_up, with_chosen_listings
from regimerisk.tasks.inputs.subjects import forecast_or_held

_WORLD_INDEX = "^GSPC"  # for the pre-open VaR, and a holding whose country has no known index


def ingest_with_needs(
    run: Run, settings: Settings, books: Mapping[str, Book], refetch: bool
) -> tuple[Ingested, dict[str, Book]]:
    """What was loaded, and the books with one listing for each holding.

    Yahoo states a new symbol's currency and exchange only with its prices. If they call for other
    listings, rates or indices than were expected, a second step fetches those.
    """
    books = looked_up(run, settings, books)
    expected = needed_symbols(run.warehouse, settings, books)
    if settings.data.source != "yahoo":
        expected = tuple(sorted(set(expected).union(*map(other_listings, books.values()))))
    ingested = ingest(quote(run), quote(settings), refetch=refetch, for_books=quote(expected))
    books = with_chosen_listings(run, settings, books, ingested)
    if settings.data.source != "yahoo":
        return _with_stored_indices(run.warehouse, settings, ingested, books), books
    needed = needed_symbols(run.warehouse, settings, books)
    if set(needed) - {*ingested.symbols["yahoo"], *ingested.for_books}:
        return ingest(quote(run), quote(settings), refetch=refetch, for_books=quote(needed)), books
    return _without(ingested, set(expected) - {*needed, *_own_symbols(settings)}), books


def needed_symbols(
    warehouse: Warehouse, settings: Settings, books: Mapping[str, Book]
) -> tuple[str, ...]:
    """By what the config and the source have stated so far, and else by each symbol's shape."""
    forecast = forecast_or_held(settings, _own_symbols(settings), books)
    if not (forecast or books or settings.data.currency):
        return ()
    stated = stated_securities(warehouse, settings.data.source)
    needs = list(_books_to_price(warehouse, settings, books))
    converted = _converted_symbols(settings)
    held = {symbol for book, _ in needs for symbol in underlyings(book)}
    records = {name: describe(name, settings, stated.get(name)) for name in held | converted}
    symbols = {name for book, options in needs for name in symbols_needed(book, options, records)}
    for book in books.values():
        own = [records[name] for name in underlyings(book) if not is_factor(name)]
        symbols.update(map(_proxy_index, own))
        if any(record.market and record.market.currency != DOLLAR for record in own):
            symbols.add(_WORLD_INDEX)
    if settings.data.source == "yahoo":
        symbols.update(_home_indices(forecast, settings, stated))
    if currency := settings.data.currency:
        units = {records[symbol].currency for symbol in converted}
        currencies = {currency, *(main_unit(unit)[0] for unit in units if unit)}
        if len(currencies) > 1:
            symbols.update(map(rate_symbol, currencies - {DOLLAR}))
    return tuple(sorted(symbols))


def _home_indices(
    symbols: Iterable[str], settings: Settings, stated: Mapping[str, Security]
) -> set[str]:
    records = (describe(symbol, settings, stated.get(symbol)) for symbol in symbols)
    return {index for record in records if (index := home_index(record, settings))}


def _with_stored_indices(
    warehouse: Warehouse, settings: Settings, ingested: Ingested, books: Mapping[str, Book]
) -> Ingested:
    """With the stocks' home indices, from whichever of the source's loads stored them."""
    source = settings.data.source
    own = ingested.symbols[source]
    stocks = forecast_or_held(settings, own, books)
    if not (wanted := _home_indices(stocks, settings, stated_securities(warehouse, source))):
        return ingested
    stored = set(stored_symbols(warehouse, source))
    found = {name for index in wanted if (name := spelt_as_in(index, stored))}
    return replace(ingested, for_books=tuple(sorted(found.union(ingested.for_books) - set(own))))


def _books_to_price(
    warehouse: Warehouse, settings: Settings, books: Mapping[str, Book]
) -> Iterator[tuple[Book, BookSettings | None]]:
    """The books with their benchmarks and hedges, and what they held behind open forecasts."""
    for name, book in books.items():
        options = book_options(settings, name)
        beside = filter(None, (options.benchmark, *(options.hedges or ())))
        yield with_trades(book, dict.fromkeys(beside, 1.0)), options
    earlier: dict[str, list[Holding]] = {}
    for currency, symbol, own, is_cash, contract in open_holdings(warehouse, list(books)):
        holding = Holding(symbol, symbol, "cash" if is_cash else "security", 1.0, currency=own)
        if contract:
            holding = replace(holding, kind="unmodelled", terms=contract.terms)
        earlier.setdefault(currency, []).append(holding)
        if contract and contract.proxy:
            earlier[currency].append(Holding(contract.proxy, contract.proxy, quantity=1.0))
    for currency, holdings in earlier.items():
        yield Book("earlier", tuple(holdings), currency), None


def _own_symbols(settings: Settings) -> tuple[str, ...]:
    """Those that the run names. One that names none takes all of its files, rates included."""
    has_work = settings.risk.models or settings.portfolio.strategies
    is_default = settings.data.source == "yahoo" and has_work
    return settings.data.symbols or (DEFAULT_SYMBOLS if is_default else ())


def _converted_symbols(settings: Settings) -> set[str]:
    """The run's own symbols that a portfolio or a strategy may hold."""
    own = set(_own_symbols(settings))
    held: set[str] = set()
    if settings.portfolio.strategies:
        held.update(symbol for symbol in own if not is_exchange_rate(symbol))
    if settings.risk.models:
        held.update(*settings.risk.portfolios.values())
    return held & own


def _proxy_index(record: Security) -> str:
    """The main index of a holding's country, which can be its proxy."""
    return (record.market and record.market.home_index) or _WORLD_INDEX


def _without(ingested: Ingested, unneeded: set[str]) -> Ingested:
    """Less the series that only a wrong guess asked for, which no later run would use."""
    return replace(
        ingested,
        symbols={
            source: tuple(symbol for symbol in symbols if symbol not in unneeded)
            for source, symbols in ingested.symbols.items()
        },
        failures={name: why for name, why in ingested.failures.items() if name not in unneeded},
        for_books=tuple(symbol for symbol in ingested.for_books if symbol not in unneeded),
    )
