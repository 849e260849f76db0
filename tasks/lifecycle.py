"""Opening and closing a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from regimerisk.sql.runs import Run, recorded_run
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.plan import code_version
from regimerisk.tasks.stage import say


@contextmanager
def open_run(home: Path, kind: str, config: str) -> Iterator[Run]:
    """Wait for the warehouse, record the run, and publish it when it ends, well or badly."""
    with (
        open_for_writing(home, say) as warehouse,
        recorded_run(warehouse, kind, config, code_version(), flow_run.id) as run,
        threadpool_limits(1),  # BLAS sums in another order with more threads
    ):
        say(f"Run {run.id} started in {home}")
        yield run
