"""The three portfolios of which every optimal holding is made."""

from dataclasses import dataclass

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.asset_liability.market import CheckedMarket


@dataclass(frozen=True, eq=False)
class Funds:
    """Arrays by period and regime. Portfolios add an axis of risky assets; the rest is cash."""

    safe: FloatArray
    """The portfolio of least variance that costs one. It is cash, if there is cash."""
    safe_mean: FloatArray
    safe_variance: FloatArray
    premium: FloatArray
    """The portfolio of no cost with the highest Sharpe ratio, sized so that mean = variance."""
    squared_sharpe: FloatArray
    hedge: FloatArray
    """The portfolio of no cost that best tracks the liability's return."""
    safe_beta: FloatArray
    """The slope of the liability's return on the safe portfolio's."""
    hedged_growth: FloatArray
    """The liability's mean return less the hedge's."""


def find_funds(market: CheckedMarket) -> Funds:
    """Split each period's and regime's assets into the three funds."""
    means, betas = market.means, market.liability_betas

    def solve(right_side: FloatArray) -> FloatArray:
        return np.linalg.solve(market.covariances, right_side[..., None])[..., 0].astype(np.float64)

    if market.riskless_returns is None:
        safe = solve(np.ones((1, *means.shape[1:])))
        safe_variance = 1 / safe.sum(axis=2)
        safe *= safe_variance[..., None]
        # Measured from the first asset's, so that equal means leave no premium at all.
        spreads = means - means[..., :1]
        safe_spread = (safe * spreads).sum(axis=2)
        safe_mean, excess = means[..., 0] + safe_spread, spreads - safe_spread[..., None]
        safe_beta = betas.sum(axis=2)
    else:
        safe, safe_mean = np.zeros_like(means), market.riskless_returns
        safe_variance = safe_beta = np.zeros_like(safe_mean)
        excess = means - safe_mean[..., None]
    premium, hedge = solve(excess), betas - safe_beta[..., None] * safe
    return Funds(
        safe=market.by_period(safe),
        safe_mean=market.by_period(safe_mean),
        safe_variance=market.by_period(safe_variance),
        premium=market.by_period(premium),
        squared_sharpe=market.by_period(np.maximum((premium * excess).sum(axis=2), 0.0)),
        hedge=market.by_period(hedge),
        safe_beta=market.by_period(safe_beta),
        hedged_growth=market.by_period(market.liability_means - (hedge * excess).sum(axis=2)),
    )
