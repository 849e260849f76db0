"""Extra processes for long computations, which Python's threads would run one at a time.

The run's own process is always the first worker. Others start only once work has queued for a
moment, so a nightly increment never pays for them. Nothing here imports Prefect.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from regimerisk.config.errors import RegimeriskError

PATIENCE_SECONDS = 2.0
Progress = Callable[[int, int], None]
ResultT = TypeVar("ResultT")

_pool: ContextVar["_Pool | None"] = ContextVar("pool", default=None)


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


def compute(work: Callable[..., ResultT], progress: Progress) -> ResultT:
    """Call `work(progress=...)` in a free process of the pool, or here if there is no pool."""
    if (pool := _pool.get()) is None:
        with threadpool_limits(1):
            return work(progress=progress)
    return pool.compute(work, progress)


class _Pool:
    def __init__(self, spare: int) -> None:
        self.spare, self.opened, self.closed = spare, time.monotonic(), False
        self.started: list[subprocess.Popen[bytes]] = []
        self.guard = threading.Lock()
        self.free: queue.Queue[subprocess.Popen[bytes] | None] = queue.Queue()
        self.free.put(None)  # this process

    def compute(self, work: Callable[..., ResultT], progress: Progress) -> ResultT:
        def report(done: int, total: int) -> None:
            self._check_open()
            progress(done, total)

        process = self._take()
        try:
            return _ask(process, work, report) if process else work(progress=report)
        finally:
            if process is None or process.poll() is None:
                self.free.put(process)

    def close(self) -> None:
        with self.guard:
            self.closed = True
            for process in self.started:
                process.kill()
                process.wait()

    def _check_open(self) -> None:
        if self.closed:
            raise RegimeriskError("the run was stopped")

    def _take(self) -> subprocess.Popen[bytes] | None:
        asked = False
        while True:
            self._check_open()
            with suppress(queue.Empty):
                return self.free.get(timeout=0.1)
            if not asked and time.monotonic() - self.opened > PATIENCE_SECONDS:
                asked = True
                threading.Thread(target=self._start, daemon=True).start()

    def _start(self) -> None:
        with self.guard:
            if self.closed or len(self.started) >= self.spare:
                return
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )
            self.started.append(process)
        assert process.stdout
        with suppress(EOFError):
            pickle.load(process.stdout)  # it has done its imports
            self.free.put(process)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def _ask(
    process: subprocess.Popen[bytes], work: Callable[..., ResultT], report: Progress
) -> ResultT:
    assert process.stdin and process.stdout
    try:
        _send(process.stdin, work)
        while (message := pickle.load(process.stdout))[0] == "progress":
            report(*message[1])
    except (EOFError, OSError, pickle.UnpicklingError):
        process.kill()
        raise RegimeriskError(
            f"a worker process died (status {process.wait()}), perhaps for lack of memory; "
            "compute.workers = 1 uses least"
        ) from None
    if message[0] == "error":
        raise message[1]
    return message[1]


def _work_until_input_closes() -> None:
    """A parent that dies breaks the pipe, so the next word of progress ends this process too."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a user's model may print
    import regimerisk.models.portfolio
    import regimerisk.models.risk  # noqa: F401

    with suppress(EOFError, BrokenPipeError), threadpool_limits(1):
        _send(answers, "ready")
        while work := pickle.load(sys.stdin.buffer):
            try:
                message = "result", work(progress=lambda *p: _send(answers, ("progress", p)))
            except Exception as error:
                error.add_note(traceback.format_exc())
                message = "error", error
            _send(answers, message)
    os._exit(0)


if __name__ == "__main__":
    _work_until_input_closes()
