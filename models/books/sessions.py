"""The days of a book: those on which most of it, by size, has a close.

What moves on another day is part of the next one's return. No holding's youth or suspension
removes a day: it has no say before it starts, and while suspended it keeps its market's days.
"""

from collections.abc import Sequence

import numpy as np

from regimerisk.models.books.suspensions import Suspensions, is_daily, trading_week
from regimerisk.models.markets.calendar import WEEK_MEMORY, Days, sessions_after, weekdays
from regimerisk.models.markets.prices import LONG_GAP, PriceSeries

QUORUM = 0.75
"""Of the size of the holdings that were trading at the time."""
OLDEST_SHARE = 0.1
"""History starts once so much of the book has prices."""
_ROUNDING = 1e-9

Voters = Sequence[tuple[PriceSeries, float]]
"""Series that have closes, each with a positive size."""


def book_days(voters: Voters, suspensions: Suspensions) -> Days:
    voters = _daily(voters)
    first = min(series.days[0] for series, _ in voters)
    span = (max(series.days[-1] for series, _ in voters) - first).astype(int) + 1
    closed, excused, trading, born = np.zeros((4, span))
    for series, size in voters:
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
    has_quorum = (closed > 0) & (closed + excused >= (QUORUM - _ROUNDING) * trading.cumsum())
    has_begun = born.cumsum() >= (OLDEST_SHARE - _ROUNDING) * born.sum()
    days: Days = first + np.flatnonzero(has_quorum & has_begun)
    return days


def days_ahead(voters: Voters, after: np.datetime64, count: int) -> Days:
    """The book's next days, as its holdings' calendars expect them."""
    alike: dict[object, tuple[PriceSeries, float]] = {}
    for series, size in _daily(voters):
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


def _daily(voters: Voters) -> Voters:
    """A series that is not priced daily has no say, unless none is."""
    return [voter for voter in voters if is_daily(voter[0])] or voters
