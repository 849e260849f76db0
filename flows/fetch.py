"""Fetching from Yahoo what one book lacks. It needs no Prefect server.

The warehouse is held for a few symbols at a time, so that a scheduled run waits only briefly.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.settings import DataSettings, Settings
from regimerisk.data.lookups import look_up, with_answers
from regimerisk.data.yahoo import NothingFetchedError
from regimerisk.models.books.book import Book
from regimerisk.sql.prices import sources_by_symbol
from regimerisk.sql.runs import Run
from regimerisk.tasks.inputs.ingest import Ingested, from_yahoo
from regimerisk.tasks.inputs.listings import with_chosen_listings
from regimerisk.tasks.inputs.needs import needed_symbols
from regimerisk.tasks.lifecycle import open_run

SYMBOLS_A_TURN = 20
SYMBOLS_A_STEP = 4
_PAUSE_SECONDS = 0.3  # longer than a waiting run takes to try the lock again

Tell = Callable[[str, int, int], None]
"""Takes what is happening, the number of symbols done, and the number known to be needed."""


def fetch_missing(home: Path, settings: Settings, book: Book, tell: Tell) -> dict[str, str]:
    """Return why any symbol failed. Series that a source has stored already are left alone."""
    fetch = _Fetch(home, _for_yahoo(settings, book.name), tell)
    for part in _parts(book) if any(each.queries for each in book.holdings) else ():
        fetch.look_up(part)
    with fetch.turn() as run:
        book = with_answers(run.warehouse, book)
        stored = sources_by_symbol(run.warehouse)
        wanted = fetch.lacking(run, book)
    fetch.symbols(wanted)
    # A holding's listing, currency and exchange are known only with its prices.
    settled = [each for each in book.holdings if each.symbol in stored or not each.has_choice]
    open_ones = [each for each in book.holdings if each.symbol not in stored and each.has_choice]
    for part in _parts(replace(book, holdings=tuple(open_ones))):
        settled += fetch.chosen_listings(part).holdings
    book = replace(book, holdings=tuple(settled))
    with fetch.turn() as run:
        wanted = fetch.lacking(run, book)
    fetch.symbols(wanted)
    return {symbol: why for symbol, why in fetch.failures.items() if symbol in wanted}


def _for_yahoo(settings: Settings, name: str) -> Settings:
    """With that one book, and no series of the run's own."""
    own = settings.data
    kept = own.model_dump(include={"indices", "calendars", "currency", "look_up", "end"})
    return Settings(
        data=DataSettings(source="yahoo", start=own.start_from("yahoo"), **kept),
        risk=settings.risk.model_copy(update={"models": (), "symbols": (), "portfolios": {}}),
        portfolio=settings.portfolio.model_copy(update={"strategies": ()}),
        books={name: settings.books[name]},
        securities=settings.securities,
    )


def _parts(book: Book) -> Iterator[Book]:
    for start in range(0, len(book.holdings), SYMBOLS_A_TURN):
        yield replace(book, holdings=book.holdings[start : start + SYMBOLS_A_TURN])


class _Fetch:
    def __init__(self, home: Path, settings: Settings, tell: Tell) -> None:
        self.home, self.settings, self._tell = home, settings, tell
        self.asked: set[str] = set()
        self.total = 0
        self.failures: dict[str, str] = {}
        self._released = 0.0

    def tell(self, message: str) -> None:
        self._tell(message, len(self.asked), self.total)

    @contextmanager
    def turn(self) -> Iterator[Run]:
        time.sleep(max(0.0, self._released + _PAUSE_SECONDS - time.monotonic()))
        self.tell("Opening the warehouse, after any run that is using it")
        config = self.settings.model_dump_json(include={"data", "securities"})
        with open_run(self.home, "ingest", config) as run:
            yield run
        self._released = time.monotonic()

    def lacking(self, run: Run, book: Book) -> list[str]:
        stored = sources_by_symbol(run.warehouse)
        needed = needed_symbols(run.warehouse, self.settings, {book.name: book})
        return [symbol for symbol in needed if symbol not in stored]

    def look_up(self, book: Book) -> None:
        if not (self.settings.data.look_up and any(each.queries for each in book.holdings)):
            return
        with self.turn() as run:
            self.tell("Looking up the rows that have no ticker")
            if cause := look_up(run.warehouse, [book]):
                raise RegimeriskError(f"Some holdings could not be looked up: {cause}")

    def chosen_listings(self, book: Book) -> Book:
        with self.turn() as run:
            self.tell("Finding each holding's listing")
            books = with_chosen_listings(run, self.settings, {book.name: book}, Ingested({}, {}))
        return books[book.name]

    def symbols(self, wanted: Sequence[str]) -> None:
        waiting = [symbol for symbol in wanted if symbol not in self.asked]
        self.total += len(waiting)
        for start in range(0, len(waiting), SYMBOLS_A_TURN):
            batch = waiting[start : start + SYMBOLS_A_TURN]
            with self.turn() as run:
                for at in range(0, len(batch), SYMBOLS_A_STEP):
                    self._step(run, tuple(batch[at : at + SYMBOLS_A_STEP]))

    def _step(self, run: Run, symbols: tuple[str, ...]) -> None:
        """An outage ends the fetch. Symbols that Yahoo does not know do not."""
        self.tell(f"Fetching {', '.join(symbols)}")
        try:
            self.failures |= from_yahoo(run, symbols, self.settings.data, refetch=False)
        except NothingFetchedError as error:
            if error.load.outages:
                raise
            self.failures |= error.load.failures
        self.asked.update(symbols)
