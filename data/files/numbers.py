"""From columns to floats. One decimal mark holds for a file, and its cells must show which."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from regimerisk.data.files.table import Table

NULL_MARKERS = (
    *("", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "n.a.", "nan", "nd"),
    *("null", "none", "<na>", "#n/a", "#n/a n/a", "#na", "\\n"),
)
_CURRENCY = r"^([+-]?)[$€£¥]\s*|\s*[$€£¥]$"
_SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_GROUP_MARKS = {".": "," + _SPACERS, ",": "." + _SPACERS}  # by decimal mark
_FIX = "Write numbers as 1234.5, and leave a missing one empty."


def read_numbers(table: Table, columns: list[int]) -> tuple[list[NDArray[np.float64]], list[str]]:
    """The columns as floats, NaN for a null marker, and notes."""
    values: dict[int, pa.ChunkedArray] = {}
    texts: dict[int, pa.ChunkedArray] = {}
    for column in columns:
        cells = table.columns[column]
        if table.is_text(column):
            texts[column] = cells
        elif _is_numeric(cells.type):
            values[column] = cells.cast(pa.float64(), safe=False)
        else:
            raise table.type_error(column, "numbers")

    notes = []
    plain = _plain_numbers(table, list(texts))
    if plain is None:
        texts = {column: _without_currency(_present(table, column)) for column in texts}
        mark = _decimal_mark(table, texts)
        plain = {column: _convert(cells, mark) for column, cells in texts.items()}
        if mark == ",":
            notes.append("numbers have a decimal comma")
    values |= plain
    return [values[column].to_numpy() for column in columns], notes


def holds_numbers(table: Table, column: int) -> bool:
    """Whether any cell is a number."""
    if not table.is_text(column):
        return _is_numeric(table.columns[column].type)
    for cells in (table.columns[column][:100], table.columns[column]):
        digits = pc.match_substring_regex(cells.cast(pa.string()), r"^\W*\d[\d\W]*([eE].\d*)?$")
        if pc.any(digits).as_py():
            return True
    return False


def holds_words(table: Table, column: int) -> bool:
    """Whether the column has content, and none of it is a number."""
    if holds_numbers(table, column):
        return False
    return not table.is_text(column) or not is_absent(table, column).all()


def is_absent(table: Table, column: int) -> NDArray[np.bool_]:
    """Which cells are null or a null marker."""
    cells = _present(table, column) if table.is_text(column) else table.columns[column]
    return np.asarray(cells.is_null(nan_is_null=True).to_numpy(), dtype=bool)


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


def _present(table: Table, column: int) -> pa.ChunkedArray:
    cells = table.text(column)
    absent = pc.is_in(pc.ascii_lower(cells), pa.array(NULL_MARKERS))
    return pc.if_else(absent, pa.scalar(None, pa.string()), cells)


def _plain_numbers(table: Table, columns: list[int]) -> dict[int, pa.ChunkedArray] | None:
    """The fast path, for numbers written as programs write them."""
    if table.separator == ";":
        return None  # there, 1.234 may well mean 1234
    values = {}
    for column in columns:
        try:
            values[column] = table.columns[column].cast(pa.float64())
        except pa.ArrowInvalid:
            try:
                values[column] = _present(table, column).cast(pa.float64())
            except pa.ArrowInvalid:
                return None
    return values


def _without_currency(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    cells = pc.replace_substring(cells, "\N{MINUS SIGN}", "-")
    return pc.replace_substring_regex(cells, _CURRENCY, r"\1")


def _pattern(mark: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_GROUP_MARKS[mark]}]\d{{3}})+)"
    return rf"(?i)^[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)$"


def _decimal_mark(table: Table, texts: dict[int, pa.ChunkedArray]) -> str:
    """The one mark under which every cell is a number."""
    misfits = {
        mark: {
            column: pc.invert(pc.match_substring_regex(cells, _pattern(mark))).fill_null(False)
            for column, cells in texts.items()
        }
        for mark in _GROUP_MARKS
    }
    counts = {
        mark: sum(pc.sum(flags).as_py() or 0 for flags in by_column.values())
        for mark, by_column in misfits.items()
    }
    mark = min(counts, key=counts.__getitem__)
    for column, flags in misfits[mark].items():
        if (row := pc.index(flags, True).as_py()) >= 0:
            raise table.cell_error(row, column, f"is not a number like the others. {_FIX}")
    if not any(counts.values()):
        for column, cells in texts.items():
            if (row := pc.index(pc.match_substring_regex(cells, "[.,]"), True).as_py()) >= 0:
                raise table.cell_error(
                    row,
                    column,
                    "could have a decimal mark or a thousands separator. Write numbers as "
                    "1234.5, with no thousands separator, in a comma-separated file.",
                )
    return mark


def _convert(cells: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    cells = pc.replace_substring_regex(cells, f"[{_GROUP_MARKS[mark]}]", "")
    return pc.replace_substring(cells, mark, ".").cast(pa.float64())
