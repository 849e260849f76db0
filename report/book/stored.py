"""A run's books, rebuilt from the public views."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from regimerisk.report.book.words import (
    Record,
    headline_risk,
    is_doubtful,
    over_limit,
)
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
}


class StoredBook(NamedTuple):
    risk: "BookRisk"
    limit: float | None
    records: list[Record]

    @property
    def record(self) -> Record | None:
        """The live record of the headline's horizon and tail."""
        head = headline_risk(self.risk)
        cell = (head.horizon_days, head.tail_probability)
        return next((each for each in self.records if each[:2] == cell), None)


def has_book_views(database: Database) -> bool:
    """A warehouse that an older version wrote lacks them until its next run."""
    return bool(database.rows("SELECT 1 FROM duckdb_views() WHERE view_name = 'books'"))


def stored_books(database: Database, run_id: str) -> list[StoredBook]:
    """The doubtful ones first, then those over their limit, and then by name."""
    if not has_book_views(database):
        return []
    names = database.rows("SELECT book FROM books WHERE run_id = ? ORDER BY book", run_id)
    books = [_stored_book(database, run_id, name) for (name,) in names]
    return sorted(books, key=_urgency)


def _urgency(stored: StoredBook) -> tuple[bool, bool]:
    return not is_doubtful(stored.risk), not over_limit(stored.risk, stored.limit)


def _stored_book(database: Database, run_id: str, name: str) -> StoredBook:
    from regimerisk.models.books.result import BookRisk

    mine = "WHERE run_id = ? AND book = ?"
    [(*totals, verdict, limit, status)] = database.rows(
        f"""SELECT book, currency, model, as_of, market_value, gross_value, left_out_share,
            borrowed_share, verdict, var_limit, status FROM books {mine}""",
        *(run_id, name),
    )
    *frames, checks, earnings, grid = [
        database.connection.sql(
            f"SELECT {columns} FROM {view} {mine} ORDER BY {order}", params=[run_id, name]
        ).df()
        for view, columns, order in _FRAMES.values()
    ]
    notes = database.rows(f"SELECT note FROM book_notes {mine} ORDER BY position", run_id, name)
    records = database.rows(
        f"""SELECT {_CELL}, count(*), count(*) FILTER (violation), min(origin_date)
        FROM book_record {mine} AND violation IS NOT NULL
        GROUP BY ALL ORDER BY tail_probability, horizon_days""",
        *(run_id, name),
    )
    fields = [*totals, *frames, verdict, tuple(note for (note,) in notes)]
    risk = replace(BookRisk(*fields), status=status, checks=checks, earnings=earnings, grid=grid)
    return StoredBook(risk, limit, [Record(*row) for row in records])
