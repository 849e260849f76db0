"""Which column is which: one series, a long table or a wide one."""

import re
from collections import Counter
from dataclasses import dataclass

from regimerisk.config.errors import InputError
from regimerisk.data.files.dates import holds_dates
from regimerisk.data.files.decode import UNREADABLE
from regimerisk.data.files.names import loose_role_of, plain, role_of
from regimerisk.data.files.numbers import holds_numbers, holds_words
from regimerisk.data.files.table import Table
from regimerisk.data.frames import VALUE_COLUMNS

_NOT_PRICES = frozenset(("return", "returns", "logreturn", "change", "pctchange", "dividends"))
_ROW_NUMBERS = frozenset(("", "unnamed0", "indexlevel0"))
_TICKERS_LIKE_FIELDS = frozenset(("LOW", "OPEN", "HIGH", "DAY"))


@dataclass(frozen=True)
class Layout:
    """Column positions. A wide table has `series`; the others have `fields`."""

    date: int
    symbol: int | None
    fields: dict[str, int]  # by the price frame's column
    series: dict[str, int]  # by symbol
    ignored: tuple[int, ...]


def find_layout(table: Table) -> Layout:
    date = find_date_column(table)
    others = [column for column in range(len(table.header)) if column != date]
    fields = {
        role: column
        for role in VALUE_COLUMNS
        if (column := _claimant(table, others, role)) is not None
    }
    symbol = _claimant(table, others, "symbol")
    if "close" not in fields and "adj_close" not in fields:
        if symbol is None or role_of(table.header[symbol]) is None:
            series = _wide_series(table, others)
            return Layout(date, None, {}, series, _rest(others, series))
        raise _no_close(table)
    # Among many tickers, one named NAV or PRICE must not turn the rest into ignored columns.
    unused = [column for column in _rest(others, fields) if column != symbol]
    if len(fields) == 1 and symbol is None and "close" in fields:
        label = table.header[fields["close"]]
        rivals = [
            table.header[column]
            for column in unused
            if plain(table.header[column]) not in _NOT_PRICES | _ROW_NUMBERS
            and holds_numbers(table, column)
        ]
        if role_of(label) is None and rivals:
            raise InputError(
                f"{table.name}: {label!r} may be the close or one series beside {rivals[0]!r}. "
                "Rename it to close, or to its symbol."
            )
    return Layout(date, symbol, fields, {}, tuple(unused))


def find_date_column(table: Table) -> int:
    everything = range(len(table.header))
    named = [column for column in everything if role_of(table.header[column]) == "date"]
    if len(named) > 1:
        named = [column for column in named if holds_dates(table, column)] or named
    if not named:
        loose = [column for column in everything if loose_role_of(table.header[column]) == "date"]
        named = [column for column in loose if holds_dates(table, column)]
    if not named:
        raise InputError(
            f"{table.name}: no date column among {_listed(table)}. Name that column date."
        )
    return _only(table, named, "date")


def _claimant(table: Table, columns: list[int], role: str) -> int | None:
    for meaning in (role_of, loose_role_of):
        if claims := [column for column in columns if meaning(table.header[column]) == role]:
            return _only(table, claims, role)
    return None


def _only(table: Table, columns: list[int], role: str) -> int:
    if len(columns) > 1:
        labels = " and ".join(repr(table.header[column]) for column in columns[:3])
        raise InputError(f"{table.name}: {labels} could each be the {role}. Keep one of them.")
    return columns[0]


def _wide_series(table: Table, columns: list[int]) -> dict[str, int]:
    """One column of closes per symbol, once sure that the names are not fields of one series."""
    series = []
    for column in columns:
        label = table.header[column]
        if plain(label) in _ROW_NUMBERS:
            if not label and column > 0 and holds_numbers(table, column):
                raise InputError(
                    f"{table.name}: column {column + 1} has numbers but no name. Give the file "
                    "one header line that names every column."
                )
        elif not holds_words(table, column):
            series.append(column)
    labels = [table.header[column] for column in series]
    named_fields = [label for label in labels if role_of(label) or plain(label) in _NOT_PRICES]
    words = {word for label in labels for word in re.split(r"[\W_]+", label) if word != label}
    if (
        not labels
        or not _TICKERS_LIKE_FIELDS.issuperset(named_fields)
        or (len(named_fields) > 1 and 2 * len(named_fields) >= len(labels))
        or len({role_of(word) for word in words} & set(VALUE_COLUMNS)) > 1
    ):
        raise _no_close(table)
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{table.name}: {count} columns are named {label!r}. Keep one.")
        if UNREADABLE in label:
            raise InputError(f"{table.name}: column {label!r} is not UTF-8. Save it as UTF-8 CSV.")
    return dict(zip(labels, series, strict=True))


def _rest(columns: list[int], taken: dict[str, int]) -> tuple[int, ...]:
    used = set(taken.values())
    return tuple(column for column in columns if column not in used)


def _no_close(table: Table) -> InputError:
    return InputError(
        f"{table.name}: no closing price among {_listed(table)}. Name that column close, or give "
        "a date column and then one column of closes per symbol."
    )


def _listed(table: Table) -> str:
    return ", ".join(map(repr, table.header[:10])) + (", ..." if len(table.header) > 10 else "")
