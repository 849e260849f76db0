"""What another market did between a series' close and its next open, by the exchanges' clocks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.markets.calendar import Days, Exchange
from regimerisk.models.markets.prices import PriceSeries

MOST_ASSETS = 8  # that are tried in place of an index
_CLOCK_DAYS = 50  # the clocks are compared on a series' first days, which no later day changes


@dataclass(frozen=True)
class News:
    """One other market, by origin."""

    symbol: str
    moves: FloatArray
    """Its log return over the sessions that closed meanwhile; 0 with none, or if not `complete`."""
    complete: BoolArray
    """Whether every close that its calendar promises before the open is in."""
    through: Days
    """The date of the newest of those closes."""


def later_markets(series: PriceSeries, others: Iterable[PriceSeries]) -> list[PriceSeries]:
    """The indices that close during the series' night; with none, the oldest assets that do."""
    if (own := series.exchange) is None:
        return []
    days = series.days[:_CLOCK_DAYS]
    close, next_open = own.closing_times(days), own.opening_times(days + 1)
    is_later = {own.name: False}
    later = []
    for other in others:
        if other.exchange is None or other.kind not in ("asset", "index") or not len(other.days):
            continue
        if other.exchange.name not in is_later:
            theirs = other.exchange.closing_times(days)
            is_later[other.exchange.name] = bool(((close < theirs) & (theirs < next_open)).any())
        if is_later[other.exchange.name]:
            later.append(other)
    later.sort(key=lambda other: (other.days[0], other.symbol))
    return [other for other in later if other.kind == "index"] or later[:MOST_ASSETS]


def overnight_news(own: Exchange, origins: Days, targets: Days, other: PriceSeries) -> News:
    """The closes of `other` after each origin's close, and before the next open and its date."""
    assert other.exchange is not None
    opening_days = _opening_days(own, origins, targets)
    eve = opening_days - 1
    too_late = other.exchange.closing_times(eve) >= own.opening_times(opening_days)
    eve = np.where(too_late, eve - 1, eve)

    first = other.rows_known_at(own.closing_times(origins))
    last = np.maximum(other.latest_rows(eve), first)
    gaps = np.cumsum(other.follows_gap)
    complete = (first >= 0) & (other.sessions_missed(eve) == 0) & (gaps[first] == gaps[last])
    closes = other.closes.to_numpy(float)
    moves = np.where(complete, np.log(closes[last] / closes[first]), 0.0)
    return News(other.symbol, moves, complete, other.days[last])


def _opening_days(own: Exchange, origins: Days, targets: Days) -> Days:
    """The session that was due next, so that a closure nobody foresaw changes no forecast."""
    due = own.sessions.take(np.searchsorted(own.sessions, origins, side="right"), mode="clip")
    return np.where((origins < due) & (due < targets), due, targets)
