import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import pytest

from regimerisk.config.errors import FitError, RegimeriskError
from regimerisk.tasks import processes


def test_queued_work_goes_to_another_process_which_reports_back(monkeypatch):
    monkeypatch.setattr(processes, "PATIENCE_SECONDS", 0)
    busy, released, reports = threading.Event(), threading.Event(), []

    def compute(work):
        return processes.compute(work, lambda *report: reports.append(report))

    def fail(progress):
        raise FitError("no answer")

    with ThreadPoolExecutor(1) as threads, processes.process_pool(2):
        threads.submit(
            copy_context().run, compute, lambda progress: busy.set() or released.wait(90)
        )
        busy.wait()
        try:
            assert compute(lambda progress: progress(1, 2) or os.getpid()) != os.getpid()
            assert reports == [(1, 2)]
            with pytest.raises(FitError, match="no answer"):
                compute(fail)
            with pytest.raises(RegimeriskError, match=r"died \(status 3\)"):
                compute(lambda progress: os._exit(3))
        finally:
            released.set()
        assert compute(lambda progress: os.getpid()) == os.getpid()
