"""Regimes, prices and one-step losses under the Euler step of equation 32."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.checks import check_whole_number, finite_array
from regimerisk.models.control.credit.checks import checked_coefficients
from regimerisk.models.control.credit.transitions import checked_transition_matrix
from regimerisk.models.control.draws import draw
from regimerisk.models.regimes.markov import stationary_distribution


@dataclass(frozen=True, eq=False)
class CreditPaths:
    """Each step's regime and loss (equation 35), both of shape (paths, steps)."""

    regimes: IntArray
    losses: FloatArray

    @property
    def prices(self) -> FloatArray:
        """(paths, steps + 1), from 1. A loss of everything leaves the price at 0."""
        growth = (1 - self.losses).clip(min=0).cumprod(axis=1)
        return np.pad(growth, ((0, 0), (1, 0)), constant_values=1.0)

    def value_at_risk(self, levels: ArrayLike) -> FloatArray:
        """The quantiles of all the losses together, at confidence levels such as 0.99."""
        return np.quantile(self.losses, _checked_levels(levels))

    def value_at_risk_by_path(self, levels: ArrayLike) -> FloatArray:
        """(paths, levels): the paper's estimate, which uses one path, for every path."""
        return np.quantile(self.losses, _checked_levels(levels), axis=1).T


class CreditModel:
    """In regime i, one step's simple return is normal with drifts[i] and volatilities[i]."""

    def __init__(
        self, transition_matrix: ArrayLike, drifts: ArrayLike, volatilities: ArrayLike
    ) -> None:
        self.transition_matrix = checked_transition_matrix(transition_matrix)
        n_regimes = len(self.transition_matrix)
        self.drifts, self.volatilities = checked_coefficients(drifts, volatilities, n_regimes)
        if np.linalg.matrix_rank(self.transition_matrix - np.eye(n_regimes), 1e-12) < n_regimes - 1:
            raise InputError(
                "transition_matrix has groups of regimes that never reach each other, so it has "
                "no single stationary distribution"
            )
        self.stationary_probabilities = stationary_distribution(self.transition_matrix.copy())

    def value_at_risk(self, levels: ArrayLike) -> FloatArray:
        """The exact quantiles of one step's loss, with the regime from its stationary law."""

        def excess(loss: float, level: float) -> float:
            below = ndtr((loss + self.drifts) / self.volatilities)
            return float(self.stationary_probabilities @ below) - level

        def quantile(level: float) -> float:
            own, margin = self.volatilities * ndtri(level) - self.drifts, self.volatilities.max()
            return float(brentq(excess, own.min() - margin, own.max() + margin, (level,), 1e-14))

        return np.array([quantile(level) for level in _checked_levels(levels)])

    def simulate(self, n_steps: int, n_paths: int = 1, *, seed: int = 0) -> CreditPaths:
        """Independent paths, each with its first regime from the stationary distribution."""
        check_whole_number("n_steps", n_steps, 1)
        check_whole_number("n_paths", n_paths, 1)
        check_whole_number("seed", seed, 0)
        rng, regimes = np.random.default_rng(seed), np.empty((n_steps, n_paths), np.int64)
        chances = np.tile(self.stationary_probabilities, (n_paths, 1))
        for step in range(n_steps):
            regimes[step] = draw(chances, rng)
            chances = self.transition_matrix.take(regimes[step], axis=0)
        regimes = np.ascontiguousarray(regimes.T)
        shocks = self.volatilities.take(regimes) * rng.standard_normal(regimes.shape)
        return CreditPaths(regimes, -(self.drifts.take(regimes) + shocks))


def _checked_levels(levels: ArrayLike) -> FloatArray:
    values = finite_array(levels, "levels").ravel()
    if not ((values > 0) & (values < 1)).all():
        raise InputError(f"levels must lie strictly between 0 and 1 (got {values.tolist()})")
    return values
