"""The Treasury curve, from the yields that are stored. Yields are fractions, and semiannual."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from regimerisk.models.instruments.bonds import TREASURY_YIELDS
from regimerisk.models.instruments.interface import Factor, MarketData
from regimerisk.models.instruments.market_series import (
    DAYS_A_YEAR,
    close_on,
    current,
    once_a_series,
)
from regimerisk.models.markets.factors import yield_closes
from regimerisk.models.markets.prices import PriceSeries

_BILL_DAYS = 91
_LARGEST_EXPONENTIAL = 1.5
"""The exponential of a yield of 40%. A series that goes beyond it is in percent."""


@dataclass(frozen=True)
class Curve:
    """Linear in the log of the maturity between its points, and flat beyond them."""

    points: dict[float, Factor]
    """By ascending years to maturity."""

    @classmethod
    def of_treasuries(cls, market: MarketData) -> Self:
        found = {years: current(market, symbol) for symbol, years in TREASURY_YIELDS.items()}
        return cls({years: yield_factor(each) for years, each in found.items() if each is not None})

    def weights(self, years: float) -> dict[Factor, float]:
        """Of the one or two points that give the yield at a maturity, the heavier first."""
        count = len(self.points)
        place = np.interp(math.log(max(years, 1e-3)), np.log(list(self.points)), np.arange(count))
        shares = (1 - np.abs(np.arange(count) - place)).tolist()
        pairs = sorted(zip(self.points.values(), shares, strict=True), key=lambda pair: -pair[1])
        return {factor: share for factor, share in pairs if share > 0}

    def yield_at(self, years: float, day: dt.date) -> float:
        return sum(share * yield_on(factor, day) for factor, share in self.weights(years).items())


def yield_factor(series: PriceSeries) -> Factor:
    return Factor(series.symbol, "yield", _from_percent(series) or series)


def yield_on(factor: Factor, day: dt.date) -> float:
    quoted = math.log(close_on(factor.series, day))
    if factor.name != "^IRX":
        return quoted
    price = 1 - quoted * _BILL_DAYS / 360  # a bill is quoted by its discount
    return float(2 * (price ** (-DAYS_A_YEAR / (2 * _BILL_DAYS)) - 1))


@once_a_series
def _from_percent(series: PriceSeries) -> PriceSeries | None:
    """None if it is already an exponential, as the warehouse's yields are."""
    if series.record.kind == "yield" and series.closes.max() < _LARGEST_EXPONENTIAL:
        return None
    closes = pd.Series(yield_closes(series.closes.to_numpy(float)), series.closes.index)
    return replace(series, closes=closes, log_ranges=None, quotes=None, last_quote=None)
