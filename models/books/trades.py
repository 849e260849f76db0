"""A book as it would be after some trades."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from regimerisk.config.errors import InputError
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.options import Option
from regimerisk.models.instruments.terms import Description, Terms, terms_of


@dataclass(frozen=True)
class Trade(Holding):
    """A quantity bought at the newest price. Valuation adds it to its holding, and pays for it."""


def with_trades(book: Book, trades: Mapping[str, float]) -> Book:
    """Buy each quantity, or sell it if negative, against cash in the book's currency.

    A symbol may be one as the file writes it, or as Yahoo does, and need not be held. An option
    or a future is traded by the contract, and a bond by its face.
    """
    securities = [holding for holding in book.holdings if holding.kind == "security"]
    symbols = {holding.symbol_as_written: holding.symbol for holding in securities}
    symbols |= {holding.symbol: holding.symbol for holding in securities}
    contracts = [holding for holding in book.holdings if holding.terms]
    held = {each.symbol_as_written: each.terms for each in contracts}
    held |= {each.symbol: each.terms for each in contracts}
    added = []
    for symbol, quantity in trades.items():
        if not math.isfinite(quantity):
            raise InputError(f"the trade in {symbol} must be a finite quantity, not {quantity}")
        if symbol not in symbols and (terms := held.get(symbol) or terms_in(symbol, book)):
            name = terms.occ_symbol if isinstance(terms, Option) else symbol
            added.append(Trade(symbol, name, "unmodelled", float(quantity), terms=terms))
        else:
            added.append(Trade(symbol, symbols.get(symbol, symbol), quantity=float(quantity)))
    return replace(book, holdings=(*book.holdings, *added))


def terms_in(symbol: str, book: Book | None = None) -> Terms | None:
    """Of the contract that a symbol or a description spells, if it spells one."""
    stated = book.stated_date if book else None
    return terms_of(
        Description(symbol), dt.date.fromisoformat(stated) if stated else dt.date.today()
    )


def is_same_contract(held: Terms | None, traded: Terms | None) -> bool:
    """A file may state a multiplier or a currency that a trade's symbol leaves out."""
    if isinstance(held, Option) and isinstance(traded, Option):
        return held.occ_symbol == traded.occ_symbol
    if isinstance(held, Future) and isinstance(traded, Future):
        return (held.root, held.month) == (traded.root, traded.month)
    return held is not None and held == traded
