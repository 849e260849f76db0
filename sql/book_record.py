"""The live record: each forecast of a book, kept with its positions until its outcome is known."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd
from pydantic import TypeAdapter

from regimerisk.models.books.realized import OpenContract
from regimerisk.sql.runs import Run
from regimerisk.sql.warehouse import Warehouse

_CONTRACT = TypeAdapter(OpenContract)
_STARTED = "(SELECT started_at FROM store.runs WHERE run_id = $1)"


class OpenForecast(NamedTuple):
    forecast_run_id: str
    book: str
    currency: str
    origin_date: dt.date
    horizon_days: int


def of_run(table: str) -> str:
    """SQL for the rows that the run $1, which may be unfinished, has in a table."""
    return f"(FROM store.{table} SEMI JOIN (FROM store.run_parts WHERE run_id = $1) USING (key))"


def record_forecasts(run: Run, contracts: Mapping[str, Mapping[int, OpenContract]] = {}) -> None:
    """Add each book's forecasts, unless the newest from the same close says just the same.

    `contracts` has what rebuilds each contract, by its book and its place there.
    """
    figures = "book, model, currency, market_value, horizon_days, tail_probability, origin_date"
    figures += ", target_date, var_amount, es_amount"
    with run.warehouse.transaction():
        run.warehouse.rows(
            f"""INSERT INTO store.book_record BY NAME
            WITH made AS (
                SELECT {figures} FROM {of_run("book_risk")}
                JOIN (SELECT book, model FROM {of_run("books")}) USING (book)
            ), standing AS (
                SELECT {figures} FROM store.book_record
                QUALIFY rank() OVER (PARTITION BY book, origin_date ORDER BY made_at DESC) = 1
            )
            SELECT $1 AS forecast_run_id, {_STARTED} AS made_at, * FROM made
            WHERE book IN (SELECT book FROM (FROM made EXCEPT FROM standing))""",
            run.id,
        )
        run.warehouse.rows(
            f"""INSERT INTO store.book_open_positions BY NAME
            SELECT $1 AS forecast_run_id, book, symbol, quantity, currency, market_value,
                treatment, position, price
            FROM {of_run("book_positions")} WHERE treatment <> 'left_out'
                AND book IN (SELECT book FROM store.book_record WHERE forecast_run_id = $1)
            ORDER BY book, position""",
            run.id,
        )
        for book, held in contracts.items():
            if held:
                _store_contracts(run, book, held)


def _store_contracts(run: Run, book: str, contracts: Mapping[int, OpenContract]) -> None:
    run.warehouse.rows(
        """UPDATE store.book_open_positions AS positions SET contract = given.contract
        FROM (SELECT unnest($3::INTEGER[]) AS place, unnest($4::VARCHAR[]) AS contract) AS given
        WHERE forecast_run_id = $1 AND book = $2 AND position = place""",
        run.id,
        book,
        list(contracts),
        [_CONTRACT.dump_json(each).decode() for each in contracts.values()],
    )


def _contract(stored: object) -> OpenContract | None:
    return _CONTRACT.validate_json(stored) if isinstance(stored, str) else None


def new_holdings(run: Run) -> list[tuple[str, dt.date, list[str]]]:
    """Each book for which the run has added a forecast, with its origin and its securities."""
    return run.warehouse.rows(
        """SELECT book, origin_date, list(DISTINCT symbol ORDER BY symbol)
        FROM store.book_open_positions JOIN store.book_record USING (forecast_run_id, book)
        WHERE forecast_run_id = ? AND treatment <> 'cash' GROUP BY ALL ORDER BY ALL""",
        run.id,
    )


def store_price_dates(run: Run, book: str, dates: Mapping[str, dt.date]) -> None:
    """Note, by symbol, which close the run's new forecast valued a holding at."""
    run.warehouse.rows(
        """UPDATE store.book_open_positions AS positions SET price_date = dated.price_date
        FROM (SELECT unnest($3::VARCHAR[]) AS symbol, unnest($4::DATE[]) AS price_date) AS dated
        WHERE forecast_run_id = $1 AND book = $2 AND positions.symbol = dated.symbol""",
        run.id,
        book,
        list(dates),
        list(dates.values()),
    )


def stored_stale_closes(
    warehouse: Warehouse, book: str, since: dt.date
) -> dict[tuple[str, dt.date], dt.date]:
    """By symbol and day: the date of the older close at which the record took it on that day."""
    rows = warehouse.rows(
        "SELECT symbol, date, price_date FROM store.book_stale_closes WHERE book = ? AND date >= ?",
        book,
        since,
    )
    return {(symbol, date): price_date for symbol, date, price_date in rows}


def store_stale_closes(
    warehouse: Warehouse, book: str, closes: Mapping[tuple[str, dt.date], dt.date]
) -> None:
    """The first that was stored for a symbol and day stands."""
    if closes:
        warehouse.rows(
            """INSERT INTO store.book_stale_closes
            SELECT * FROM (
                SELECT $1 AS book, unnest($2::VARCHAR[]) AS symbol, unnest($3::DATE[]) AS date,
                    unnest($4::DATE[]) AS price_date
            ) ANTI JOIN store.book_stale_closes USING (book, symbol, date)""",
            book,
            [symbol for symbol, _ in closes],
            [date for _, date in closes],
            list(closes.values()),
        )


def open_holdings(
    warehouse: Warehouse, books: Sequence[str]
) -> list[tuple[str, str, str, bool, OpenContract | None]]:
    """What unsettled forecasts rest on.

    A row has the book's currency, the symbol, its currency, whether it is cash, and its contract.
    """
    rows = warehouse.rows(
        """SELECT DISTINCT record.currency, symbol, positions.currency, treatment = 'cash', contract
        FROM store.book_open_positions AS positions
        JOIN (SELECT DISTINCT forecast_run_id, book, currency FROM store.book_record) AS record
            USING (forecast_run_id, book)
        WHERE list_contains(?::VARCHAR[], book) ORDER BY ALL""",
        list(books),
    )
    return [(unit, name, own, is_cash, _contract(text)) for unit, name, own, is_cash, text in rows]


def due_forecasts(run: Run) -> list[OpenForecast]:
    """The unsettled periods of the run's books that its prices have reached the end of."""
    rows = run.warehouse.rows(
        f"""SELECT DISTINCT {", ".join(OpenForecast._fields)} FROM store.book_record
        JOIN (SELECT book, as_of FROM {of_run("books")}) USING (book)
        WHERE settled_at IS NULL AND target_date <= as_of ORDER BY ALL""",
        run.id,
    )
    return [OpenForecast(*row) for row in rows]


def positions_behind(warehouse: Warehouse, forecast: OpenForecast) -> pd.DataFrame:
    positions = warehouse.frame(
        """SELECT * EXCLUDE (forecast_run_id, book) FROM store.book_open_positions
        WHERE forecast_run_id = ? AND book = ? ORDER BY rowid""",
        forecast.forecast_run_id,
        forecast.book,
    )
    return positions.assign(contract=[_contract(text) for text in positions["contract"]])


def settle(run: Run, forecast: OpenForecast, ended: dt.date, profit: float) -> None:
    """Store the outcome, and the day that it came, as a market may shut without notice.

    A forecast's positions go once all its horizons are settled.
    """
    with run.warehouse.transaction():
        run.warehouse.rows(
            f"""UPDATE store.book_record
            SET target_date = $2, realized_profit = $3, settled_at = {_STARTED}
            WHERE forecast_run_id = $4 AND book = $5 AND horizon_days = $6""",
            run.id,
            ended,
            profit,
            forecast.forecast_run_id,
            forecast.book,
            forecast.horizon_days,
        )
        run.warehouse.rows(
            """DELETE FROM store.book_open_positions WHERE forecast_run_id = $1 AND book = $2
            AND NOT EXISTS (
                FROM store.book_record
                WHERE forecast_run_id = $1 AND book = $2 AND settled_at IS NULL
            )""",
            forecast.forecast_run_id,
            forecast.book,
        )
