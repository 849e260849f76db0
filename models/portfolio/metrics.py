"""The summary figures of a wealth path."""

import math

import numpy as np

from regimerisk.models.arrays import FloatArray

# Below this daily standard deviation, a return differs from that of cash only by rounding.
LEAST_RISK = 1e-12


def performance_metrics(
    wealth: FloatArray, cash_returns: FloatArray, traded: FloatArray, cost: float, years: float
) -> dict[str, float]:
    """Figures for `wealth`, which starts at one and spans `years`.

    `cash_returns` and `traded` (a fraction of wealth) have one entry for each row of `wealth`.
    Annualising uses the path's own rows per year. Returns, and the years that turnover is spread
    over, end at ruin. A figure is NaN where the path is too short for it, and so is the Sharpe
    ratio of cash.
    """
    before = wealth[:-1][wealth[:-1] > 0]
    n_returns = len(before)
    returns = wealth[1 : n_returns + 1] / before - 1
    excess = returns - cash_returns[1 : n_returns + 1]
    annual_return = volatility = sharpe = turnover = math.nan
    if n_returns >= 1:
        rows_per_year = (len(wealth) - 1) / years
        with np.errstate(over="ignore"):
            annual_return = float(wealth[-1] ** (1 / years) - 1)
        turnover = float(traded.sum() * rows_per_year / n_returns)
    if n_returns >= 2:
        volatility = float(returns.std(ddof=1) * math.sqrt(rows_per_year))
        if excess.std(ddof=1) > LEAST_RISK:
            sharpe = float(excess.mean() / excess.std(ddof=1) * math.sqrt(rows_per_year))
    return {
        "annual_return": annual_return,
        "annual_volatility": volatility,
        "sharpe": sharpe,
        "max_drawdown": float((1 - wealth / np.maximum.accumulate(wealth)).max()),
        "turnover": turnover,
        "costs": cost * turnover,
        "final_wealth": float(wealth[-1]),
    }
