"""A real DuckDB 1.x client, as BI tools bundle, reads what we read. `make develop` installs it."""

import json
import os
import subprocess
import sys

import pytest
from manual import DOCS, ROOT, blocks
from releases import old_client

from regimerisk.sql.schema import sql_files
from regimerisk.sql.warehouse import open_for_reading

pytestmark = pytest.mark.xdist_group("releases")

OLD_DUCKDB = ROOT / ".venv" / "duckdb-1"
# The home has no option, earnings date or benchmark. The old client must still run these views, and
# name their columns.
WITHOUT_ROWS = {"book_grid", "book_earnings", "earnings_forecasts", "book_relative_contributions"}


def run_with_old_duckdb(*arguments, stdin="", **variables):
    assert (OLD_DUCKDB / "duckdb").is_dir(), "DuckDB 1.x is not installed; run `make develop`"
    environment = os.environ | variables | {"PYTHONPATH": str(OLD_DUCKDB)}
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, input=stdin, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_order(rows):
    """Sums may differ in their last digits between versions, so those don't decide the order."""
    return sorted(
        rows, key=lambda row: [f"{x:.6g}" if isinstance(x, float) else str(x) for x in row]
    )


def assert_old_client_agrees(home, queries):
    path = home / "warehouse.duckdb"
    asked = json.dumps(queries | {"version": "SELECT version()"})
    theirs = json.loads(run_with_old_duckdb(old_client.__file__, path, stdin=asked))
    ours = json.loads(old_client.answers(path, queries))
    assert theirs.pop("version")["rows"][0][0].startswith("v1.")
    assert {name: each["error"] for name, each in theirs.items() if "error" in each} == {}
    empty = {name.removeprefix("latest_") for name, each in ours.items() if not each["rows"]}
    assert empty <= WITHOUT_ROWS
    for name in queries:
        assert theirs[name]["columns"] == ours[name]["columns"], name
        pairs = zip(in_order(theirs[name]["rows"]), in_order(ours[name]["rows"]), strict=True)
        for old, new in pairs:
            assert old == new or old == pytest.approx(new, rel=1e-12, nan_ok=True), name


def test_every_view_has_the_same_rows(carried_on):
    with open_for_reading(carried_on) as database:
        views = database.rows("SELECT view_name FROM duckdb_views() WHERE NOT internal")
    queries = {view: f"SELECT * FROM {view}" for (view,) in views}
    assert {"model_verdicts", "latest_book_record"} <= set(queries)
    assert_old_client_agrees(carried_on, queries)


def test_the_named_queries_have_the_same_rows(carried_on):
    assert_old_client_agrees(carried_on, sql_files("queries"))


def test_the_manuals_example_runs(carried_on, tmp_path):
    (tmp_path / ".regimerisk").symlink_to(carried_on)
    [example] = blocks(DOCS / "queries.md", "python")
    code = example + "print(duckdb.__version__[:2], *sorted(set(verdicts['symbol'])))"
    printed = run_with_old_duckdb("-c", code, HOME=str(tmp_path))
    assert printed.split() == ["1.", "^GSPC", "^HSI"]
