"""The classical strategies that a Markov strategy has to beat."""

import numpy as np
from pydantic import Field

from regimerisk.models.arrays import FloatArray
from regimerisk.models.portfolio.classical import (
    ledoit_wolf_covariance,
    max_sharpe_weights,
    min_variance_weights,
)
from regimerisk.models.portfolio.interface import History, Strategy


class EqualWeight(Strategy):
    """The same weight on every eligible asset, and no cash."""

    def decide(self, history: History) -> FloatArray:
        return np.full(len(history.symbols), 1 / len(history.symbols))


class _WindowMomentsStrategy(Strategy):
    max_weight: float = Field(1.0, gt=0, le=1, description="The most held in one asset.")
    shrinkage: bool = Field(True, description="Shrink the correlations, by Ledoit-Wolf.")

    def _covariance(self, returns: FloatArray) -> FloatArray:
        if self.shrinkage:
            return ledoit_wolf_covariance(returns, keep_variances=True)
        return np.atleast_2d(np.cov(returns, rowvar=False))


class MinVariance(_WindowMomentsStrategy):
    """The fully invested portfolio of least variance over the window."""

    def decide(self, history: History) -> FloatArray:
        return min_variance_weights(self._covariance(history.returns), self.max_weight)


class MaxSharpe(_WindowMomentsStrategy):
    """The fully invested portfolio of highest Sharpe ratio over the window.

    Where that does not beat cash: cash if it is allowed, and otherwise the least variance.
    """

    def decide(self, history: History) -> FloatArray:
        means = history.returns.mean(axis=0) - history.riskless_return
        weights = max_sharpe_weights(means, self._covariance(history.returns), self.max_weight)
        if history.allow_cash and means @ weights <= 0:
            return np.zeros(len(weights))
        return weights
