"""Reading the series that instruments are built from, as they stood on a day."""

import datetime as dt
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments.interface import MarketData, UnpricedError
from regimerisk.models.markets.prices import PriceSeries

DAYS_A_YEAR = 365.0
STALE_DAYS = 14
"""A series whose last close is older than this no longer shows the market."""

T = TypeVar("T")


def once_a_series(function: Callable[..., T]) -> Callable[..., T]:
    """Keep the results while the first argument, a series, lives: many instruments share one."""
    kept: WeakKeyDictionary[PriceSeries, dict[Hashable, T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(series: PriceSeries, *arguments: Any) -> T:
        results = kept.setdefault(series, {})
        if arguments not in results:
            results[arguments] = function(series, *arguments)
        return results[arguments]

    return remembered


def row_on(series: PriceSeries, day: dt.date) -> int:
    """The position of the last close on or before the day; -1 if there is none."""
    return int(series.days.searchsorted(np.datetime64(day, "D"), side="right")) - 1


def stored(market: MarketData, symbol: str | None) -> PriceSeries | None:
    """None unless it has a close by the day of valuation."""
    series = market.prices.get(symbol) if symbol else None
    return series if series is not None and row_on(series, market.day) >= 0 else None


def current(market: MarketData, symbol: str | None) -> PriceSeries | None:
    """None unless it has a close within `STALE_DAYS` of the day of valuation."""
    series = stored(market, symbol)
    return series if series is not None and age(series, market.day) <= STALE_DAYS else None


def required(market: MarketData, symbol: str, role: str) -> PriceSeries:
    if (series := stored(market, symbol)) is None:
        raise UnpricedError(f"its {role} {symbol} has no prices by {market.day}; ingest them")
    return series


def age(series: PriceSeries, day: dt.date) -> int:
    """Calendar days from its latest close to the day."""
    last: dt.date = series.days[row_on(series, day)].item()
    return (day - last).days


def close_on(series: PriceSeries, day: dt.date) -> float:
    """Before the series starts, its first close."""
    return float(series.closes.to_numpy()[max(row_on(series, day), 0)])


@once_a_series
def traded_price(series: PriceSeries, day: dt.date) -> float:
    """The latest close as it was traded, where the source tells that from the adjusted one."""
    row = max(row_on(series, day), 0)
    if series.last_quote is not None and row == len(series.days) - 1:
        return series.last_quote
    if series.quotes is not None:
        quote = series.quotes.get(series.closes.index[row], np.nan)
        if np.isfinite(quote):
            return float(quote)
    close, last = series.closes.to_numpy(float)[[row, -1]]
    if series.last_quote is None:
        return float(close)
    shares = series.record.shares_per_share(day, series.days[-1].item())
    return float(close / last * series.last_quote * shares)


def derived(name: str, like: PriceSeries, log_levels: FloatArray) -> PriceSeries:
    """A series that is worked out and not stored, on the sessions of another."""
    closes = pd.Series(np.exp(log_levels), like.closes.index)
    return PriceSeries(name, closes, exchange=like.exchange, kind="index")


def log_moves(series: PriceSeries) -> FloatArray:
    """By close: the change in its log since the close before. The first is zero."""
    logs = np.log(series.closes.to_numpy(float))
    return np.diff(logs, prepend=logs[:1])
