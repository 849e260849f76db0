"""An Excel workbook of large tables, in which text stays text and dates stay dates.

xlsxwriter makes the workbook with its headers and styles. It takes minutes over millions of cells,
so the rows' XML (ECMA-376, section 18.3.1) is made a column at a time and streamed into a copy.
"""

import datetime as dt
import io
import re
from collections.abc import Callable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pyarrow as pa
from pyarrow import compute
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_CELL_CHARACTERS = 32_767
_NAME_CHARACTERS = 31
_BATCH_ROWS = 10_000
_DAY_ZERO = dt.datetime(1899, 12, 30)
_FIRST_YEAR = 1901  # Excel has no dates before 1900, and miscounts the days of that year
_FORMATS = {"text": "@", "date": "yyyy-mm-dd", "time": "yyyy-mm-dd hh:mm:ss"}
# What XML can't hold is written _xHHHH_, and so is the underscore of text that looks like that.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Sheet(NamedTuple):
    name: str
    description: str
    columns: Sequence[str]
    n_rows: int
    read: Callable[[int], Any]
    """Gives the rows as Arrow batches of at most so many."""


def write_workbook(path: Path, sheets: Sequence[Sheet], say: Callable[[str], None]) -> None:
    """A sheet of contents, then each table on as many sheets as it takes."""
    outline, styles = _outline(sheets, say)
    with ZipFile(outline) as source, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as target:
        number = 1
        for sheet in sheets:
            cells, batches = _Cells(styles), _batches(sheet)
            for _, n_rows in _parts(sheet):
                number += 1
                entry = f"xl/worksheets/sheet{number}.xml"
                head, end, tail = source.read(entry).partition(b"</sheetData>")
                corner = f"{xl_col_to_name(len(sheet.columns) - 1)}{n_rows + 1}"
                head = re.sub(rb'(?<=<dimension ref=")[^"]*', f"A1:{corner}".encode(), head)
                with target.open(entry, "w") as file:
                    file.write(head)
                    done = 0
                    while done < n_rows:
                        batch = next(batches)
                        file.write(cells.rows(batch, done + 2))
                        done += len(batch)
                    file.write(end + tail)
            if cells.cut:
                say(f"In {sheet.name}, long text is cut at Excel's {_CELL_CHARACTERS:,} characters")
        for entry in source.namelist():
            if entry not in target.namelist():
                target.writestr(entry, source.read(entry))


def _parts(sheet: Sheet) -> Iterator[tuple[str, int]]:
    """The name and the number of rows of each worksheet that a table takes."""
    for part, start in enumerate(range(0, sheet.n_rows, _SHEET_ROWS), 1):
        suffix = f" ({part})" if part > 1 else ""
        name = sheet.name[: _NAME_CHARACTERS - len(suffix)] + suffix
        yield name, min(_SHEET_ROWS, sheet.n_rows - start)


def _batches(sheet: Sheet) -> Iterator[Any]:
    """Batches of which none spans two worksheets."""
    done = 0
    for batch in sheet.read(_BATCH_ROWS):
        start = 0
        while start < len(batch):
            piece = batch.slice(start, _SHEET_ROWS - done % _SHEET_ROWS)
            yield piece
            start += len(piece)
            done += len(piece)


def _outline(
    sheets: Sequence[Sheet], say: Callable[[str], None]
) -> tuple[io.BytesIO, dict[str, int]]:
    """The workbook without the tables' rows, and the number of each style in it."""
    outline = io.BytesIO()
    book = Workbook(outline, {"in_memory": True})
    bold = book.add_format({"bold": True})

    def add(name: str, columns: Sequence[str]) -> Any:
        worksheet = book.add_worksheet(name)
        worksheet.freeze_panes(1, 0)
        worksheet.write_row(0, 0, columns, bold)
        return worksheet

    contents = add("contents", ("sheet", "rows", "holds", "notice"))
    row = 0
    contents.set_column(0, 0, _NAME_CHARACTERS)
    contents.set_column(2, 3, 90)
    for sheet in sheets:
        parts = list(_parts(sheet))
        for part, (name, n_rows) in enumerate(parts, 1):
            worksheet = add(name, sheet.columns)
            worksheet.set_column(0, len(sheet.columns) - 1, 21)
            worksheet.autofilter(0, 0, n_rows, len(sheet.columns) - 1)
            notice = "It is full, and continues on the next sheet." * (part < len(parts))
            row += 1
            contents.write_row(row, 0, (name, n_rows, sheet.description, notice))
        if len(parts) > 1:
            say(f"{sheet.name} has more rows than one sheet holds, and takes {len(parts)}")
    formats = {kind: book.add_format({"num_format": code}) for kind, code in _FORMATS.items()}
    for column, style in enumerate(formats.values(), 4):  # a style is kept only if it is used
        contents.set_column(column, column, None, style)
    book.close()
    return outline, {kind: style.xf_index for kind, style in formats.items()}


class _Cells:
    def __init__(self, styles: dict[str, int]) -> None:
        self.styles, self.cut = styles, False

    def rows(self, batch: Any, first_row: int) -> bytes:
        numbers = pa.array(np.arange(first_row, first_row + len(batch))).cast(pa.string())
        cells = [
            _join(f'<c r="{xl_col_to_name(i)}', numbers, '"', self._column(column), "</c>")
            for i, column in enumerate(batch.columns)
        ]
        rows = _join('<row r="', numbers, '">', *(cell.fill_null("") for cell in cells), "</row>")
        return "".join(rows.to_pylist()).encode()

    def _column(self, column: Any) -> Any:
        """Each cell's XML from its place to its closing tag; null for an empty cell."""
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            text = column.cast(pa.string())
            number, word = (
                _join("><v>", text, "</v>"),
                _join(' t="inlineStr"><is><t>', text, "</t></is>"),
            )
            return compute.if_else(compute.is_finite(column), number, word)
        coded = column.dictionary_encode()
        distinct = [self._cell(value) for value in coded.dictionary.to_pylist()]
        return pa.array(distinct, pa.string()).take(coded.indices)

    def _cell(self, value: Any) -> str:
        if isinstance(value, bool):
            return f' t="b"><v>{value:d}</v>'
        if isinstance(value, dt.date) and value.year >= _FIRST_YEAR:
            if isinstance(value, dt.datetime):
                return f' s="{self.styles["time"]}"><v>{(value - _DAY_ZERO) / dt.timedelta(1)}</v>'
            return f' s="{self.styles["date"]}"><v>{(value - _DAY_ZERO.date()).days}</v>'
        text = str(value)
        units = text.encode("utf-16-le")
        if len(units) > 2 * _CELL_CHARACTERS:  # as Excel counts
            self.cut = True
            mark = " [cut]"
            text = units[: 2 * (_CELL_CHARACTERS - len(mark))].decode("utf-16-le", "ignore") + mark
        text = escape(_UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text), quote=False)
        return (
            f' s="{self.styles["text"]}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is>'
        )


def _join(*pieces: Any) -> Any:
    return compute.binary_join_element_wise(*pieces, "")
