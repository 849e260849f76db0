"""The solved problem: its frontier from any start, and the policy for any point on it."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.asset_liability.frontier import Frontier, mean_above_minimum
from regimerisk.models.control.asset_liability.funds import Funds, find_funds
from regimerisk.models.control.asset_liability.market import (
    CheckedMarket,
    RegimeMarket,
    check_market,
)
from regimerisk.models.control.asset_liability.recursion import (
    Recursion,
    beyond_floating_point,
    recurse,
)


@dataclass(frozen=True, eq=False)
class Solution:
    """All the efficient policies of one market. Made by `solve_asset_liability`."""

    _market: CheckedMarket = field(repr=False)
    _funds: Funds = field(repr=False)
    _recursion: Recursion = field(repr=False)

    def frontier(self, regime: int, wealth: float = 1.0, liability: float = 0.0) -> Frontier:
        """The frontier of the final surplus, from this first regime, wealth and liability."""
        _check_index("regime", regime, self._funds.safe_mean.shape[1])
        if not (math.isfinite(wealth) and math.isfinite(liability)):
            raise InputError(f"wealth and liability must be finite, not {wealth} and {liability}")
        if liability and not self._market.has_liability:
            raise InputError(f"a liability of {liability:g} needs its returns in the market")
        log_a, b, c, log_r, g, s, reach = (values[regime] for values in self._recursion.start)
        free, owed = wealth - b * liability, g * liability
        with np.errstate(all="ignore"):
            # The value is k (goal - min_mean)^2 + min_variance, with k = a c^2 + r = 1 - reach.
            log_c = np.log(abs(c))
            log_k = np.logaddexp(log_a + 2 * log_c, log_r)
            mean = np.sign(c) * np.exp(log_a + log_c - log_k) * free - np.exp(log_r - log_k) * owed
            variance = np.exp(log_a + log_r - log_k + 2 * np.log(abs(free + c * owed)))
            variance += s * liability * liability
            slope = np.exp(log_k) / reach if reach else math.inf
        if not np.isfinite([mean, variance]).all():
            raise beyond_floating_point(self._market.n_periods)
        return Frontier(float(slope), float(mean), float(variance))

    def policy(
        self,
        regime: int,
        wealth: float = 1.0,
        liability: float = 0.0,
        *,
        variance_cap: float | None = None,
        mean_target: float | None = None,
        risk_aversion: float | None = None,
    ) -> "Policy":
        """The best policy from this start, in one of three forms.

        They are the highest mean within `variance_cap`, the least variance at `mean_target`, and
        the highest mean - `risk_aversion` * variance. InputError gives the feasible range.
        """
        frontier = self.frontier(regime, wealth, liability)
        gain = mean_above_minimum(frontier, variance_cap, mean_target, risk_aversion)
        overshoot = frontier.slope * gain if gain else 0.0
        mean, variance = frontier.min_mean + gain, frontier.min_variance + overshoot * gain
        if not (math.isfinite(mean) and math.isfinite(variance)):
            raise beyond_floating_point(self._market.n_periods)
        return Policy(mean, variance, mean + overshoot, regime, wealth, liability, self)


@dataclass(frozen=True, eq=False)
class Policy:
    """An efficient policy, with the mean and variance of its final surplus."""

    mean: float
    variance: float
    goal: float
    """The surplus that it steers towards: lambda / (2 omega) in the paper."""
    initial_regime: int
    initial_wealth: float
    initial_liability: float
    _solution: Solution = field(repr=False)

    def holdings(
        self,
        period: int,
        regime: ArrayLike,
        wealth: ArrayLike,
        liability: ArrayLike = 0.0,
        *,
        keep_gains: bool = False,
    ) -> FloatArray:
        """The amount in each risky asset; the rest of the wealth is cash.

        Arrays of states broadcast, and the assets are the last axis. Once ahead of its goal, the
        exact policy sells the premium short, to lose the excess. `keep_gains` stops that, and
        `mean` and `variance` then no longer apply.
        """
        funds, prices = self._solution._funds, self._solution._recursion
        _check_index("period", period, funds.safe_mean.shape[0])
        _check_index("regime", regime, funds.safe_mean.shape[1])
        at = period, np.asarray(regime)
        wealth = np.asarray(wealth, dtype=np.float64)
        owed = prices.liability_prices[at] * np.asarray(liability, dtype=np.float64)
        needed = prices.goal_prices[at] * self.goal + owed * funds.hedged_growth[at]
        bet = (needed - wealth * funds.safe_mean[at]) / (1 + funds.squared_sharpe[at])
        if keep_gains:
            bet = np.maximum(bet, 0.0)
        return (
            wealth[..., None] * funds.safe[at]
            + owed[..., None] * funds.hedge[at]
            + bet[..., None] * funds.premium[at]
        )


def solve_asset_liability(market: RegimeMarket) -> Solution:
    """Solve `market` for every start and every target, in time linear in its periods."""
    checked = check_market(market)
    funds = find_funds(checked)
    return Solution(checked, funds, recurse(checked, funds))


def _check_index(name: str, index: ArrayLike, count: int) -> None:
    values = np.asarray(index)
    if values.dtype.kind not in "iu" or ((values < 0) | (values >= count)).any():
        raise InputError(f"{name} must be a whole number from 0 to {count - 1}, not {values}")
