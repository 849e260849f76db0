"""The days of a book: those on which most of it, by size, has a close.

What moves on another day is part of the next one's return. No holding's youth or suspension
removes a day: it has no say before it starts, and while suspended it keeps its market's days.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.suspensions import Suspensions, is_daily, trading_week
from regimerisk.models.books.valuation import Valuation
from regimerisk.models.markets.calendar import WEEK_MEMORY, Days, sessions_after, weekdays
from regimerisk.models.markets.prices import LONG_GAP, PriceSeries

QUORUM = 0.75
"""Of the size of the holdings that were trading at the time."""
OLDEST_SHARE = 0.1
"""History starts once so much of the book has prices."""
_QUORUM_BAND, _OLDEST_BAND = 0.06, 0.04  # around each share, within which a day is disputed
_FEWEST_DISPUTED, _DAYS_THAT_COUNT = 10, 3500
_YIELD_DEVIATION = 0.05  # a yield's usual move, over a share's
_ROUNDING = 1e-9

CalendarWeights = Sequence[tuple[PriceSeries, float]]
"""Series that have closes, each with a positive size."""


class BookDays(NamedTuple):
    """The days on which any of a book has a close."""

    days: Days
    support: FloatArray
    """From 0 to 1. A day is the book's from one half, and is disputed between the ends."""

    @property
    def agreed(self) -> Days:
        days: Days = self.days[self.support >= 0.5 - _ROUNDING]
        return days

    def readings(self) -> list[tuple[Days, float]]:
        """The calendars whose forecasts are averaged, with their weights.

        Many days may pass the quorum together, as a coin's weekends do. Near it, the VaR goes
        gradually from that without them to that with them.
        """
        recent = self.support[self.support > 0][-_DAYS_THAT_COUNT:]
        disputed, certain = recent[recent < 1], self.days[self.support >= 1]
        if len(disputed) < _FEWEST_DISPUTED or len(certain) < 2:
            return [(self.agreed, 1.0)]
        weight = float(disputed.mean())
        return [(self.days[self.support > 0], weight), (certain, 1 - weight)]


def calendar_weights(valuation: Valuation) -> CalendarWeights:
    """The series that set the book's days: what its positions are on, or for cash its rates."""
    rates, sizes = valuation.rates, dict[str, float]()
    followed: dict[str, PriceSeries] = {}
    contracts: dict[str, float] = {}
    for position in valuation.measured:
        if position.terms and position.instrument:
            factor = position.instrument.factors[0]
            size = position.exposure
            if factor.kind == "yield":
                size = abs(position.totals.dv01) * 10_000 * _YIELD_DEVIATION
            followed.setdefault(factor.name, factor.series)
            contracts[factor.name] = contracts.get(factor.name, 0.0) + size
        elif position.treatment != "cash":
            followed[position.symbol] = rates.prices[position.symbol]
            sizes[position.symbol] = sizes.get(position.symbol, 0.0) + position.market_value
    totals = {name: abs(sizes.get(name, 0.0)) + contracts.get(name, 0.0) for name in followed}
    weights = [(followed[name], size) for name, size in totals.items() if size]
    weights = weights or [(series, 1.0) for series in followed.values()]
    cash = (each.symbol for each in valuation.measured if each.treatment == "cash")
    return weights or [(series, 1.0) for code in cash for series, _ in rates.legs(code)]


def book_days(weights: CalendarWeights, suspensions: Suspensions) -> Days:
    return possible_days(weights, suspensions).agreed


def possible_days(weights: CalendarWeights, suspensions: Suspensions) -> BookDays:
    weights = _daily(weights)
    first = min(series.days[0] for series, _ in weights)
    span = (max(series.days[-1] for series, _ in weights) - first).astype(int) + 1
    closed, excused, trading, born = np.zeros((4, span))
    for series, size in weights:
        at = (series.days - first).view(np.int64)
        closed[at] += size
        born[at[0]] += size
        trading[at[0]] += size
        for suspension in suspensions.of(series):
            if suspension.is_long and len(suspension.missed) < LONG_GAP:  # its exchange was shut
                row = int(np.searchsorted(series.days, suspension.last_close))
                trading[at[row] + 1] -= size
                trading[at[row + 1]] += size
            else:
                missed = (suspension.missed - first).view(np.int64)
                excused[missed[missed < span]] += size
    rows = np.flatnonzero(closed > 0)
    present = (closed + excused)[rows] / trading.cumsum()[rows].clip(1e-300)
    begun = born.cumsum()[rows] / born.sum()
    margins = np.minimum((present - QUORUM) / _QUORUM_BAND, (begun - OLDEST_SHARE) / _OLDEST_BAND)
    return BookDays(first + rows, (0.5 + margins).clip(0, 1))


def days_ahead(weights: CalendarWeights, after: np.datetime64, count: int) -> Days:
    """The book's next days, as its holdings' calendars expect them."""
    alike: dict[object, tuple[PriceSeries, float]] = {}
    for series, size in _daily(weights):
        week = series.exchange or frozenset(weekdays(series.days[-WEEK_MEMORY:]).tolist())
        example, total = alike.get(week, (series, 0.0))
        alike[week] = example, total + size
    days = after + np.arange(1, 7 * count + 60)
    is_open = np.zeros(len(days))
    for series, size in alike.values():
        sessions = sessions_after(after, len(days), trading_week(series), series.exchange)
        is_open += size * np.isin(days, sessions)
    quorum = (QUORUM - _ROUNDING) * sum(size for _, size in alike.values())
    ahead: Days = days[is_open >= min(quorum, np.sort(is_open)[-count])][:count]
    return ahead


def _daily(weights: CalendarWeights) -> CalendarWeights:
    """A series that is not priced daily has no say, unless none is."""
    return [(series, size) for series, size in weights if is_daily(series)] or weights
