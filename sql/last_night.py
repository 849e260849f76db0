"""What a later run needs of an earlier one, to say why a book's VaR has changed."""

from regimerisk.models.books.book import LastPosition, LastRun
from regimerisk.sql.warehouse import Database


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
