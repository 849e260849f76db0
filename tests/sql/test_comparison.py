"""`compare` and `--replay` cover every view of results, on tables made to the views' columns."""

import duckdb
import pytest

from regimerisk.report.history import comparison
from regimerisk.report.history.comparison import NOT_RESULTS, Difference, differences
from regimerisk.sql.schema import View, public_views
from regimerisk.sql.warehouse import Database, open_for_writing

EXEMPT = {"runs", "run_prices", "riskless_rates", "quality_findings", "alerts"}
OF_NO_RUN = {"prices", "price_versions", "price_rescalings"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The type of each column of each view that is not exempt, but for the columns of run ids."""
    with open_for_writing(tmp_path_factory.mktemp("empty")) as warehouse:
        columns = warehouse.rows(
            """SELECT table_name, column_name, data_type FROM duckdb_columns()
            WHERE schema_name = 'main' AND NOT internal AND NOT starts_with(table_name, 'latest_')
            ORDER BY column_index"""
        )
    views = {}
    for view, column, kind in columns:
        if view not in EXEMPT | OF_NO_RUN and not column.endswith("run_id"):
            views.setdefault(view, {})[column] = kind
    return views


def made_up(kind, number):
    """SQL for a value of this type, which changes when the number grows by one."""
    if kind == "BOOLEAN":
        return f"({number}) % 2 = 0"
    if kind.startswith(("DATE", "TIMESTAMP")):
        return f"(DATE '2020-01-01' + ({number})::INTEGER)::{kind}"
    return f"({number})::{kind}"


def two_runs(results, new_code="same", altered=False):
    """Each view has a row for each column. If `altered`, the new run changes that column in it."""
    database = Database(duckdb.connect())
    database.rows(
        """CREATE TABLE runs AS FROM (VALUES ('old', 1, 'same'), ('new', 2, ?))
        AS made (run_id, started_at, code_version)""",
        new_code,
    )
    for view, columns in results.items():
        cells = []
        for position, (name, kind) in enumerate(columns.items()):
            change = f"({altered} AND run_id = 'new' AND range = {position})::INTEGER"
            cells.append(f'{made_up(kind, f"2 * range + {change}")} AS "{name}"')
        database.rows(
            f"""CREATE TABLE {view} AS
            SELECT run_id, {", ".join(cells)} FROM runs, range({len(columns)})"""
        )
    return database


def test_only_the_named_views_are_exempt():
    assert set(NOT_RESULTS) == EXEMPT
    assert {view.name for view in public_views() if "run_id" not in view.columns} == OF_NO_RUN


def test_a_change_in_any_column_of_any_view_is_found(results):
    assert differences(two_runs(results), "old", "new") == []
    found = differences(two_runs(results, altered=True), "old", "new")
    counts = {each.view: each.changed + each.removed for each in found}
    assert counts == {view: len(columns) for view, columns in results.items()}


def test_a_new_view_is_covered_and_its_repeated_rows_are_paired(results, monkeypatch):
    novel = View("novel", "", "", dict.fromkeys(("run_id", "name", "value"), ""))
    monkeypatch.setattr(comparison, "public_views", lambda: [*public_views(), novel])
    database = two_runs(results)
    database.rows(
        """CREATE TABLE novel AS SELECT run_id, name, value::DOUBLE AS value FROM (VALUES
            ('old', 'a', 1), ('old', 'a', 2), ('old', 'b', 3), ('old', 'c', 4), ('old', 'c', 4),
            ('new', 'a', 2), ('new', 'a', 1 + 1e-12), ('new', 'b', 3.5), ('new', 'c', 4)
        ) AS made (run_id, name, value)"""
    )
    assert differences(database, "old", "new") == [Difference("novel", 1, 0, 1)]


@pytest.mark.parametrize(
    ("view", "change", "forgiven"),
    [
        ("regimes", "DELETE FROM regimes WHERE run_id = 'old'", True),
        ("regimes", "DELETE FROM regimes WHERE run_id = 'new'", False),
        ("book_risk", "DELETE FROM book_risk WHERE run_id = 'old'", False),
        ("books", "UPDATE books SET gross_value = NULL WHERE run_id = 'old'", True),
        ("books", "UPDATE books SET gross_value = NULL WHERE run_id = 'new'", False),
        ("books", "UPDATE books SET gross_value = NULL WHERE run_id = 'old' AND book = '0'", False),
        ("book_notes", "UPDATE book_notes SET note = run_id", True),
        ("portfolio_events", "UPDATE portfolio_events SET event = run_id", True),
        ("book_stress", "UPDATE book_stress SET detail = run_id", True),
    ],
)
def test_only_what_earlier_code_lacked_or_worded_otherwise_is_forgiven(
    results, view, change, forgiven
):
    database = two_runs(results, new_code="later")
    database.rows(change)
    found = differences(database, "new", "old")
    assert [each.view for each in found] == ([] if forgiven else [view])
    database.rows("UPDATE runs SET code_version = 'same'")
    assert [each.view for each in differences(database, "old", "new")] == [view]
