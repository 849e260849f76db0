"""The backward recursion that replaces the path sums of equations 36-40.

Every efficient policy minimises E[(x_T - l_T - goal)^2] for some goal (problem P8). In each period
and regime, the least value that can be reached from wealth x and liability l is a sum of squares,

    a (x - b l - c goal)^2 + r (goal + g l)^2 + s l^2.

So b and c price the liability and the goal, and r and s are the risk that no wealth removes. A step
back only pools squares with positive weights, and never takes one second moment from another. The
weights a and r change geometrically with the horizon, and are kept as logarithms.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.asset_liability.funds import Funds
from regimerisk.models.control.asset_liability.market import CheckedMarket


class Value(NamedTuple):
    """The coefficients above, by regime."""

    log_a: FloatArray
    b: FloatArray
    c: FloatArray
    log_r: FloatArray
    g: FloatArray
    s: FloatArray
    reach: FloatArray
    """The rise in the mean surplus per unit of goal: 1 - a c^2 - r, summed from positive terms."""


@dataclass(frozen=True, eq=False)
class Recursion:
    """The value at the start, and the prices at each period's end, by period and regime."""

    start: Value
    liability_prices: FloatArray
    goal_prices: FloatArray


def recurse(market: CheckedMarket, funds: Funds) -> Recursion:
    """Step back from the horizon, at a cost of regimes squared in each period."""
    n_periods, n_regimes = funds.safe_mean.shape
    zeros, ones = np.zeros(n_regimes), np.ones(n_regimes)
    value = Value(zeros, ones, ones, np.full(n_regimes, -np.inf), zeros, zeros, zeros)
    liability_prices, goal_prices = np.empty((2, n_periods, n_regimes))
    transitions = market.by_period(market.transitions)
    growth = market.by_period(market.liability_means)
    growth_variance = market.by_period(market.liability_variances)
    unhedged = market.by_period(market.unhedged_variances)

    # With the best holding, one period's E[(x' - B Q - C)^2] is
    # curvature (x - B b_step - C c_step)^2 + leak (C + B tilt)^2 + unhedged B^2.
    mean, variance, kept = funds.safe_mean, funds.safe_variance, 1 / (1 + funds.squared_sharpe)
    curvature = variance + kept * mean**2
    b_step = (variance * funds.safe_beta + kept * mean * funds.hedged_growth) / curvature
    tilt = funds.hedged_growth - mean * funds.safe_beta
    with np.errstate(all="ignore"):  # log(0) is meant; what overflows is refused below
        c_step = 1 / (mean + variance / (kept * mean))  # with cash, exactly its discount factor
        log_leak = np.log(variance * kept / curvature)
        for t in range(n_periods - 1, -1, -1):
            log_a, b, c, log_r, g, s = _before_transition(value, transitions[t])
            liability_prices[t], goal_prices[t] = b, c
            next_log_r, next_g, spread = _pool(
                np.column_stack((log_r, log_a + log_leak[t])),
                np.column_stack((ones, c)),
                np.column_stack((g * growth[t], b * tilt[t])),
            )
            spread += s * (growth[t] ** 2 + growth_variance[t])
            spread += _square(log_r, g) * growth_variance[t] + _square(log_a, b) * unhedged[t]
            gain = _square(log_a, c) * funds.squared_sharpe[t] * kept[t]
            value = Value(
                log_a=log_a + np.log(curvature[t]),
                b=b * b_step[t],
                c=c * c_step[t],
                log_r=next_log_r,
                g=next_g,
                s=spread,
                reach=transitions[t] @ value.reach + gain,
            )
    if not np.isfinite([value.log_a, value.b, value.c, value.g, value.s, value.reach]).all():
        raise beyond_floating_point(n_periods)
    return Recursion(value, liability_prices, goal_prices)


def beyond_floating_point(n_periods: int) -> InputError:
    """The error for an answer that is itself too large or too small to represent."""
    return InputError(
        f"over {n_periods:,} periods these returns compound beyond the range of floating point; "
        "use fewer periods, and check that returns are gross and for one period"
    )


def _before_transition(value: Value, transition_matrix: FloatArray) -> tuple[FloatArray, ...]:
    """The first six coefficients of the expected value, given the regime that is left."""
    log_chances = np.log(transition_matrix)
    log_weights = log_chances + value.log_a
    log_a, shares = _log_total(log_weights)
    # Measured from the weightiest regime's, so that equal prices leave no spread at all.
    prices = np.stack((value.b, value.c))
    anchors = prices[:, shares.argmax(axis=1)]
    gaps = prices[:, None, :] - anchors[..., None]
    shifts = (shares * gaps).sum(axis=2)
    b_gaps, c_gaps = gaps - shifts[..., None]
    log_r, g, spread = _pool(
        np.hstack((log_weights, log_chances + value.log_r)),
        np.hstack((c_gaps, np.ones_like(c_gaps))),
        np.hstack((b_gaps, np.zeros_like(b_gaps) + value.g)),
    )
    return log_a, *(anchors + shifts), log_r, g, spread + transition_matrix @ value.s


def _pool(
    log_weights: FloatArray, on_goal: FloatArray, on_liability: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each row's sum of weight (on_goal goal + on_liability l)^2, as log r, g and s."""
    log_r, shares = _log_total(log_weights + 2 * np.log(np.abs(on_goal)))
    g = np.where(shares > 0, shares * on_liability / on_goal, 0.0).sum(axis=1)
    return log_r, g, _square(log_weights, on_liability - g[:, None] * on_goal).sum(axis=1)


def _log_total(log_terms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The logarithm of each row's sum, and the terms' shares: zeros where the sum is zero."""
    peaks = log_terms.max(axis=1)
    terms = np.exp(log_terms - np.where(peaks > -np.inf, peaks, 0.0)[:, None])
    totals = np.maximum(terms.sum(axis=1), 1.0)
    return peaks + np.log(totals), terms / totals[:, None]


def _square(log_weight: FloatArray, values: FloatArray) -> FloatArray:
    """weight * values^2, which can be in range when neither factor is."""
    return np.exp(log_weight + 2 * np.log(np.abs(values)))
