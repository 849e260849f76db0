"""Kills 20 runs with SIGKILL at seeded moments, and checks the warehouse after each."""

import datetime as dt
import random
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from processes import REGIMERISK, clean_environment, measure

from regimerisk.cli.hosting.server import local_server
from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_reading

KILLS = 20
METHODS = ("--models", "hmm,chain,ewma", "--strategies", "min_variance", "--symbols", "^GSPC,^IXIC")


def check_whole(home: Path) -> None:
    """Every completed run has all of its rows, and no other run shows any."""
    with open_for_reading(home) as database:
        broken = database.rows(
            """SELECT run_id FROM runs WHERE status <> 'completed'
                AND run_id IN (
                    SELECT run_id FROM var_forecasts UNION SELECT run_id FROM portfolio_wealth)
            UNION SELECT run_id FROM runs WHERE status = 'completed' AND 18 * 3 * (
                (SELECT count(DISTINCT date) FROM run_prices p WHERE p.run_id = runs.run_id) - 1000
            ) <> (SELECT count(*) FROM var_forecasts f WHERE f.run_id = runs.run_id)"""
        )
    if broken:
        raise RuntimeError(f"half of a run is visible: {broken}")


def main() -> None:
    moments = random.Random(0)
    with tempfile.TemporaryDirectory() as name, local_server(Path(name) / "prefect") as server:
        server.wait_until_ready()
        home, log = Path(name) / "home", Path(name) / "log"
        settings = {"PREFECT_API_URL": server.api_url}

        def command(week: int) -> tuple[str, ...]:
            span = ("--start", str(dt.date(2011, 1, 3) + dt.timedelta(weeks=week)))
            return (*REGIMERISK, "run", "--demo", *METHODS, *span, "--home", str(home))

        def start(week: int) -> subprocess.Popen[bytes]:
            """Return once the run has started, so that no kill is wasted on the imports."""
            with log.open("wb") as output:
                process = subprocess.Popen(
                    command(week), env=clean_environment() | settings, stdout=output, stderr=output
                )
            while "started in" not in log.read_text() and process.poll() is None:
                time.sleep(0.01)
            return process

        measure(*command(1), **settings)  # compiles the kernels, which would stretch the duration
        first, started = start(4), time.monotonic()
        first.wait()
        duration = time.monotonic() - started
        week, kills = 4, 0
        while kills < KILLS:
            week += 1
            process, started = start(week), time.monotonic()
            try:
                process.wait(moments.uniform(0, duration))
                duration = time.monotonic() - started  # it ended first, so this one doesn't count
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
                kills += 1
            check_whole(home)
        measure(*command(week), **settings)
        measure(*command(week), "--full", **settings)
        check_whole(home)
        with open_for_reading(home) as database:
            runs = database.rows("SELECT run_id, status FROM runs ORDER BY started_at")
            found = differences(database, runs[-2][0], runs[-1][0])
    counts = Counter(status for _, status in runs[2:-2])
    print(
        f"After each of {KILLS} kills the published file opened and showed only whole runs. "
        f"{counts['crashed']} runs were marked crashed; the others had stored their results. "
        f"The next run differs from a full one in {len(found)} views."
    )


if __name__ == "__main__":
    main()
