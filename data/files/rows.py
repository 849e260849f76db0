"""Which rows of a table are data, and their dates and numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.data.files.dates import read_times
from regimerisk.data.files.numbers import is_absent, read_numbers
from regimerisk.data.files.table import Table


@dataclass(frozen=True)
class Rows:
    table: Table  # without the rows that were skipped
    times: pd.DatetimeIndex
    values: list[NDArray[np.float64]]
    notes: list[str]


def read_rows(table: Table, date: int, columns: list[int]) -> Rows:
    """Read the dates and the numbers of `columns`, past filler rows and repeats of the header."""
    notes = list(table.notes)
    skipped = _filler(table, date, columns)
    if skipped.all():
        raise InputError(f"{table.name}: no row has a date and a value.")
    if skipped.any():
        first = table.place(int(np.argmax(skipped)))
        notes.append(
            f"skipped {skipped.sum()} row(s) that are empty, remarks or repeats of the header, "
            f"the first at {first}"
        )
        kept, place = np.flatnonzero(~skipped), table.place
        table = replace(
            table,
            columns=tuple(cells.filter(~skipped) for cells in table.columns),
            place=lambda row: place(int(kept[row])),
        )
    times, date_notes = read_times(table, date)
    values, number_notes = read_numbers(table, columns)
    return Rows(table, times, values, notes + date_notes + number_notes)


def _filler(table: Table, date: int, columns: list[int]) -> NDArray[np.bool_]:
    """Rows with no digit where the date belongs, and no value to lose."""
    if table.is_text(date):
        cells = table.text(date)
        undated = ~pc.match_substring_regex(cells, r"^[^#]*\d").to_numpy()
    else:
        undated = is_absent(table, date)
    if not undated.any():
        return np.asarray(undated)
    suspects = replace(table, columns=tuple(cells.filter(undated) for cells in table.columns))
    filler = np.ones(undated.sum(), dtype=bool)
    for column in columns:
        harmless = is_absent(suspects, column)
        if table.is_text(column):
            harmless = harmless | pc.equal(suspects.text(column), table.header[column]).to_numpy()
        filler &= harmless
    skipped = np.zeros(len(undated), dtype=bool)
    skipped[undated] = filler
    return skipped
