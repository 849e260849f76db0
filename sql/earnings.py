"""Storing earnings dates, and when Yahoo was asked for them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from regimerisk.models.markets.securities import Event, Origin
from regimerisk.sql.warehouse import Database, Warehouse

Reports = Mapping[str, Sequence[Event]]
"""Earnings events, by symbol."""

_COLUMNS = ["date", "time", "known_since", "last_date", "withdrawn_on"]


class Asked(NamedTuple):
    next_asked_on: dt.date | None = None
    history_asked_on: dt.date | None = None
    has_history: bool = False


def stored_reports(
    database: Database, origin: Origin, symbols: Collection[str] | None = None
) -> dict[str, list[Event]]:
    """Yahoo's dates, whose origin is "source", or those of the last run's file."""
    if not database.rows("FROM duckdb_tables() WHERE table_name = 'earnings_dates'"):
        return {}  # a warehouse of an earlier release, which is only being read
    query = f"""SELECT symbol, {", ".join(_COLUMNS)} FROM store.earnings_dates
        WHERE origin = ? ORDER BY symbol, date, known_since NULLS FIRST, withdrawn_on"""
    reports = defaultdict(list)
    for symbol, date, *values in database.rows(query, origin):
        if symbols is None or symbol in symbols:
            time, known_since, last_date, withdrawn_on = values
            reports[symbol].append(
                Event(date, "earnings", None, time, known_since, last_date, withdrawn_on, origin)
            )
    return dict(reports)


def replace_reports(warehouse: Warehouse, origin: Origin, reports: Reports) -> None:
    """Replace these symbols' dates of that origin. Call it inside a transaction."""
    if not reports:
        return
    query = "DELETE FROM store.earnings_dates WHERE origin = ? AND list_contains(?, symbol)"
    warehouse.rows(query, origin, list(reports))
    rows = [
        (origin, symbol, *(getattr(event, name) for name in _COLUMNS))
        for symbol, events in reports.items()
        for event in events
    ]
    table = pd.DataFrame(rows, columns=["origin", "symbol", *_COLUMNS])
    types = dict.fromkeys(_COLUMNS, "datetime64[us]") | {"time": "string"}
    warehouse.append("earnings_dates", table.astype(types))


def store_file_reports(warehouse: Warehouse, reports: Reports) -> None:
    """Make these the only dates from a file. Symbols whose dates are unchanged are not written."""
    held = stored_reports(warehouse, "file")
    changed = {
        symbol: reports.get(symbol, [])
        for symbol in sorted({*held, *reports})
        if set(reports.get(symbol, [])) != set(held.get(symbol, []))
    }
    with warehouse.transaction():
        replace_reports(warehouse, "file", changed)


def past_requests(warehouse: Warehouse) -> dict[str, Asked]:
    rows = warehouse.rows(f"SELECT symbol, {', '.join(Asked._fields)} FROM store.earnings_fetches")
    return {symbol: Asked(*values) for symbol, *values in rows}


def store_answers(warehouse: Warehouse, reports: Reports, asked: Mapping[str, Asked]) -> None:
    """Keep the dates of the symbols for which Yahoo had news, and when each was asked."""
    if not asked:
        return
    table = pd.DataFrame(list(asked.values())).assign(symbol=list(asked))
    days = dict.fromkeys(("next_asked_on", "history_asked_on"), "datetime64[us]")
    with warehouse.transaction():
        replace_reports(warehouse, "source", reports)
        query = "DELETE FROM store.earnings_fetches WHERE list_contains(?, symbol)"
        warehouse.rows(query, list(asked))
        warehouse.append("earnings_fetches", table.astype(days))
