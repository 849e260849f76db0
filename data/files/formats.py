"""From a path to a table, by what the file holds and not by its suffix."""

import io
import re
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data import limits
from regimerisk.data.files import delimited
from regimerisk.data.files.archives import WORKBOOK_MARKS, unpack
from regimerisk.data.files.decode import decode, needs_no_decoding
from regimerisk.data.files.table import UNSTATED, Table
from regimerisk.data.files.workbooks import is_web_page, read_grids, web_page_grids, workbook_grids

PARQUET_MARK = b"PAR1"


def read_table(path: Path, stated: FileSettings = UNSTATED) -> Table:
    try:
        table = _read_file(path, stated)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if not table.columns or len(table.columns[0]) == 0:
        raise InputError(f"{path}: the file has a header but no rows.")
    return replace(table, stated=stated)


def _read_file(path: Path, stated: FileSettings) -> Table:
    name, size = str(path), path.stat().st_size
    limits.require_within(name, size, limits.MAX_FILE_BYTES, "bytes")
    if size > delimited.LARGE_BYTES:
        with path.open("rb") as stream:
            start = stream.read(delimited.LONGEST_LINE)
        if start.startswith(PARQUET_MARK):
            return read_parquet(path, name)
        if start.isascii() and not re.search(rb"[\r\n<]|^PK", start):
            limits.require_within(name, len(start), delimited.LONGEST_LINE - 1, "bytes a line")
        if not re.match(rb"(?i)\s*<(html|table|ss:|[?!])", start) and needs_no_decoding(path):
            return delimited.read_delimited(lambda: path.open("rb"), name, stated)
    raw = unpack(path)
    if raw.startswith(PARQUET_MARK):
        return read_parquet(pa.BufferReader(raw), name)
    if raw.startswith(WORKBOOK_MARKS):
        return read_grids(workbook_grids(raw, name, stated), name, stated)
    text = decode(raw, name, stated.encoding)
    del raw
    if is_web_page(text.content):
        table = read_grids(web_page_grids(text.content, name, stated), name, stated)
    else:
        table = delimited.read_delimited(lambda: io.BytesIO(text.content), name, stated)
    return replace(table, notes=text.notes + table.notes, guessed_encoding=text.guess)


def read_parquet(
    source: Path | pa.BufferReader, name: str, most: limits.Limits = limits.PRICES
) -> Table:
    """Text is read as dictionaries, so that a repeated value is measured before it is copied."""
    import pyarrow.parquet as pq

    most_bytes = min(most.size, limits.MAX_UNPACKED_BYTES)
    try:
        about = pq.read_metadata(source)
        limits.require_within(name, about.num_columns, most.columns, "columns")
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        cells = sum(it.column(at).num_values for it in groups for at in range(it.num_columns))
        size = max(sum(group.total_byte_size for group in groups), limits.CELL_BYTES * cells)
        limits.require_within(name, cells, limits.MAX_PARQUET_CELLS, "cells")
        limits.require_within(name, about.num_rows, most.rows, "rows")
        limits.require_within(name, size, most_bytes, "unpacked bytes")
        with pq.ParquetFile(source, read_dictionary=about.schema.names) as file:
            stored = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: damaged Parquet file ({error}). Write it again.") from None
    size = sum(_text_bytes(chunk) for column in stored.columns for chunk in column.chunks)
    limits.require_within(name, size, most_bytes, "unpacked bytes of text")
    columns = tuple(
        column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        for column in stored.columns
    )
    header = tuple(label.strip() for label in stored.column_names)
    return Table(name, header, columns, lambda row: f"row {row + 1}")


def _text_bytes(cells: pa.Array) -> int:
    if not pa.types.is_dictionary(cells.type) or pa.types.is_primitive(cells.type.value_type):
        return 0
    return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
