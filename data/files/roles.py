"""The column of each role: as stated, by its name, or by its cells."""

import re
from collections.abc import Sequence

import pyarrow.compute as pc

from regimerisk.config.errors import InputError
from regimerisk.data.files.contents import is_all_dates, price_roles
from regimerisk.data.files.dates import holds_dates
from regimerisk.data.files.names import (
    any_role_of,
    hinted_role,
    is_known,
    other_meaning,
    plain,
    role_of,
)
from regimerisk.data.files.numbers import holds_words
from regimerisk.data.files.series_keys import Key
from regimerisk.data.files.table import OptionError, Table
from regimerisk.data.frames import VALUE_COLUMNS

# Beside this many unknown columns of numbers, NAV or SON is one more ticker.
MANY_SERIES = 10
_MOST_UNKNOWN = 24  # with more columns than this, none is judged by how it moves
_MOVES_WITH_PRICE = re.compile("cap$|^pe$|^eps$|weight$|yield$|ratio$|^dsmv|市值")
BARS = ("open", "high", "low", "close")

Fields = dict[str, int]  # column positions, by the price frame's column


def find_date_column(table: Table) -> int:
    everything = list(range(len(table.header)))
    if (stated := _stated(table, everything, "date")) is not None:
        return stated
    named = [column for column in everything if role_of(table.header[column]) == "date"]
    if len(named) > 1:
        named = [column for column in named if holds_dates(table, column)] or named
    if not named:
        named = [
            column
            for column, label in enumerate(table.header)
            if (role_of(label, 1) == "date" or not label or (column == 0 and label == "Ticker"))
            and holds_dates(table, column)
        ]
    named = named or [column for column in everything if is_all_dates(table, column)]
    if not named:
        raise OptionError(
            f"{table.name}: no date column among {listed(table.header)}. "
            f"Name it with {_column_flag('date')}.",
            options=("columns",),
        )
    if all(table.text(column).equals(table.text(named[0])) for column in named[1:]):
        return named[0]
    return table.only_column(named, "date", _column_flag("date"))


def named_key(table: Table, columns: list[int], date: int, has_close: bool) -> Key:
    """The symbol's column by its name, or the two that --column symbol=A+B gives."""
    wanted = table.stated.columns.get("symbol", "")
    if wanted.count("+") == 1 and wanted not in table.header:
        return tuple(_column_called(table, columns, "symbol", it) for it in wanted.split("+"))
    if not (has_close or wanted):  # among a wide table's tickers, CODE is one more
        columns = [
            at for at in columns if role_of(table.header[at]) == "symbol" or holds_words(table, at)
        ]
        if not any(role_of(table.header[at]) == "symbol" for at in columns):
            return ()
    symbol = claimant(table, columns, "symbol")
    if symbol is None:
        symbol = _name_column(table, columns, date)
    return () if symbol is None else (symbol,)


def _name_column(table: Table, columns: list[int], date: int) -> int | None:
    """A name stands for a symbol if it is the only one, or tells apart rows of one date.

    Otherwise it is one firm that was renamed.
    """
    for column in columns:
        if role_of(table.header[column], 2) == "symbol" and holds_words(table, column):
            names, days = (
                pc.count_distinct(cells.filter(pc.not_equal(cells, ""))).as_py()
                for cells in (table.text(column), table.text(date))
            )
            if names == 1 or days < 0.75 * len(table.columns[date]):
                return column
    return None


def named_fields(table: Table, columns: list[int]) -> Fields:
    """The value columns. Without a close there are none, as LOW and MAX are tickers too."""
    fields: Fields = {}
    for role in ("close", "adj_close", "open", "high", "low", "volume"):
        if role == "open" and not fields:
            break
        if (column := claimant(table, columns, role)) is not None:
            fields[role] = column
    return in_frame_order(fields)


def in_frame_order(fields: Fields) -> Fields:
    return {role: fields[role] for role in VALUE_COLUMNS if role in fields}


def inferred_fields(table: Table, date: int, key: Key, fields: Fields, rest: list[int]) -> Fields:
    """The prices that no name gave, if their cells leave no doubt and no name speaks against it."""
    if {"high", "low"} <= set(fields) or (fields and "close" not in fields):
        return {}
    free = [
        column
        for column in rest
        if any_role_of(table.header[column]) in (None, *BARS)
        and not other_meaning(table.header[column])
        and not _MOVES_WITH_PRICE.search(plain(table.header[column]))
    ]
    columns = [fields[role] for role in BARS if role in fields] + free
    if len(columns) > _MOST_UNKNOWN or len(columns) < (1 if key and not fields else 4):
        return {}
    if not key and are_tickers(table, rest) and all(is_ticker(table.header[at]) for at in free):
        return {}
    found = price_roles(table, date, key, columns)
    for role, column in found.items():
        stated = _stated(table, columns, role)
        claimed = fields.get(role, column if stated is None else stated)
        label = table.header[column]
        named_otherwise = (role_of(label) or hinted_role(label)) not in (None, role)
        if claimed != column or (stated is None and named_otherwise):
            return {}
    return {role: column for role, column in found.items() if role not in fields}


def holds_close(fields: Fields) -> bool:
    return "close" in fields or "adj_close" in fields


def is_ticker(label: str) -> bool:
    return bool(re.fullmatch("[A-Z]{1,4}", label))


def are_tickers(table: Table, columns: list[int]) -> bool:
    """Whether there are many unknown names, and each known one could be a ticker as well."""
    known = [table.header[column] for column in columns if is_known(table.header[column])]
    return (
        len(columns) - len(known) >= MANY_SERIES
        and all(map(is_ticker, known))
        and set(table.stated.columns) <= {"date"}
    )


def _stated(table: Table, columns: list[int], role: str) -> int | None:
    """The column given with --column, by its name or its number."""
    wanted = next((name for key, name in table.stated.columns.items() if key == role), None)
    return None if wanted is None else _column_called(table, columns, role, wanted)


def _column_called(table: Table, columns: list[int], role: str, wanted: str) -> int:
    found = (
        [at for at in columns if table.header[at] == wanted]
        or [at for at in columns if plain(table.header[at]) == plain(wanted)]
        or [at for at in columns if str(at + 1) == wanted]
    )
    if not found:
        raise InputError(
            f"{table.name}: --column {role}={wanted} names no free column among "
            f"{listed(table.header)}."
        )
    return table.only_column(found, role, _column_flag(role))


def claimant(table: Table, columns: list[int], role: str) -> int | None:
    if (stated := _stated(table, columns, role)) is not None:
        return stated
    taken = {plain(name) for name in table.stated.columns.values()}
    if role == "adj_close" and "close" in table.stated.columns:
        return None  # it would be used in place of the column that the user chose
    for tier in (0, 1):
        claims = [
            column
            for column in columns
            if role_of(table.header[column], tier) == role
            and taken.isdisjoint((plain(table.header[column]), str(column + 1)))
        ]
        if claims:
            return table.only_column(claims, role, _column_flag(role))
    return None


def _column_flag(role: str) -> str:
    return f"--column {role}=NAME, or the column's number"


def listed(labels: Sequence[str]) -> str:
    shown = ", ".join(repr(label[:40]) for label in labels[:15])
    return shown + (", ..." if len(labels) > 15 else "")
