"""The variance that a stock's earnings reports add to its options."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import BoolArray
from regimerisk.models.instruments.market_series import log_moves, once_a_series, row_on
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries, first_known_on, withdrawal_days
from regimerisk.models.markets.securities import Event
from regimerisk.models.volatility.reactions import MEMORY_DAYS, reaction_deviation

_MEMORY = dt.timedelta(MEMORY_DAYS * 365 // 250)
_OLDEST_QUOTE = dt.timedelta(190)


class Reports(NamedTuple):
    happened: BoolArray
    """By close up to the day: whether its return held a report."""
    chances: tuple[tuple[dt.date, float], ...] = ()
    """The sessions that may hold a recent or coming report, each with its chance."""
    variance: float = 0.0
    """Of the log return of a report's session, beyond that of an ordinary one."""

    def variance_between(self, after: dt.date, through: dt.date) -> float:
        return self.variance * sum(chance for day, chance in self.chances if after < day <= through)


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
    chances = tuple(
        chance
        for event in events
        if event.date > day - _OLDEST_QUOTE
        and (first_known_on(event, withdrawals) or day) <= known_on
        and (event.withdrawn_on is None or event.withdrawn_on > known_on)
        for chance in _chances(event)
    )
    return Reports(happened, chances, max(variance, 0.0))


def _chances(event: Event) -> list[tuple[dt.date, float]]:
    first = np.datetime64(event.date, "D") + int(event.time == "after_close")
    last = np.datetime64(event.last_date or event.date, "D") + int(event.time != "before_open")
    days = np.unique(np.busday_offset(np.arange(first, max(first, last) + 1), 0, "forward"))
    return [(day, 1 / days.size) for day in days.tolist()]
