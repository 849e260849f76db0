"""The symbols whose own risk a run measures, as far as is known before validation."""

from collections.abc import Collection, Mapping

from regimerisk.config.settings import Settings
from regimerisk.models.books.book import Book
from regimerisk.models.books.needs import underlyings


def forecast_or_held(
    settings: Settings, symbols: Collection[str], books: Mapping[str, Book]
) -> set[str]:
    """The books' securities and underlyings, and those of the run's `symbols` that may be forecast.

    Indices that are forecast by default are left out. Any chosen series may be forecast, since
    validation may leave few enough.
    """
    data, risk = settings.data, settings.risk
    held = {symbol for book in books.values() for symbol in underlyings(book)}
    if not risk.models:
        return held
    if risk.symbols:
        return held | set(risk.symbols).intersection(symbols)
    if data.source == "file" or data.symbols:
        return held | set(symbols)
    return held
