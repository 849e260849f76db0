"""When a series had no close although its market traded.

A halt, a delisting, a late price and a file that ends early look alike, and are all suspensions
here. A holiday is none, and neither is a session that may not have closed yet.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from regimerisk.models.arrays import BoolArray, IntArray
from regimerisk.models.markets.calendar import (
    WEEK_MEMORY,
    Days,
    count_sessions,
    sessions_after,
    trading_weeks,
)
from regimerisk.models.markets.prices import LONG_GAP, Prices, PriceSeries

_LONGEST_USUAL_STEP = 4  # days between the closes of a series that is priced daily
_REPEAT_MEMORY = 250  # the closes that show how often a series repeats itself
_CHANCE_OF_REPEATS = 1e-6  # a run of repeats that is less likely than this is no trading


@dataclass(frozen=True, eq=False)
class Suspension:
    last_close: np.datetime64
    missed: Days
    """The series' own sessions that have no close."""
    reopened: np.datetime64 | None = None
    """The day of its next close, or None if it has had none yet."""
    is_long: bool = False
    """Whether it ended in a long gap, whose move is no day's return."""


class Suspensions:
    """Finds the suspensions of any series, as they appear on the day `as_of`.

    A past break that exceeds the series' holidays by at most `hole` sessions is taken for a hole
    in the data, and is no suspension.
    """

    def __init__(self, prices: Prices, as_of: np.datetime64, hole: int = 0) -> None:
        self.prices, self.as_of, self.hole = prices, as_of, hole
        self._found: dict[PriceSeries, list[Suspension]] = {}

    def of(self, series: PriceSeries) -> list[Suspension]:
        """Oldest first."""
        if series not in self._found:
            self._found[series] = self._find(series) if len(series.days) else []
        return self._found[series]

    def current(self, series: PriceSeries) -> Suspension | None:
        """The one that has not ended."""
        return next((each for each in self.of(series) if each.reopened is None), None)

    def _find(self, series: PriceSeries) -> list[Suspension]:
        days, week = series.days, trading_week(series)
        rows = np.flatnonzero(np.diff(days).view(np.int64) > 1)
        breaks = count_sessions(days[rows], days[rows + 1] - 1, week, series.exchange)
        usual = _usual_break(series, breaks)
        is_long = series.follows_gap[rows + 1]
        found = []
        for index in np.flatnonzero(is_long | (breaks > usual + self.hole)):
            last_close, reopened = days[rows[index]], days[rows[index] + 1]
            missed = _sessions(series, week, last_close, reopened - 1)
            found.append(Suspension(last_close, missed, reopened, bool(is_long[index])))
        if days[-1] < self.as_of:
            missed = _sessions(series, week, days[-1], self.as_of)
            may_yet_close = len(missed) == 1 and not self._is_over(series, missed[0])
            if len(missed) > usual and not may_yet_close:
                found.append(Suspension(days[-1], missed))
        return found

    def _is_over(self, series: PriceSeries, session: np.datetime64) -> bool:
        """Whether the prices show that this session of the series has closed."""
        if session < self.as_of:
            return True
        if series.exchange is None or self._newest_closing_time is None:
            return False
        return series.exchange.closing_times(np.array([session]))[0] <= self._newest_closing_time

    @cached_property
    def _newest_closing_time(self) -> pd.Timestamp | None:
        newest = {
            (each.exchange, each.days[-1])
            for each in self.prices.values()
            if each.exchange and each.kind != "exchange_rate" and len(each.days)
        }
        times = (exchange.closing_times(np.array([day]))[0] for exchange, day in newest)
        return max(times, default=None)


def without_final_repeats(series: PriceSeries) -> PriceSeries:
    """The series up to its last new close, if it has since repeated that beyond all chance.

    Some sources fill a suspension with the last close. A price that often stands still is kept.
    """
    closes = series.closes.to_numpy(float)
    if len(closes) < 2 or closes[-1] != closes[-2]:
        return series
    moved = np.flatnonzero(closes[1:] != closes[:-1])
    kept = moved[-1] + 2 if len(moved) else len(closes)
    earlier = np.diff(closes[:kept][-_REPEAT_MEMORY:]) == 0
    chance = (earlier.sum() + 1) / (len(earlier) + 1)
    if chance ** (len(closes) - kept) >= _CHANCE_OF_REPEATS:
        return series
    return replace(series, closes=series.closes.iloc[:kept])


def trading_week(series: PriceSeries) -> BoolArray:
    """By weekday from Monday: whether the series has lately traded on it."""
    week: BoolArray = trading_weeks(series.days[-WEEK_MEMORY:])[-1]
    return week


def is_daily(series: PriceSeries) -> bool:
    steps = np.diff(series.days[-WEEK_MEMORY:]).view(np.int64)
    return bool(2 * np.count_nonzero(steps > _LONGEST_USUAL_STEP) <= len(steps))


def _usual_break(series: PriceSeries, breaks: IntArray) -> int:
    """The most sessions in a row that the series misses in the ordinary way.

    With no calendar its holidays count as sessions, so this is the longest break that recurs.
    """
    if not is_daily(series):
        return LONG_GAP - 1
    short = np.sort(breaks[breaks < LONG_GAP])
    return 0 if series.exchange or len(short) < 2 else int(short[-2])


def _sessions(
    series: PriceSeries, week: BoolArray, after: np.datetime64, through: np.datetime64
) -> Days:
    sessions = sessions_after(after, int((through - after).astype(int)), week, series.exchange)
    within: Days = sessions[sessions <= through]
    return within
