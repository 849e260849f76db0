"""The interest rate and the dividend yield at which an option is priced. Both are continuous."""

import datetime as dt
import math

import numpy as np

from regimerisk.models.instruments.curve import yield_factor, yield_on
from regimerisk.models.instruments.interface import MarketData
from regimerisk.models.instruments.market_series import DAYS_A_YEAR, current, once_a_series, row_on
from regimerisk.models.markets.prices import PriceSeries

DEFAULT_RATE = 0.03
DEFAULT_DIVIDEND_YIELD = 0.015
_LARGEST_DIVIDEND = 0.08
"""A larger step in the adjustment is a split or a special dividend, for which strikes change."""
_LEAST_DAYS = 180


def interest_rate(market: MarketData, currency: str) -> float | None:
    """That of Treasury bills, for the dollar and for the Hong Kong dollar, which is tied to it."""
    bills = current(market, "^IRX") if currency in ("USD", "HKD") else None
    if bills is None:
        return None
    return 2 * math.log1p(yield_on(yield_factor(bills), market.day) / 2)


@once_a_series
def dividend_yield(series: PriceSeries, day: dt.date) -> float | None:
    """The last year's, from how the adjusted closes gained on the traded ones. None if unknown."""
    if series.quotes is None or series.record.kind == "index":
        return None
    first = max(row_on(series, day - dt.timedelta(365)), 0)
    closes = series.closes.iloc[first : row_on(series, day) + 1]
    adjustments = (closes / series.quotes.reindex(closes.index)).dropna()
    days = (adjustments.index[-1] - adjustments.index[0]).days if len(adjustments) else 0
    if days < _LEAST_DAYS:
        return None
    steps = np.diff(np.log(adjustments.to_numpy(float)))
    return max(float(steps[np.abs(steps) < _LARGEST_DIVIDEND].sum()) * DAYS_A_YEAR / days, 0.0)
