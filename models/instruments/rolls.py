"""Taking the rolls out of a continuous series of futures prices.

Such a series quotes the nearest contract until it expires, and then jumps to the next one. Nobody
gains or loses that jump.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from regimerisk.models.arrays import BoolArray
from regimerisk.models.instruments.market_series import log_moves, once_a_series
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries

CRASH_MULTIPLE = 3.0
"""A move of more than this many times the widest usual gap is the market's, and is kept whole."""
_MONTHLY = tuple(range(1, 13))
_QUARTERLY = (3, 6, 9, 12)
_EVEN = (2, 4, 6, 8, 10, 12)
_CROPS = (3, 5, 7, 9, 12)

Expiries = Callable[[Days], Days]
"""The last days of trading, from the first days of their months."""


class Schedule(NamedTuple):
    months: tuple[int, ...]
    """In which a contract stops trading."""
    expiries: Expiries
    gap: float
    """The widest usual gap between one contract's log price and the next one's."""


@cache
def _business_days() -> np.busdaycalendar:
    """Without the holidays that can shift an expiry."""
    christmas = holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday)
    rules = (holiday.USMemorialDay, holiday.USThanksgivingDay, holiday.GoodFriday, christmas)
    dates = [rule.dates("1980-01-01", "2080-01-01").to_numpy() for rule in rules]
    return np.busdaycalendar(holidays=np.concatenate(dates).astype("datetime64[D]"))


def _weekday(name: str, nth: int, days_before: int = 0) -> Expiries:
    return lambda firsts: np.busday_offset(firsts, nth - 1, "forward", name) - days_before


def _from_day(day: int, sessions: int) -> Expiries:
    """Counted from the last business day up to that day of the month."""
    return lambda firsts: np.busday_offset(
        firsts + (day - 1), sessions, "backward", busdaycal=_business_days()
    )


def _next_firsts(firsts: Days) -> Days:
    return (firsts.astype("datetime64[M]") + 1).astype("datetime64[D]")


def _before_month_end(sessions: int) -> Expiries:
    return lambda firsts: _from_day(0, -sessions)(_next_firsts(firsts))


def _last(name: str) -> Expiries:
    return lambda firsts: _weekday(name, 0)(_next_firsts(firsts))


_GROUPS = {
    "ES NQ YM RTY": Schedule(_QUARTERLY, _weekday("Fri", 3), 0.012),
    "NKD": Schedule(_QUARTERLY, _weekday("Fri", 2, 1), 0.005),
    "ZT ZF": Schedule(_QUARTERLY, _before_month_end(0), 0.006),
    "ZN TN ZB UB": Schedule(_QUARTERLY, _before_month_end(7), 0.012),
    "ZQ": Schedule(_MONTHLY, _before_month_end(0), 0.005),
    "SR3": Schedule(_QUARTERLY, _weekday("Wed", 3, 1), 0.005),
    "6E 6J 6B 6A 6C 6S 6N 6M": Schedule(_QUARTERLY, _weekday("Wed", 3, 2), 0.01),
    "CL": Schedule(_MONTHLY, _from_day(25, -3), 0.025),
    "BZ": Schedule(_MONTHLY, _before_month_end(0), 0.025),
    "HO RB": Schedule(_MONTHLY, _before_month_end(0), 0.06),
    "NG": Schedule(_MONTHLY, _before_month_end(2), 0.1),
    "GC SI HG PL PA": Schedule(_MONTHLY, _before_month_end(2), 0.005),
    "ZC ZW KE": Schedule(_CROPS, _from_day(14, 0), 0.07),
    "ZS": Schedule((1, 3, 5, 7, 8, 9, 11), _from_day(14, 0), 0.05),
    "ZM ZL": Schedule((1, 3, 5, 7, 8, 9, 10, 12), _from_day(14, 0), 0.05),
    "LE": Schedule(_EVEN, _before_month_end(0), 0.06),
    "HE": Schedule((2, 4, 5, 6, 7, 8, 10, 12), _from_day(0, 10), 0.15),
    "GF": Schedule((1, 3, 4, 5, 8, 9, 10, 11), _last("Thu"), 0.04),
    "KC": Schedule(_CROPS, _before_month_end(8), 0.03),
    "CC": Schedule(_CROPS, _before_month_end(11), 0.03),
    "CT": Schedule((3, 5, 7, 10, 12), _before_month_end(16), 0.04),
    "SB": Schedule((2, 4, 6, 9), _before_month_end(0), 0.05),
    "BTC ETH": Schedule(_MONTHLY, _last("Fri"), 0.01),
}
SCHEDULES = {root: schedule for roots, schedule in _GROUPS.items() for root in roots.split()}


@once_a_series
def without_rolls(series: PriceSeries, root: str, cash: PriceSeries | None) -> PriceSeries:
    """The series with the same last close, and the moves of a position that is rolled.

    An index future's last price is set at an open. So from the eve of an expiry to the session
    after it, the moves are those of the `cash` market. Failing that, the move after an expiry is
    cut by up to the usual gap.
    """
    schedule = SCHEDULES[root]
    first, last = series.days[[0, -1]].astype("datetime64[M]")
    months = np.arange(first, last + 1)
    months = months[np.isin(months.astype(int) % 12 + 1, schedule.months)]
    expiries = schedule.expiries(months.astype("datetime64[D]"))
    quoted = log_moves(series)
    is_cut = _touch(series.days, expiries + 1, expiries + 1)
    is_cut &= np.abs(quoted) <= CRASH_MULTIPLE * schedule.gap
    moves = np.where(is_cut, quoted - quoted.clip(-schedule.gap, schedule.gap), quoted)
    if cash is not None:
        rows = cash.latest_rows(series.days)
        logs = np.log(cash.closes.to_numpy(float))[rows]
        is_covered = np.append(False, rows[:-1] >= 0) & (series.days <= cash.days[-1])
        is_rolling = _touch(series.days, expiries - 1, expiries + 1)
        moves = np.where(is_covered & is_rolling, np.diff(logs, prepend=logs[0]), moves)
    levels = np.cumsum(moves)
    closes = pd.Series(series.closes.iloc[-1] * np.exp(levels - levels[-1]), series.closes.index)
    return replace(series, closes=closes)


def _touch(days: Days, starts: Days, ends: Days) -> BoolArray:
    """By close: whether the move that ends at it covers any day from a start to its end."""
    begun = starts.searchsorted(days[1:], side="right")
    over = ends.searchsorted(days[:-1], side="right")
    return np.append(False, begun > over)
