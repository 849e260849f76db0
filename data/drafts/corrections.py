"""What a user says about a file, as changes to the config."""

from pathlib import Path
from typing import Any

from pydantic import Field

from regimerisk.config.editing import changed
from regimerisk.config.errors import InputError
from regimerisk.config.options import Options, parse_options
from regimerisk.config.settings import BookSettings, SecuritySettings, Settings
from regimerisk.data.drafts.store import LONGEST_NAME


class Corrections(Options):
    """What is left out stays as the config has it, and an empty text removes it from there."""

    name: str
    reading: dict[str, str] = Field({}, description="Single keys of the book, such as currency.")
    columns: dict[str, str] = Field({})
    symbols: dict[str, str] = Field({})
    currencies: dict[str, str] = Field({}, description="The unit of prices, by Yahoo's symbol.")


READING_KEYS = ("currency", "sheet", "decimal", "date_order", "encoding")


def config_changes(corrections: Corrections, settings: Settings, file: str) -> dict[str, Any]:
    name = corrections.name
    if not (name and name == name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
        raise InputError(f"Give the book a name of 1 to {LONGEST_NAME} printable characters.")
    if unknown := corrections.reading.keys() - set(READING_KEYS):
        raise InputError(f"{min(unknown)} is not one of {', '.join(READING_KEYS)}")
    known = settings.books[name].symbols if name in settings.books else {}
    spelt = {written.strip().upper(): written for written in known}
    symbols = {
        spelt.get(written.strip().upper(), written): symbol
        for written, symbol in corrections.symbols.items()
    }
    book = {"file": file, **corrections.reading, "columns": corrections.columns, "symbols": symbols}
    securities = {symbol: {"currency": unit} for symbol, unit in corrections.currencies.items()}
    return {"books": {name: book}, "securities": securities}


def corrected(settings: Settings, corrections: Corrections, file: Path) -> Settings:
    """The settings as they would be once the book is saved."""
    changes, name = config_changes(corrections, settings, str(file)), corrections.name
    old = settings.books[name].model_dump(exclude_defaults=True) if name in settings.books else {}
    book = parse_options(BookSettings, changed(old, changes["books"][name]))
    securities = dict(settings.securities)
    for symbol, change in changes["securities"].items():
        stated = securities.get(symbol, SecuritySettings()).model_dump(exclude_defaults=True)
        securities[symbol] = parse_options(SecuritySettings, changed(stated, change), symbol)
    books = {**settings.books, name: book}
    return settings.model_copy(update={"books": books, "securities": securities})
