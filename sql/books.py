"""Storing what a run's books held, and their measured risk."""

import datetime as dt
import zlib
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from pydantic import TypeAdapter

from regimerisk.models.books.book import Book, Held, LastNight, LastRun
from regimerisk.models.books.needs import underlyings
from regimerisk.models.books.result import BookRisk
from regimerisk.sql.last_night import last_run, run_compared_with
from regimerisk.sql.results import store_parts
from regimerisk.sql.runs import Run
from regimerisk.sql.warehouse import Database

_BOOK = TypeAdapter(Book)
_SUMMARY = (
    *("currency", "model", "as_of", "market_value", "gross_value"),
    *("left_out_share", "borrowed_share", "verdict", "status", "benchmark"),
)


def book_json(book: Book) -> str:
    return _BOOK.dump_json(book, exclude_defaults=True).decode()


def with_last_night(run: Run, books: Mapping[str, Book]) -> dict[str, Book]:
    """Each book with how it last stood before the newest close that the run has of it."""
    query = "SELECT symbol, last_date::DATE FROM store.run_inputs WHERE run_id = ?"
    last_dates = dict(run.warehouse.rows(query, run.id)) if books else {}
    return {name: after_last_night(run.warehouse, book, last_dates) for name, book in books.items()}


def after_last_night(database: Database, book: Book, last_dates: Mapping[str, dt.date]) -> Book:
    """`last_dates` has the date of each symbol's newest close."""
    held = underlyings(book)
    tonight = max((last_dates[symbol] for symbol in held if symbol in last_dates), default=None)
    rows = database.rows(
        """SELECT run_id, books.as_of FROM books JOIN runs USING (run_id)
        WHERE book = ? AND books.as_of <= ? AND kind = 'pipeline'
        ORDER BY books.as_of DESC, started_at DESC LIMIT 1""",
        *(book.name, tonight),
    )
    if not rows:
        return book
    [(run_id, as_of)] = rows
    run = _last_run(database, run_id, book)
    if as_of == tonight:  # a second run on the same closes looks back to the same night
        earlier = past_books(database, run_id).get(book.name)
        night = (earlier and earlier.last_night) or LastNight(dt.date.min, {})
        before = run_compared_with(database, run_id, book.name)
        run_before = _last_run(database, before, book) if before else None
        return replace(book, last_night=replace(night, run=run, run_before=run_before))
    positions = database.rows(
        """SELECT symbol, sum(coalesce(stated_quantity, quantity)), sum(quantity),
            any_value(price), any_value(currency), coalesce(any_value(failed), [])
        FROM book_positions LEFT JOIN (
            SELECT symbol, list_sort(list(DISTINCT name)) AS failed FROM book_checks
            WHERE run_id = $1 AND book = $2 AND NOT passed GROUP BY symbol
        ) USING (symbol)
        WHERE run_id = $1 AND book = $2 AND treatment IN ('modelled', 'proxied')
            AND coalesce(instrument, 'share') = 'share' AND quantity NOTNULL AND price NOTNULL
        GROUP BY symbol ORDER BY symbol""",
        *(run_id, book.name),
    )
    holdings = {
        symbol: Held(stated, quantity, price, unit, tuple(failed))
        for symbol, stated, quantity, price, unit, failed in positions
    }
    return replace(book, last_night=LastNight(as_of, holdings, run))


def _last_run(database: Database, run_id: str, book: Book) -> LastRun | None:
    earlier = past_books(database, run_id).get(book.name)
    is_edited = earlier is None or earlier.holdings != book.holdings
    return last_run(database, run_id, book.name, is_edited)


def store_held(run: Run, books: Mapping[str, Book]) -> None:
    """Runs share a book for as long as its file says the same."""
    rows = [(name, zlib.compress(book_json(book).encode())) for name, book in books.items()]
    frame = pd.DataFrame(rows, columns=["book", "held"])
    store_parts(run, "book_inputs", frame, frame["book"])


def past_books(warehouse: Database, run_id: str) -> dict[str, Book]:
    rows = warehouse.rows(
        """SELECT book, held FROM store.run_parts JOIN store.book_inputs USING (key)
        WHERE run_id = ? ORDER BY book""",
        run_id,
    )
    return {name: _BOOK.validate_json(zlib.decompress(held)) for name, held in rows}


def store_book_risk(run: Run, result: BookRisk, var_limit: float | None) -> None:
    summary = {name: getattr(result, name) for name in _SUMMARY} | {"var_limit": var_limit}
    tables = {
        "books": pd.DataFrame([summary]),
        "book_positions": result.positions,
        "book_risk": result.risk.assign(
            currency=result.currency,
            market_value=result.market_value,
            origin_date=result.as_of,
            status=result.status,
        ),
        "book_contributions": result.contributions,
        "book_group_contributions": result.group_contributions,
        "book_stress": result.stress,
        "book_checks": result.checks,
        "book_earnings": result.earnings,
        "book_grid": result.grid,
        "book_var_changes": result.var_changes,
        "book_hedges": result.hedges,
        "book_relative_contributions": result.relative_contributions,
        "book_limits": result.limits,
        "book_notes": pd.DataFrame({"note": result.notes}),
    }
    with run.warehouse.transaction():
        for table, frame in tables.items():
            held = [name for name, *_ in run.warehouse.rows(f"DESCRIBE store.{table}")]
            rows = frame.assign(book=result.name, position=range(len(frame))).filter(held)
            # A column with nothing in it has a type that DuckDB may not cast.
            store_parts(run, table, rows.dropna(axis="columns", how="all"))
