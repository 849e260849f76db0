"""From a holdings file, in any form that a price file may take, to rows of text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.archives import WORKBOOK_MARKS, unpack
from regimerisk.data.files.decode import decode
from regimerisk.data.files.formats import PARQUET_MARK, read_parquet
from regimerisk.data.files.workbooks import (
    Grid,
    cell_text,
    is_web_page,
    web_page_grids,
    workbook_grids,
)
from regimerisk.data.holdings.cells import is_number
from regimerisk.data.holdings.labels import meanings
from regimerisk.data.limits import HOLDINGS, require_within

_LONGEST_LINE = 10**6
_SAMPLE_LINES = 300
_LONGEST_GAP = 10  # empty rows of a sheet
# Control characters other than white space, and marks that join text or set its direction.
_INVISIBLE = re.compile(
    r"[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u061c\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]"
)
_GUARDED = re.compile(r"""^(?:="(.*)"|'([^']+))$""")  # how exports keep leading zeros


class Row(NamedTuple):
    place: str
    cells: tuple[str, ...]
    """Trimmed, and without empty ones at the end."""

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: list[Row]
    separator: str | None = None


def read_sheets(path: Path, stated: FileSettings, notes: list[str]) -> list[Sheet]:
    name = str(path)
    try:
        require_within(name, path.stat().st_size, HOLDINGS.size, "bytes")
        raw = unpack(path, HOLDINGS)
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}).") from None
    if raw.startswith(PARQUET_MARK):
        table = read_parquet(pa.BufferReader(raw), name, HOLDINGS)
        body = zip(*(column.to_pylist() for column in table.columns), strict=True)
        return _from_grids({"": [table.header, *body]}, name)
    if raw.startswith(WORKBOOK_MARKS):
        return _from_grids(workbook_grids(raw, name, stated, HOLDINGS), name)
    text = decode(raw, name, stated.encoding, lambda label: bool(meanings(label)))
    notes += text.notes
    if is_web_page(text.content):
        return _from_grids(web_page_grids(text.content, name, stated, HOLDINGS), name)
    return [_from_text(text.content.decode(), name)]


def _row(place: str, cells: Sequence[Any], name: str) -> Row:
    filled = {
        at: text for at, cell in enumerate(cells[: HOLDINGS.columns]) if (text := _text(cell))
    }
    if any(map(_text, filter(None, cells[HOLDINGS.columns :]))):
        require_within(f"{name}, {place}", len(cells), HOLDINGS.columns, "columns")
    return Row(place, tuple(filled.get(at, "") for at in range(max(filled, default=-1) + 1)))


def _text(cell: Any) -> str:
    if cell is None or cell == "":
        return ""
    text = " ".join(_INVISIBLE.sub("", cell_text(cell)).split())
    return _GUARDED.sub(r"\1\2", text) if text.startswith(("=", "'")) else text


def _from_grids(grids: dict[str, Grid], name: str) -> list[Sheet]:
    sheets = []
    for title, grid in grids.items():
        require_within(name, len(grid), HOLDINGS.rows, "rows")
        where = f"sheet {title!r}, " if title else ""
        rows = [
            _row(f"{where}row {at}", cells, name)
            for at, cells in enumerate(grid, 1)
            if any(grid[max(at - _LONGEST_GAP, 0) : at])
        ]
        sheets.append(Sheet(title, rows))
    return sheets


def _from_text(text: str, name: str) -> Sheet:
    if not text.strip():
        raise InputError(f"{name}: the file is empty.")
    require_within(name, text.count("\n"), HOLDINGS.rows, "lines")
    require_within(name, max(map(len, text.split("\n"))), _LONGEST_LINE, "characters a line")
    lines = list(islice(io.StringIO(text), _SAMPLE_LINES))
    separator = max((";", "\t", "|", ",", " "), key=lambda mark: _merit(lines, mark))
    if separator == " " and re.search(r"\S {2,}\S", lines[0] + lines[-1]):
        aligned = [re.sub(" {2,}", "\t", line.strip(" ")) for line in lines]
        if all("\t" in line for line in aligned if len(line.split()) > 1):
            text, separator = re.sub(" {2,}", "\t", re.sub("(?m)^ +", "", text)), "\t"
    return Sheet("", list(_records(text, separator, name)), separator)


def _merit(lines: list[str], separator: str) -> tuple[bool, int]:
    """Whether the separator gives known labels, and how many rows with a number it gives."""
    labelled, numbered = False, 0
    for line in lines:
        cells = [cell.strip(' "\r\n\t') for cell in line.split(separator)[: HOLDINGS.columns]]
        if len(cells) > 1 and not (separator == " " and re.search("[;\t|]|,[^\\d]", line)):
            labelled |= sum(bool(meanings(cell)) for cell in cells) > 1 and separator != " "
            numbered += any(map(is_number, cells)) and not re.search("[;\t|]", cells[0])
    return labelled, numbered


def _records(text: str, separator: str, name: str) -> Iterator[Row]:
    stream = io.StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(_swallows_rows(cell, separator) for cell in cells if "\n" in cell):
                raise csv.Error("a quote is not closed")
            yield _row(f"line {line}", cells, name)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Check this line's quotes.") from None


def _swallows_rows(cell: str, separator: str) -> bool:
    rows = (line.split(separator) for line in cell.splitlines()[1:])
    return any(len(row[0].split()) < 4 and any(map(is_number, row[1:])) for row in rows)
