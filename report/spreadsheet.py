"""Tables for spreadsheets, in which text stays text and dates stay dates."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_CELL_CHARACTERS = 32_767
_NAME_CHARACTERS = 31
_FIRST_YEAR = 1901  # Excel has no dates before 1900, and miscounts the days of that year


class Sheet(NamedTuple):
    name: str
    description: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def write_workbook(path: Path, sheets: Iterable[Sheet], say: Callable[[str], None]) -> None:
    """Write row by row, after a sheet of contents. Scratch files go in the folder of `path`."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    writer = _Writer(book)
    try:
        contents = writer.add_sheet("contents", ("sheet", "rows", "holds", "notice"))
        contents.set_column(0, 0, _NAME_CHARACTERS)
        contents.set_column(2, 3, 90)
        entries = (entry for sheet in sheets for entry in writer.add_table(sheet))
        for row, entry in enumerate(entries, 1):
            contents.write_row(row, 0, entry)
            if entry[-1]:
                say(f"Sheet {entry[0]}: {entry[-1]}")
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None
    finally:
        for worksheet in book.worksheets():
            worksheet.row_data_fh.close()


class _Writer:
    def __init__(self, book: Any) -> None:
        self.book = book
        self.bold = book.add_format({"bold": True})
        self.text = book.add_format({"num_format": "@"})  # so that it stays text when edited
        self.dates = {
            dt.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            dt.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        self.n_cut = 0

    def add_sheet(self, name: str, columns: Sequence[str]) -> Any:
        worksheet = self.book.add_worksheet(name)
        worksheet.freeze_panes(1, 0)
        worksheet.set_column(0, len(columns) - 1, 21)
        worksheet.write_row(0, 0, columns, self.bold)
        return worksheet

    def add_table(self, sheet: Sheet) -> Iterator[tuple[str, int, str, str]]:
        """Fill as many worksheets as it takes, and give each one's line of the contents."""
        rows, part = iter(sheet.rows), 0
        values = next(rows, None)
        while values is not None:
            part += 1
            suffix = f" ({part})" if part > 1 else ""
            name = sheet.name[: _NAME_CHARACTERS - len(suffix)] + suffix
            worksheet, row, self.n_cut = self.add_sheet(name, sheet.columns), 0, 0
            while values is not None and row < _SHEET_ROWS:
                row += 1
                self._write_row(worksheet, row, values)
                values = next(rows, None)
            worksheet.autofilter(0, 0, row, len(sheet.columns) - 1)
            notices = ["It is full, and continues on the next sheet."] * (values is not None)
            if self.n_cut:
                notices.append(
                    f"Texts cut at Excel's {_CELL_CHARACTERS:,} characters: {self.n_cut:,}."
                )
            yield name, row, sheet.description, " ".join(notices)

    def _write_row(self, worksheet: Any, row: int, values: Sequence[Any]) -> None:
        for column, value in enumerate(values):
            kind = type(value)
            if kind is int or (kind is float and math.isfinite(value)):
                worksheet.write_number(row, column, value)
            elif kind is bool:
                worksheet.write_boolean(row, column, value)
            elif kind in self.dates and value.year >= _FIRST_YEAR:
                worksheet.write_datetime(row, column, value, self.dates[kind])
            elif value is not None:
                self._write_text(worksheet, row, column, str(value))

    def _write_text(self, worksheet: Any, row: int, column: int, text: str) -> None:
        if len(text) > _CELL_CHARACTERS:
            text = text[:_CELL_CHARACTERS]
            self.n_cut += 1
        if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter takes this for raw XML
            worksheet.write_rich_string(row, column, text[0], text[1], text[2:], self.text)
        else:
            worksheet.write_string(row, column, text, self.text)
