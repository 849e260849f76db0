"""Opening and closing a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import AlertSettings
from regimerisk.sql.runs import Run, recorded_run
from regimerisk.sql.warehouse import Warehouse, open_for_writing
from regimerisk.tasks.plan import code_version
from regimerisk.tasks.results.alerts import announce_alerts
from regimerisk.tasks.stage import say


@contextmanager
def open_run(
    home: Path, kind: str, config: str, alerts: AlertSettings | None = None
) -> Iterator[Run]:
    """Wait for the warehouse, record the run, and publish it when it ends, well or badly.

    With `alerts`, its end also announces the alerts that are waiting, its own failure included.
    """
    with (
        open_for_writing(home, say) as warehouse,
        _announcing(warehouse, alerts),
        recorded_run(warehouse, kind, config, code_version(), flow_run.id) as run,
        threadpool_limits(1),  # BLAS sums in another order with more threads
    ):
        say(f"Run {run.id} started in {home}")
        yield run


@contextmanager
def _announcing(warehouse: Warehouse, alerts: AlertSettings | None) -> Iterator[None]:
    """An interrupted run stops at once, and leaves its alerts to the next."""
    try:
        yield
    except Exception:
        if alerts:
            announce_alerts(warehouse, alerts)
        raise
    if alerts:
        announce_alerts(warehouse, alerts)
