"""What all tasks share: how they are declared, and how they speak."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any
from uuid import UUID

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.exceptions import MissingContextError

PROGRESS_SECONDS = 5.0

# The command line gives this logger a handler. Elsewhere Prefect's own logger does the printing.
_logger = logging.getLogger("regimerisk")
_logger.addHandler(logging.NullHandler())
_logger.propagate = False

ended_tasks: set[UUID] = set()
"""The task runs that have ended in this process, which the server may not have recorded yet."""


def stage(name: str, run_name: Any = None, **options: Any) -> Callable[..., Any]:
    """Declare a task. The warehouse is the cache, so Prefect neither hashes nor keeps results."""
    declare = task(
        name=name,
        task_run_name=run_name or name,
        cache_policy=NO_CACHE,
        persist_result=False,
        **options,
    )

    def decorate(function: Callable[..., Any]) -> Any:
        @wraps(function)
        def noted(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            finally:
                _note_end()

        return declare(noted)

    return decorate


def say(message: str, level: int = logging.INFO) -> None:
    """Log to the Prefect UI and, from the command line, to standard error."""
    _logger.log(level, "%s", message)
    with suppress(MissingContextError):
        get_run_logger().log(level, "%s", message)


def progress(label: str, unit: str) -> Callable[[int, int], None]:
    """A callback that says how far a long piece of work has come, every few seconds."""
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > PROGRESS_SECONDS and done < total:
            last = time.monotonic()
            say(f"{label}: {done} of {total} {unit}")

    return report


def _note_end() -> None:
    if context := TaskRunContext.get():
        ended_tasks.add(context.task_run.id)
