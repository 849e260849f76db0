"""Storing versions of prices, and reading them as they stood after any load."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from regimerisk.sql.runs import utc_now
from regimerisk.sql.warehouse import Warehouse

_VALUES = ("open", "high", "low", "close", "adj_close", "volume")
_SAME = " AND ".join(f"held.{name} IS NOT DISTINCT FROM incoming.{name}" for name in _VALUES)
_HELD = """SELECT 1 FROM store.price_versions AS held
    WHERE held.source = $1 AND held.replaced_by IS NULL
    AND held.symbol = incoming.symbol AND held.date = incoming.date"""


def store_prices(warehouse: Warehouse, prices: pd.DataFrame, source: str, origin: str) -> int:
    """Add the dates that are new or differ from what is held, and return how many there were."""
    if prices.empty:
        return 0
    dates = prices.groupby(["symbol", "date"], sort=False, observed=True)
    numbered = prices.assign(
        copy=dates.cumcount(ascending=False).astype("int32"),
        copies=dates["date"].transform("size").astype("int32"),
    )
    incoming = "(SELECT * REPLACE (date::DATE AS date, symbol::VARCHAR AS symbol) FROM offered)"
    with warehouse.offering(numbered), warehouse.transaction():
        # A row with no price never replaces one that is held.
        warehouse.rows(
            f"""CREATE OR REPLACE TEMP TABLE changed AS
            SELECT DISTINCT symbol, date FROM {incoming} AS incoming
            WHERE NOT EXISTS (
                {_HELD} AND held.copy = incoming.copy AND held.copies = incoming.copies AND {_SAME}
            ) AND (coalesce(close, adj_close) IS NOT NULL OR NOT EXISTS ({_HELD}))""",
            source,
        )
        [(count,)] = warehouse.rows("SELECT count(*) FROM changed")
        if count:
            load_id = newest_load(warehouse) + 1
            warehouse.rows(
                "INSERT INTO store.loads VALUES (?, ?, ?, ?)", load_id, source, origin, utc_now()
            )
            warehouse.rows(
                """UPDATE store.price_versions AS held SET replaced_by = ? FROM changed
                WHERE source = ? AND replaced_by IS NULL
                AND held.symbol = changed.symbol AND held.date = changed.date""",
                load_id,
                source,
            )
            warehouse.rows(
                f"""INSERT INTO store.price_versions BY NAME
                SELECT ? AS source, ? AS load_id, *
                FROM {incoming} AS incoming SEMI JOIN changed USING (symbol, date)
                ORDER BY symbol, date""",
                source,
                load_id,
            )
        warehouse.rows("DROP TABLE changed")
    return int(count)


def newest_load(warehouse: Warehouse) -> int:
    return int(warehouse.rows("SELECT coalesce(max(load_id), 0) FROM store.loads")[0][0])


def stored_symbols(warehouse: Warehouse, source: str) -> list[str]:
    query = "SELECT DISTINCT symbol FROM store.price_versions WHERE source = ? ORDER BY 1"
    return [symbol for (symbol,) in warehouse.rows(query, source)]


def stored_prices(
    warehouse: Warehouse,
    source: str,
    symbols: Sequence[str],
    start: dt.date | None = None,
    end: dt.date | None = None,
    load_id: int | None = None,
) -> pd.DataFrame:
    """One source's prices, repeated dates included, as they stand or stood after `load_id`."""
    return warehouse.frame(
        f"""SELECT symbol, date, {", ".join(_VALUES)} FROM store.price_versions
        WHERE source = $1 AND symbol IN (SELECT unnest($2::VARCHAR[])) AND date BETWEEN $3 AND $4
        AND load_id <= $5 AND (replaced_by IS NULL OR replaced_by > $5)
        ORDER BY symbol, date, copy DESC""",
        source,
        list(symbols),
        start or dt.date.min,
        end or dt.date.max,
        newest_load(warehouse) if load_id is None else load_id,
    )


def record_inputs(
    warehouse: Warehouse, run_id: str, source: str, prices: pd.DataFrame, load_id: int
) -> None:
    """Note which prices a run was given."""
    spans = prices.groupby("symbol")["date"].agg(first_date="min", last_date="max").reset_index()
    warehouse.append("run_inputs", spans.assign(run_id=run_id, source=source, load_id=load_id))


def past_inputs(warehouse: Warehouse, run_id: str) -> tuple[dict[str, tuple[str, ...]], int]:
    """The symbols that a run was given, by source, and the load that they stood at."""
    rows = warehouse.rows(
        """SELECT source, list(symbol ORDER BY symbol), max(load_id) FROM store.run_inputs
        WHERE run_id = ? GROUP BY source ORDER BY source""",
        run_id,
    )
    return {source: tuple(symbols) for source, symbols, _ in rows}, rows[0][2]
