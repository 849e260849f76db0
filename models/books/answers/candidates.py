"""What is tried as a hedge, and the series that it needs. It is light to import."""

from collections.abc import Collection, Iterable

from regimerisk.config.settings import BookSettings
from regimerisk.models.books.book import Book
from regimerisk.models.books.needs import symbols_needed
from regimerisk.models.books.trades import with_trades
from regimerisk.models.instruments.futures import CASH_MARKETS, CONTRACTS

_FUNDS = {
    **{index: fund for index, fund in CASH_MARKETS.values() if fund},
    "^IXIC": "QQQ",
    "^HSI": "2800.HK",
    "^HSCE": "2828.HK",
    "^FTSE": "ISF.L",
    "^GDAXI": "EXS1.DE",
    "^N225": "1321.T",
}
"""By index: a much traded fund that moves with it."""


def hedge_candidates(
    book: Book, options: BookSettings | None, stored_symbols: Iterable[str]
) -> list[str]:
    """The series to load for a book's hedges, exchange rates included, beyond the book's own.

    The default candidates need nothing that is not stored. Those that the options name may.
    """
    stored = set(stored_symbols)
    named = options.hedges if options else None
    symbols = named
    if symbols is None:
        futures = [sizes[0] for sizes in index_futures(stored)]
        symbols = (*index_funds(stored), *futures)
    hedged = with_trades(book, dict.fromkeys(symbols, 1.0))
    own = set(symbols_needed(book, options))
    needed = [symbol for symbol in symbols_needed(hedged, options) if symbol not in own]
    return [symbol for symbol in needed if named is not None or symbol in stored]


def index_funds(stored: Collection[str]) -> list[str]:
    """The stored funds that track an index."""
    return [fund for fund in dict.fromkeys(_FUNDS.values()) if fund in stored]


def index_futures(stored: Collection[str]) -> list[list[str]]:
    """For each index that is stored, or whose future is: its contracts, from the largest."""
    by_index: dict[tuple[str, str | None], list[str]] = {}
    for root, future in CONTRACTS.items():
        own, index = future.series_needed()
        if index.startswith("^") and (index in stored or own in stored):
            by_index.setdefault((index, future.currency), []).append(f"{root}=F")
    return list(by_index.values())
