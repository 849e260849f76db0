"""Choosing a book and reading its file. It is light to import, as it reads no price."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import BookSettings, Settings
from regimerisk.data.remembered import read_settled
from regimerisk.models.books.book import Book


def chosen_book(
    file: str, currency: str | None, settings: Settings, **given: Any
) -> tuple[str, BookSettings]:
    """The name and options of the book that a file or a name stands for.

    A configured book with that file lends its keys; failing that, as in a run, one so named.
    The keys `given` replace them, unless they are None.
    """
    books, path = settings.books, Path(file).expanduser()
    if file in books and not path.is_file():
        name, path = file, books[file].file
    else:
        same = [name for name in books if books[name].file.resolve() == path.resolve()]
        if len(same) > 1:
            raise InputError(f"{file} is the file of the books {', '.join(same)}; give one's name")
        name = same[0] if same else path.stem
    if not path.is_file():
        named = f"; the config's books are {', '.join(books)}" if books else ""
        raise InputError(f"there is no file {path}{named}")
    values = (books[name].model_dump() if name in books else {}) | {"file": path}
    values["currency"] = currency or values.get("currency") or settings.data.currency
    values |= {key: value for key, value in given.items() if value is not None}
    return name, parse_options(BookSettings, values)


def read_chosen(
    home: Path,
    name: str,
    options: BookSettings,
    settings: Settings,
    given: Mapping[str, Any] = {},
    **remembering: Any,
) -> Book:
    """As `read_settled`, with the listings that runs have looked up."""
    book = read_settled(home, name, options, settings, given, **remembering)
    if not any(each.queries for each in book.holdings):
        return book
    from regimerisk.data.lookups import with_answers
    from regimerisk.sql.warehouse import PUBLISHED_NAME, open_for_reading

    if not (home / PUBLISHED_NAME).exists():
        return book
    with open_for_reading(home) as database:
        return with_answers(database, book)
