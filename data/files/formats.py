"""From a path to a table, by what the file holds and not by its suffix."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.decode import decode
from regimerisk.data.files.delimited import read_delimited
from regimerisk.data.files.table import UNSTATED, Table


def read_table(path: Path, stated: FileSettings = UNSTATED) -> Table:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if raw.startswith(b"PAR1"):
        table = _read_parquet(raw, str(path))
    else:
        table = read_delimited(decode(raw, str(path)), str(path))
    if not table.columns or len(table.columns[0]) == 0:
        raise InputError(f"{path}: the file has a header but no rows.")
    return replace(table, stated=stated)


def _read_parquet(raw: bytes, name: str) -> Table:
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(pa.BufferReader(raw)).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: damaged Parquet file ({error}). Write it again.") from None
    columns = tuple(
        column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        for column in stored.columns
    )
    header = tuple(label.strip() for label in stored.column_names)
    return Table(name, header, columns, lambda row: f"row {row + 1}")
