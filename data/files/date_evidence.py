"""How much a column of days looks like a market's, which tells rival readings of it apart."""

import datetime as dt

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.datetime64]

# Surprise is roughly minus a log-likelihood, so this lead means odds of about 400 to 1.
DECISIVE = 6.0
_UNUSUAL_RHYTHM = 3.0
_CENTURY_DAYS = 36525


def latest_time() -> dt.datetime:
    """The latest that a file's dates are expected to reach, which is a month from now."""
    return dt.datetime.now(dt.UTC) + dt.timedelta(days=31)


def make_days(year: NDArray[np.int64], month: NDArray[np.int64], day: NDArray[np.int64]) -> Days:
    """NaT where there is no such date."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "D"))


def split_days(days: Days) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    months = days.astype("datetime64[M]")
    count = months.astype(np.int64)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(np.int64) + 1


def surprise(days: Days) -> float:
    """The cost of weekends, gaps and steps out of order, under the rhythm that fits best."""
    steps = np.diff(days).astype(np.int64)
    disorder = 4 * min((steps < 0).sum(), (steps > 0).sum(), len(days) / 8)
    distinct = np.unique(days)
    gaps = np.diff(distinct).astype(np.int64)

    def skips(periods: NDArray[np.int64], cost: float) -> float:
        return float((cost + 2 * np.log(np.maximum(periods[periods != 1], 1))).sum())

    sessions = skips(np.busday_count(distinct[:-1], distinct[1:]), 3)
    others = (skips(gaps, 3), skips((gaps + 3) // 7, 7), skips((gaps + 15) // 30, 7))
    weekends = 4 * (~np.is_busday(distinct)).sum()
    return float(disorder + min(sessions + weekends, _UNUSUAL_RHYTHM + min(others)))


def is_regular(days: Days) -> bool:
    return surprise(days) <= _UNUSUAL_RHYTHM + 1.5 * len(days)


def first_swapped(days: Days) -> int | None:
    """Where day and month were exchanged, if they were on just the dates that allow it."""
    year, month, day = split_days(days)
    open_to_it = (day <= 12) & (day != month)
    if len(days) < 8 or not open_to_it.any() or (day <= 12).all():
        return None
    mended = np.where(open_to_it, make_days(year, day, month), days)
    if surprise(days) - surprise(mended) >= 3 * DECISIVE and is_regular(mended):
        return int(open_to_it.argmax())
    return None


def counts_from_1904(days: Days) -> bool:
    """Serials of the 1904 system, read from 1900, fall on Tuesday to Saturday."""
    weekdays = (np.unique(days).astype(np.int64) + 3) % 7
    return len(weekdays) >= 10 and set(weekdays.tolist()) == {1, 2, 3, 4, 5}


def centuries_back(days: Days) -> NDArray[np.int64]:
    """For rows put in the last 100 years, how many centuries earlier continuity puts each."""
    counts = days.astype(np.int64)
    if np.ptp(counts) < _CENTURY_DAYS - 40:
        return np.zeros(len(days), np.int64)
    steps = np.diff(counts)
    jumps = np.sign(steps) * (np.abs(steps) >= _CENTURY_DAYS - 40)
    mended = steps - jumps * _CENTURY_DAYS
    if jumps.any() and ((mended >= 0).all() or (mended <= 0).all()):
        back = np.concatenate([[0], np.cumsum(jumps)])
        return np.asarray(back - back.min())
    distinct = np.unique(counts)
    gaps = np.diff(distinct)
    return np.asarray((counts > distinct[gaps.argmax()]) & (gaps.max() > 366), np.int64)
