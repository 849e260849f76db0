"""The variance that a stock's earnings reports add to its options."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import BoolArray
from regimerisk.models.instruments.market_series import log_moves, once_a_series, row_on
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries, first_known_on, withdrawal_days
from regimerisk.models.markets.securities import Event
from regimerisk.models.volatility.reactions import MEMORY_DAYS, reaction_deviation

_MEMORY = dt.timedelta(MEMORY_DAYS * 365 // 250)
_OLDEST_QUOTE = dt.timedelta(190)


class Reports(NamedTuple):
    happened: BoolArray
    """By close up to the day: whether its return held a report."""
    sessions: tuple[Days, ...] = ()
    """For each recent or coming report, the sessions that may hold it, all as likely."""
    variance: float = 0.0
    """Of the log return of a report's session, beyond that of an ordinary one."""

    def variance_between(self, after: dt.date, through: dt.date) -> float:
        if not self.sessions:
            return 0.0
        first, last = np.datetime64(after, "D"), np.datetime64(through, "D")
        shares = [np.mean((days > first) & (days <= last)) for days in self.sessions]
        return self.variance * float(sum(shares))


@once_a_series
def reports_of(series: PriceSeries, day: dt.date) -> Reports:
    """As they were known at the close of the day."""
    stop = row_on(series, day) + 1
    events = tuple(each for each in ReportCalendar.of(series).reports if each.date > day - _MEMORY)
    if not events:
        return Reports(np.zeros(stop, dtype=bool))
    happened = ReportCalendar(series, events).happened[:stop]
    returns = np.where(series.follows_gap, np.nan, log_moves(series))[1:stop]
    ordinary = returns[~happened[1:] & np.isfinite(returns)][-250:]
    if not ordinary.size:
        return Reports(happened)
    variance = reaction_deviation(returns, happened[1:]) ** 2 - float(np.mean(ordinary**2))
    known_on = dt.date.max if stop == len(series.days) else day  # the last close knows all
    withdrawals = withdrawal_days(events)
    sessions = tuple(
        _sessions(event)
        for event in events
        if event.date > day - _OLDEST_QUOTE
        and (first_known_on(event, withdrawals) or day) <= known_on
        and (event.withdrawn_on is None or event.withdrawn_on > known_on)
    )
    return Reports(happened, sessions, max(variance, 0.0))


def _sessions(event: Event) -> Days:
    first = np.datetime64(event.date, "D") + int(event.time == "after_close")
    last = np.datetime64(event.last_date or event.date, "D") + int(event.time != "before_open")
    return np.unique(np.busday_offset(np.arange(first, max(first, last) + 1), 0, "forward"))
