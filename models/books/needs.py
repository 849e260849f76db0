"""Which series a book needs. It is light to import."""

from collections.abc import Mapping

from regimerisk.config.settings import BookSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.instruments.registry import series_needed
from regimerisk.models.markets.currencies import DOLLAR, main_unit, rate_symbol, traded_as
from regimerisk.models.markets.securities import Security, from_symbol


def symbols_needed(
    book: Book, options: BookSettings | None = None, securities: Mapping[str, Security] = {}
) -> list[str]:
    """The holdings, their risk factors, exchange rates and proxies, and what is shocked.

    `securities` has the records that are known. For any other symbol, its shape tells.
    """
    book = book.in_currency(options.currency if options else None)
    held = [holding for holding in book.holdings if holding.kind != "unmodelled"]
    symbols = [
        holding.symbol for holding in held if holding.kind == "security" and not holding.terms
    ]
    units = [book.currency, book.stated_currency]
    units += [holding.value_currency for holding in book.holdings]
    units += [holding.currency for holding in held]
    units += [_own_unit(holding, securities) for holding in held]
    for holding in book.holdings:
        terms = holding.terms
        units.append(terms.currency if terms else None)
        symbols += series_needed(terms) if terms else []
    if options and options.benchmark:
        units.append(_own_unit(Holding(options.benchmark, options.benchmark), securities))
    currencies = sorted({traded_as(main_unit(unit)[0]) for unit in units if unit})
    if len(currencies) > 1:
        symbols += [rate_symbol(currency) for currency in currencies if currency != DOLLAR]
    if options:
        symbols += [options.benchmark] if options.benchmark else []
        symbols += options.proxies.values()
        symbols += [symbol for shock in options.shocks.values() for symbol in shock]
    return list(dict.fromkeys(symbols))


def underlyings(book: Book) -> list[str]:
    """Each security that is held, and the first series that each contract is valued from."""
    symbols = []
    for holding in book.holdings:
        if holding.terms:
            symbols += series_needed(holding.terms)[:1]
        elif holding.kind == "security":
            symbols.append(holding.symbol)
    return list(dict.fromkeys(symbols))


def other_listings(book: Book) -> set[str]:
    """What the holdings may be instead, until `choose_listings` has settled that."""
    return {symbol for holding in book.holdings for symbol in holding.other_listings}


def _own_unit(holding: Holding, securities: Mapping[str, Security]) -> str | None:
    if holding.kind == "cash":
        return holding.symbol
    record = securities.get(holding.symbol) or from_symbol(holding.symbol)
    return record.currency
