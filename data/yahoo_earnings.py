"""Asking Yahoo for a stock's next earnings date, and for its past ones."""

import datetime as dt
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from regimerisk.data import yahoo
from regimerisk.models.markets.securities import Event, ReportTime

_URL = "https://query2.finance.yahoo.com/v10/finance/quoteSummary/"
_MOST_PAST_DATES = 100  # Yahoo's limit
_NEW_YORK = "America/New_York"
_LONGEST_WINDOW = dt.timedelta(days=31)


class CalendarError(Exception):
    """Yahoo gave no proper answer."""


class RateLimitError(CalendarError):
    """Yahoo wants no more requests for now."""


class YahooCalendar:
    """Paced requests. `hours` names the exchange calendar by whose clock a stamp is read."""

    def __init__(self, session: Any) -> None:
        self._session, self._next_turn = session, 0.0

    def next_date(self, symbol: str, hours: str | None) -> Event | None:
        """None if Yahoo has none, as for a fund. An estimate has a `last_date`, and no time.

        yfinance's own `calendar` drops the time of day, and reads the date by this machine's clock.
        """
        from yfinance.data import YfData

        with self._request():
            reply = YfData(session=self._session).get(
                _URL + yahoo.escaped(symbol),
                params={"modules": "calendarEvents", "formatted": "false"},
                timeout=yahoo.PROBE_TIMEOUT,
            )
            if reply.status_code == 404:
                return None
            if reply.status_code != 200:
                raise CalendarError(f"HTTP {reply.status_code}")
            [result] = reply.json()["quoteSummary"]["result"]
            earnings = result.get("calendarEvents", {}).get("earnings") or {}
            seconds = [
                each["raw"] if isinstance(each, dict) else each
                for each in earnings.get("earningsDate") or ()
            ]
            stamps = sorted(pd.Timestamp(each, unit="s", tz="UTC") for each in seconds)
            if not stamps:
                return None
            first, last = _report_at(stamps[0], hours), _report_at(stamps[-1], hours)
            if last.date - first.date > _LONGEST_WINDOW:
                raise CalendarError(f"a window from {first.date} to {last.date}")
            if earnings.get("isEarningsDateEstimate") or last.date > first.date:
                return Event(first.date, "earnings", last_date=last.date)
            return first

    def past_dates(self, symbol: str, hours: str | None, today: dt.date) -> list[Event]:
        """By ascending date. They come from a web page, which lists guesses at later ones too."""
        import yfinance
        from yfinance.data import YfData

        with self._request():
            YfData.cache_get.cache_clear()
            ticker = yfinance.Ticker(yahoo.escaped(symbol), session=self._session)
            table = ticker.get_earnings_dates(limit=_MOST_PAST_DATES)
            stamps = [] if table is None else sorted(table.index)
            reports = (_report_at(stamp, hours) for stamp in stamps)
            return [report for report in reports if report.date < today]

    @contextmanager
    def _request(self) -> Iterator[None]:
        from yfinance.exceptions import YFRateLimitError

        time.sleep(max(self._next_turn - time.monotonic(), 0))
        self._next_turn = time.monotonic() + yahoo.PACES[-1]
        try:
            yield
        except CalendarError:
            raise
        except YFRateLimitError as error:
            raise RateLimitError("Yahoo is limiting the rate of requests") from error
        except Exception as error:  # a strange reply can surface from yfinance as any exception
            raise CalendarError(type(error).__name__) from error


@contextmanager
def open_calendar(cache_folder: Path) -> Iterator[YahooCalendar]:
    logger = logging.getLogger("yfinance")  # it calls a stock with no past dates "delisted"
    with yahoo.using_yfinance(cache_folder):
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield YahooCalendar(yahoo.default_session())
        finally:
            logger.setLevel(level)


def _report_at(stamp: pd.Timestamp, hours: str | None) -> Event:
    """On the exchange's date. Midnight, in UTC or New York, is Yahoo's way to give no time."""
    for zone in ("UTC", _NEW_YORK):
        there = stamp.tz_convert(zone)
        if there == there.normalize():
            return Event(there.date(), "earnings")
    if hours is None:
        return Event(stamp.tz_convert("UTC").date(), "earnings")
    zone, opens, closes = _regular_hours(hours)
    local = stamp.tz_convert(zone)
    when: ReportTime | None = None
    if local.time() >= closes:
        when = "after_close"
    elif local.time() <= opens:
        when = "before_open"
    return Event(local.date(), "earnings", time=when)


def _regular_hours(calendar: str) -> tuple[Any, dt.time, dt.time]:
    """The exchange's time zone, and today's usual open and close. No calendar need be built."""
    from exchange_calendars import calendar_utils

    name = calendar_utils.resolve_alias(calendar)
    kind: Any = calendar_utils._default_calendar_factories[name]
    return kind.tz, kind.open_times[-1][1], kind.close_times[-1][1]
