"""The life of a run: started, then completed, failed or crashed."""

import datetime as dt
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from regimerisk.config.errors import RegimeriskError
from regimerisk.sql.warehouse import PublishError, Warehouse


@dataclass(frozen=True)
class Run:
    """A run in progress, and the warehouse that it holds."""

    id: str
    warehouse: Warehouse


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


@contextmanager
def recorded_run(
    warehouse: Warehouse, kind: str, config: str, code_version: str, flow_run_id: str | None
) -> Iterator[Run]:
    """Record a run and publish its start and its end. Its results show only once it completes."""
    started = utc_now()
    run = Run(f"{started:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}", warehouse)
    # This process holds the lock, so any run still marked as running has died.
    warehouse.rows(
        "UPDATE store.runs SET status = 'crashed', error = 'the process ended without warning' "
        "WHERE status = 'running'"
    )
    warehouse.rows(
        """INSERT INTO store.runs
        (run_id, kind, status, started_at, config, code_version, prefect_flow_run_id)
        VALUES (?, ?, 'running', ?, ?, ?, ?)""",
        *(run.id, kind, started, config, code_version, flow_run_id),
    )
    try:
        with suppress(PublishError):
            warehouse.publish()
        yield run
    except BaseException as error:
        cause = str(error) if isinstance(error, RegimeriskError) else repr(error)
        with suppress(Exception):  # a failure to record must not hide the first failure
            _finish(run, "failed" if isinstance(error, Exception) else "crashed", cause)
        raise
    _finish(run, "completed", None)


def update_run(run: Run, **columns: object) -> None:
    changes = ", ".join(f"{name} = ?" for name in columns)
    query = f"UPDATE store.runs SET {changes} WHERE run_id = ?"
    run.warehouse.rows(query, *columns.values(), run.id)


def _finish(run: Run, status: str, error: str | None) -> None:
    update_run(run, status=status, error=error, finished_at=utc_now())
    run.warehouse.publish()
