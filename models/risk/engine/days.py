"""One series laid out for the walk: each close after the first, and what followed it."""

from dataclasses import dataclass

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries


@dataclass(frozen=True)
class WalkDays:
    """A day is a close after the first. One that ends a long gap has no return."""

    dates: Days
    first: int
    """The day that completes the first window."""
    returns_seen: IntArray
    """By day: how many of the returns are known at its close."""
    targets: Days
    """Days by horizons, as are the rest: where the period ends, or was expected to."""
    outcomes: FloatArray
    """The period's log return; NaN if it is still to come, or a long gap broke it."""
    tested: BoolArray


def walk_days(series: PriceSeries, settings: RiskSettings, future: Days | None) -> WalkDays:
    """`future` stands in for the sessions that the series itself expects after its last close."""
    log_returns, gaps = series.log_returns, series.follows_gap[1:]
    if len(log_returns) < settings.window:
        raise InputError(
            f"a window of {settings.window} returns needs {settings.window + 1 + gaps.sum()} "
            f"prices, and there are {len(series.closes)}"
        )
    prices, dates = series.closes.to_numpy(float)[1:], series.days[1:]
    horizons, longest = np.array(settings.horizons), max(settings.horizons)
    if future is not None and len(future) < longest:
        raise InputError(f"future_dates has {len(future)} dates, and {longest} are needed")
    returns_seen = np.cumsum(~gaps, dtype=np.int64)
    first = int(np.searchsorted(returns_seen, settings.window))

    origins = np.arange(len(dates))[:, None]
    ends = origins + horizons
    targets = np.empty(ends.shape, dates.dtype)
    outcomes = np.full(ends.shape, np.nan)
    tested = (origins - first) % horizons == 0
    breaks = np.flatnonzero(gaps).tolist()
    for start, stop in zip([0, *breaks], [*breaks, len(dates)], strict=True):
        is_last, stretch = stop == len(dates), slice(start, stop)
        ahead = future if is_last and future is not None else series.next_sessions(longest, stop)
        targets[stretch] = np.append(dates[stretch], ahead)[ends[stretch] - start]
        later = np.append(prices[stretch], np.full(longest, np.nan))[ends[stretch] - start]
        outcomes[stretch] = np.log(later / prices[stretch, None])
        if not is_last:
            tested[stretch] &= ends[stretch] < stop

    return WalkDays(dates, first, returns_seen, targets, outcomes, tested)
