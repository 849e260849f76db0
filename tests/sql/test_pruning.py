import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import RegimeriskError
from regimerisk.sql import warehouse as warehouse_module
from regimerisk.sql.pruning import old_runs, remove_runs
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

RUNS = {
    "study": ("study", "completed"),
    "first": ("pipeline", "completed"),
    "second": ("pipeline", "completed"),
    "third": ("pipeline", "completed"),
    "failure": ("pipeline", "failed"),
    "ingest": ("ingest", "completed"),
    "crash": ("pipeline", "crashed"),
    "killed": ("pipeline", "running"),
}


@pytest.fixture
def home(tmp_path):
    """A run a day from 1 January 2020, in a folder whose name needs quoting."""
    with open_for_writing(folder := tmp_path / "it's") as warehouse:
        for day, (run_id, (kind, status)) in enumerate(RUNS.items(), 1):
            warehouse.rows(
                """INSERT INTO store.runs (run_id, kind, status, started_at, config, code_version)
                VALUES (?, ?, ?, ?, '{}', '0')""",
                *(run_id, kind, status, dt.datetime(2020, 1, day, 12)),
            )
        warehouse.rows("INSERT INTO store.study_results VALUES ('study', 's', 0, 'x', 1, 1)")
        warehouse.publish()
    return folder


def test_the_limits_choose_runs_and_spare_the_latest_of_each_view(home):
    with open_for_reading(home) as database:
        assert old_runs(database, 1, None) == ["first", "second", "failure", "crash"]
        assert old_runs(database, 2, None) == ["first", "failure"]
        assert old_runs(database, 5, None) == []
        assert old_runs(database, None, dt.date(2020, 1, 3)) == ["first"]
        assert old_runs(database, 2, dt.date(2020, 1, 5)) == ["first"]
        assert old_runs(database, None, dt.date(2030, 1, 1)) == old_runs(database, 1, None)


def test_later_tables_are_pruned_and_the_file_shrinks_in_the_same_format(home):
    described = "SELECT table_name, column_name, comment FROM duckdb_columns() ORDER BY ALL"
    noise = np.random.default_rng(0).random(200_000)
    with open_for_writing(home) as warehouse:
        warehouse.rows("CREATE TABLE store.by_run AS SELECT run_id FROM runs")
        warehouse.rows("CREATE TABLE store.by_key (key BIGINT, x DOUBLE)")
        warehouse.rows("CREATE TABLE mine AS SELECT 'first' AS run_id")
        warehouse.append("by_key", pd.DataFrame({"key": [2, 3] + [1] * 199_998, "x": noise}))
        links = {"run_id": ["first", "first", "third", "third"], "key": [1, 2, 2, 3]}
        warehouse.append("run_parts", pd.DataFrame(links))
        warehouse.publish()
        size, columns = warehouse.path.stat().st_size, warehouse.rows(described)
        remove_runs(warehouse, ["first"])
        warehouse.publish()
    assert (home / "warehouse.duckdb").stat().st_size < size - 1e6
    with open_for_reading(home) as database:
        assert database.rows(described) == columns
        assert database.rows("FROM store.by_key") == [(2, noise[0]), (3, noise[1])]
        assert {run for (run,) in database.rows("FROM store.by_run")} == set(RUNS) - {"first"}
        assert database.rows("FROM mine") == [("first",)]
        [(tags,)] = database.rows("SELECT tags FROM duckdb_databases() WHERE path NOTNULL")
    assert tags["storage_version"].startswith("v1.0.0")


def test_a_full_disk_or_a_kill_during_the_rewrite_loses_nothing(home, monkeypatch):
    def no_space(connection):
        raise OSError(28, "No space left on device")

    published = (home / "warehouse.duckdb").read_bytes()
    with pytest.raises(RegimeriskError, match="No space"), open_for_writing(home) as warehouse:
        monkeypatch.setattr(warehouse_module, "migrate", no_space)
        remove_runs(warehouse, ["first"])
    monkeypatch.undo()
    assert not list(home.glob("private/staged*"))

    script = """
import os, pathlib, sys
from regimerisk.sql import warehouse
with warehouse.open_for_writing(pathlib.Path(sys.argv[1])) as opened:
    warehouse.migrate = lambda connection: os._exit(9)
    opened.rewrite({"runs": "false"})
"""
    assert subprocess.run([sys.executable, "-P", "-c", script, home], check=False).returncode == 9
    assert list(home.glob("private/staged*"))
    assert (home / "warehouse.duckdb").read_bytes() == published
    with open_for_writing(home) as warehouse:
        remove_runs(warehouse, ["second"])
        assert {run for (run,) in warehouse.rows("SELECT run_id FROM runs")} == set(RUNS) - {
            "second"
        }
    assert not list(home.glob("private/staged*"))
