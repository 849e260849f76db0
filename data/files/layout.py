"""Which column is which: one series, a long table, a wide one, or several fields per symbol."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

import pyarrow.compute as pc

from regimerisk.config.errors import InputError
from regimerisk.data.files.contents import is_all_dates, price_roles
from regimerisk.data.files.dates import holds_dates
from regimerisk.data.files.names import (
    any_role_of,
    is_known,
    other_meaning,
    plain,
    role_of,
)
from regimerisk.data.files.numbers import holds_numbers, holds_words
from regimerisk.data.files.series_keys import Key, find_key, leading_code
from regimerisk.data.files.table import OptionError, Table
from regimerisk.data.frames import VALUE_COLUMNS

_ROW_NUMBERS = frozenset(("", "unnamed0", "indexlevel0"))
_PAIR = re.compile(r"\('([^']*)', '([^']*)'\)")  # how pandas stores two levels of names
_JOINED = re.compile(r"(?i)(adj[ ._]?close)[ ._](.+)|(.+?)[ ._](adj[ ._]?close)")
# Beside this many unknown columns of numbers, NAV or SON is one more ticker.
_MANY_SERIES = 10
_MOST_UNKNOWN = 24  # with more columns than this, none is judged by how it moves
_BARS = ("open", "high", "low", "close")
_CLOSES = ("close", "adj_close")

Fields = dict[str, int]  # column positions, by the price frame's column


@dataclass(frozen=True)
class Layout:
    """Column positions. With symbols in the header a table has `series`; else it has `fields`."""

    date: int
    key: Key = ()  # the column of symbols, or two that make them together
    fields: Fields = field(default_factory=dict)
    series: dict[str, Fields] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what was inferred from the cells

    @property
    def values(self) -> list[int]:
        return [at for fields in (self.fields, *self.series.values()) for at in fields.values()]

    @property
    def has_bars(self) -> bool:
        return any("high" in fields for fields in (self.fields, *self.series.values()))


def side_by_side(table: Table) -> list[Table]:
    """The table, cut before each repeat of its date column."""
    table = _with_owners_from_names(table)
    dates = [at for at, label in enumerate(table.header) if role_of(label) == "date"]
    if len(dates) < 2 or len({table.header[at] for at in dates}) > 1:
        return [table]
    edges = [0, *dates[1:], len(table.header)]
    if any(right - left < 2 for left, right in pairwise(edges)):
        return [table]
    return [table.select(range(left, right)) for left, right in pairwise(edges)]


def _with_owners_from_names(table: Table) -> Table:
    """Part names such as ('Close', 'AAPL'), AAPL.Close and Close_AAPL into field and symbol."""
    if table.owners or any(any_role_of(label) in _CLOSES for label in table.header):
        return table
    parts = [_field_and_owner(label) for label in table.header]
    roles = {role_of(name) for name, owner in parts if owner}
    paired = any(map(_PAIR.fullmatch, table.header))
    if "close" in table.stated.columns or not (paired or (len(roles) > 1 and "close" in roles)):
        return table
    names, owners = zip(*parts, strict=True)
    return replace(table, header=names, owners=owners)


def _field_and_owner(label: str) -> tuple[str, str]:
    if match := _PAIR.fullmatch(label):
        first, second = match.groups()
        swap = second and (not role_of(first) or (role_of(second) and first.isupper()))
        return (second, first) if swap else (first, second)
    if is_known(label):
        return label, ""
    if match := _JOINED.fullmatch(label):
        return match[1] or match[4], match[2] or match[3]
    for pattern in (r"(?P<owner>.+)[ ._](?P<name>[^\W_]+)", r"(?P<name>[^\W_]+)[ ._](?P<owner>.+)"):
        if (match := re.fullmatch(pattern, label)) and role_of(match["name"]) in VALUE_COLUMNS:
            return match["name"], match["owner"]
    return label, ""


def find_layout(table: Table) -> Layout:
    date = find_date_column(table)
    others = [column for column in range(len(table.header)) if column != date]
    owned: dict[str, list[int]] = {}
    for column in others if table.owners else ():
        if table.owners[column] and table.header[column]:
            owned.setdefault(table.owners[column], []).append(column)
    if len(owned) > 1:
        series = {owner: _fields(table, columns) for owner, columns in owned.items()}
        if not all(map(_has_close, series.values())):
            raise _no_close(table)
        return Layout(date, series=series)

    tickers = _are_tickers(table, others) or _is_stated_wide(table)
    fields = {} if tickers else _fields(table, others)
    rest = [column for column in others if column not in fields.values()]
    named = () if tickers else _named_key(table, rest, date, _has_close(fields))
    rest = [column for column in rest if column not in named]
    closes = [fields[role] for role in _CLOSES if role in fields]
    key = named if len(named) > 1 else find_key(table, date, named, rest, closes)
    if _is_stated_wide(table) and not key:
        return Layout(date, series=_wide_series(table, others))
    if not (key or fields or tickers):
        key = leading_code(table, date, rest)
    notes = []
    if key != named:
        labels = " and ".join(repr(table.header[column]) for column in key)
        notes.append(f"series are told apart by {labels}, as the cells show")
    rest = [column for column in rest if column not in key]
    if inferred := _inferred_fields(table, date, key, fields, rest):
        told = ", ".join(f"{table.header[at]!r} as the {role}" for role, at in inferred.items())
        notes.append(f"by how they move, took {told}; --column ROLE=NAME overrides that")
        rest = [column for column in rest if column not in inferred.values()]
        fields |= inferred
        if "volume" not in fields and (volume := _claimant(table, rest, "volume")) is not None:
            fields["volume"] = volume
        fields = {role: fields[role] for role in VALUE_COLUMNS if role in fields}
    if not _has_close(fields):
        if key:
            raise _no_close(table, key)
        return Layout(date, series=_wide_series(table, others))
    label = table.header[fields.get("close", date)]
    unsure = "close" in fields and role_of(label) is None and "close" not in table.stated.columns
    if unsure and not key and not inferred:
        # Among tickers, one named NAV or PRICE must not turn the rest into ignored columns.
        rivals = [
            table.header[column]
            for column in rest
            if not is_known(table.header[column])
            and plain(table.header[column]) not in _ROW_NUMBERS
            and holds_numbers(table, column)
        ]
        if rivals and (len(fields) == 1 or (_is_ticker(label) and len(rivals) >= len(fields))):
            raise InputError(
                f"{table.name}: {label!r} may be the close or one series beside {rivals[0]!r}. "
                f"If it is the close, say --column close={label}; if each column is a series, "
                "say --wide."
            )
    return Layout(date, key, fields, notes=tuple(notes))


def _named_key(table: Table, columns: list[int], date: int, has_close: bool) -> Key:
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
    symbol = _claimant(table, columns, "symbol")
    if symbol is None:
        symbol = _name_column(table, columns, date)
    return () if symbol is None else (symbol,)


def _inferred_fields(table: Table, date: int, key: Key, fields: Fields, rest: list[int]) -> Fields:
    """The prices that no name gave, if their cells leave no doubt and no name speaks against it."""
    if {"high", "low"} <= set(fields) or (fields and "close" not in fields):
        return {}
    free = [
        column
        for column in rest
        if any_role_of(table.header[column]) in (None, *_BARS)
        and not other_meaning(table.header[column])
    ]
    columns = [fields[role] for role in _BARS if role in fields] + free
    if len(columns) > _MOST_UNKNOWN or len(columns) < (1 if key and not fields else 4):
        return {}
    if not key and _are_tickers(table, rest) and all(_is_ticker(table.header[at]) for at in free):
        return {}
    found = price_roles(table, date, key, columns)
    for role, column in found.items():
        stated = _stated(table, columns, role)
        claimed = fields.get(role, column if stated is None else stated)
        if claimed != column or (
            stated is None and role_of(table.header[column]) not in (None, role)
        ):
            return {}
    return {role: column for role, column in found.items() if role not in fields}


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
            f"{table.name}: no date column among {_listed(table)}. "
            f"Name it with {_column_flag('date')}.",
            options=("columns",),
        )
    return table.only_column(named, "date", _column_flag("date"))


def _has_close(fields: Fields) -> bool:
    return "close" in fields or "adj_close" in fields


def _is_ticker(label: str) -> bool:
    return bool(re.fullmatch("[A-Z]{1,4}", label))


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


def _are_tickers(table: Table, columns: list[int]) -> bool:
    """Whether there are many unknown names, and each known one could be a ticker as well."""
    known = [table.header[column] for column in columns if is_known(table.header[column])]
    return (
        len(columns) - len(known) >= _MANY_SERIES
        and all(map(_is_ticker, known))
        and set(table.stated.columns) <= {"date"}
    )


def _is_stated_wide(table: Table) -> bool:
    """A folder's files share the flag, so it yields to a column that is plainly a close."""
    return table.stated.wide and not any(role_of(it) in _CLOSES for it in table.header)


def _fields(table: Table, columns: list[int]) -> Fields:
    """The value columns. Without a close there are none, as LOW and MAX are tickers too."""
    fields: Fields = {}
    for role in ("close", "adj_close", "open", "high", "low", "volume"):
        if role == "open" and not fields:
            break
        if (column := _claimant(table, columns, role)) is not None:
            fields[role] = column
    return {role: fields[role] for role in VALUE_COLUMNS if role in fields}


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
            f"{table.name}: --column {role}={wanted} names no free column among {_listed(table)}."
        )
    return table.only_column(found, role, _column_flag(role))


def _claimant(table: Table, columns: list[int], role: str) -> int | None:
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


def _wide_series(table: Table, columns: list[int]) -> dict[str, Fields]:
    """One column of closes per symbol, once sure that the names are not fields of one series."""
    series = []
    for column in columns:
        label = table.header[column]
        if plain(label) in _ROW_NUMBERS and not other_meaning(label):
            if not label and column > 0 and holds_numbers(table, column):
                raise InputError(
                    f"{table.name}: column {column + 1} has numbers but no name. Give the file "
                    "one header line that names every column."
                )
        elif not holds_words(table, column):
            series.append(column)
    labels = [table.header[column] for column in series]
    if not labels or (_may_be_fields(labels) and not _is_stated_wide(table)):
        raise _no_close(table)
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{table.name}: {count} columns are named {label!r}. Keep one.")
    return {label: {"close": column} for label, column in zip(labels, series, strict=True)}


def _may_be_fields(labels: list[str]) -> bool:
    named = [label for label in labels if role_of(label) or other_meaning(label)]
    words = {word for label in labels for word in re.split(r"[\W_]+", label) if word != label}
    return (
        not all(map(_is_ticker, named))
        or all(map(other_meaning, labels))
        or (len(named) > 1 and 2 * len(named) >= len(labels))
        or (len(labels) < _MANY_SERIES and len(set(map(role_of, words)) & set(VALUE_COLUMNS)) > 1)
        or any(re.fullmatch(r"#\d+", label) for label in labels)
    )


def _no_close(table: Table, key: Key = ()) -> InputError:
    numeric = [
        label
        for at, label in enumerate(table.header)
        if at not in key
        and any_role_of(label) not in ("date", "symbol", "volume")
        and (plain(label) not in _ROW_NUMBERS or other_meaning(label))
        and holds_numbers(table, at)
    ]
    if numeric and all(other_meaning(label) == "returns" for label in numeric):
        return InputError(
            f"{table.name}: by its name, {numeric[0]!r} holds returns and not prices. Give closing "
            f"prices; if these are, say --column close={numeric[0]}."
        )
    wide = "" if key or len(numeric) < 2 else " If each column is another security, say --wide."
    return InputError(
        f"{table.name}: no closing price among {_listed(table)}. Name it with --column close=NAME "
        f"(or the column's number).{wide}"
    )


def _listed(table: Table) -> str:
    shown = ", ".join(repr(label[:40]) for label in table.header[:10])
    return shown + (", ..." if len(table.header) > 10 else "")
