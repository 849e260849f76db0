"""A run's books, rebuilt from the public views."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from regimerisk.report.book.answers import over_limit
from regimerisk.report.book.words import Record, headline_risk, is_doubtful
from regimerisk.sql.warehouse import Database

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

MOST_BOOKS = 4
THE_BOOKS = 'For every book: regimerisk sql "FROM latest_book_risk"'
_CELL = "horizon_days, tail_probability"
# By the field of BookRisk that it fills: the view, its columns and its order.
_FRAMES = {
    "positions": ("book_positions", "* EXCLUDE (run_id, book, position)", "position"),
    "risk": (
        "book_risk",
        "* EXCLUDE (run_id, book, currency, market_value, origin_date, status)",
        _CELL,
    ),
    "contributions": ("book_contributions", "* EXCLUDE (run_id, book)", "ALL"),
    "group_contributions": ("book_group_contributions", "* EXCLUDE (run_id, book)", "ALL"),
    "stress": ("book_stress", "* EXCLUDE (run_id, book, position)", "position"),
    "checks": ("book_checks", "* EXCLUDE (run_id, book, position)", "position"),
    "earnings": ("book_earnings", "* EXCLUDE (run_id, book, position)", "position"),
    "grid": ("book_grid", "* EXCLUDE (run_id, book)", "market_move, volatility_move"),
    "var_changes": ("book_var_changes", "* EXCLUDE (run_id, book, position)", "position"),
    "hedges": ("book_hedges", "* EXCLUDE (run_id, book, position)", "position"),
    "relative_contributions": ("book_relative_contributions", "* EXCLUDE (run_id, book)", "ALL"),
    "limits": ("book_limits", "* EXCLUDE (run_id, book, position)", "position"),
}


class StoredBook(NamedTuple):
    risk: "BookRisk"
    records: list[Record]

    @property
    def record(self) -> Record | None:
        """The live record of the headline's horizon and tail."""
        head = headline_risk(self.risk)
        cell = (head.horizon_days, head.tail_probability)
        return next((each for each in self.records if each[:2] == cell), None)


def stored_books(database: Database, run_id: str) -> list[StoredBook]:
    """The doubtful ones first, then those over their limit, and then by name."""
    names = database.rows("SELECT book FROM books WHERE run_id = ? ORDER BY book", run_id)
    books = [_stored_book(database, run_id, name) for (name,) in names]
    return sorted(books, key=_urgency)


def _urgency(stored: StoredBook) -> tuple[bool, bool]:
    return not is_doubtful(stored.risk), not over_limit(stored.risk)


def _stored_book(database: Database, run_id: str, name: str) -> StoredBook:
    from regimerisk.models.books.result import BookRisk

    mine = "WHERE run_id = ? AND book = ?"
    [(*totals, verdict, status, benchmark, limit)] = database.rows(
        f"""SELECT book, currency, model, as_of, market_value, gross_value, left_out_share,
            borrowed_share, verdict, status, benchmark, var_limit FROM books {mine}""",
        *(run_id, name),
    )
    frames = {
        field: database.connection.sql(
            f"SELECT {columns} FROM {view} {mine} ORDER BY {order}", params=[run_id, name]
        ).df()
        for field, (view, columns, order) in _FRAMES.items()
    }
    notes = database.rows(f"SELECT note FROM book_notes {mine} ORDER BY position", run_id, name)
    records = database.rows(
        f"""SELECT {_CELL}, count(*), count(*) FILTER (violation), min(origin_date)
        FROM book_record {mine} AND violation IS NOT NULL
        GROUP BY ALL ORDER BY tail_probability, horizon_days""",
        *(run_id, name),
    )
    fields = {"verdict": verdict, "status": status, "benchmark": benchmark, **frames}
    fields["notes"] = tuple(note for (note,) in notes)
    risk = BookRisk(*totals, **fields)
    if limit is not None and risk.limits.empty:
        risk = _with_only_limit(risk, limit)
    return StoredBook(risk, [Record(*row) for row in records])


def _with_only_limit(book: "BookRisk", limit: float) -> "BookRisk":
    """Release 0.2.0 stored an amount for the headline VaR, and no judgement."""
    from regimerisk.models.books.result import limits_table

    head = headline_risk(book)
    var = head.var_amount
    name = f"{limit:,.10g} {book.currency}"
    row = (name, head.horizon_days, head.tail_probability, limit, var, var <= limit)
    return replace(book, limits=limits_table([row]))
