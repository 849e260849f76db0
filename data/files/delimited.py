"""From delimited text to a table: the separator, the header line and the cells."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.csv as arrow_csv

from regimerisk.config.errors import InputError
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.files.decode import Text
from regimerisk.data.files.names import role_of
from regimerisk.data.files.table import Table

SEPARATORS = (",", ";", "\t", "|", " ")
HEADER_SEARCH_LINES = 60


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    separator: str
    names: tuple[str, ...]


def read_delimited(text: Text, name: str) -> Table:
    """Every cell stays text, so that nothing is interpreted before its column's role is known."""
    head = list(islice(io.BytesIO(text.content), HEADER_SEARCH_LINES))
    header = _find_header([line.decode() for line in head], name)
    body = text.content[sum(map(len, head[: header.line])) :]
    notes = list(text.notes)
    if any(line.strip() for line in head[: header.line - 1]):
        notes.append(f"skipped {header.line - 1} line(s) above the header")

    try:
        columns = _read_regular(body, header)
        rows: Iterator[int] = (line for line, _ in _records(body, header, name))
        lines: list[int] = []
    except pa.ArrowInvalid:
        columns, lines = read_ragged(body, header, name, notes)
        rows = iter(())

    def place(row: int) -> str:
        # Only a message needs line numbers, so a regular file's are counted on demand.
        lines.extend(islice(rows, max(row + 1 - len(lines), 0)))
        return f"line {lines[row]}"

    return Table(name, header.names, columns, place, header.separator, tuple(notes))


def _find_header(lines: list[str], name: str) -> Header:
    """The first line that names a date column; failing that, the one above the first dated row."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t\r\n,;|")]
    if not filled:
        raise InputError(f"{name}: the file is empty.")
    named: list[Header] = []
    unnamed: list[Header] = []
    for separator in SEPARATORS:
        if separator == " " and (named or unnamed):
            break
        rows = [(number, split_fields(line, separator)) for number, line in filled]
        dated = [any(map(looks_like_date, cells)) for _, cells in rows]
        for position, (number, cells) in enumerate(rows):
            if len(cells) < 2 or dated[position]:
                continue
            header = Header(number, separator, cells)
            if sum(map(bool, cells)) > 1 and any(role_of(cell) == "date" for cell in cells):
                named.append(header)
            elif any(dated[position + 1 : position + 2]) and not any(dated[:position]):
                unnamed.append(header)
    if named or unnamed:
        return max(named or unnamed, key=lambda header: (len(header.names), -header.line))
    number, line = filled[0]
    raise InputError(
        f"{name}, line {number}: {line.strip()[:80]!r} is not a header. "
        "Start the file with column names, such as date,close."
    )


def split_fields(line: str, separator: str) -> tuple[str, ...]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return ()
    return tuple(cell.strip() for cell in cells)


def _read_regular(body: bytes, header: Header) -> tuple[pa.ChunkedArray, ...]:
    """The fast reader, for files whose rows all have the header's width."""
    if b'"' in body and (body.count(b'"') % 2 or f'{header.separator} "'.encode() in body):
        raise pa.ArrowInvalid("quotes that only the careful reader handles")
    labels = [str(position) for position in range(len(header.names))]
    table = arrow_csv.read_csv(
        pa.BufferReader(body),
        arrow_csv.ReadOptions(column_names=labels, block_size=1 << 24),
        arrow_csv.ParseOptions(delimiter=header.separator, newlines_in_values=b'"' in body),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(labels, pa.string())),
    )
    return tuple(table.columns)


def read_ragged(
    body: bytes, header: Header, name: str, notes: list[str]
) -> tuple[tuple[pa.ChunkedArray, ...], list[int]]:
    """The careful reader. Only empty cells may be surplus, and only unnamed ones absent."""
    width = len(header.names)
    needed = max((position + 1 for position, label in enumerate(header.names) if label), default=0)
    columns: list[list[str]] = [[] for _ in range(width)]
    lines, remarks = [], []
    for line, cells in _records(body, header, name):
        if not "".join(cells).strip():
            continue
        if cells[0].startswith("#") or (len(cells) == 1 and not cells[0][:1].isdigit()):
            remarks.append(line)
            continue
        if len(cells) < needed or "".join(cells[width:]).strip():
            raise InputError(
                f"{name}, line {line}: {header.separator.join(cells)[:80]!r} has {len(cells)} "
                f"cells, and the header has {width}. Give each row one cell per column, and quote "
                f"values that contain {header.separator!r}."
            )
        for column, cell in zip(columns, cells + [""] * width, strict=False):
            column.append(cell)
        lines.append(line)
    if remarks:
        notes.append(f"skipped {len(remarks)} line(s) of remarks, the first at line {remarks[0]}")
    return tuple(pa.chunked_array([column], pa.string()) for column in columns), lines


def _records(body: bytes, header: Header, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not an empty line, with the line on which it starts."""
    stream = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    reader = csv.reader(stream, delimiter=header.separator, skipinitialspace=True)
    line = header.line + 1
    try:
        for cells in reader:
            if any("\n" in cell and _swallows_rows(cell, header.separator) for cell in cells):
                raise csv.Error("a quote is not closed")
            if cells:
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Check this line's quotes.") from None


def _swallows_rows(cell: str, separator: str) -> bool:
    return any(
        looks_like_date(part.strip(' "'))
        for line in cell.splitlines()[1:]
        for part in line.split(separator)
    )
