"""Reading a book with what its user has settled before, and keeping what is settled now."""

import os
import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import BookReading, BookSettings, Currency, FileSettings, Settings
from regimerisk.data.holdings import read_book
from regimerisk.models.books.book import Book

FOLDER = "remembered"
_TABLES = ("columns", "symbols")
_OF_THE_FILE = tuple(BookReading.model_fields)
Choices = dict[str, Any]


class Settled(BookReading):
    """What is kept for one book. Its keys are those of the book's table in the config."""

    currency: Currency | None = None
    symbols: dict[str, str] = Field({})


def read_settled(
    home: Path,
    name: str,
    options: BookSettings,
    settings: Settings,
    given: Mapping[str, Any] = {},
    *,
    keep: bool | None = False,
    afresh: bool = False,
    tell: Callable[[str], None] | None = None,
) -> Book:
    """Read a book by what is `given` now, else by the config, else by what is remembered.

    `given` has keys of `Settled`. With `keep` they are remembered once the file has been read.
    If `keep` is None, a currency is remembered only where it says what the file's amounts are
    in, as any other merely chooses a view. `afresh` forgets what was remembered before.
    What is used or kept is said to `tell`, or with none, in the book's notes.
    """
    new = _choices(parse_options(Settled, {k: v for k, v in given.items() if v}))
    of_prices = {"sheet", "columns"} if settings.data.prices else set()
    general = settings.files.model_dump(exclude=of_prices, exclude_defaults=True)
    own = options.model_dump(include=set(Settled.model_fields), exclude_defaults=True)
    stated = _merged({"currency": settings.data.currency}, general, own, new)
    old = {} if afresh else recall(home, name)
    used = _without(old, stated)
    lacking: Choices = {}
    while True:
        try:
            book = _read(options.file, name, _merged(used, stated))
            break
        except InputError as error:
            if absent := _absent(used, str(error)):
                used, lacking = _without(used, absent), _merged(lacking, absent)
            elif used.keys() & set(_OF_THE_FILE):
                raise InputError(f"{error} {_reminder(name, used)}") from None
            else:
                raise
    notes = [_reminder(name, used)] if used else []
    if lacking:
        notes.append(f"Remembered, but not in this file: {_as_flags(lacking)}.")
    if keep is None and not _needs_currency(book):
        new.pop("currency", None)
    kept = old if keep is False else _merged(old, new)
    if afresh or kept != old:
        notes += _store(home, name, kept)
    if tell:
        for note in notes:
            tell(note)
    else:
        book = replace(book, notes=(*notes, *book.notes))
    return book.in_currency(used.get("currency"))


def recall(home: Path, name: str) -> Choices:
    path = _path(home, name)
    try:
        return _choices(Settled.model_validate_json(path.read_bytes()))
    except FileNotFoundError:
        return {}
    except (OSError, ValidationError):
        raise InputError(
            f"{path} can't be read. Mend it, or forget it with `regimerisk book FILE --forget`"
        ) from None


def _store(home: Path, name: str, choices: Choices) -> list[str]:
    """Replace the book's file in one step, and say so. A home that is read-only is no failure."""
    from regimerisk.sql.permissions import close_to_non_readers
    from regimerisk.sql.warehouse import PUBLISHED_NAME

    path = _path(home, name)
    try:
        if not choices:
            path.unlink(missing_ok=True)
            return [f"Nothing is remembered for {name} now."]
        path.parent.mkdir(parents=True, exist_ok=True)
        if (home / PUBLISHED_NAME).exists():  # a mapped symbol tells what is held
            close_to_non_readers(home / PUBLISHED_NAME, path.parent)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / "draft"
            with draft.open("w", encoding="utf-8") as file:
                file.write(Settled(**choices).model_dump_json(indent=2, exclude_defaults=True))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        return [f"What is remembered for {name} could not be changed: {error.strerror}."]
    return [f"Remembered for {name} from now on: {_as_flags(choices)}."]


def _path(home: Path, name: str) -> Path:
    safe = re.sub(r"[^\w -]", lambda mark: f"%{ord(mark[0]):02X}", name)
    return home / FOLDER / f"{safe}.json"


def _read(file: Path, name: str, choices: Choices) -> Book:
    of_files = {key: value for key, value in choices.items() if key in FileSettings.model_fields}
    return read_book(file, name, parse_options(FileSettings, of_files), choices.get("symbols", {}))


def _needs_currency(book: Book) -> bool:
    amounts = (each for each in book.holdings if each.value is not None)
    return book.currency is None and any(each.value_currency is None for each in amounts)


def _absent(used: Choices, complaint: str) -> Choices:
    """The remembered sheet or column that the reader did not find. Other faults are the file's."""
    if not re.search(r"\bno (column|sheet)", complaint):
        return {}
    for role, label in used.get("columns", {}).items():
        if repr(label) in complaint:
            return {"columns": {role: label}}
    return {"sheet": used["sheet"]} if "sheet" in used and repr(used["sheet"]) in complaint else {}


def _choices(settled: Settled) -> Choices:
    return _merged(settled.model_dump(exclude_defaults=True))


def _merged(*layers: Mapping[str, Any]) -> Choices:
    """Later layers win, entry by entry. A symbol is the same in any letter case."""
    merged: Choices = {}
    for layer in layers:
        for key, value in layer.items():
            if key == "symbols":
                value = {written.strip().upper(): symbol for written, symbol in value.items()}
            if value:
                merged[key] = merged.get(key, {}) | value if key in _TABLES else value
    return merged


def _without(choices: Choices, others: Choices) -> Choices:
    rest = {key: value for key, value in choices.items() if key not in others}
    for key in choices.keys() & others.keys() & set(_TABLES):
        rest[key] = {entry: to for entry, to in choices[key].items() if entry not in others[key]}
    return _merged(rest)


def _reminder(name: str, used: Choices) -> str:
    return f"Read as remembered for {name}: {_as_flags(used)}. `book --forget` undoes that."


def _as_flags(choices: Choices) -> str:
    flags = []
    for key, value in choices.items():
        if key in _TABLES:
            flag = "--column" if key == "columns" else "--map"
            flags += [f"{flag} {entry}={to}" for entry, to in value.items()]
        else:
            flags.append(f"--{key.replace('_', '-')} {value}")
    more = f" and {len(flags) - 8} more" if len(flags) > 8 else ""
    return " ".join(flags[:8]) + more
