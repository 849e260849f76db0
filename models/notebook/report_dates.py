"""A caller's earnings dates, as events of each security."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.markets.prices import Prices
from regimerisk.models.markets.securities import Event

ReportDates: TypeAlias = pd.DataFrame | Mapping[str, Iterable[Any]]
"""A frame with the columns symbol, date and perhaps time, or dates by symbol."""


def with_report_dates(prices: Prices, earnings: ReportDates) -> Prices:
    """Dates of symbols that have no prices here are passed over."""
    reports: dict[str, dict[Any, Event]] = {}
    for symbol, date, time in _rows(earnings):
        if symbol in prices:
            report = report_event(symbol, date, time)
            reports.setdefault(symbol, {})[report.date] = report
    dated = dict(prices)
    for symbol, by_date in reports.items():
        events = tuple(by_date[date] for date in sorted(by_date))
        record = replace(prices[symbol].record, events=events)
        dated[symbol] = replace(prices[symbol], security=record)
    return Prices(dated.values())


def _rows(earnings: ReportDates) -> Iterable[tuple[str, Any, Any]]:
    if isinstance(earnings, pd.DataFrame):
        frame = earnings.rename(columns=lambda name: str(name).lower())
        if "symbol" in frame and "date" in frame:
            times = frame["time"] if "time" in frame else [None] * len(frame)
            return zip(map(str, frame["symbol"]), frame["date"], times, strict=True)
    elif isinstance(earnings, Mapping):
        return [
            (str(symbol), date, None)
            for symbol, dates in earnings.items()
            for date in (dates if pd.api.types.is_list_like(dates) else [dates])
        ]
    raise InputError(
        "earnings must be a frame with the columns symbol, date and perhaps time, or dates by "
        'symbol, as in {"AAPL": ["2025-10-30"]}'
    )


def report_event(symbol: str, date: Any, time: Any) -> Event:
    """One row of a caller's dates, checked."""
    is_date = isinstance(date, str | dt.date | np.datetime64)
    day = pd.to_datetime(date, format="ISO8601", errors="coerce") if is_date else None
    if not isinstance(day, pd.Timestamp):
        raise InputError(f"an earnings date of {symbol} is {date!r}; write dates as 2025-01-30")
    if pd.isna(time) or time == "":
        time = None
    elif time not in ("before_open", "after_close"):
        raise InputError(
            f"the time of {symbol}'s earnings on {day.date()} is {time!r}; it must be "
            "before_open, after_close or blank"
        )
    return Event(day.date(), "earnings", time=time, origin="file")
