"""The one module that opens DuckDB.

A reader of a DuckDB file blocks its writer. So runs write to a private database, under a file
lock, and publish warehouse.duckdb by renaming a copy over it. Readers see one copy or the next.
"""

import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from filelock import FileLock, Timeout

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.sql.permissions import close_to_non_readers, copy_permissions
from regimerisk.sql.read_only import check_reads
from regimerisk.sql.schema import check_format, is_current, migrate

if TYPE_CHECKING:
    import pandas as pd

PUBLISHED_NAME = "warehouse.duckdb"
# DuckDB 1.x clients can't open files of the default format, and it can't be lowered later.
_STORAGE_VERSION = "v1.0.0"
_MEMORY = "1GB"  # past this, a writer drops cached blocks and spills to disk
# Each checkpoint leaves free blocks behind. Past both of these, the file is written anew.
_LEAST_WASTE, _WASTED_SHARE = 4_000_000, 0.08
_MOST_SHARED_ROWS, _MOST_SHARED_ANSWERS = 5_000, 2_000
_OWNER_ONLY = stat.S_IRUSR | stat.S_IWUSR
_OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}


class Database:
    """An open connection. Values go in as parameters or frames, never into the SQL's text."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def rows(self, query: str, *values: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(query, values).fetchall()

    def frame(self, query: str, *values: Any) -> "pd.DataFrame":
        return self.connection.execute(query, values).df()

    def large_frame(self, query: str, *values: Any) -> "pd.DataFrame":
        """A frame of text, timestamps and doubles, made with no Python object per cell."""
        frame: pd.DataFrame = self.connection.sql(query, params=values).to_arrow_table().to_pandas()
        return frame

    def select(self, query: str) -> tuple[list[str], Iterator[Sequence[Any]]]:
        """The column names and rows of a user's query, which may only read."""
        try:
            check_reads(self.connection, query)
            result: Any = self.connection.sql(query).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(str(error)) from None
        return result.column_names, (
            row
            for batch in result.to_batches(10_000)
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
        )


class _Published(Database):
    """A reader that shares its short answers with later readers of the same published file.

    A run's artifacts, report and summary ask many of the same questions, of millions of rows.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection, stamp: tuple[Any, ...]) -> None:
        super().__init__(connection)
        self._answers = _answers_of(stamp)

    def rows(self, query: str, *values: Any) -> list[tuple[Any, ...]]:
        question = (query, repr(values))
        if (answer := self._answers.get(question)) is not None:
            return list(answer)
        rows = super().rows(query, *values)
        if len(rows) <= _MOST_SHARED_ROWS and len(self._answers) < _MOST_SHARED_ANSWERS:
            self._answers[question] = list(rows)
        return rows


@lru_cache(maxsize=1)
def _answers_of(stamp: tuple[Any, ...]) -> dict[tuple[str, str], list[tuple[Any, ...]]]:
    return {}


def file_stamp(path: Path) -> tuple[Any, ...]:
    """What changes whenever the file is written or replaced."""
    status = path.stat()
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Warehouse(Database):
    """The private database, held by one writer."""

    def __init__(self, home: Path) -> None:
        self.home = home
        self.path = home / "private" / "working.duckdb"
        self._keep_private()
        if not self.path.exists():
            self._create()
        super().__init__(_connect_for_writing(self.path))

    def append(self, table: str, frame: "pd.DataFrame") -> None:
        """Add rows to a private table. NaN is stored as NULL."""
        if len(frame):
            with self.offering(frame):
                self.rows(f"INSERT INTO store.{table} BY NAME SELECT * FROM offered")

    @contextmanager
    def offering(self, frame: "pd.DataFrame") -> Iterator[None]:
        """Make `frame` the table `offered`."""
        self.connection.register("offered", frame)
        try:
            yield
        finally:
            with suppress(duckdb.Error):
                self.connection.unregister("offered")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):
                self.connection.rollback()
            raise
        self.connection.commit()

    def publish(self) -> None:
        """Replace warehouse.duckdb with the database as it stands, and keep its permissions."""
        self._keep_private()
        self.connection.execute("CHECKPOINT")
        [(free, size)] = self.rows(
            """SELECT free_blocks * block_size, total_blocks * block_size
            FROM pragma_database_size() WHERE database_name = current_database()"""
        )
        if free > max(_LEAST_WASTE, _WASTED_SHARE * size):
            self.rewrite({})
        self.connection.close()  # copying a file that this process has open would drop its lock
        try:
            published = self.home / PUBLISHED_NAME
            staged = _copy_beside(self.path, self._clear_stage())
            copy_permissions(published if published.exists() else self.path, staged)
            _set_aside_log(published)
            try:
                staged.replace(published)
            except PermissionError:
                staged.unlink()
                raise PublishError(
                    f"{published} is held open, so it could not be replaced. The results are "
                    "kept, and the next run publishes them"
                ) from None
        finally:
            self.connection = _connect_for_writing(self.path)

    def rewrite(self, conditions: Mapping[str, str]) -> None:
        """Keep only the rows that meet their private table's condition, if it has one.

        DuckDB never shrinks a file, so the rows go into a new one, which one rename puts in place.
        """
        staged = self._clear_stage()
        try:
            self._copy_rows(staged, conditions)
            with _connect_for_writing(staged) as connection:
                connection.begin()  # else each of the many statements waits for the disk
                connection.execute("UPDATE store.format SET views_digest = NULL")
                migrate(connection)  # makes the views again, with their comments
                connection.commit()
                connection.execute("CHECKPOINT")
            self.connection.execute("CHECKPOINT")  # a log of the old file would break the new one
            self.connection.close()
            try:
                staged.replace(self.path)
            finally:
                self.connection = _connect_for_writing(self.path)
        finally:
            self._clear_stage()

    def _copy_rows(self, target: Path, conditions: Mapping[str, str]) -> None:
        tables = self.rows(
            """SELECT schema_name, table_name FROM duckdb_tables()
            WHERE database_name = current_database()"""
        )
        _connect_for_writing(target).close()
        copy_permissions(self.path, target)
        self.rows(f"ATTACH {_quoted(target)} AS fresh (STORAGE_VERSION '{_STORAGE_VERSION}')")
        try:
            self.rows(f"COPY FROM DATABASE {self.path.stem} TO fresh (SCHEMA)")
            for schema, table in tables:
                name = ".".join('"' + part.replace('"', '""') + '"' for part in (schema, table))
                kept = conditions.get(table, "true") if schema == "store" else "true"
                self.rows(f"INSERT INTO fresh.{name} FROM {name} WHERE {kept} ORDER BY rowid")
        finally:
            with suppress(duckdb.Error):
                self.rows("DETACH fresh")

    def _keep_private(self) -> None:
        """Shut out whoever can't read the published file.

        The folder's mode also guards the logs and spilled rows that DuckDB writes there.
        """
        for path in (self.path.parent, self.path):
            close_to_non_readers(self.home / PUBLISHED_NAME, path)

    def _clear_stage(self) -> Path:
        """The path at which files are prepared, free of what a killed process left there."""
        staged = self.path.with_name("staged.duckdb")
        for leftover in (staged, _log_of(staged)):
            leftover.unlink(missing_ok=True)
        return staged

    def _create(self) -> None:
        """Start from the published file, which is a full backup, or else from nothing."""
        staged, published = self._clear_stage(), self.home / PUBLISHED_NAME
        _log_of(self.path).unlink(missing_ok=True)
        if published.exists():
            _copy_beside(published, staged)
            copy_permissions(published, staged)
            if not staged.stat().st_mode & stat.S_IWUSR:  # a backup may be read-only
                staged.chmod(staged.stat().st_mode | _OWNER_ONLY)
        with _connect_for_writing(staged) as connection:
            check_format(connection)
        staged.replace(self.path)


class PublishError(RegimeriskError):
    """The results are safe in the private database, but readers can't see them yet."""


@contextmanager
def open_for_writing(
    home: Path, say: Callable[[str], None] = lambda _: None
) -> Iterator[Warehouse]:
    """The home's private database, at this version's format. A second writer waits its turn."""
    with _storage_errors(home):
        (home / "private").mkdir(parents=True, exist_ok=True)
        lock = FileLock(home / "private" / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Another run is using {home}; waiting for it to finish")
            lock.acquire(poll_interval=0.2)
        try:
            warehouse = Warehouse(home)
            try:
                with warehouse.transaction():
                    migrate(warehouse.connection)
                yield warehouse
            finally:
                with suppress(duckdb.Error):
                    warehouse.connection.close()
        finally:
            lock.release()


@contextmanager
def open_for_reading(home: Path) -> Iterator[Database]:
    """The published warehouse, with no way to write to it or to reach any other file.

    One of an earlier format is read through a migrated copy, until the next run migrates it.
    """
    published = published_file(home)
    with _storage_errors(home), ExitStack() as stack:
        connection, stamp = None, file_stamp(published)
        if not _log_of(published).exists():
            with suppress(duckdb.IOException, duckdb.ResourceInUseException):
                connection = _connect_for_reading(published)
        if connection and not is_current(stack.enter_context(connection)):
            connection = None
        if connection and stamp == file_stamp(published):
            yield _Published(connection, stamp)
            return
        if connection is None:  # a SQL client is writing to it, or an earlier release made it
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            copy = _copy_for_owner(published, folder / PUBLISHED_NAME)
            with _connect_for_writing(copy) as migrating:
                migrating.begin()
                migrate(migrating)
                migrating.commit()
            connection = stack.enter_context(_connect_for_reading(copy))
        yield Database(connection)


def published_file(home: Path) -> Path:
    """The path of the home's warehouse, which must exist."""
    if not (published := home / PUBLISHED_NAME).exists():
        raise InputError(
            f"there is no warehouse in {home} yet; try `regimerisk run --demo`, or another --home"
        )
    return published


def _connect_for_writing(path: Path) -> duckdb.DuckDBPyConnection:
    config = _OFFLINE | {"storage_compatibility_version": _STORAGE_VERSION, "memory_limit": _MEMORY}
    connection = duckdb.connect(path, config=config)
    return connection.execute("SET enable_progress_bar = false")


def _connect_for_reading(path: Path) -> duckdb.DuckDBPyConnection:
    """The file that is at this path now.

    Connecting by path would share the file of any reader that is still open in this process,
    even if it has since been replaced. So each reader attaches it to an instance of its own.
    """
    connection = duckdb.connect(":memory:", config=_OFFLINE | {"temp_directory": f"{path}.tmp"})
    try:
        return connection.execute(
            f"""ATTACH {_quoted(path)} AS warehouse (READ_ONLY, TYPE duckdb);
            USE warehouse;
            DETACH memory;
            SET enable_external_access = false;
            SET lock_configuration = true"""
        )
    except BaseException:
        connection.close()
        raise


def _quoted(path: Path) -> str:
    """For ATTACH, which takes no parameters."""
    return "'" + str(path).replace("'", "''") + "'"


def _log_of(path: Path) -> Path:
    return path.with_name(path.name + ".wal")


def _set_aside_log(published: Path) -> None:
    """A log left by a user's write belongs to the old file, and would break the new one."""
    with suppress(FileNotFoundError, PermissionError):
        _log_of(published).replace(published.parent / "private" / f"client-{time.time_ns()}.wal")


def _copy_for_owner(source: Path, target: Path) -> Path:
    """Copy to a new file that no other user can open."""
    target.touch(_OWNER_ONLY, exist_ok=False)
    return shutil.copyfile(source, target)


def _copy_beside(source: Path, target: Path) -> Path:
    """Copy and flush to disk, leaving nothing behind on failure."""
    try:
        _copy_for_owner(source, target)
        with target.open("rb+") as copy:
            os.fsync(copy.fileno())
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    return target


@contextmanager
def _storage_errors(home: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (
        OSError,
        duckdb.IOException,
        duckdb.FatalException,
        duckdb.TransactionException,
    ) as error:
        raise RegimeriskError(
            f"cannot use the warehouse in {home}: {error}. Check the disk's free space and the "
            "folder's permissions; no stored result was lost"
        ) from error
