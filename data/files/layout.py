"""Which column is which: one series, a long table, a wide one, or several fields per symbol."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from shlex import quote

from regimerisk.config.errors import InputError
from regimerisk.data.files.contents import holds_prices, is_all_dates
from regimerisk.data.files.hints import hinted_fields, unused_adjustments
from regimerisk.data.files.names import (
    any_role_of,
    is_known,
    names_no_security,
    other_meaning,
    plain,
    role_of,
)
from regimerisk.data.files.numbers import holds_numbers, holds_words
from regimerisk.data.files.roles import (
    MANY_SERIES,
    Fields,
    are_tickers,
    claimant,
    find_date_column,
    holds_close,
    in_frame_order,
    inferred_fields,
    is_ticker,
    listed,
    named_fields,
    named_key,
)
from regimerisk.data.files.series_keys import Key, find_key, leading_code, shared_symbols
from regimerisk.data.files.table import Table
from regimerisk.data.frames import VALUE_COLUMNS

_ROW_NUMBERS = frozenset(("", "unnamed0", "indexlevel0"))
_PAIR = re.compile(r"\('([^']*)', '([^']*)'\)")  # how pandas stores two levels of names
_JOINED = re.compile(r"(?i)(adj[ ._]?close)[ ._](.+)|(.+?)[ ._](adj[ ._]?close)")
_CLOSES = ("close", "adj_close")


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
    def used(self) -> set[int]:
        return {self.date, *self.key, *self.values}

    @property
    def has_bars(self) -> bool:
        return any("high" in fields for fields in (self.fields, *self.series.values()))


def side_by_side(table: Table) -> list[Table]:
    """The table, cut before each date column that has prices of its own."""
    table = _with_owners_from_names(table)
    dates = [at for at, label in enumerate(table.header) if role_of(label) == "date"]
    repeated = len(dates) > 1 and len({table.header[at] for at in dates}) == 1
    if not repeated:
        dates = [at for at, label in enumerate(table.header) if any_role_of(label) == "date"]
    edges = [0, *dates[1:], len(table.header)]
    if len(dates) < 2 or any(right - left < 2 for left, right in pairwise(edges)):
        return [table]
    parts = [table.select(range(left, right)) for left, right in pairwise(edges)]
    return parts if repeated or all(map(_stands_alone, parts)) else [table]


def _stands_alone(block: Table) -> bool:
    """Whether dates lead the block, and it has a close or nothing but securities' prices."""
    if block.stated.columns or not is_all_dates(block, 0):
        return False
    labels = {at: label for at, label in enumerate(block.header) if at and label}
    return any(any_role_of(label) in _CLOSES for label in labels.values()) or all(
        not is_known(label) and holds_prices(block, at) for at, label in labels.items()
    )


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
        series = {owner: named_fields(table, columns) for owner, columns in owned.items()}
        priced = {owner: fields for owner, fields in series.items() if holds_close(fields)}
        others_are_volumes = all(
            role_of(table.header[at]) == "volume"
            for owner in owned.keys() - priced.keys()
            for at in owned[owner]
        )
        if not (priced and others_are_volumes):
            raise _no_close(table)
        return Layout(date, series=priced)

    tickers = are_tickers(table, others) or _is_stated_wide(table)
    fields = {} if tickers else named_fields(table, others)
    rest = [column for column in others if column not in fields.values()]
    named = () if tickers else named_key(table, rest, date, holds_close(fields))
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
    hintable = [at for at in rest if key or not (tickers and is_ticker(table.header[at]))]
    if hinted := hinted_fields(table, key, fields, hintable):
        rest = [column for column in rest if column not in hinted.values()]
        fields = hinted
    if inferred := inferred_fields(table, date, key, fields, rest):
        told = ", ".join(f"{table.header[at]!r} as the {role}" for role, at in inferred.items())
        notes.append(f"by how they move, took {told}; --column ROLE=NAME overrides that")
        rest = [column for column in rest if column not in inferred.values()]
        fields |= inferred
        if "volume" not in fields and (volume := claimant(table, rest, "volume")) is not None:
            fields["volume"] = volume
        fields = in_frame_order(fields)
    if not holds_close(fields):
        if key:
            raise _no_close(table, key)
        series = _wide_series(table, others)
        if len(series) == 1 and names_no_security(*series):
            return Layout(date, fields=next(iter(series.values())))
        return Layout(date, series=series)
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
        if rivals and (len(fields) == 1 or (is_ticker(label) and len(rivals) >= len(fields))):
            raise InputError(
                f"{table.name}: {label!r} may be the close or one series beside {rivals[0]!r}. "
                f"If it is the close, say --column close={quote(label)}; if each column is a "
                "series, say --wide."
            )
    notes += unused_adjustments(table, fields, rest) + shared_symbols(table, date, key, rest)
    return Layout(date, key, fields, notes=tuple(notes))


def _is_stated_wide(table: Table) -> bool:
    """A folder's files share the flag, so it yields to a column that is plainly a close."""
    return table.stated.wide and not any(role_of(it) in _CLOSES for it in table.header)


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
        not all(map(is_ticker, named))
        or all(map(other_meaning, labels))
        or (len(named) > 1 and 2 * len(named) >= len(labels))
        or (len(labels) < MANY_SERIES and len(set(map(role_of, words)) & set(VALUE_COLUMNS)) > 1)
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
            f"prices; if these are, say --column close={quote(numeric[0])}."
        )
    candidates = [label for at, label in enumerate(table.header) if holds_numbers(table, at)]
    no_series = [
        label
        for label in candidates
        if not is_ticker(label) and (other_meaning(label) or role_of(label) in VALUE_COLUMNS)
    ]
    advice = "Name it with --column close=NAME (or the column's number)."
    if len(numeric) > 1 and not (key or no_series or numeric[-1].startswith("#")):
        advice += " If each column is another security, say --wide."
    return InputError(
        f"{table.name}: no closing price among {listed(candidates or table.header)}. {advice}"
    )
