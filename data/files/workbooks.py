"""From a workbook, or a web page saved as one, to a table."""

import datetime as dt
import io
import re
from collections.abc import Sequence
from html.parser import HTMLParser
from typing import Any

import pyarrow as pa

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.archives import ZIP_MARK
from regimerisk.data.files.heading import (
    HEADER_SEARCH_LINES,
    Heading,
    find_heading,
    refuse_dates_across,
)
from regimerisk.data.files.sheet_sizes import within_limits
from regimerisk.data.files.table import OptionError, Table
from regimerisk.data.limits import PRICES, Limits, require_within

Grid = Sequence[Sequence[Any]]
_DAY_AND_MONTH = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b")


def workbook_grids(
    raw: bytes, name: str, stated: FileSettings, limits: Limits = PRICES
) -> dict[str, Grid]:
    """The cells of each sheet, or of the stated one."""
    from python_calamine import CalamineError, CalamineWorkbook

    raw, numbers = within_limits(raw, name, limits) if raw.startswith(ZIP_MARK) else (raw, [])
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = book.sheet_names
        if stated.sheet is not None:
            titles = [title for title in titles if title.casefold() == stated.sheet.casefold()]
            if not titles:
                raise InputError(
                    f"{name}: no sheet is named {stated.sheet!r}. Give --sheet one of "
                    f"{', '.join(map(repr, book.sheet_names))}."
                )
        grids: dict[str, Grid] = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in titles
        }
    except CalamineError as error:
        raise InputError(f"{name}: damaged or locked workbook ({error}). Save it again.") from None
    for title, grid in grids.items() if numbers else ():
        rows = dict(zip(numbers, grid, strict=False))
        grids[title] = [rows.get(number + 1, ()) for number in range(max(rows, default=0))]
    return grids


def is_web_page(content: bytes) -> bool:
    is_markup = content[:200].lstrip().startswith(b"<")
    return is_markup and bool(re.search(rb"(?i)<(ss:)?table", content))


def web_page_grids(
    content: bytes, name: str, stated: FileSettings, limits: Limits = PRICES
) -> dict[str, Grid]:
    """HTML, or Excel's XML of 2003, which brokers serve under the suffix .xls."""
    rows = sum(1 for _ in re.finditer(rb"(?i)<(tr|row|ss:row)\b", content))
    require_within(name, rows, limits.rows, "rows")
    page = _Page(name, limits)
    page.feed(content.decode())
    return {
        str(number): [[cell and " ".join(cell.split()) for cell in row] for row in rows]
        for number, rows in enumerate(page.tables, 1)
        if stated.sheet in (None, str(number))
    }


class _Page(HTMLParser):
    def __init__(self, name: str, limits: Limits) -> None:
        super().__init__()
        self.name, self.limits, self.cells = name, limits, 0
        self.tables: list[list[list[str]]] = []
        self.cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        def count(attribute: str, default: int = 1) -> int:
            value = dict(attrs).get(attribute) or ""
            return int(value) if re.fullmatch("[0-9]{1,3}", value) else default

        tag = tag.removeprefix("ss:")
        if tag in ("table", "tr", "row"):
            self.cell = None
        if tag == "table":
            self.tables.append([])
        elif tag in ("tr", "row") and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th", "cell") and self.tables and self.tables[-1]:
            row = self.tables[-1][-1]
            self.cell = max(len(row), count("ss:index") - 1)
            added = self.cell - len(row) + max(count("colspan"), 1) + count("ss:mergeacross", 0)
            self.cells += added
            require_within(self.name, self.cells, self.limits.cells, "or more cells")
            row.extend([""] * added)

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.tables[-1][-1][self.cell] += data


def read_grids(grids: dict[str, Grid], name: str, stated: FileSettings) -> Table:
    """The one sheet that holds dated rows."""
    headings: dict[str, Heading] = {}
    for title, grid in grids.items():
        width = max(map(len, grid), default=0)
        require_within(name, width, PRICES.columns, "columns")
        require_within(name, width * len(grid), PRICES.cells, "cells")
        rows = [tuple(map(cell_text, row)) for row in grid[:HEADER_SEARCH_LINES]]
        if (heading := find_heading(rows, stated)) and heading.start < len(grid):
            headings[title] = heading
        elif len(grids) == 1:
            refuse_dates_across(rows, name)
    titles = [title for title in headings if headings[title].has_known_names] or list(headings)
    if not titles:
        raise OptionError(
            f"{name}: no sheet has a header with dated rows under it. Name the sheet with --sheet "
            "and the date column with --column date=NAME.",
            options=("sheet", "columns"),
        )
    if len(titles) > 1:
        raise OptionError(
            f"{name}: sheets {', '.join(map(repr, titles[:10]))} could each hold the prices. "
            "Choose one with --sheet.",
            options=("sheet",),
        )
    [title] = titles
    heading = headings[title]
    body = grids[title][heading.start :]
    where = f"{name}, sheet {title!r}"
    columns = tuple(
        _column([row[at] if at < len(row) else "" for row in body], f"{where}, column {label!r}")
        for at, label in enumerate(heading.names)
    )
    return Table(
        name,
        heading.names,
        columns,
        lambda row: f"sheet {title!r}, row {heading.start + row + 1}",
        notes=(f"read sheet {title!r}", *heading.notes) if len(grids) > 1 else heading.notes,
        owners=heading.owners,
    )


def _column(cells: list[Any], where: str) -> pa.ChunkedArray:
    """Floats if all are; else text. Whole numbers stay text, as they may be dates or codes."""
    filled = [cell for cell in cells if cell != ""]
    if all(type(cell) in (float, int) for cell in filled) and any(cell % 1 for cell in filled):
        return pa.chunked_array([[None if cell == "" else cell for cell in cells]], pa.float64())
    days = [cell for cell in filled if isinstance(cell, dt.date)]
    if all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        for cell in filled:
            if isinstance(cell, str) and _DAY_AND_MONTH.match(cell):
                raise InputError(
                    f"{where}: {cell!r} is text, while the dates up to the 12th are typed, so the "
                    "spreadsheet has probably swapped their day and month. Give the original file."
                )
    return pa.chunked_array([list(map(cell_text, cells))], pa.string())


def cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # A fourth decimal keeps a typed 1.234 from passing for a thousand and more.
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    return str(cell).strip()
