"""A run's rows of every public view, as Parquet files, CSV files or a workbook."""

import itertools
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

import pyarrow as pa
from pyarrow import csv, parquet

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.report.exports.spreadsheet import spreadsheet_text
from regimerisk.report.exports.workbook import Sheet, write_workbook
from regimerisk.sql.schema import View, public_views
from regimerisk.sql.warehouse import Database

ExportFormat = Literal["parquet", "csv", "xlsx"]

_BATCH_ROWS = 50_000
_SLOW_CELLS = 5_000_000


def export_format(asked: ExportFormat | None, output: Path | None) -> ExportFormat:
    """The format asked for, else the one that the output's suffix names, else Parquet."""
    named: ExportFormat
    for named in get_args(ExportFormat):
        if output and output.suffix.lower() == f".{named}":
            if asked not in (None, named):
                raise InputError(f"--format {asked} does not fit the name {output.name}")
            return named
    return asked or "parquet"


def export_run(
    database: Database,
    run_id: str,
    form: ExportFormat,
    target: Path,
    say: Callable[[str], None] = lambda _: None,
) -> None:
    """Write the run to `target`, which must be new. It appears whole or not at all."""
    counts = [
        (view, database.rows(f"SELECT count(*) FROM {view.name} WHERE run_id = ?", run_id)[0][0])
        for view in public_views()
        if "run_id" in view.columns
    ]
    views = [(view, count) for view, count in counts if count]
    cells = sum(count * len(view.columns) for view, count in counts)
    try:
        _check_new(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        stage = tempfile.TemporaryDirectory(prefix=".export-", dir=target.parent)
    except OSError as error:
        cause = "a file stands in its path" if isinstance(error, FileExistsError) else None
        raise InputError(
            f"cannot write {target}: {cause or error.strerror}; choose another --output"
        ) from None
    try:
        with stage as folder:
            staged = Path(folder) / "export"
            if form == "xlsx":
                if cells > _SLOW_CELLS:
                    say(f"Writing {cells:,} cells, which takes a while; Parquet and CSV are faster")
                write_workbook(staged, [_sheet(database, run_id, *each) for each in views], say)
            else:
                staged.mkdir()
                write = _write_csv if form == "csv" else _write_parquet
                for view, _ in views:
                    write(_batches(database, view, run_id), staged / f"{view.name}.{form}")
            _check_new(target)
            staged.rename(target)
    except OSError as error:
        raise RegimeriskError(
            f"cannot write {target}: {error.strerror or error}. Nothing was exported"
        ) from error


def free_name(folder: Path, run_id: str, form: ExportFormat) -> Path:
    """A path in `folder` that is named for the run, and numbered if that name is taken."""
    ending = ".xlsx" if form == "xlsx" else f"-{form}"
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{run_id}{number}{ending}" for number in numbers)
    return next(path for path in paths if not os.path.lexists(path))


def _check_new(target: Path) -> None:
    if os.path.lexists(target):
        raise InputError(f"{target} exists already; remove it, or choose another --output")


def _batches(database: Database, view: View, run_id: str, size: int = _BATCH_ROWS) -> Any:
    query = f"SELECT * FROM {view.name} WHERE run_id = ? ORDER BY ALL"
    return database.connection.sql(query, params=[run_id]).to_arrow_reader(size)


def _write_parquet(batches: Any, path: Path) -> None:
    with path.open("wb") as file, parquet.ParquetWriter(file, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


def _write_csv(batches: Any, path: Path) -> None:
    """Text is always quoted, so that 0700 and an empty text differ from a number and NULL."""
    with path.open("wb") as file, csv.CSVWriter(file, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(pa.record_batch(list(map(_inert, batch.columns)), batch.schema))


def _inert(column: Any) -> Any:
    if not pa.types.is_string(column.type):
        return column
    coded = column.dictionary_encode()
    texts = [spreadsheet_text(text) for text in coded.dictionary.to_pylist()]
    return pa.array(texts, column.type).take(coded.indices)


def _sheet(database: Database, run_id: str, view: View, n_rows: int) -> Sheet:
    columns = database.connection.table(view.name).columns
    read = partial(_batches, database, view, run_id)
    return Sheet(view.name, view.description, columns, n_rows, read)
