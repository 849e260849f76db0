"""The one steady call of each series: calm or turbulent, from its own past closes alone.

It sets the multiscale volatility, at its prior weights, against its own median. Nothing is fitted,
so the call costs milliseconds and is the same whichever models a run lists.
"""

import numpy as np
import pandas as pd

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.volatility.multiscale import DECAYS, PRIOR, floor

# Chosen on prices up to 2012, from the grid of benchmarks/regime_calls.py.
ENTER, LEAVE = 1.75, 1.3
MEDIAN_DAYS = 2500

WARM_UP_DAYS = 50
"""The shortest window of a risk model, so that every series with a forecast has a call."""
LEAST_USUAL = 0.01 / 252**0.5
"""A volatility of 1% a year. Without it, a rise in a money fund's yield would be turbulence."""
_LEVEL_DAYS = 1000


def regime_calls(series: PriceSeries) -> pd.Series:
    """0 (calm) or 1 (turbulent) at each close from the 50th return on. Later prices revise none.

    A close that ends a long gap has no return, and keeps the call before it.
    """
    ratios = volatility_ratios(series.log_returns)
    dates = series.closes.index
    dates = dates[dates.searchsorted(ratios.index[0]) :] if len(ratios) else dates[:0]
    calls = latch(ratios.to_numpy(), ENTER, LEAVE)
    latest = np.searchsorted(ratios.index.values, dates.values, side="right") - 1
    return pd.Series(calls[latest], dates, name="regime")


def volatility_ratios(log_returns: pd.Series, median_days: int = MEDIAN_DAYS) -> pd.Series:
    """The next day's volatility over its median so far, at each close after the warm-up."""
    if len(log_returns) < WARM_UP_DAYS:
        return log_returns.iloc[:0]
    levels = pd.Series(_prior_volatilities(log_returns.to_numpy()), log_returns.index)
    usual = levels.rolling(median_days, min_periods=1).median()
    return (levels / np.maximum(usual, LEAST_USUAL)).iloc[WARM_UP_DAYS - 1 :]


def latch(values: FloatArray, enter: float, leave: float) -> IntArray:
    """1 from each value above `enter` until one below `leave`, and otherwise 0."""
    above = values > enter
    decisive = np.where(above | (values < leave), np.arange(values.size), 0)
    return above[np.maximum.accumulate(decisive)].astype(np.int64)


def _prior_volatilities(log_returns: FloatArray) -> FloatArray:
    """The terms of `build_design`, with a constant that trails each day instead of a window's."""
    sizes = np.abs(log_returns)
    start = sizes[:WARM_UP_DAYS].mean()
    size_terms = [_average(sizes, decay, start) for decay in DECAYS]
    loss_terms = [_average(-log_returns, decay, 0.0) for decay in DECAYS]
    constant = pd.Series(sizes).rolling(_LEVEL_DAYS, min_periods=1).mean().to_numpy()
    terms = np.column_stack([constant, *size_terms, *loss_terms, np.maximum(loss_terms[1], 0)])
    # A matrix product's last digit would depend on how many days follow.
    return np.maximum((terms * PRIOR).sum(axis=1), floor(terms))


@kernel()
def _average(values: FloatArray, decay: float, start: float) -> FloatArray:
    """The exponential average after each value."""
    averages, average = np.empty(values.size), start
    for day in range(values.size):
        average = decay * average + (1 - decay) * values[day]
        averages[day] = average
    return averages
