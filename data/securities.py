"""Making each security's record from the config, its source and its symbol's shape."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.settings import DataSettings, Settings
from regimerisk.data.calendars import keeps_new_york_days, resolve_calendar
from regimerisk.data.splits import Closes, ClosesBySymbol, is_allowed_for, splits_shown
from regimerisk.models.markets import listings
from regimerisk.models.markets.securities import (
    FACTOR_KINDS,
    Event,
    Security,
    from_symbol,
    is_bare_ticker,
)
from regimerisk.sql.prices import first_stored, stored_prices
from regimerisk.sql.warehouse import Database

_UNLISTED = ("exchange_rate", "coin", "future")
_SAME_SPLIT = dt.timedelta(days=7)  # a split of the config this near to the source's is that one


def describe_stored(
    database: Database,
    source: str,
    rows: pd.DataFrame,
    stated: Mapping[str, Security],
    settings: Settings,
    load_id: int,
) -> dict[str, Security]:
    """The record of each symbol in `rows`, which are a source's stored prices up to data.end."""
    given = whole = ClosesBySymbol(rows)
    symbols, data = given.symbols(), settings.data
    with_splits = [
        symbol for symbol in symbols if source == "file" or _configured_splits(symbol, settings)
    ]
    if data.end and with_splits:  # a later split tells what the earlier closes mean
        start = data.start_from(source)
        whole = ClosesBySymbol(
            stored_prices(database, source, with_splits, start, None, load_id, as_quoted=False)
        )
    records = {}
    for symbol in symbols:
        record = describe(symbol, settings, stated.get(symbol))
        if source == "file":
            record = _checked_by_dates(record, given.of(symbol))
        records[symbol] = record
    shown = {symbol: splits_shown(whole.of(symbol)) for symbol in symbols if source == "file"}
    known = first_stored(database, source, [(name, day) for name in shown for day in shown[name]])
    for symbol in with_splits:
        events = [
            Event(day, "split", ratio, known_since=known[symbol, day])
            for day, ratio in shown.get(symbol, {}).items()
        ]
        events += records[symbol].events
        for day, ratio in _configured_splits(symbol, settings).items():
            events = _with_split(events, Event(day, "split", ratio), whole.of(symbol))
        events.sort(key=lambda event: (event.date, event.kind))
        records[symbol] = replace(records[symbol], events=tuple(events))
    return records


def describe(symbol: str, settings: Settings, stated: Security | None = None) -> Security:
    """A symbol's record before its prices are looked at. `stated` is what its source says."""
    record = from_symbol(symbol)
    if stated:
        # A source that reports splits has adjusted its closes for them.
        events = [replace(event, closes_divided_by=event.ratio or 1.0) for event in stated.events]
        facts = stated.facts
        if record.kind in FACTOR_KINDS:  # Yahoo calls them indices
            facts["kind"] = record.kind
        record = replace(record.with_facts("source", **facts), events=tuple(events))
    record = _with_data_settings(record, settings.data)
    if options := settings.securities.get(symbol):
        record = record.with_facts(
            "config",
            kind=options.kind,
            exchange=options.exchange and _exchange_code(symbol, options.exchange),
            currency=options.currency,
            multiplier=options.multiplier,
        )
    return _with_guesses_revised(record)


def check_securities(settings: Settings) -> None:
    """Refuse an exchange of the config that does not exist, before any work starts."""
    for symbol in settings.securities:
        describe(symbol, settings)


def _with_data_settings(record: Security, data: DataSettings) -> Security:
    if record.symbol in data.indices:
        record = record.with_facts("config", kind="index")
    if name := data.calendars.get(record.symbol):
        calendar = resolve_calendar(name, f"data.calendars.{record.symbol}")
        agrees = record.market and record.market.calendar == calendar
        exchange = record.exchange if agrees else _code_of_calendar(calendar)
        record = record.with_facts("config", exchange=exchange)
    return record


def _exchange_code(symbol: str, name: str) -> str:
    if name.upper() in listings.BY_MIC:
        return name.upper()
    try:
        return _code_of_calendar(resolve_calendar(name, "exchange"))
    except InputError:
        raise InputError(
            f"securities.{symbol}.exchange: {name!r} is not a known exchange. Use a market "
            "identifier code such as XNYS, XHKG or XLON."
        ) from None


def _code_of_calendar(calendar: str) -> str:
    """A calendar that is of no market in the table, such as 24/7, stands for itself."""
    if calendar in listings.BY_MIC:
        return calendar
    return next((each.mic for each in listings.MARKETS if each.calendar == calendar), calendar)


def _with_guesses_revised(record: Security) -> Security:
    """A guess from the symbol's shape gives way to what the stated facts imply."""
    if record.kind in _UNLISTED and record.is_guess("exchange"):
        record = record.without("exchange")
    if record.is_guess("currency") and (market := record.market):
        if record.kind == "index":
            return record.with_facts("symbol", currency=market.currency)
        if record.currency is None or is_bare_ticker(record.symbol):
            return record.without("currency").with_facts("symbol", currency=market.unit)
    return record


def _checked_by_dates(record: Security, closes: Closes) -> Security:
    """A file may call anything by a few letters, so its dates must show that it is American."""
    if not (record.is_guess("exchange") and record.exchange and is_bare_ticker(record.symbol)):
        return record
    prices = np.where(np.isnan(closes.close), closes.adjusted, closes.close)
    priced = ~np.isnan(prices)
    if keeps_new_york_days(closes.days[priced], prices[priced]):
        return record
    return record.without("exchange")


def _configured_splits(symbol: str, settings: Settings) -> dict[dt.date, float]:
    options = settings.securities.get(symbol)
    return options.splits if options else {}


def _with_split(events: list[Event], split: Event, closes: Closes) -> list[Event]:
    """The config's split is added to the source's, or takes the place of the one that it names."""
    split = replace(split, origin="config")
    for event in events:
        is_near = abs(event.date - split.date) <= _SAME_SPLIT
        if is_near and (event.kind, event.origin) == ("split", "source"):
            others = [each for each in events if each is not event]
            return [*others, replace(split, closes_divided_by=event.closes_divided_by)]
    ratio = split.ratio or 1.0
    if is_allowed_for(closes.days, closes.close, split.date, ratio):
        split = replace(split, closes_divided_by=ratio)
    return [*events, split]
