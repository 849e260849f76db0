"""A stock and an exchange rate that move together, with the rate's bars as sources give them."""

import numpy as np
import pandas as pd

STEPS = 48  # in a day


def stock_and_rate(days, seed=0, correlation=0.6, level=110.0):
    """The stock's closes, and the true bars of a rate that never stops trading."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.007 / np.sqrt(STEPS), (len(days), STEPS))
    path = level * np.exp(steps.cumsum().reshape(steps.shape))
    opens = np.append(level, path[:-1, -1])
    bars = pd.DataFrame({"date": days, "open": opens, "close": path[:, -1]})
    bars["high"] = np.maximum(opens, path.max(axis=1))
    bars["low"] = np.minimum(opens, path.min(axis=1))
    own = rng.normal(0, 0.007, len(days))
    moves = correlation * steps.sum(axis=1) + np.sqrt(1 - correlation**2) * own
    return pd.DataFrame({"date": days, "close": 100 * np.exp(moves.cumsum())}), bars


def made_late(bars, first=0, last=None):
    """The bars as Yahoo gives them, from `first` up to `last`: the close is the open."""
    bars = bars.copy()
    bars.loc[bars.index[first:last], "close"] = bars["open"]
    return bars


def misprinted(bars, row, factor):
    bars = bars.copy()
    bars.loc[row, bars.columns.drop("date")] *= factor
    return bars
