"""Timing whole commands, with the memory of all their processes."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

REGIMERISK = (sys.executable, "-P", "-m", "regimerisk.cli.main")
_TRIVIAL_FLOW = "from prefect import flow, task; flow(lambda: task(lambda: 1)(), name='trivial')()"


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_gigabytes: float


def clean_environment() -> dict[str, str]:
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "REGIMERISK_"))}
    return kept | {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}


def measure(*command: str | Path, **environment: str) -> Usage:
    """Wall time, and the peak of the resident memory summed over the process and its children."""
    peak, started = 0, time.perf_counter()
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(
            command, env=clean_environment() | environment, stdout=output, stderr=subprocess.STDOUT
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(output.read().decode())
    return Usage(time.perf_counter() - started, peak / 1e9)


def trivial_flow(prefect_home: Path) -> Usage:
    """A flow of one empty task, on Prefect's own temporary server."""
    return measure(
        *(sys.executable, "-P", "-c", _TRIVIAL_FLOW),
        PREFECT_HOME=str(prefect_home),
        PREFECT_SERVER_EPHEMERAL_ENABLED="true",
        PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS="120",
    )
