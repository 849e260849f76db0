"""Which exchange a symbol trades on, and on which days that exchange is open."""

import datetime as dt
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.data.frames import DATE_TYPE
from regimerisk.models.arrays import FloatArray
from regimerisk.models.markets.calendar import Days, Exchange, Hours
from regimerisk.models.markets.securities import Security, from_symbol, is_bare_ticker

# The limits of a calendar that states none of its own.
FIRST_KNOWN_DAY = pd.Timestamp("1900-01-01")
LAST_KNOWN_DAY = pd.Timestamp("2200-12-31")
# Built beyond what was asked, so that the days after the last price need no second build.
_MARGIN = pd.Timedelta(days=800)
_YEARS_AHEAD = 2  # of sessions after the last price, which is more than the longest horizon
# The exchanges whose holidays are looked for in a series that names none. Their calendars take a
# short cut, which a test holds equal to the library's answer.
WELL_KNOWN = ("XNYS", "XHKG", "XLON", "XETR", "XTKS", "XTSE")

_NEW_YORK = "XNYS"
_FIRST_CLOSES = 60  # that show whose days a series keeps; a shorter series is set aside anyway
_MOST_REPEATS = 0.1  # the share of unchanged sessions beyond which an unchanged holiday is no sign


@dataclass(frozen=True)
class Sessions:
    """An exchange's trading days from `first` to `last`. Outside them nothing is known."""

    first: pd.Timestamp
    last: pd.Timestamp
    days: pd.DatetimeIndex


_built: dict[str, Sessions] = {}
_building = threading.Lock()


def calendar_name(symbol: str, overrides: Mapping[str, str]) -> str | None:
    """The calendar that `overrides` gives a symbol, where "" is none, or else that its name tells.

    A bare ticker tells nothing. Its record may: see `calendars_of`.
    """
    if symbol in overrides:
        name = overrides[symbol]
        return resolve_calendar(name, f"data.calendars.{symbol}") if name else None
    return None if is_bare_ticker(symbol) else _calendar_of(from_symbol(symbol))


def calendars_of(records: Mapping[str, Security], overrides: Mapping[str, str]) -> dict[str, str]:
    """The overrides that give each symbol the calendar of its record's exchange."""
    own = {symbol: _calendar_of(record) or "" for symbol, record in records.items()}
    return own | dict(overrides)


def _calendar_of(record: Security) -> str | None:
    if record.market:
        return record.market.calendar
    # The config may name a calendar that is of no market in the table.
    return record.exchange if record.origins.get("exchange") == "config" else None


def keeps_new_york_days(days: Days, prices: FloatArray) -> bool:
    """Whether a series' first closes fall on New York's sessions, and on no other days.

    They are its first 60, or a few more if it takes those to pass an American holiday. Later closes
    are not looked at, so the answer stays as the series grows.
    """
    if len(days) < _FIRST_CLOSES or days[0] < FIRST_KNOWN_DAY or days[-1] > LAST_KNOWN_DAY:
        return False
    new_york = exchange(_NEW_YORK, days[0].item().year, days[-1].item().year)
    holiday = next(filter(_is_american, new_york.holidays[new_york.holidays > days[0]]), None)
    if holiday is None or days[-1] < holiday:
        return False
    count = max(_FIRST_CLOSES, int(np.searchsorted(days, holiday)) + 1)
    days, prices = days[:count], prices[:count]
    first, last = np.searchsorted(new_york.sessions, [days[0], days[-1] + 1])
    sessions = new_york.sessions[first:last]
    is_session = np.isin(days, sessions)
    if is_session.sum() < len(sessions):
        return False
    # Some files repeat the last close on the days between.
    repeats = np.append(not is_session[0], prices[1:] == prices[:-1])
    is_filled = repeats[~is_session].all() and repeats[is_session].mean() < _MOST_REPEATS
    return bool(is_session.all() or is_filled)


def _is_american(holiday: np.datetime64) -> bool:
    """Whether it is a holiday other than Christmas, New Year and Good Friday, which many keep."""
    day = pd.Timestamp(holiday)
    return day.month not in (3, 4, 12) and (day.month, day.day) > (1, 2)


def known_span(calendar: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day for which the calendar knows the holidays."""
    kind = calendar_class(resolve_calendar(calendar, "calendar"))
    earliest = max(kind.bound_min() or FIRST_KNOWN_DAY, FIRST_KNOWN_DAY)
    return earliest, min(kind.bound_max() or LAST_KNOWN_DAY, LAST_KNOWN_DAY)


def sessions_between(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> Sessions:
    """The trading days in the part of `first` to `last` that the calendar knows."""
    with _building:
        name = resolve_calendar(calendar, "calendar")
        earliest, latest = known_span(name)
        first, last = max(first, earliest), min(last, latest)
        if first > last:
            return Sessions(first, last, pd.DatetimeIndex([], dtype=DATE_TYPE))
        known = _built.get(name)
        if known is None or first < known.first or last > known.last:
            start = max(min(first, known.first if known else first) - _MARGIN, earliest)
            end = min(max(last, known.last if known else last) + _MARGIN, latest)
            known = _built[name] = Sessions(start, end, _trading_days(name, start, end))
    days = known.days[(known.days >= first) & (known.days <= last)]
    return Sessions(first, last, days.astype(DATE_TYPE))


def exchange_for(calendar: str | None, days: Days) -> Exchange | None:
    """The calendar's exchange, if there is one, over these ascending days and the years after."""
    return exchange(calendar, days[0].item().year, days[-1].item().year) if calendar else None


@lru_cache(maxsize=512)
def exchange(calendar: str, first_year: int, last_year: int) -> Exchange:
    """The calendar's hours, and its sessions over those years and some after them."""
    first, last = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year + _YEARS_AHEAD, 12, 31)
    known = sessions_between(calendar, first, last)
    rules = object.__new__(calendar_class(calendar))  # its constructor takes seconds
    return Exchange(
        name=calendar,
        zone=str(rules.tz),
        opens=_hours(rules.open_times, rules.open_offset),
        closes=_hours(rules.close_times, rules.close_offset),
        sessions=known.days.to_numpy().astype("datetime64[D]"),
        first=np.datetime64(known.first.date()),
        last=np.datetime64(known.last.date()),
    )


def _hours(times: Any, days_later: int) -> Hours:
    return tuple(
        (
            dt.date.min if since is None else since.date(),
            dt.timedelta(days=days_later, hours=time.hour, minutes=time.minute),
        )
        for since, time in times
    )


def _trading_days(name: str, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    kind = calendar_class(name)
    if name not in WELL_KNOWN:
        return pd.DatetimeIndex(kind(start=start, end=end).sessions, freq=None)
    rules = object.__new__(kind)  # the constructor spends most of its time on opening hours
    holidays = pd.DatetimeIndex(
        [*rules.regular_holidays.holidays(start, end), *rules.adhoc_holidays]
    )
    days = pd.date_range(start, end)
    return days[(days.day_of_week < 5) & ~days.isin(holidays)]


@lru_cache(maxsize=512)
def resolve_calendar(name: str, setting: str) -> str:
    """The calendar's own name for any of its spellings. An error names the `setting`."""
    import exchange_calendars

    for spelling in (name, name.upper()):
        if spelling in exchange_calendars.get_calendar_names(include_aliases=True):
            return str(exchange_calendars.resolve_alias(spelling))
    raise InputError(
        f"{setting}: {name!r} is not an exchange calendar. Use a market code such as XNYS, XHKG "
        "or XLON; exchange_calendars.get_calendar_names() lists them all."
    )


def calendar_class(name: str) -> Any:
    from exchange_calendars.calendar_utils import global_calendar_dispatcher

    return global_calendar_dispatcher._calendar_factories[name]
