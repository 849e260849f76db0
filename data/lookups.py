"""Giving listings to the holdings that a file knows only by a number or a name."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from regimerisk.models.books.book import Book, Holding
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.listings import is_registered_number, namesakes
from regimerisk.models.markets.securities import from_symbol
from regimerisk.sql.lookups import Answer, store_answer, stored_answers
from regimerisk.sql.runs import utc_now
from regimerisk.sql.warehouse import Database, Warehouse

MOST_A_RUN = 500
MISS_LASTS = dt.timedelta(days=30)
ANSWER_LASTS = dt.timedelta(days=180)  # a ticker may change, or pass to another company


def look_up(warehouse: Warehouse, books: Iterable[Book]) -> str | None:
    """Ask Yahoo what has not been asked lately, and store it. Return why it stopped, if it did."""
    from regimerisk.data.yahoo_search import SearchError, search

    answers = stored_answers(warehouse)
    rows = [each.queries for book in books for each in book.holdings]
    try:
        for count, (query, symbols) in enumerate(search(_due(rows, answers)), 1):
            if not symbols and query in answers:
                symbols = list(answers[query].symbols)
            answers[query] = Answer(symbols, utc_now())
            store_answer(warehouse, query, symbols)
            if count == MOST_A_RUN:
                return f"a run asks at most {MOST_A_RUN} times"
    except SearchError as error:
        return f"Yahoo's search failed ({error})"
    return None


def _due(rows: Iterable[tuple[str, ...]], answers: Mapping[str, Answer]) -> Iterator[str]:
    """A row's later queries wait for the earlier ones to miss, which `answers` shows by then."""
    for queries in rows:
        for query in queries:
            known = answers.get(query)
            lasts = ANSWER_LASTS if known and known.symbols else MISS_LASTS
            if known is None or utc_now() - known.answered_at > lasts:
                yield query
            if answers[query].symbols:
                break


def with_answers(database: Database, book: Book) -> Book:
    """The book with the listings that earlier look-ups found. Nothing is sent."""
    if not any(each.queries for each in book.holdings):
        return book
    answers = stored_answers(database)
    return replace(book, holdings=tuple(_found(each, answers) for each in book.holdings))


def _found(holding: Holding, answers: Mapping[str, Answer]) -> Holding:
    query = next(
        (each for each in holding.queries if each in answers and answers[each].symbols), ""
    )
    if not query:
        return holding
    currency = main_unit(holding.currency)[0] if holding.currency else None

    def is_abroad(symbol: str) -> bool:
        unit = from_symbol(symbol).currency
        return bool(currency) and (unit is None or main_unit(unit)[0] != currency)

    first, *others = sorted(answers[query].symbols, key=is_abroad)
    alike = namesakes(first.partition(".")[0], currency) if currency and is_abroad(first) else ()
    return replace(
        holding,
        symbol=first,
        kind="security",
        candidates=tuple(others),
        namesakes=tuple(
            each for each in (*holding.namesakes, *alike) if each not in (first, *others)
        ),
        found_by="number" if is_registered_number(query) else "name",
        queries=(),
        note=f"looked up by {query}",
    )
