"""Measuring a book from the published warehouse, as a run would, with no Prefect."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Any, Literal

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookSettings, RiskSettings, Settings
from regimerisk.data.chosen_book import chosen_book, read_chosen
from regimerisk.data.stored import StoredSeries, read_series
from regimerisk.data.symbols import is_exchange_rate, is_index
from regimerisk.models.books.answers.candidates import hedge_candidates
from regimerisk.models.books.book import Book
from regimerisk.models.books.listings import choose_listings
from regimerisk.models.books.needs import other_listings, symbols_needed, underlyings
from regimerisk.models.books.trades import with_trades
from regimerisk.models.books.valuation import listed
from regimerisk.models.markets.prices import Prices
from regimerisk.sql.books import after_last_night
from regimerisk.sql.earnings import Reports, stored_reports
from regimerisk.sql.prices import sources_by_symbol
from regimerisk.sql.quotes import with_stored_quotes
from regimerisk.sql.warehouse import PUBLISHED_NAME, Database, open_for_reading

if TYPE_CHECKING:
    from regimerisk.models.books.measure import PreparedBook
    from regimerisk.models.books.result import BookRisk

__all__ = ["LoadedBook", "backtest_choices", "chosen_book", "load_book", "read_chosen"]

RECENT_DAYS = 1000
"""Four years. Refitting through decades would take as long as all the rest of the command."""


Backtest = Literal["recent", "all", "none"]


@dataclass(frozen=True)
class LoadedBook:
    """A book with its stored prices in memory. It no longer needs the warehouse."""

    book: Book
    options: BookSettings
    prices: Prices
    prepared: "PreparedBook"
    notes: tuple[str, ...]
    """What a reader must know of its prices."""

    def measure(self, trades: Mapping[str, float] | None = None, **choices: Any) -> "BookRisk":
        """As `PreparedBook.measure`, with the notes on the prices."""
        result = self.prepared.measure(trades, **choices)
        notes, days = list(self.notes), choices.get("backtest_days")
        if days and (result.risk["observations"] >= days).any():
            notes.append(
                f"The backtest is of the last {days:,} days; --backtest all gives a run's."
            )
        return replace(result, notes=(*notes, *result.notes))


def backtest_choices(backtest: Backtest) -> dict[str, Any]:
    """The keywords of `measure` for that extent."""
    days = RECENT_DAYS if backtest == "recent" else None
    return {"backtest": backtest != "none", "backtest_days": days}


def load_book(
    home: Path,
    settings: Settings,
    book: Book,
    options: BookSettings,
    extra_symbols: Iterable[str] = (),
) -> LoadedBook:
    """`extra_symbols` are those that may be traded, if the book does not hold them."""
    with ThreadPoolExecutor(1) as pool:  # the models take as long to import as the prices to read
        reading = pool.submit(series_for, home, settings, book, list(extra_symbols), options)
        from regimerisk.config.kernels import prepare_kernels
        from regimerisk.models.books.measure import PreparedBook
        from regimerisk.models.registry import RISK_MODELS

        name = (settings.risk.models or RiskSettings().models)[0]
        model = RISK_MODELS.build(name, settings.models.get(name))
        prepare_kernels()
        stored, book = reading.result()
    prepared = PreparedBook(book, stored.prices, model, name, settings.risk, options)
    notes = tuple(_price_notes(book, stored, options))
    return LoadedBook(book, options, stored.prices, prepared, notes)


def series_for(
    home: Path, settings: Settings, book: Book, extra: list[str], options: BookSettings
) -> tuple[StoredSeries, Book]:
    """What the book names, its hedges, the indices that it may borrow from, and any rates.

    With them comes the book, with its listings chosen, and with how a run last measured it before
    those prices' newest close.
    """
    if not (home / PUBLISHED_NAME).exists():
        raise InputError(f"no prices are stored in {home} yet. {_advice(options)}")
    trades = dict.fromkeys(extra, 1.0)
    possible = {*symbols_needed(with_trades(book, trades), options), *other_listings(book)}
    indices = {*settings.data.indices, *(each.index for each in settings.securities.values())}

    def is_common(symbol: str) -> bool:
        return is_index(symbol) or symbol in indices or is_exchange_rate(symbol)

    with open_for_reading(home) as database:
        offered = sources_by_symbol(database)
        hedges = hedge_candidates(book, options, offered)
        possible.update(hedges)
        sources = {
            symbol: ranked
            for symbol, ranked in offered.items()
            if symbol in possible or is_common(symbol)
        }
        stored = read_series(database, sources, settings, _file_reports(database, settings))
        book = choose_listings(book, stored.prices)
        traded = with_trades(book, trades)
        needed = {*symbols_needed(traded, options), *hedges}
        used = (each for name, each in stored.prices.items() if name in needed or is_common(name))
        stored = replace(stored, prices=Prices(used))
        held = underlyings(traded)
        if held and sources.keys().isdisjoint(held):
            raise InputError(f"{home} has no prices for {listed(held)}. {_advice(options)}")
        last_dates = {symbol: series.days[-1].item() for symbol, series in stored.prices.items()}
        book = replace(book, last_night=after_last_night(database, book, last_dates).last_night)
        book = with_stored_quotes(database, book, last_dates)
    if held and stored.prices.keys().isdisjoint(held):
        raise InputError(f"no holding's stored prices can be used: {_causes(held, stored)}")
    return stored, book


def _file_reports(database: Database, settings: Settings) -> Reports:
    """The dates of the earnings file that is named now, or else of the last run's."""
    if not settings.data.earnings:
        return stored_reports(database, "file")
    from regimerisk.data.earnings_file import read_earnings

    return read_earnings(settings.data.earnings, settings.files)


def _price_notes(book: Book, stored: StoredSeries, options: BookSettings) -> list[str]:
    needed, notes = symbols_needed(book, options), []
    if causes := _causes(needed, stored):
        notes.append(f"Stored prices that can't be used: {causes}.")
    if older := [f"{name} ({stored.older[name]})" for name in needed if name in stored.older]:
        notes.append(f"Read from an older source, as the newest can't be used: {listed(older)}.")
    if mended := [name for name in needed if name in stored.mended]:
        notes.append(f"Late closes are moved, or false prints dropped, in {listed(mended)}.")
    held = underlyings(book)
    if absent := [name for name in held if not (name in stored.prices or name in stored.set_aside)]:
        notes.append(f"No prices are stored for {listed(absent)}. {_advice(options)}.")
    return notes


def _causes(symbols: list[str], stored: StoredSeries) -> str:
    causes = stored.set_aside
    return listed([f"{symbol} ({causes[symbol]})" for symbol in symbols if symbol in causes])


def _advice(options: BookSettings) -> str:
    return (
        f"`regimerisk run --book {quote(str(options.file))}` fetches them from Yahoo, and "
        "`regimerisk ingest` loads them from files"
    )
