"""Stored prices as the engines' series, just as a run would have them, with nothing written."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from regimerisk.config.settings import Settings
from regimerisk.data.calendars import calendars_of
from regimerisk.data.earnings import with_reports
from regimerisk.data.home_indices import with_home_indices
from regimerisk.data.markets import price_series
from regimerisk.data.securities import describe_stored
from regimerisk.data.splits import adjusted_for_splits
from regimerisk.data.validation import clean
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.sql.earnings import Reports, stored_reports
from regimerisk.sql.prices import newest_load, price_factors, stored_batches, stored_prices
from regimerisk.sql.securities import stated_securities
from regimerisk.sql.warehouse import Database

_MOST_BATCHES_AT_ONCE = 4  # each takes about 0.2 GB while it is cleaned
_MENDING_RULES = ("late_close", "false_print")


@dataclass(frozen=True)
class StoredSeries:
    prices: Prices
    set_aside: dict[str, str]
    """Why a symbol's stored prices can't be used."""
    older: dict[str, str]
    """The source of each symbol whose first source can't be used."""
    mended: set[str]
    """The symbols that had late closes moved, or false prints dropped."""


def read_series(
    database: Database,
    sources: Mapping[str, Sequence[str]],
    settings: Settings,
    file_reports: Reports | None = None,
) -> StoredSeries:
    """These symbols' series, sorted, each from the first of its sources that can be used.

    They have earnings dates only if `file_reports` is given, though it may be empty.
    """
    first = {symbol: ranked[0] for symbol, ranked in sources.items()}
    series, set_aside, mended = _read_from(database, first, settings, file_reports)
    older = {}
    if others := {symbol: sources[symbol][1:] for symbol in set_aside if sources[symbol][1:]}:
        again = read_series(database, others, settings, file_reports)
        series += again.prices.values()
        mended |= again.mended
        older = {symbol: again.older.get(symbol, others[symbol][0]) for symbol in again.prices}
    unusable = {symbol: why for symbol, why in set_aside.items() if symbol not in older}
    return StoredSeries(with_home_indices(series, settings), unusable, older, mended)


def _read_from(
    database: Database, sources: Mapping[str, str], settings: Settings, file_reports: Reports | None
) -> tuple[list[PriceSeries], dict[str, str], set[str]]:
    data, known_prices = settings.data, settings.files.known_prices
    load_id = newest_load(database)
    stated = {source: stated_securities(database, source) for source in set(sources.values())}
    from_yahoo = {symbol for symbol, source in sources.items() if source == "yahoo"}
    fetched = stored_reports(database, "source", from_yahoo) if from_yahoo else {}

    def read(source: str, symbols: list[str]) -> tuple[list[PriceSeries], dict[str, str], set[str]]:
        span = (data.start_from(source), data.end)
        with database.connection.cursor() as connection:  # a connection serves one thread
            own = Database(connection)
            rows = stored_prices(own, source, symbols, *span, load_id, as_quoted=False)
            factors = price_factors(own, source, load_id)
            records = describe_stored(own, source, rows, stated[source], settings, load_id)
        if file_reports is not None:
            records = with_reports(records, fetched, file_reports)
        rows = adjusted_for_splits(rows, records)
        calendars = calendars_of(records, data.calendars)
        cleaned = clean(
            rows, symbols=symbols, calendars=calendars, known_prices=known_prices, records=records
        )
        series = list(price_series(cleaned, data, rows, factors, records, source))
        found = cleaned.findings
        return series, cleaned.set_aside, set(found["symbol"][found["rule"].isin(_MENDING_RULES)])

    batches = [
        (source, batch)
        for source in sorted(set(sources.values()))
        for batch in stored_batches(database, source, [s for s in sources if sources[s] == source])
    ]
    series: list[PriceSeries] = []
    set_aside: dict[str, str] = {}
    mended: set[str] = set()
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_BATCHES_AT_ONCE)) as pool:
        for usable, unusable, changed in pool.map(lambda batch: read(*batch), batches):
            series += usable
            set_aside |= unusable
            mended |= changed
    return series, set_aside, mended
