"""What a later run needs of an earlier one, to say why a book's VaR has changed."""

import math
from collections.abc import Mapping
from dataclasses import replace

from regimerisk.models.books.book import Book, LastPosition, LastRun
from regimerisk.sql.warehouse import Database


def without_last_runs(book: Book) -> Book:
    """The book as it is to any run on the same closes, however many have gone before."""
    night = book.last_night
    if night is None or not night.holdings:
        return replace(book, last_night=None)
    return replace(book, last_night=replace(night, run=None, run_before=None))


def var_changed_since(database: Database, run_id: str, books: Mapping[str, Book]) -> bool:
    """Whether a later run found another VaR, so that this one's changes are no longer tonight's."""
    query = """SELECT book, first(var_amount ORDER BY horizon_days, tail_probability)
        FROM book_risk WHERE run_id = ? GROUP BY book"""
    for name, var in database.rows(query, run_id):
        night = books[name].last_night if name in books else None
        if night and night.run and not math.isclose(var, night.run.var_amount):
            return True
    return False


def run_compared_with(database: Database, run_id: str, book: str) -> str | None:
    """The newest run before that one with an earlier close or another headline VaR."""
    rows = database.rows(
        """SELECT run_id, books.as_of,
            first(var_amount ORDER BY horizon_days, tail_probability)
        FROM books JOIN book_risk USING (run_id, book) JOIN runs USING (run_id)
        WHERE book = $2 AND kind = 'pipeline'
            AND books.as_of <= (SELECT as_of FROM books WHERE run_id = $1 AND book = $2)
        GROUP BY run_id, books.as_of, started_at
        ORDER BY run_id = $1 DESC, books.as_of DESC, started_at DESC""",
        run_id,
        book,
    )
    for other, as_of, var in rows[1:]:
        if as_of != rows[0][1] or not math.isclose(var, rows[0][2]):
            return str(other)
    return None


def last_run(database: Database, run_id: str, book: str, is_edited: bool) -> LastRun | None:
    """None if that run stored no VaR of the book."""
    headline = database.rows(
        """SELECT as_of, books.currency, model, horizon_days, tail_probability, var_amount,
            coalesce(earnings_var_amount, 0)
        FROM books JOIN book_risk USING (run_id, book) WHERE run_id = ? AND book = ?
        ORDER BY horizon_days, tail_probability LIMIT 1""",
        run_id,
        book,
    )
    if not headline:
        return None
    [(as_of, currency, model, horizon, tail, var, earnings_var)] = headline
    positions = database.rows(
        """SELECT symbol, sum(quantity ORDER BY position), coalesce(min(price), 0),
            sum(market_value ORDER BY position), coalesce(min(var_amount), 0)
        FROM book_positions LEFT JOIN (
            SELECT symbol, var_amount FROM book_contributions
            WHERE run_id = $1 AND book = $2 AND horizon_days = $3 AND tail_probability = $4
        ) USING (symbol)
        WHERE run_id = $1 AND book = $2 AND treatment <> 'left_out'
            AND quantity NOTNULL AND market_value NOTNULL
        GROUP BY symbol ORDER BY symbol""",
        run_id,
        book,
        horizon,
        tail,
    )
    reporting = database.rows(
        """SELECT symbol FROM book_earnings WHERE run_id = ? AND book = ? AND days_ahead <= ?
        ORDER BY deviation_amount DESC, symbol""",
        run_id,
        book,
        horizon,
    )
    last_dates = database.rows(
        """SELECT symbol, last_date::DATE FROM store.run_inputs
        WHERE run_id = ? AND last_date NOTNULL ORDER BY symbol""",
        run_id,
    )
    newest = max((day for _, day in last_dates), default=as_of)
    return LastRun(
        as_of=as_of,
        currency=currency,
        model=model,
        horizon_days=horizon,
        tail_probability=tail,
        var_amount=var,
        earnings_var_amount=earnings_var,
        positions={symbol: LastPosition(*figures) for symbol, *figures in positions},
        newest_date=newest,
        earlier_dates={symbol: day for symbol, day in last_dates if day < newest},
        reporting=tuple(symbol for (symbol,) in reporting),
        is_edited=is_edited,
    )
