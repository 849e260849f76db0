"""Each market's regime call, read from the public views."""

import datetime as dt
from typing import NamedTuple

from regimerisk.models.regime_names import regime_name
from regimerisk.sql.warehouse import Database

# Runs of format 1 have no calls, and were reported by their first model's likeliest regime.
_LIKELIEST = """SELECT symbol, model, date, -max((probability, -regime))[2] AS regime,
        count(*) AS n_regimes
    FROM regime_probabilities WHERE run_id = $1 GROUP BY symbol, model, date
    QUALIFY rank() OVER (PARTITION BY symbol ORDER BY (
        SELECT list_position((config::JSON -> '$.risk.models')::VARCHAR[], model)
        FROM runs WHERE run_id = $1
    )) = 1"""
_CALLS = "SELECT symbol, model, date, regime, 2 AS n_regimes FROM regimes WHERE run_id = $1"


class Regime(NamedTuple):
    """A symbol's regime at its last close, and the spell of closes that ends there."""

    model: str
    number: int
    name: str
    since: dt.date
    until: dt.date
    days: int
    seen_to_start: bool


def has_rows(database: Database, view: str, run_id: str) -> bool:
    return bool(database.rows(f"SELECT 1 FROM {view} WHERE run_id = ? LIMIT 1", run_id))


def daily_regimes(database: Database, run_id: str) -> str:
    """A query of symbol, model, date, regime and n_regimes, for the run `$1`."""
    return _CALLS if has_rows(database, "regimes", run_id) else _LIKELIEST


def current_regimes(database: Database, run_id: str) -> dict[str, Regime]:
    rows = database.rows(
        f"""WITH days AS NOT MATERIALIZED ({daily_regimes(database, run_id)}), ends AS (
            SELECT symbol, regime, max(date) AS last_date FROM days GROUP BY symbol, regime
        ), spells AS (
            SELECT symbol, arg_max(regime, last_date) AS today,
                list(last_date ORDER BY last_date DESC)[2] AS other
            FROM ends GROUP BY symbol
        )
        SELECT symbol, arg_max(model, date), today, max(n_regimes), min(date), max(date),
            count(*), other IS NOT NULL
        FROM days JOIN spells USING (symbol)
        WHERE other IS NULL OR date > other GROUP BY symbol, today, other
        ORDER BY symbol""",
        run_id,
    )
    return {
        symbol: Regime(model, regime, regime_name(regime, count), *spell)
        for symbol, model, regime, count, *spell in rows
    }
