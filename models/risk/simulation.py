"""Seeded paths for the multi-day forecasts that have no closed form.

The paths are scrambled Sobol points, turned so that the best-spread coordinate sets the sum of a
path's shocks, and then ranked so that each day's shocks are exactly evenly spaced quantiles. They
depend on the seed, the horizon and their number alone: every fit and every day uses the same ones.
Arrays are float32 with shape (days, paths), so that a loop over the paths vectorises.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from pydantic import Field, field_validator
from scipy.special import ndtri

from regimerisk.models.arrays import FloatArray
from regimerisk.models.risk.interface import Distribution, RiskModel
from regimerisk.models.risk.shocks import SCORES

Paths = NDArray[np.float32]


class SimulatedRiskModel(RiskModel):
    """A model whose forecasts beyond one day are simulated."""

    n_paths: int = Field(
        8192, ge=256, le=2**20, description="Simulated paths behind a multi-day forecast."
    )
    seed: int = Field(0, ge=0, description="The seed of those paths.")

    @field_validator("n_paths")
    @classmethod
    def _power_of_two(cls, n_paths: int) -> int:
        if n_paths & (n_paths - 1):
            raise ValueError("must be a power of two")
        return n_paths

    def shock_paths(self, table: FloatArray, horizon_days: int) -> Paths:
        """Shocks with the quantiles of `table`. Any two tables give shocks of the same ranks."""
        ranks, _, scores = _design(horizon_days, self.n_paths, self.seed)
        return np.interp(scores, SCORES, table).astype(np.float32).take(ranks)

    def uniform_paths(self, horizon_days: int) -> Paths:
        """Uniform numbers, independent of the shocks, to draw regimes. Shared: do not write."""
        return _design(horizon_days, self.n_paths, self.seed)[1]


class Simulated(Distribution):
    """Equally likely log returns. It takes over `log_returns`, and sorts them in place."""

    def __init__(self, log_returns: Paths) -> None:
        log_returns.sort()
        self.log_returns = log_returns

    def tail_risk(self, tail_probabilities: FloatArray) -> tuple[FloatArray, FloatArray]:
        return _tail_risk(self.log_returns, tail_probabilities)

    def cdf(self, log_return: float) -> float:
        below = int(self.log_returns.searchsorted(np.float32(log_return)))
        return (below + 0.5) / (self.log_returns.size + 1)

    def var_standard_error(self, tail_probabilities: FloatArray) -> FloatArray:
        return _standard_error(self.log_returns, tail_probabilities)


@lru_cache(maxsize=16)
def _design(days: int, n_paths: int, seed: int) -> tuple[NDArray[np.intp], Paths, FloatArray]:
    """The rank of each shock among its day's, the uniforms, and the normal score of each rank."""
    from scipy.stats import qmc

    points = qmc.Sobol(2 * days, seed=np.random.default_rng([seed, days])).random(n_paths).T
    points = points + 2.0**-31  # away from zero
    # Cosines that span the days, slowest first: the first is their sum.
    turns = np.outer(np.arange(days) + 0.5, np.arange(days)) * np.pi / days
    basis = np.cos(turns) / np.linalg.norm(np.cos(turns), axis=0)
    normals = np.einsum("dk,kp->dp", basis, ndtri(points[0::2]))
    ranks = normals.argsort(axis=1, kind="stable").argsort(axis=1)
    uniforms = np.ascontiguousarray(points[1::2], np.float32)
    return ranks, uniforms, ndtri((np.arange(n_paths) + 0.5) / n_paths)


@njit(cache=True)
def _var_at(ordered: Paths, position: float) -> float:
    """The loss at a position from 0 to the count; the k-th lowest return stands at k + 1/2."""
    position = min(max(position - 0.5, 0.0), ordered.size - 1.0)
    k = min(int(position), ordered.size - 2)
    return -math.expm1(float(ordered[k]) + (position - k) * float(ordered[k + 1] - ordered[k]))


@njit(cache=True)
def _tail_risk(ordered: Paths, tails: FloatArray) -> tuple[FloatArray, FloatArray]:
    var, es = np.empty(tails.size), np.empty(tails.size)
    k, loss = 0, 0.0
    for i in range(tails.size):
        position = tails[i] * ordered.size
        while k + 1 <= position:
            loss -= math.expm1(np.float64(ordered[k]))
            k += 1
        var[i] = _var_at(ordered, position)
        es[i] = max((loss + (position - k) * var[i]) / position, var[i])
    return var, es


@njit(cache=True)
def _standard_error(ordered: Paths, tails: FloatArray) -> FloatArray:
    """Half the gap between the order statistics one binomial deviation to either side."""
    errors = np.empty(tails.size)
    for i in range(tails.size):
        position = tails[i] * ordered.size
        spread = math.sqrt(position * (1 - tails[i]))
        errors[i] = (_var_at(ordered, position - spread) - _var_at(ordered, position + spread)) / 2
    return errors
