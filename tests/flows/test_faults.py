"""Whatever goes wrong, the published file stays whole and the next run carries on."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from regimerisk.sql.warehouse import open_for_writing

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("faults")]

QUICK = ("--models", "ewma", "--strategies", "equal_weight", "--symbols", "^ONE,^TWO")

# Imports once, then for each line of input forks a run that is sabotaged by that line.
SABOTEUR = """
import os, resource, shutil, signal, sys
import great_expectations, regimerisk.flows.pipeline
from regimerisk.cli.main import main
from regimerisk.flows import analysis, pipeline
from regimerisk.tasks.results import store

def die(*arguments, **keywords):
    os.kill(os.getpid(), signal.SIGKILL)

def die_while_copying(source, target, copy=shutil.copyfile, calls=[]):
    copy(source, target)
    calls.append(target)
    if len(calls) == 2:
        os.truncate(target, 5000)
        die()

for line in sys.stdin:
    if not (child := os.fork()):
        exec(line)
        try:
            main(sys.argv[1:])
        except SystemExit as stop:
            os._exit(stop.code or 0)
    print("status", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""

CLIENT = """
import duckdb, sys
client = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read-only")
if sys.argv[2] == "read-write":
    client.execute("CREATE TABLE notes AS SELECT 1 AS x")
print("open", flush=True)
input()
print(client.sql("SELECT count(*) FROM runs").fetchall()[0][0], flush=True)
"""


def start(*arguments):
    command = [sys.executable, "-P", "-c", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes)


def sabotage(saboteur, line):
    print(line, file=saboteur.stdin, flush=True)
    return next(int(said.split()[1]) for said in saboteur.stdout if said.startswith("status"))


@pytest.mark.slow
def test_kills_and_a_full_disk_lose_nothing_and_the_next_run_reuses_the_work(cli, prices):
    cli("run", "--prices", prices, "--end", "2010-12-31", *QUICK)
    whole = "SELECT count(*), sum(var::DECIMAL(18, 12)), count(DISTINCT run_id) FROM var_forecasts"
    before = cli.rows(whole)
    with start(SABOTEUR, "run", "--prices", prices, *QUICK, "--home", cli.home) as saboteur:
        for line in (
            "pipeline.take_snapshot = die",
            "store._store_portfolio = die",  # inside a transaction
            "analysis.run_forecasts = die",
        ):
            assert sabotage(saboteur, line) == -signal.SIGKILL
            assert cli.rows(whole) == before
        for size in (10_000, (cli.home / "warehouse.duckdb").stat().st_size // 2):
            line = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
            assert sabotage(saboteur, line) == 1
            assert cli.rows(whole) == before
        assert sabotage(saboteur, "shutil.copyfile = die_while_copying") == -signal.SIGKILL
        assert cli.rows(whole) == before
        saboteur.stdin.close()
    log = cli("run", "--prices", prices, *QUICK[:-1], "^ONE").err
    assert "0 windows fitted, 7 reused" in log
    statuses = list(cli.frame("SELECT status FROM runs ORDER BY started_at")["status"])
    assert statuses[:4] == ["completed", "crashed", "crashed", "crashed"]
    assert "running" not in statuses


@pytest.mark.parametrize("mode", ["read-only", "read-write"])
def test_an_open_sql_client_blocks_nothing(cli, prices, mode):
    cli("ingest", prices)
    with start(CLIENT, cli.home / "warehouse.duckdb", mode) as client:
        assert client.stdout.readline() == "open\n"
        assert cli.value("SELECT count(*) FROM runs") == 1
        cli("run", "--ingested", *QUICK)
        assert cli.value("SELECT count(*) FROM latest_var_backtests") == 18
        assert client.communicate("\n")[0] == "1\n"
    with start(CLIENT, cli.home / "warehouse.duckdb", "read-only") as client:
        assert client.communicate("\n")[0] == "open\n2\n"


def test_a_second_writer_waits_its_turn_and_says_so(tmp_path):
    said = []

    def second():
        with open_for_writing(tmp_path, said.append) as warehouse:
            return warehouse.rows("SELECT generation FROM store.format")

    with ThreadPoolExecutor(1) as threads:
        with open_for_writing(tmp_path) as first:
            waiting = threads.submit(second)
            while not said and not waiting.done():
                first.rows("UPDATE store.format SET generation = 1")
            first.rows("UPDATE store.format SET generation = 2")
        assert waiting.result() == [(2,)] and "waiting" in said[0]


def test_the_published_file_alone_restores_a_home(cli, prices, tmp_path):
    cli("run", "--prices", prices, *QUICK)
    (cli.home / "private").rename(tmp_path / "lost")
    assert "Nothing is new" in cli("run", "--prices", prices, *QUICK).err
    assert cli.value("SELECT count(DISTINCT run_id) FROM var_forecasts") == 2
