import os

import pytest

from regimerisk.report.html.writing import KEPT_REPORTS
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing


@pytest.fixture
def record(cli):
    """Store an empty run, and return its id."""

    def record(kind="pipeline", error=None):
        config = '{"risk": {"models": []}, "portfolio": {"strategies": []}}'
        try:
            with (
                open_for_writing(cli.home, print) as warehouse,
                recorded_run(warehouse, kind, config, "0", None) as run,
            ):
                if error:
                    raise ValueError(error)
        except ValueError:
            assert error
        return run.id

    return record


def page(cli, *arguments):
    [path] = cli("report", *arguments).out.splitlines()
    return (cli.home / path).read_text()


def test_the_default_is_the_latest_pipeline_run_or_else_any(cli, record):
    ingest = record("ingest")
    assert f"Run {ingest}" in page(cli)
    completed, failed = record(), record(error="<i>no prices</i>")
    text = page(cli)
    assert f"Run {completed}" in text and "forecast no risk" in text
    assert "The newest run failed" in text
    text = page(cli, failed)
    assert "&lt;i&gt;no prices" in text and "<i>" not in text and "<script" not in text


def test_bad_requests_are_refused_and_overwrite_nothing(cli, record):
    assert "no warehouse" in cli("report", status=2).err
    record()
    assert "no run 'nope'" in cli("report", "nope", status=2).err
    warehouse = cli.home / "warehouse.duckdb"
    for output in (warehouse, cli.home, warehouse / "page.html"):
        assert str(output) in cli("report", "--output", output, status=2).err
    assert cli.value("SELECT count(*) FROM runs") == 1


def test_old_and_pruned_reports_go_but_a_users_files_stay(cli, record):
    first, second = record(), record()
    folder = cli.home / "reports"
    folder.mkdir()
    old = [f"20200101-0000{i:02}-abcd" for i in range(KEPT_REPORTS)]
    for age, name in enumerate(["mine", *old]):
        (folder / f"{name}.html").touch()
        os.utime(folder / f"{name}.html", (age, age))
    cli("report", first)
    cli("report")
    assert {path.stem for path in folder.iterdir()} == {"mine", *old[2:], first, second}
    cli("prune", "--keep", 1)
    assert {path.stem for path in folder.iterdir()} == {"mine", *old[2:], second}
