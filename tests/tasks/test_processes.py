import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context

import psutil
import pytest

from regimerisk.config.errors import FitError, RegimeriskError
from regimerisk.tasks.computing import processes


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


def test_works_that_share_a_trip_are_counted_and_blamed_by_name():
    def fail(progress):
        raise FitError("no answer")

    reports = []
    works = {name: lambda progress, name=name: progress(7, 9) or name for name in "ABC"}
    assert processes.compute_each(works, lambda *report: reports.append(report)) == ["A", "B", "C"]
    assert reports == [(1, 3), (2, 3)]
    with pytest.raises(RegimeriskError, match=r"^B: no answer$"):
        processes.compute_each(works | {"B": fail}, lambda *report: None)


ORPHANING = """
import os, threading, time
from contextvars import copy_context
from regimerisk.tasks.computing import processes

class Own:
    def __call__(self, progress):
        progress(os.getpid(), 0)
        time.sleep(90)

processes.PATIENCE_SECONDS = 0
with processes.process_pool(2):
    for _ in range(2):
        arguments = processes.compute, Own(), lambda pid, _: print(pid, flush=True)
        threading.Thread(target=copy_context().run, args=arguments).start()
    time.sleep(90)
"""


@pytest.mark.slow
def test_a_scripts_own_class_reaches_a_worker_which_ends_with_its_killed_parent(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(ORPHANING)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        try:
            [pid] = {int(parent.stdout.readline()) for _ in range(2)} - {parent.pid}
            worker = psutil.Process(pid)
        finally:
            parent.kill()
    deadline = time.monotonic() + 20
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
