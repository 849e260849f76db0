"""Removing old runs, and whatever only they used."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from regimerisk.sql.warehouse import Database, Warehouse

__all__ = ["old_runs", "remove_runs"]

# An alert that was forgotten would be raised again.
_OUTLIVE_THEIR_RUN = ("alerts",)
_REMAINING = "(run_id IS NULL OR run_id NOT IN (SELECT run_id FROM offered))"
_SHARED = f"key IN (SELECT key FROM store.run_parts WHERE {_REMAINING})"
_CURRENT_OR_USED = f"""replaced_by IS NULL OR rowid IN (
    SELECT versions.rowid FROM store.price_versions AS versions
    JOIN store.run_inputs AS inputs USING (source, symbol)
    WHERE {_REMAINING} AND versions.load_id <= inputs.load_id AND inputs.load_id < replaced_by
)"""


def old_runs(database: Database, keep: int | None, before: dt.date | None) -> list[str]:
    """The runs that both limits let go, oldest first, less any that a `latest_` view shows.

    `keep` holds the newest runs, and as many completed pipeline runs, so that a string of failures
    or ingests doesn't push the results out. A run still marked as running holds work for the next.
    """
    rows = database.rows(
        """SELECT run_id FROM runs
        QUALIFY status <> 'running' AND started_at < $2
            AND row_number() OVER (ORDER BY started_at DESC) > $1
            AND (kind <> 'pipeline' OR status <> 'completed'
                OR row_number() OVER (PARTITION BY kind, status ORDER BY started_at DESC) > $1)
        ORDER BY started_at""",
        keep or 0,
        before or dt.date.max,
    )
    shown = _shown_runs(database)
    return [run_id for (run_id,) in rows if run_id not in shown]


def remove_runs(warehouse: Warehouse, run_ids: Sequence[str]) -> None:
    """Rewrite the private database without these runs. Current prices always stay."""
    tables = warehouse.rows(
        """SELECT table_name, bool_or(column_name = 'run_id') FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = 'store'
            AND (column_name = 'run_id' OR column_name = 'key' AND data_type = 'BIGINT')
        GROUP BY table_name"""
    )
    conditions = {
        table: _REMAINING if by_run else _SHARED
        for table, by_run in tables
        if table not in _OUTLIVE_THEIR_RUN
    }
    with warehouse.offering(pd.DataFrame({"run_id": pd.array(list(run_ids), "string")})):
        warehouse.rewrite(conditions | {"price_versions": _CURRENT_OR_USED})


def _shown_runs(database: Database) -> set[str]:
    views = database.rows(
        """SELECT table_name FROM duckdb_columns() WHERE schema_name = 'main'
        AND regexp_full_match(table_name, 'latest_[a-z_]+') AND column_name = 'run_id'"""
    )
    queries = [f"SELECT DISTINCT run_id FROM {view}" for (view,) in views]
    # The newest validation may have found nothing, and without it older findings would show.
    queries.append(
        """SELECT arg_max(run_id, started_at) FROM runs
        WHERE kind IN ('pipeline', 'ingest') AND status IN ('completed', 'failed')"""
    )
    return {run_id for query in queries for (run_id,) in database.rows(query)}
