"""A policy's outcomes on random paths."""

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.asset_liability.solution import Policy


def simulate_surplus(policy: Policy, n_paths: int = 100_000, seed: int = 0) -> FloatArray:
    """The final wealth less liability on each path, with returns that are normal in each regime.

    The policy's mean and variance hold for any distribution with the market's moments.
    """
    if n_paths < 1:
        raise InputError(f"n_paths must be at least 1, not {n_paths}")
    market, generator = policy._solution._market, np.random.default_rng(seed)
    means, betas = market.by_period(market.means), market.by_period(market.liability_betas)
    roots = market.by_period(np.linalg.cholesky(market.covariances).astype(np.float64))
    growth = market.by_period(market.liability_means)
    own_deviations = market.by_period(np.sqrt(market.unhedged_variances))
    ladders = market.by_period(market.transitions.cumsum(axis=2)[..., :-1])

    regimes = np.full(n_paths, policy.initial_regime)
    wealth = np.full(n_paths, float(policy.initial_wealth))
    liability = np.full(n_paths, float(policy.initial_liability))
    for t in range(market.n_periods):
        holdings = policy.holdings(t, regimes, wealth, liability)
        shocks = generator.standard_normal(holdings.shape)
        for regime, root in enumerate(roots[t]):
            shocks[regimes == regime] @= root.T
        cash = wealth - holdings.sum(axis=1)
        wealth = (holdings * (means[t, regimes] + shocks)).sum(axis=1)
        if market.riskless_returns is not None:
            wealth += cash * market.by_period(market.riskless_returns)[t, regimes]
        own_shocks = own_deviations[t, regimes] * generator.standard_normal(n_paths)
        liability *= growth[t, regimes] + (betas[t, regimes] * shocks).sum(axis=1) + own_shocks
        regimes = (generator.random((n_paths, 1)) >= ladders[t, regimes]).sum(axis=1)
    return wealth - liability
