"""The books that a run measures: choosing them, and reading their files."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import BookReading, BookSettings, DataSettings, Settings
from regimerisk.data.demo import DEMO_BOOK
from regimerisk.data.remembered import read_settled
from regimerisk.models.books.book import Book


def with_books(settings: Settings, files: Sequence[str], currency: str | None) -> Settings:
    """Add a book for each file, named by its stem. A configured book of that name lends its keys.

    `currency` becomes the run's. It also replaces that of the files' books, or with no file, that
    of the configured ones.
    """
    books = {name: book.model_dump() for name, book in settings.books.items()}
    paths: dict[str, Path] = {}
    for path in (Path(file).expanduser().absolute() for file in files):
        if paths.setdefault(path.stem, path) != path:
            raise InputError(
                f"{paths[path.stem]} and {path} would both be the book {path.stem}; rename one"
            )
        books[path.stem] = books.get(path.stem, {}) | {"file": path}
    if currency is not None:
        values = settings.data.model_dump(exclude_unset=True) | {"currency": currency}
        settings = settings.model_copy(update={"data": parse_options(DataSettings, values, "data")})
        for name in paths or books:
            books[name]["currency"] = currency
    parsed = {name: parse_options(BookSettings, books[name], f"books.{name}") for name in books}
    return settings.model_copy(update={"books": parsed})


def read_books(
    home: Path,
    settings: Settings,
    flags: Mapping[str, Any] | None = None,
    settling: Collection[str] = (),
    tell: Callable[[str], None] | None = None,
) -> dict[str, Book]:
    """Each book as its file stands now. With none, the whole demo brings its own.

    `flags` are the run's own choices among the keys of [files], and its currency. They are
    remembered for the books in `settling`, unless they may be meant for price files.
    `tell` is given each line on what is remembered.
    """
    data = settings.data
    if data.source == "demo" and settings.risk.models and not (settings.books or data.symbols):
        return {DEMO_BOOK.name: DEMO_BOOK}
    keys = ["currency"] if data.prices else ["currency", *BookReading.model_fields]
    given = {key: value for key, value in (flags or {}).items() if key in keys}
    books = {}
    for name, options in sorted(settings.books.items()):
        if not options.file.is_file():
            raise InputError(f"the book {name}: there is no file {options.file}")
        keep = None if name in settling else False
        books[name] = read_settled(home, name, options, settings, given, keep=keep, tell=tell)
    return books


def book_options(settings: Settings, name: str) -> BookSettings:
    """A book that is given no currency takes the run's. The demo's has no table in the config."""
    options = settings.books.get(name) or BookSettings(file=Path(name))
    return options.model_copy(update={"currency": options.currency or settings.data.currency})
