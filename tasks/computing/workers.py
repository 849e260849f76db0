"""Where the calibration and backtest tasks run: on this machine, or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.settings import ComputeSettings
from regimerisk.tasks.computing.processes import process_pool
from regimerisk.tasks.stage import say

LEAST_BATCHES = 6
Submit = Callable[..., PrefectFuture[Any]]
ItemT = TypeVar("ItemT")


def batches(items: list[ItemT], settings: ComputeSettings) -> list[list[ItemT]]:
    """`items` in even batches, one for each task, as a task costs more than a series' night.

    A few items get a task each. So do all on a cluster that is not ours, whose size is unknown.
    """
    count = len(items)
    if not (settings.runner == "dask" and settings.scheduler):
        count = min(count, max(LEAST_BATCHES, 2 * _worker_count(settings)))
    return [items[at * len(items) // count : (at + 1) * len(items) // count] for at in range(count)]


@contextmanager
def open_workers(settings: ComputeSettings) -> Iterator[Submit]:
    """Yield `submit(task, **arguments)`, which starts a task on a worker."""
    workers = _worker_count(settings)
    runner: Any
    with ExitStack() as stack:
        if settings.runner == "dask":
            runner = stack.enter_context(_dask_runner(settings.scheduler, workers))
            try:
                say(f"Computing on Dask, with {len(runner.client.nthreads())} workers")
            except (OSError, ValueError) as error:
                raise RegimeriskError(
                    f"cannot reach the Dask scheduler {settings.scheduler or ''}: {error}"
                ) from None
            yield lambda task, **arguments: runner.submit(task, arguments)
        else:
            runner = stack.enter_context(ThreadPoolTaskRunner(workers))
            stack.enter_context(process_pool(workers))
            # `quote` keeps Prefect from walking through every number. Dask would unpack it.
            yield lambda task, **arguments: runner.submit(
                task, {name: quote(value) for name, value in arguments.items()}
            )


def _worker_count(settings: ComputeSettings) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.workers or cores or 1


def _dask_runner(scheduler: str | None, workers: int) -> Any:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            'compute.runner is "dask", which needs the dask extra: pip install ".[dask]"'
        ) from None
    if scheduler:
        return DaskTaskRunner(address=scheduler)
    # With every address given, Dask never asks the network which one is its own.
    cluster = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "n_workers": workers,
        "threads_per_worker": 1,
        "processes": True,
        "silence_logs": logging.ERROR,
    }
    return DaskTaskRunner(cluster_kwargs=cluster)
