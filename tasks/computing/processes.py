"""Extra processes for long computations, which Python's threads would run one at a time.

The run's own process is always the first worker. Others start only once work has queued for a
moment, so the night of a few series never pays for them. They are loky's: the standard library's
would run a user's script again, and could not be sent a class that it defines. Nothing here imports
Prefect.
"""

import multiprocessing
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from multiprocessing.connection import Connection
from typing import TypeVar

from loky import BrokenProcessPool, ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from regimerisk.config.errors import RegimeriskError

PATIENCE_SECONDS = 4.0
Progress = Callable[[int, int], None]
ResultT = TypeVar("ResultT")

_pool: ContextVar["_Pool | None"] = ContextVar("pool", default=None)
_parent: Connection  # set in an extra process only


@contextmanager
def process_pool(workers: int) -> Iterator[None]:
    """Let `compute` use up to `workers` processes, this one included."""
    pool = _Pool(workers - 1)
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        pool.close()


def compute(work: Callable[..., ResultT], progress: Progress, patient: bool = True) -> ResultT:
    """Call `work(progress=...)` in a free process of the pool, or here if there is no pool.

    Work that is not `patient` has a process started for it as soon as it has to queue.
    """
    if (pool := _pool.get()) is None:
        with threadpool_limits(1):
            return work(progress=progress)
    return pool.compute(work, progress, patient)


def compute_each(works: Mapping[str, Callable[..., ResultT]], progress: Progress) -> list[ResultT]:
    """Compute the works in turn, in one process. An error names the label of its work.

    The progress is that of a lone work, and of several it is their count.
    """
    try:
        return compute(partial(_in_turn, works), progress, patient=len(works) == 1)
    except _DeathError as error:
        raise RegimeriskError(f"{first_and_more(list(works))}: {error}") from error


def first_and_more(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if names[1:] else "")


def _in_turn(works: Mapping[str, Callable[..., ResultT]], progress: Progress) -> list[ResultT]:
    results: list[ResultT] = []
    for label, work in works.items():
        if results:
            progress(len(results), len(works))
        try:
            results.append(work(progress=progress if len(works) == 1 else _say_nothing))
        except RegimeriskError as error:
            raise RegimeriskError(f"{label}: {error}") from error
        except Exception as error:
            error.add_note(f"This happened in {label}.")
            raise
    return results


def _say_nothing(done: int, total: int) -> None:
    pass


class _DeathError(RegimeriskError):
    """An extra process ended in the middle of its work."""


class _Worker:
    """One extra process. It has an executor to itself, so that its death fails one job only."""

    def __init__(self) -> None:
        self.reports, theirs = multiprocessing.Pipe()
        self.executor = ProcessPoolExecutor(1, initializer=_prepare, initargs=(theirs,))
        self.ready = self.executor.submit(os.getpid)
        self.alive = True

    def compute(self, work: Callable[..., ResultT], progress: Progress) -> ResultT:
        pid = self.ready.result()
        process = next((p for p in multiprocessing.active_children() if p.pid == pid), None)
        try:
            future = self.executor.submit(_work, work)
            while not future.done() or self.reports.poll():
                if self.reports.poll(0.01):
                    progress(*self.reports.recv())
            result: ResultT = future.result()
        except BrokenProcessPool as error:
            self.stop()
            raise _DeathError(
                f"a worker process died (status {process.exitcode if process else 'unknown'}), "
                "perhaps for lack of memory; compute.workers = 1 uses least"
            ) from error
        return result

    def stop(self) -> None:
        self.alive = False
        self.executor.shutdown(kill_workers=True)


class _Pool:
    def __init__(self, spare: int) -> None:
        self.spare, self.opened, self.closed = spare, time.monotonic(), False
        self.started: list[_Worker] = []
        self.guard = threading.Lock()
        self.free: queue.Queue[_Worker | None] = queue.Queue()
        self.free.put(None)  # this process

    def compute(self, work: Callable[..., ResultT], progress: Progress, patient: bool) -> ResultT:
        def report(done: int, total: int) -> None:
            self._check_open()
            progress(done, total)

        worker = self._take(PATIENCE_SECONDS if patient else 0)
        try:
            return worker.compute(work, report) if worker else work(progress=report)
        finally:
            if worker is None or worker.alive:
                self.free.put(worker)

    def close(self) -> None:
        self.closed = True
        with self.guard:
            while self.started:
                self.started.pop().stop()

    def _check_open(self) -> None:
        if self.closed:
            raise RegimeriskError("the run was stopped")

    def _take(self, patience: float) -> _Worker | None:
        asked = False
        while True:
            self._check_open()
            with suppress(queue.Empty):
                worker = self.free.get(timeout=0.1)
                if worker is None or worker.alive:
                    return worker
            if not asked and time.monotonic() - self.opened > patience:
                asked = True
                threading.Thread(target=self._start, daemon=True).start()

    def _start(self) -> None:
        with self.guard:
            if self.closed or len(self.started) >= self.spare:
                return
            self.started.append(worker := _Worker())
        if worker.ready.exception() is None:  # it has done its imports
            self.free.put(worker)


def _prepare(parent: Connection) -> None:
    global _parent
    _parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the run, which ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)  # a user's model may print
    import regimerisk.models.portfolio
    import regimerisk.models.risk  # noqa: F401


def _end_with_parent() -> None:
    """The parent sends nothing, so the wait ends only when its end of the pipe closes."""
    with suppress(OSError):
        _parent.poll(None)
    os._exit(0)


def _work(work: Callable[..., ResultT]) -> ResultT:
    with threadpool_limits(1):
        return work(progress=lambda *report: _parent.send(report))
