"""Options that several commands share."""

import datetime as dt
import sys
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import typer

from regimerisk.cli.output import Format, printable
from regimerisk.config.errors import InputError

Home = Annotated[
    str | None,
    typer.Option(
        metavar="DIR", help="The warehouse's folder; else REGIMERISK_HOME or ~/.regimerisk."
    ),
]
Earnings = Annotated[
    str | None, typer.Option(metavar="FILE", help="Earnings dates, as symbol,date,time.")
]
Config = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A TOML config file; else regimerisk.toml in the home."),
]
OutputFormat = Annotated[Format, typer.Option("--format", help="How to print the rows.")]


def _date(help: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help)


Start = Annotated[dt.datetime | None, _date("The first date used.")]
End = Annotated[dt.datetime | None, _date("The last date used.")]


def _for_files(help: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, help=help, metavar=metavar, rich_help_panel="For an ambiguous file")


DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, _for_files("The order in 01/02/03.")]
Era = Annotated[
    Literal["common", "buddhist", "roc"] | None, _for_files("How a two-digit year is counted.")
]
DecimalMark = Annotated[Literal["point", "comma"] | None, _for_files("The decimal mark.")]
Encoding = Annotated[str | None, _for_files("The text's encoding, such as cp1251.", "NAME")]
Sheet = Annotated[str | None, _for_files("The workbook's sheet.", "NAME")]
Columns = Annotated[
    list[str] | None, _for_files("A role's column, such as close=Settle. Repeatable.", "ROLE=NAME")
]
SessionDay = Annotated[
    str | None, _for_files("The day of a stamp with a time: same, next or a time zone.", "DAY")
]
Wide = Annotated[bool, _for_files("Each column beside the date is one series.", None, "--wide")]
Signed = Annotated[
    bool, _for_files("A price's minus is only a mark, as in CRSP.", None, "--signed")
]
KnownPrices = Annotated[
    str | None, _for_files("Symbols that are prices, though they look like returns.", "A,B")
]
_AS_GIVEN = ("date_order", "era", "decimal", "encoding", "sheet", "session_day", "wide", "signed")


def file_choices(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's arguments that are the flags above, as keys of the config's [files]."""
    given = {key: arguments.get(key) for key in _AS_GIVEN}
    roles = arguments.get("column") or []
    given["columns"] = dict(key_and_value("--column", text) for text in roles)
    given["known_prices"] = split_names("--known-prices", arguments.get("known_prices"))
    return {key: value for key, value in given.items() if value}


def print_note(note: str) -> None:
    print("note:", printable(note), file=sys.stderr)


def split_names(flag: str, text: str | None) -> list[str] | None:
    if text is None:
        return None
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise InputError(f"{flag} names nothing")
    return names


def key_and_value(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} {text}: write it as KEY=VALUE")
    return key.strip(), value
