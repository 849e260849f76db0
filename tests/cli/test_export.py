"""`export`, read back with other readers than those that wrote it."""

import csv
import datetime as dt
import errno
import math
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from openpyxl import load_workbook
from python_calamine import CalamineWorkbook

from regimerisk.report.exports import export, workbook
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing

FORMULAS = ["=1+1", "@x", "+1", "-1", "\t=A1"]
TEXTS = [
    *FORMULAS,
    *("0700", "1e5", "TRUE", "2020-01-02", "{=A1}", "mailto:a", " a ", 'a,"b"\nc', "恒生"),
    *("a\x01\x1bb", "_x0041_", "<r>a & b</r>"),
]
NUMBERS = [0.1 + 0.2, math.inf, -math.inf, math.nan, None]
DAY = dt.date(2020, 2, 29)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A pipeline run, then a study."""
    home = tmp_path_factory.mktemp("export")
    with open_for_writing(home) as warehouse:
        with recorded_run(warehouse, "pipeline", "{}", "1", None) as first:
            keys = {"run_id": first.id, "study": "s"}
            notes = pd.DataFrame(keys | {"position": range(len(TEXTS)), "note": TEXTS})
            warehouse.append("study_notes", notes)
            for position, number in enumerate(NUMBERS):
                warehouse.rows(
                    """INSERT INTO store.study_points
                    (run_id, study, position, figure, curve, date, y)
                    VALUES (?, 's', ?, 'f', 'c', ?, ?::VARCHAR::DOUBLE)""",
                    *(first.id, position, DAY, None if number is None else str(number)),
                )
        with recorded_run(warehouse, "study", "{}", "1", None) as second:
            warehouse.append("study_notes", notes[:1].assign(run_id=second.id, note="x" * 40_000))
    return home, first.id, second.id


@pytest.fixture
def exported(cli, stored):
    cli.home.mkdir()
    shutil.copy(stored[0] / "warehouse.duckdb", cli.home)
    return lambda *arguments: Path(cli("export", *arguments).out.strip())


def test_parquet_is_the_default_and_holds_the_pipeline_run_exactly(cli, exported, stored):
    folder = exported()
    assert folder == cli.home / "exports" / f"{stored[1]}-parquet"
    assert {path.stem for path in folder.iterdir()} == {"runs", "study_notes", "study_points"}
    notes = duckdb.read_parquet(str(folder / "study_notes.parquet")).fetchall()
    assert notes == [(stored[1], "s", *pair) for pair in enumerate(TEXTS)]
    points = duckdb.read_parquet(str(folder / "study_points.parquet")).select("date, y")
    assert repr(points.fetchall()) == repr([(DAY, number) for number in NUMBERS])


def test_csv_quotes_text_and_disarms_formulas(exported, tmp_path):
    folder = exported("--output", tmp_path / "new" / "out.csv")
    with (folder / "study_notes.csv").open(newline="", encoding="utf-8") as file:
        notes = [row["note"] for row in csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC)]
    shown = [text.replace("\x01\x1b", "  ") for text in TEXTS]
    assert notes == ["'" * (text in FORMULAS) + text for text in shown]
    with (folder / "study_points.csv").open(newline="") as file:
        points = [(row["date"], row["y"]) for row in csv.DictReader(file)]
    assert points == [("2020-02-29", y) for y in ("0.30000000000000004", "inf", "-inf", "nan", "")]


def test_a_workbook_keeps_text_dates_and_numbers(exported):
    path = exported("--format", "xlsx")
    notes = CalamineWorkbook.from_path(path).get_sheet_by_name("study_notes").to_python()
    assert [row[-1] for row in notes] == ["note", *TEXTS]
    book = load_workbook(path)
    assert {cell.data_type for cell in book["study_notes"]["D"]} == {"s"}
    points = [row[6:8] for row in book["study_points"].iter_rows(2, values_only=True)]
    assert points == [
        (dt.datetime(2020, 2, 29), y) for y in (0.1 + 0.2, "inf", "-inf", "nan", None)
    ]
    assert isinstance(book["runs"]["D2"].value, dt.datetime)


def test_a_full_sheet_continues_and_a_cut_text_is_reported(cli, exported, stored, monkeypatch):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", len(NUMBERS))
    monkeypatch.setattr(workbook, "_BATCH_ROWS", 7)
    book = load_workbook(exported("--format", "xlsx"))
    contents = list(book["contents"].iter_rows(2, values_only=True))
    parts = [row for row in contents if row[0].startswith("study_notes")]
    assert [(row[1], bool(row[3])) for row in parts] == [(5, True)] * 3 + [(2, False)]
    positions = [cell.value for row in parts for cell in book[row[0]]["C"][1:]]
    assert positions == list(range(len(TEXTS)))
    assert book.sheetnames[-1] == "study_points"
    assert "cut at Excel's 32,767" in cli("export", stored[2], "--format", "xlsx").err


def test_a_warehouse_with_an_older_releases_views_is_exported_whole(cli, exported):
    with duckdb.connect(cli.home / "warehouse.duckdb") as connection:
        connection.execute("DROP VIEW study_points; UPDATE store.format SET views_digest = NULL")
    assert {path.stem for path in exported().iterdir()} == {"runs", "study_notes", "study_points"}


def test_nothing_is_overwritten(cli, exported, tmp_path):
    assert exported() != exported()
    (mine := tmp_path / "mine.xlsx").write_text("mine")
    assert "exists already" in cli("export", "--output", mine, status=2).err
    assert "cannot write" in cli("export", "--output", mine / "below", status=2).err
    assert "does not fit" in cli("export", "--output", mine, "--format", "csv", status=2).err
    assert exported("--output", tmp_path).parent == tmp_path
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("form", ["parquet", "csv", "xlsx"])
def test_a_full_disk_leaves_nothing(cli, exported, monkeypatch, form):
    batches = export._batches

    def fail_on_the_last(database, view, *more):
        if view.name == "study_points":
            raise OSError(errno.ENOSPC, "No space left on device")
        return batches(database, view, *more)

    monkeypatch.setattr(export, "_batches", fail_on_the_last)
    assert "No space left" in cli("export", "--format", form, status=1).err
    assert not list((cli.home / "exports").iterdir())
