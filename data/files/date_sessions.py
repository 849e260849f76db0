"""Which session a stamp belongs to: its own day's, or the next day's if it marks that day's start.

Every market trades on Mondays, so stamps that run a day early show as regular Sundays. The time of
day then tells them from the closes of a market that does trade on Sundays.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.data.files.date_evidence import Days

Seconds = NDArray[np.int64]  # since 1970, on the clock that the stamps are written in
Verdict = Literal["same", "probably same", "next", "unsettled"]

_HOUR, _DAY = 3600, 86_400
_LATE = 10 * _HOUR  # the earliest midnight on Earth, in UTC
_END_OF_DAY = _DAY - 900  # from here on, as at 23:59:59, a stamp closes its own day
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_NEW_YORK = ["America/New_York"]


class UnsettledDayError(Exception):
    def __init__(self, position: int, problem: str) -> None:
        self.position = position
        self.problem = problem


def on_session_days(
    times: Days, in_utc: bool, stated: str | None, notes: list[str], bars: bool = False
) -> Days:
    """Distinct stamps, each moved to the day of its session.

    `bars` says that rows have a high and a low, and so span a day that their stamp may start.
    """
    seconds = times.astype("datetime64[s]").astype(np.int64)
    if stated:
        return _as_stated(times, seconds, in_utc, stated, notes)
    if in_utc:
        _refuse_day_after(seconds)
    if not (seconds % _DAY >= _LATE).any() or _is_intraday(seconds):
        return times
    moved = np.zeros(len(times), dtype=bool)
    for group in _late_groups(seconds):
        late = seconds[group]
        verdict = _verdict_in_utc(late, bars) if in_utc else _verdict_as_written(late)
        clocks = _clocks(late) + " UTC" * in_utc
        if verdict == "unsettled":
            raise UnsettledDayError(
                int(group[(_weekdays(late) == _SUNDAY).argmax()]),
                f"is a Sunday in UTC, and stamps at {clocks} could close that day's session or "
                "start the next day's. Say --session-day same or --session-day next, or give the "
                "market's time zone, as in --session-day Pacific/Auckland.",
            )
        if verdict == "next":
            moved[group] = True
            notes.append(
                f"stamps at {clocks} are dated the next day, as their weekdays and time show a "
                "local midnight or a bar's start; if not, say --session-day same"
            )
        elif verdict == "probably same":
            notes.append(
                f"stamps at {clocks} keep their day; if they mark the start of the next day's "
                "session, say --session-day next"
            )
    return times + moved * np.timedelta64(1, "D")


def _as_stated(times: Days, seconds: Seconds, in_utc: bool, stated: str, notes: list[str]) -> Days:
    if stated == "same":
        return times
    if stated == "next":
        late = seconds % _DAY >= _LATE
        notes.append(f"{late.sum()} stamp(s) at 10:00 or later are dated the next day, as stated")
        return times + late * np.timedelta64(1, "D")
    if not in_utc:
        notes.append(f"the dates are not in UTC, so they were not converted to {stated}")
        return times
    notes.append(f"stamps in UTC are dated in {stated}, as stated")
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(stated).tz_localize(None).to_numpy()


def _weekdays(seconds: Seconds) -> NDArray[np.int64]:
    return (seconds // _DAY + 3) % 7


def _week(seconds: Seconds) -> NDArray[np.bool_]:
    """The weekdays that are regular. A special session now and then makes none."""
    counts = np.bincount(_weekdays(seconds), minlength=7)
    return np.asarray(4 * counts > counts.max())


def _clocks(seconds: Seconds) -> str:
    minutes = np.unique(seconds % _DAY // 60)
    names = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    return " or ".join(names) if len(names) <= 3 else f"{names[0]} to {names[-1]}"


def _refuse_day_after(seconds: Seconds) -> None:
    """No market trades from Tuesday to Saturday."""
    early = seconds % _DAY < _LATE
    if _week(seconds[early]).tolist() == [False, *[True] * 5, False] and early.sum() > 5:
        raise UnsettledDayError(
            int((early & (_weekdays(seconds) == _SATURDAY)).argmax()),
            "is a Saturday in UTC, and Mondays are missing, so the stamps seem a day late. Give "
            "the market's time zone, as in --session-day America/New_York, or say "
            "--session-day same.",
        )


def _is_intraday(seconds: Seconds) -> bool:
    """Several evenly spaced stamps a day, which are refused later for what they are."""
    steps = np.diff(np.sort(seconds))
    if len(steps) < 3:
        return False
    usual = np.median(steps)
    return bool(usual <= 12 * _HOUR and (steps == usual).mean() > 0.7)


def _late_groups(seconds: Seconds) -> Iterator[NDArray[np.intp]]:
    """Positions of the stamps that may run early, by time of day give or take daylight saving."""
    quarters = seconds % _DAY // 900
    doubtful = seconds % _DAY >= _LATE
    for quarter in np.unique(quarters[doubtful]):
        own = quarters == quarter
        week = _week(seconds[own])
        closes = own.sum() >= 10 and week[_MONDAY] and week[_FRIDAY] and not week[_SUNDAY]
        live = own.sum() == 1 and seconds[own][0] == seconds.max() and seconds.max() % 900
        if closes or (live and len(seconds) > 1):
            doubtful &= ~own
    found = np.unique(quarters[doubtful])
    for near in np.split(found, np.flatnonzero(np.diff(found) > 4) + 1):
        group = np.flatnonzero(np.isin(quarters, near))
        if len(group) >= min(10, len(seconds) / 10):
            yield group


def _strikes(hour: int, seconds: Seconds, zones: Iterable[str]) -> bool:
    """Whether in one of `zones` nearly all the stamps fall at `hour` sharp."""
    if (seconds % 900 != 0).mean() > 0.1:
        return False
    sample = np.sort(seconds)[np.linspace(0, len(seconds) - 1, 30).astype(int)]
    epoch = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
    stamps = [epoch + dt.timedelta(seconds=int(second)) for second in sample]
    for zone in map(ZoneInfo, zones):
        misses = (stamp for stamp in stamps if stamp.astimezone(zone).time() != dt.time(hour))
        if len(list(islice(misses, 2))) < 2:  # a change of clocks can skip one midnight
            return True
    return False


def _are_midnights(seconds: Seconds) -> bool:
    clocks = np.unique(seconds % _DAY)
    if len(clocks) == 1 and clocks[0] % _HOUR == 0:
        return True
    return _strikes(0, seconds, _zones())


def _zones() -> Iterator[str]:
    yield from available_timezones()  # lazily, as listing them reads the disk


def _verdict_in_utc(seconds: Seconds, bars: bool) -> Verdict:
    week, clocks = _week(seconds), seconds % _DAY
    hour = float(np.median(clocks)) / _HOUR
    on_the_hour = (clocks % _HOUR == 0).mean() > 0.9
    if hour * _HOUR >= _END_OF_DAY:
        return "same"
    if not week[_SUNDAY]:
        settled = week[_FRIDAY] and not week[_SATURDAY] and len(seconds) >= 5
        return "same" if settled or (clocks % 900).all() else "probably same"
    if hour < 11:  # closes in the Gulf; no exchange has its midnight so early
        return "probably same"
    one_clock = np.ptp(clocks) == 0
    if not week[_FRIDAY] and not week[_SATURDAY]:
        if hour >= 16 or (on_the_hour and hour >= 14):
            return "next"
        if not _are_midnights(seconds):
            return "probably same"
        # Riyadh, Cairo and Tel Aviv close when it is midnight in the Pacific.
        return "next" if on_the_hour and not one_clock else "unsettled"
    if not week[_SATURDAY] and hour >= 20:  # currencies, with a stub on Friday or on Sunday
        return "unsettled"
    if week.all() and one_clock and on_the_hour and not bars:  # a daily fixing, at any hour
        return "probably same"
    if week[_FRIDAY] and _strikes(16, seconds, _NEW_YORK):
        return "unsettled" if one_clock else "probably same"
    if one_clock and hour == 12:  # noon stands for a whole day
        return "probably same"
    if _are_midnights(seconds) or (not week[_FRIDAY] and hour >= 16):
        return "next"
    return "unsettled" if bars and on_the_hour and hour >= 21 else "probably same"


def _verdict_as_written(seconds: Seconds) -> Verdict:
    """Without a zone, only an evening after every Sunday market's close tells."""
    week, clocks = _week(seconds), seconds % _DAY
    clock = np.median(clocks)
    if not week[_SUNDAY] or week[_FRIDAY] or clock >= _END_OF_DAY:
        return "same"
    evening = clock >= 18 * _HOUR or clock == 17 * _HOUR
    return "next" if evening and len(seconds) >= 5 else "probably same"
