"""A notebook's prices as a stock's, with its volume, home index and earnings dates."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.securities import Event, Security
from regimerisk.models.notebook.prices import DailyPrices, by_date, daily_prices, numbers
from regimerisk.models.notebook.report_dates import report_event

Earnings: TypeAlias = pd.DataFrame | Iterable[str | dt.date]


def as_stock(
    data: DailyPrices,
    given: pd.Series | pd.DataFrame,
    earnings: Earnings | None,
    index: pd.Series | pd.DataFrame | None,
) -> DailyPrices:
    """`given` is what `data` was made from. The index is taken to close when the stock does."""
    try:
        home = None if index is None else daily_prices(index, returns=False).series
    except InputError as error:
        raise InputError(f"index: {error}") from None
    events = () if earnings is None else _events(data.series.symbol, earnings)
    record = Security(data.series.symbol, "stock", events=events)
    series = replace(data.series, security=record, volumes=_volumes(given), index=home)
    if ReportCalendar.of(series).knows_next[-1]:
        return DailyPrices(series, data.notes)
    return DailyPrices(series, (*data.notes, "No coming earnings date is known."))


def _volumes(given: pd.Series | pd.DataFrame) -> pd.Series | None:
    if isinstance(given, pd.Series):
        return None
    names = [str(name).lower() for name in given.columns.get_level_values(0)]
    if names.count("volume") != 1 or len(names) == 1:
        return None
    return numbers(by_date(given).iloc[:, names.index("volume")])


def _events(symbol: str, earnings: Earnings) -> tuple[Event, ...]:
    if not isinstance(earnings, pd.DataFrame):
        dates = [earnings] if isinstance(earnings, str | dt.date) else list(earnings)
        earnings = pd.DataFrame({"date": dates})
    if "date" not in earnings:
        raise InputError("earnings needs the column date, and may have the column time")
    if "symbol" in earnings and earnings["symbol"].nunique() > 1:
        raise InputError("earnings has the dates of several symbols; pass this stock's rows")
    rows = earnings.reindex(columns=["date", "time"]).itertuples(index=False)
    events = [report_event(symbol, date, time) for date, time in rows]
    return tuple(sorted(events, key=lambda event: event.date))
