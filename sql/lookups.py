"""What Yahoo's search has answered, so that it is seldom asked."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

from regimerisk.sql.runs import utc_now
from regimerisk.sql.warehouse import Database, Warehouse


class Answer(NamedTuple):
    symbols: Sequence[str]
    answered_at: dt.datetime


def stored_answers(database: Database) -> dict[str, Answer]:
    rows = database.rows("SELECT query, symbols, answered_at FROM store.lookups")
    return {query: Answer(symbols, answered_at) for query, symbols, answered_at in rows}


def store_answer(warehouse: Warehouse, query: str, symbols: Sequence[str]) -> None:
    with warehouse.transaction():
        warehouse.rows("DELETE FROM store.lookups WHERE query = ?", query)
        warehouse.rows(
            "INSERT INTO store.lookups VALUES (?, ?, ?)", query, list(symbols), utc_now()
        )
