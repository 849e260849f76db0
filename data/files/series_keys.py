"""Which columns tell apart the securities of one file, judged by the rows that share a date."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from shlex import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.data.files.contents import SAMPLE_ROWS, codes_of, first_cells, numbers_of, taken
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.files.names import hints_at_id, is_known, other_meaning, plain, role_of
from regimerisk.data.files.table import Table
from regimerisk.data.frames import VALUE_COLUMNS

# With more than this share of rows repeating a day, a file is not one price per symbol and day.
MAX_REPEATED_SHARE = 0.25
_CLOCKS = frozenset(map(plain, ("time", "hour", "hora", "heure", "zeit", "время", "时间", "時間")))
_QUANTITY = re.compile(r"\W*\d[\d\W]*[.,]\d*[1-9]\d*([eE].\d+)?\W*|\d+[.,]\d+[KMB]")
_PROVENANCE = re.compile("source|vendor|provider|batch|version|file")
_ANOTHER_PRICE = 0.02  # two downloads of one security differ by less
_FEWEST_DAYS = 3
_MOST_COLUMNS = 12

Key = tuple[int, ...]
Codes = NDArray[np.int64]
Positions = NDArray[np.intp]


def is_clock(table: Table, column: int) -> bool:
    timed = re.search(r"(?<!\w)\d\d?:\d\d|T\d\d:\d\d", table.first_cell(column))
    return plain(table.header[column]) in _CLOCKS or bool(timed)


def find_key(
    table: Table, date: int, known: Key, spare: Sequence[int], prices: Sequence[int]
) -> Key:
    """`known`, and with it the spare columns that it takes to give each series one row a day."""
    if known and not any(_may_label(table, at) and _varies(table, at) for at in spare):
        return known
    if not _repeats(slots := codes_of(table, (date, *known))).any():
        return known
    dated = np.flatnonzero(pc.match_substring_regex(table.text(date), r"\d").to_numpy())
    table, slots = taken(table, dated), slots[dated]
    repeated = _repeats(slots)
    throughout = repeated.sum() > MAX_REPEATED_SHARE * len(slots)
    if not throughout and repeated.sum() < _FEWEST_DAYS:
        return known
    order = np.argsort(slots, kind="stable")
    pairs = np.flatnonzero(np.diff(slots[order]) == 0)
    spread = _spread(table, order[pairs], order[pairs + 1], prices or spare[:_MOST_COLUMNS])
    if spread <= (0 if throughout else _ANOTHER_PRICE):
        return known

    per_day = np.bincount(codes_of(table, (date,)))
    few_days = len(per_day) < _FEWEST_DAYS
    labels = [
        at
        for at in spare
        if _may_label(table, at)
        and 1 < pc.count_distinct(table.text(at)).as_py() <= min(5 * per_day.max(), len(slots))
    ]

    def left_by(key: Key) -> int:
        return int(_repeats(slots * len(slots) + pd.factorize(codes_of(table, key))[0]).sum())

    if not throughout:  # two downloads of one security that overlap, as around a split
        labels = [at for at in labels if not _PROVENANCE.search(plain(table.header[at]))]
    labels.sort(key=lambda at: -hints_at_id(table.header[at]))
    keys: list[Key] = [(at,) for at in labels]
    left = {key: left_by(key) for key in keys}
    if not known and min(left.values(), default=0) > 0:
        left |= {key: left_by(key) for key in combinations(labels[:_MOST_COLUMNS], 2)}
    fewest = min(left.values(), default=len(slots))
    keys = [key for key in left if left[key] == fewest and fewest <= 0.1 * repeated.sum()]
    keys = [key for key in keys if len(key) == len(keys[0])]
    row = int(repeated.argmax())
    if not keys:
        timed = any(is_clock(table, at) and 2 * left_by((at,)) < repeated.sum() for at in spare)
        if timed or few_days or not throughout or spread <= _ANOTHER_PRICE:
            return known
        hint = f" ({_named(table, [(at,) for at in labels])} only in part)" if labels else ""
        raise table.cell_error(
            row,
            date,
            f"repeats with other prices, as dates do throughout, and no column tells the series "
            f"apart{hint}. Say --column symbol=NAME, or NAME+NAME for two columns together; or "
            "give each series its own file.",
        )
    best = keys[0]
    _refuse_fields(table, best)
    sure = not few_days or hints_at_id(table.header[best[0]])
    if sure and _agree(table, keys) and not _may_be_hours(table, best, spread):
        return (*known, *best)
    flag = "+".join(table.header[at] or str(at + 1) for at in (*known, *best))
    raise table.cell_error(
        row,
        date,
        f"repeats with another {_named(table, keys)}. Name the column that tells series apart, "
        f"as in --column symbol={quote(flag)}; if none does, keep one row per day.",
    )


def shared_symbols(table: Table, date: int, key: Key, spare: Sequence[int]) -> list[str]:
    """A note if a series passes from one id to another, as a ticker does between firms."""
    for column in spare if len(key) < 2 else ():
        label = table.header[column]
        if hints_at_id(label) and _may_label(table, column) and _varies(table, column):
            pairs = np.flatnonzero(~_repeats(codes_of(table, (*key, column))))
            in_spells = 2 * len(pairs) <= len(table.columns[column])
            shared = in_spells and _repeats(codes_of(taken(table, pairs), key)).any()
            if shared and not _repeats(codes_of(table, (date, column))).any():
                return [
                    f"one series has more than one {label!r}; if those are different securities, "
                    f"say --column symbol={quote(label)}"
                ]
    return []


def leading_code(table: Table, date: int, columns: Sequence[int]) -> Key:
    """A security's number, such as 10001 on row after row, which must not pass for its price."""
    if len(columns) < 2 or is_known(table.header[columns[0]]):
        return ()
    column = columns[0]
    cells = first_cells(table, column, 20)
    if len(cells) < 5 or len(set(cells)) > 1 or not re.fullmatch(r"\d{4,}", cells[0]):
        return ()
    if column > date and not hints_at_id(table.header[column]):
        return ()  # cash or a pegged currency, among the series of a wide table
    distinct = pc.count_distinct(table.text(column)).as_py()
    return (column,) if distinct <= max(1, len(table.columns[column]) // 20) else ()


def with_joined_key(table: Table, date: int, key: Key, always: bool) -> Table:
    """Write ABCD and EQ as ABCD_EQ: `always`, or only for a symbol that has two rows on a day."""
    first, second = (table.text(column) for column in key)
    wanted = pc.and_(pc.not_equal(first, ""), pc.not_equal(second, ""))
    if not always:
        shared = first.filter(pa.array(_repeats(codes_of(table, (date, key[0])))))
        wanted = pc.and_(wanted, pc.is_in(first, pc.unique(shared)))
    columns = list(table.columns)
    columns[key[0]] = pc.if_else(wanted, pc.binary_join_element_wise(first, second, "_"), first)
    return replace(table, columns=tuple(columns))


def _repeats(codes: Codes) -> NDArray[np.bool_]:
    return np.asarray(pd.Index(codes).duplicated())


def _varies(table: Table, column: int) -> bool:
    if len(set(first_cells(table, column))) > 1:
        return True
    return bool(pc.count_distinct(table.text(column)).as_py() > 1)


def _may_label(table: Table, column: int) -> bool:
    label = table.header[column]
    kind = table.columns[column].type
    if pa.types.is_nested(kind) or "binary" in str(kind) or is_clock(table, column):
        return False
    if other_meaning(label) or role_of(label) in VALUE_COLUMNS:
        return False
    cells = first_cells(table, column)
    dates = sum(map(looks_like_date, set(cells)))
    return not any(map(_QUANTITY.fullmatch, cells)) and dates <= len(set(cells)) // 2 + 2


def _spread(table: Table, rows: Positions, partners: Positions, columns: Sequence[int]) -> float:
    """The usual relative difference between a row and its partner, in the column with the most."""
    step = len(rows) // SAMPLE_ROWS + 1
    sample = taken(table, np.concatenate([rows[::step], partners[::step]]))
    spreads = []
    for values in numbers_of(sample, columns).values():
        one, other = np.abs(values).reshape(2, -1)
        if (both := one + other > 0).any():
            spreads.append(np.median(np.abs(one - other)[both] / np.maximum(one, other)[both]))
    return float(max(spreads, default=1))


def _agree(table: Table, keys: list[Key]) -> bool:
    """Whether the other keys only divide the first one's series, as a changed name would."""
    first = pd.Series(codes_of(table, keys[0]))
    return all(first.groupby(codes_of(table, key)).nunique().max() == 1 for key in keys[1:])


def _may_be_hours(table: Table, key: Key, spread: float) -> bool:
    """Numbers such as 930 and 1000 over nearly the same prices may be times of day."""
    for column in key:
        cells = first_cells(table, column)
        clocklike = all(re.fullmatch(r"\d\d?|[012]?\d[0-5][05](00)?", cell) for cell in cells)
        if clocklike and spread <= _ANOTHER_PRICE:
            return True
    return False


def _refuse_fields(table: Table, key: Key) -> None:
    for column in key:
        names = pc.unique(table.text(column)).to_pylist()
        fields = [name for name in names[:_MOST_COLUMNS] if role_of(name) in VALUE_COLUMNS]
        if len(fields) > 1 and 2 * len(fields) >= len(names):
            raise InputError(
                f"{table.name}: column {table.header[column]!r} names fields, such as "
                f"{fields[0]!r}, and not securities. Keep only the rows of closes, or give each "
                "field its own column."
            )


def _named(table: Table, keys: list[Key]) -> str:
    return " or ".join(" with ".join(repr(table.header[at]) for at in key) for key in keys[:5])
