import subprocess
import sys

import pytest


@pytest.fixture
def loaded(cli, tmp_path, random_prices):
    random_prices(80, ["A", "=1+1"]).to_csv(tmp_path / "two.csv")
    cli("ingest", tmp_path / "two.csv")
    return cli


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-P", "-X", "importtime", "-m", "regimerisk.cli.main", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "ingest" in done.stdout and "typer" in imported
    assert not imported & {"prefect", "pandas", "duckdb", "numba"}


def test_ingest_stores_prices_and_a_run(loaded):
    assert loaded.value("SELECT count(*) FROM prices") == 160
    assert loaded.rows("SELECT kind, status FROM runs") == [
        {"kind": "ingest", "status": "completed"}
    ]
    assert "completed" in loaded("runs").out


def test_a_refused_file_leaves_the_warehouse_as_it_was(loaded, tmp_path, random_prices):
    before = (loaded.home / "warehouse.duckdb").read_bytes()
    random_prices(80, ["B"]).to_csv(tmp_path / "good.csv")
    (tmp_path / "bad.csv").write_text("nothing,here\n1,x\n")
    assert "bad.csv" in loaded("ingest", tmp_path / "good.csv", tmp_path / "bad.csv", status=2).err
    assert (loaded.home / "warehouse.duckdb").read_bytes() == before


def test_sql_prints_each_format(loaded):
    query = """SELECT symbol, min(date) AS first, -1.5 AS x, 'nan'::DOUBLE AS y
        FROM prices GROUP BY 1 ORDER BY 1"""
    assert loaded.rows(query)[0] == {"symbol": "=1+1", "first": "2010-01-04", "x": -1.5, "y": None}
    assert loaded("sql", query, "--format", "csv").out.split("\n")[1] == "'=1+1,2010-01-04,-1.5,nan"
    assert loaded("sql", query).out.split("\n")[3].split() == ["A", "2010-01-04", "-1.5", "nan"]
    assert loaded.rows("SELECT 1 WHERE false") == []


def test_sql_cannot_write_or_read_other_files(loaded, tmp_path):
    for query in (
        "DELETE FROM store.runs",
        "CREATE TEMP TABLE t AS SELECT 1",
        f"COPY prices TO '{tmp_path / 'out.csv'}'",
        f"SELECT * FROM '{tmp_path / 'two.csv'}'",
        f"SELECT * FROM read_text('{tmp_path / 'two.csv'}')",
        f"EXPLAIN ANALYZE COPY prices TO '{tmp_path / 'out.csv'}'",
        f"ATTACH '{tmp_path / 'out.duckdb'}'",
        "SET enable_external_access = true",
        "SELECT 1; SELECT 2",
    ):
        assert loaded("sql", query, status=2).err.startswith("error: ")
    assert not list(tmp_path.glob("out.*"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sql", "SELECT 1"], "no warehouse"),
        (["sql", "finding"], "no query is named"),
        (["run", "--demo", "--prices", "x"], "choose one source"),
        (["run", "--prices", "absent.csv"], "absent.csv"),
        (["run", "--demo", "--models", "hmn"], "unknown risk model 'hmn'"),
        (["run", "--demo", "--config", "absent.toml"], "cannot read the config file"),
        (["run", "--start", "2020-13-01"], "--start"),
    ],
)
def test_bad_usage_exits_with_two_and_writes_nothing(cli, arguments, message):
    assert message in cli(*arguments, status=2).err
    assert not cli.home.exists()
