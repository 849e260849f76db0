"""A portfolio of fixed weights as one series, so that every risk model can forecast it."""

from collections.abc import Mapping

import pandas as pd

from regimerisk.config.errors import InputError


def portfolio_value(closes: pd.DataFrame, weights: Mapping[str, float]) -> pd.Series:
    """The value, from 1, on the days when every holding has a close.

    It is reset to `weights` on each of those days, at no cost, and the rest is cash that earns
    nothing.
    """
    if missing := [symbol for symbol in weights if symbol not in closes]:
        raise InputError(f"this run has no usable prices for {', '.join(missing)}")
    returns = closes[list(weights)].dropna().pct_change().fillna(0.0)
    growth = 1 + (returns * pd.Series(weights)).sum(axis=1)
    if (growth <= 0).any():
        raise InputError(f"it loses all of its value on {(growth <= 0).idxmax():%Y-%m-%d}")
    return growth.cumprod()
