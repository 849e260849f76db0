"""From delimited text to a table: the separator, the header line and the cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv as arrow_csv

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data import limits
from regimerisk.data.files.archives import blocks
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.files.heading import (
    HEADER_SEARCH_LINES,
    NUMBER,
    Heading,
    find_heading,
    refuse_dates_across,
)
from regimerisk.data.files.names import any_role_of, role_of
from regimerisk.data.files.table import EVENT, OptionError, Table

SEPARATORS = (",", ";", "\t", "|", " ")
# Past this size, decimals between commas are read straight to floats, which halves the memory.
LARGE_BYTES = 1 << 25
LONGEST_LINE = 200 * limits.MAX_COLUMNS


@dataclass(frozen=True)
class Header:
    line: int  # counted from 1
    separator: str
    names: tuple[str, ...]


def read_delimited(open_text: Callable[[], BinaryIO], name: str, stated: FileSettings) -> Table:
    """Cells stay text, so that nothing is interpreted before its column's role is known."""
    with open_text() as stream:
        head = list(islice(iter(lambda: stream.readline(LONGEST_LINE), b""), HEADER_SEARCH_LINES))
        size = stream.seek(0, io.SEEK_END)
    limits.require_within(name, max(map(len, head), default=0), LONGEST_LINE - 1, "bytes a line")
    lines = [line.decode().rstrip("\r\n") for line in head]
    separator, heading = _find_header(lines, name, stated)
    header = Header(heading.start, separator, heading.names)
    notes = list(heading.notes)
    offset = sum(map(len, head[: heading.start]))

    def open_body() -> BinaryIO:
        stream = open_text()
        stream.seek(offset)
        return stream

    floats = []
    if size > LARGE_BYTES and separator == "," and stated.decimal != "comma":
        floats = _float_columns(lines[heading.start :], header, stated)
    places: list[int] | None = None
    columns = _read_regular(open_body, header, floats, notes)
    if columns is None:
        with open_body() as stream:
            columns, places = read_ragged(stream.read(), header, name, notes)

    def place(row: int) -> str:
        if places is not None:
            return f"line {places[row]}"
        # Only a message needs line numbers, so a regular file's are counted on demand.
        with open_body() as stream:
            records = _records(stream, header, name)
            kept = (line for line, cells in records if len(cells) == len(header.names))
            return f"line {next(islice(kept, row, None))}"

    return Table(
        name=name,
        header=header.names,
        columns=columns,
        place=place,
        separator=separator,
        notes=tuple(notes),
        stated=stated,
        owners=heading.owners,
    )


def _find_header(lines: list[str], name: str, stated: FileSettings) -> tuple[str, Heading]:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t,;|")]
    if not filled:
        raise InputError(f"{name}: the file is empty.")
    separators: tuple[str, ...] = SEPARATORS
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;]*', lines[0], re.IGNORECASE):
        separators, lines = (declared[1],), ["", *lines[1:]]
    found: list[tuple[str, Heading]] = []
    for separator in separators:
        if separator == " " and any(heading.merit[1] for _, heading in found):
            break
        if not any(separator in line for line in lines):
            continue
        rows = [_split_head(line, separator) for line in lines]
        limits.require_within(name, max(map(len, rows)), limits.MAX_COLUMNS, "columns")
        if heading := find_heading(rows, stated):
            found.append((separator, heading))
        if not any(heading.has_known_names for _, heading in found):
            refuse_dates_across(rows, name)
    if found:
        return max(found, key=lambda pair: pair[1].merit)
    number, line = filled[0]
    for separator in separators:
        if any(role_of(cell) == "close" for cell in split_fields(line, separator)):
            raise OptionError(
                f"{name}: no column holds dates. Give each row its date; or, if a column has "
                "them, say --column date=NAME.",
                options=("columns",),
            )
    raise OptionError(
        f"{name}, line {number}: {line.strip()[:80]!r} is not a header. Start the file with column "
        "names, such as date,close, or name them with --column date=NAME --column close=NAME.",
        options=("columns",),
    )


def _split_head(line: str, separator: str) -> tuple[str, ...]:
    """TongDaXin spaces out its header, whatever separates the cells below."""
    if (
        separator not in line
        and len(words := line.split()) > 4
        and all(map(any_role_of, words[:5]))
    ):
        return tuple(words)
    return split_fields(line, separator)


def split_fields(line: str, separator: str) -> tuple[str, ...]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return ()
    return tuple(cell.strip() for cell in cells)


def _float_columns(lines: list[str], header: Header, stated: FileSettings) -> list[int]:
    """The columns that start with plain numbers or blanks, and can't be dates or codes."""
    rows = [split_fields(line, header.separator) for line in lines]
    labels = {stated.columns.get("date"), stated.columns.get("symbol")}
    return [
        at
        for at, name in enumerate(header.names)
        if at > 0
        and labels.isdisjoint((name, str(at + 1)))
        and role_of(name) != "date"
        and any_role_of(name) not in ("date", "symbol")
        and all(re.fullmatch(r"[\d.e+-]*", row[at]) for row in rows if at < len(row))
        and not any(re.match(r"\d+-|0\d|.*\..*\.", row[at]) for row in rows if at < len(row))
        and (role_of(name) or not all(row[at].isdecimal() for row in rows if at < len(row)))
    ]


def _read_regular(
    open_body: Callable[[], BinaryIO], header: Header, floats: list[int], notes: list[str]
) -> tuple[pa.ChunkedArray, ...] | None:
    """The fast reader, for files whose rows, remarks apart, all have the header's width."""
    quotes = 0
    with open_body() as stream:
        for block in blocks(stream):
            if b'"' in block:
                quotes += block.count(b'"')
                if f'{header.separator} "'.encode() in block:
                    return None
    if quotes % 2 or header.separator == " ":
        return None
    labels = [str(position) for position in range(len(header.names))]
    remarks: list[str] = []

    def on_misfit(row: arrow_csv.InvalidRow) -> str:
        cells = list(split_fields(row.text, header.separator))
        if "\n" in row.text or not cells or not _is_remark(cells):
            return "error"
        remarks.append(row.text.strip())
        return "skip"

    for typed in (floats, []) if floats else ([],):
        types = dict.fromkeys(labels, pa.string()) | {labels[at]: pa.float64() for at in typed}
        remarks.clear()
        try:
            with open_body() as stream:
                table = arrow_csv.read_csv(
                    stream,
                    arrow_csv.ReadOptions(
                        column_names=labels, block_size=1 << 24, use_threads=False
                    ),
                    arrow_csv.ParseOptions(
                        delimiter=header.separator,
                        newlines_in_values=quotes > 0,
                        invalid_row_handler=on_misfit,
                    ),
                    arrow_csv.ConvertOptions(column_types=types),
                )
        except pa.ArrowInvalid:
            continue
        if said := list(filter(None, remarks)):
            notes.append(f"skipped {len(said)} line(s) of remarks, the first {said[0][:40]!r}")
        return tuple(table.columns)
    return None


def _is_remark(cells: list[str]) -> bool:
    """Whether a line of the wrong width is a comment or prose, and so no damaged row of data."""
    cells = [cell.strip() for cell in cells]
    if cells[0].startswith("#"):
        return True
    if looks_like_date(cells[0]) or NUMBER.fullmatch(cells[0]):
        return False
    prose = cells[0].endswith(":") or len(cells[0].split()) > 3
    return prose or not any(looks_like_date(cell) or NUMBER.fullmatch(cell) for cell in cells)


def read_ragged(
    body: bytes, header: Header, name: str, notes: list[str]
) -> tuple[tuple[pa.ChunkedArray, ...], list[int]]:
    """The careful reader. Only empty cells may be surplus, and only unnamed ones absent."""
    width = len(header.names)
    needed = max((position + 1 for position, label in enumerate(header.names) if label), default=0)
    columns: list[list[str]] = [[] for _ in range(width)]
    lines, remarks = [], []
    for line, cells in _records(io.BytesIO(body), header, name):
        if not "".join(cells).strip():
            continue
        misfit = len(cells) < needed or bool("".join(cells[width:]).strip())
        if cells[0].startswith("#") or (misfit and _is_remark(cells)):
            remarks.append(line)
            continue
        if misfit and not (len(cells) > 1 and re.search(EVENT, cells[1])):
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


def _records(body: BinaryIO, header: Header, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not an empty line, with the line on which it starts."""
    stream = io.TextIOWrapper(body, encoding="utf-8", newline="")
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
