"""Which rows of a table are data, and their dates and numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.data.files.dates import looks_like_date, read_times
from regimerisk.data.files.numbers import is_absent, read_numbers
from regimerisk.data.files.table import EVENT, Table


@dataclass(frozen=True)
class Rows:
    table: Table  # without the rows that were skipped
    times: pd.DatetimeIndex
    values: list[NDArray[np.float64]]
    notes: list[str]


def read_rows(table: Table, date: int, columns: list[int], bars: bool = False) -> Rows:
    """Read the dates and the numbers of `columns`, past filler rows and repeats of the header."""
    notes = list(table.notes)
    for find, kind in (
        (_filler, "empty, remarks or repeats of the header"),
        (_events, "dividends or splits"),
    ):
        skipped = find(table, date, columns)
        if skipped.all():
            raise InputError(f"{table.name}: no row has a date and a value.")
        if skipped.any():
            first = table.place(int(np.argmax(skipped)))
            notes.append(f"skipped {skipped.sum()} row(s) that are {kind}, the first at {first}")
            table = without_rows(table, skipped)
    times, date_notes = read_times(table, date, bars)
    values, number_notes = read_numbers(table, columns)
    return Rows(table, times, values, notes + date_notes + number_notes)


def without_rows(table: Table, skipped: NDArray[np.bool_]) -> Table:
    kept, mask = np.flatnonzero(~skipped), pa.array(~skipped)
    place = table.place
    return replace(
        table,
        columns=tuple(cells.filter(mask) for cells in table.columns),
        place=lambda row: place(int(kept[row])),
    )


def _events(table: Table, date: int, columns: list[int]) -> NDArray[np.bool_]:
    """Rows that announce a dividend or split where the first price belongs."""
    if date + 1 not in columns or not table.is_text(date + 1):
        return np.zeros(len(table.columns[date]), dtype=bool)
    return np.asarray(pc.match_substring_regex(table.text(date + 1), EVENT).to_numpy())


def _filler(table: Table, date: int, columns: list[int]) -> NDArray[np.bool_]:
    """Rows with prose or nothing where the date belongs, and no value to lose."""
    if table.is_text(date):
        cells = table.text(date)
        distinct = pc.unique(cells)
        odd = distinct.filter(pc.match_substring_regex(distinct, r"^\D*$|^\D*#|\pL{2}"))
        prose = [cell for cell in odd.to_pylist() if not looks_like_date(cell)]
        undated = pc.is_in(cells, pa.array(prose, pa.string())).to_numpy()
    else:
        undated = is_absent(table, date)
    if not undated.any():
        return np.asarray(undated)
    suspects = replace(table, columns=tuple(cells.filter(undated) for cells in table.columns))
    filler = np.ones(undated.sum(), dtype=bool)
    for column in columns:
        harmless = is_absent(suspects, column)
        if table.is_text(column):
            words = suspects.text(column)
            harmless = harmless | pc.equal(words, table.header[column]).to_numpy()
            harmless |= pc.match_substring_regex(words, r"^\D*$|\pL{4}").to_numpy()
        filler &= harmless
    skipped = np.zeros(len(undated), dtype=bool)
    skipped[undated] = filler
    return skipped
