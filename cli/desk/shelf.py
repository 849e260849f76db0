"""The books that the desk keeps loaded, so that a trade need not read prices again."""

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import BookSettings, Settings
from regimerisk.data.books_now import LoadedBook, backtest_choices, load_book, read_chosen
from regimerisk.data.remembered import recall
from regimerisk.models.books.book import Book
from regimerisk.models.books.needs import symbols_needed
from regimerisk.models.books.result import BookRisk
from regimerisk.models.books.trades import with_trades
from regimerisk.report.html.books import read_record
from regimerisk.sql.books import past_books
from regimerisk.sql.prices import sources_by_symbol
from regimerisk.sql.warehouse import PUBLISHED_NAME, Database, file_stamp, open_for_reading
from regimerisk.tasks.inputs.book_inputs import book_options

MOST_LOADED = 6


@dataclass
class OpenBook:
    loaded: LoadedBook
    edition: str
    """It changes with the warehouse, the book's file and the config."""
    record: pd.DataFrame | None
    stored_symbols: list[str]

    @cached_property
    def untraded(self) -> BookRisk:
        return self.loaded.measure()

    @cached_property
    def tested(self) -> BookRisk:
        """With the backtest that `regimerisk book` makes."""
        return self.loaded.measure(**backtest_choices("recent"))

    @cached_property
    def hedges(self) -> pd.DataFrame:
        return self.loaded.prepared.hedges()

    def lacks(self, symbols: Collection[str]) -> frozenset[str]:
        """Those of the symbols that can't be traded without reading more prices."""
        book, options = self.loaded.book, self.loaded.options
        new = [symbol for symbol in symbols if symbol not in self._read]
        return frozenset(
            symbol
            for symbol in new
            if set(symbols_needed(with_trades(book, {symbol: 1.0}), options)) - self._read
        )

    @cached_property
    def _read(self) -> set[str]:
        return {*self.loaded.prices, *symbols_needed(self.loaded.book, self.loaded.options)}


class _Key(NamedTuple):
    name: str
    edition: str
    extra_symbols: frozenset[str]


@dataclass
class _Place:
    lock: threading.Lock = field(default_factory=threading.Lock)
    book: OpenBook | None = None


class Shelf:
    """The few books that were used last. Each serves one request at a time."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._places: OrderedDict[_Key, _Place] = OrderedDict()
        self._lock = threading.Lock()

    @contextmanager
    def open(
        self, settings: Settings, name: str, symbols: Collection[str] = ()
    ) -> Iterator[OpenBook]:
        """The book as it stands now, with the prices that trades in `symbols` need."""
        key = _Key(name, _edition(self._home, settings, name), frozenset())
        with self._held(key, settings) as book:
            if not (lacking := book.lacks(symbols)):
                yield book
                return
        with self._held(key._replace(extra_symbols=lacking), settings) as book:
            yield book

    @contextmanager
    def _held(self, key: _Key, settings: Settings) -> Iterator[OpenBook]:
        with self._lock:
            place = self._places.setdefault(key, _Place())
            self._places.move_to_end(key)
        with place.lock:
            if place.book is None:
                try:
                    place.book = _load(self._home, settings, key)
                finally:
                    self._make_room(key, place)
            yield place.book

    def _make_room(self, key: _Key, place: _Place) -> None:
        """A book that failed to load takes no other's place."""
        with self._lock:
            if place.book is None:
                self._places.pop(key, None)
                return
            for other in list(self._places):
                if other.name == key.name and other.edition != key.edition:
                    del self._places[other]
            while len(self._places) > MOST_LOADED:
                self._places.popitem(last=False)


def last_run(database: Database) -> str | None:
    """The newest completed pipeline run."""
    rows = database.rows(
        """SELECT run_id FROM runs WHERE kind = 'pipeline' AND status = 'completed'
        ORDER BY started_at DESC LIMIT 1"""
    )
    return rows[0][0] if rows else None


def _edition(home: Path, settings: Settings, name: str) -> str:
    files, remembered = [home / PUBLISHED_NAME, settings.data.earnings], {}
    if name in settings.books:
        files.append(settings.books[name].file)
        remembered = recall(home, name)
    stamps = [file_stamp(file) for file in files if file and file.exists()]
    return hashlib.sha256(ascii((stamps, remembered, settings)).encode()).hexdigest()


def _load(home: Path, settings: Settings, key: _Key) -> OpenBook:
    if key.name in settings.books:
        options = book_options(settings, key.name)
        if not options.file.is_file():
            raise InputError(f"the book {key.name}: there is no file {options.file}")
        book = read_chosen(home, key.name, options, settings)
    else:
        book, options = _as_last_run(home, key.name)
    loaded = load_book(home, settings, book, options, sorted(key.extra_symbols))
    with open_for_reading(home) as database:
        run_id = last_run(database)
        record = read_record(database, run_id, key.name) if run_id else None
        return OpenBook(loaded, key.edition, record, sorted(sources_by_symbol(database)))


def _as_last_run(home: Path, name: str) -> tuple[Book, BookSettings]:
    """A book that is not in the config, such as the demo's, or one given to `run --book`."""
    with open_for_reading(home) as database:
        run_id = last_run(database)
        if not run_id or name not in (books := past_books(database, run_id)):
            raise InputError(f"there is no book {name!r} in the config or in the last run")
        [(config,)] = database.rows("SELECT config FROM runs WHERE run_id = ?", run_id)
    of_run = json.loads(config)
    values = {"file": name} | of_run.get("books", {}).get(name, {})
    values["currency"] = values.get("currency") or of_run.get("data", {}).get("currency")
    return books[name], parse_options(BookSettings, values)
