"""Markov-switching GJR-GARCH with skewed t errors, after Haas, Mittnik and Paolella (2004).

Every regime runs its own variance recursion on the same residuals, and the hidden regime picks the
variance and shape of the day's return. The likelihood therefore needs no sum over regime paths.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import FloatArray, frozen_copy
from regimerisk.models.regimes.markov import forward_filter, stationary_distribution
from regimerisk.models.volatility.gjr import PARAMETER_NAMES, Gjr, climb_one_regime, parameters
from regimerisk.models.volatility.information import standard_errors
from regimerisk.models.volatility.likelihood import (
    BLOCK,
    MEMORY,
    MIN_DAYS,
    OMEGA,
    TAIL,
    Likelihood,
    Sample,
    blocks,
    standardise,
    transition_matrix,
)
from regimerisk.models.volatility.optimiser import minimise

DEFAULT_SHRINKAGE = 4.0
DEFAULT_STARTS = 1

_BLOCK_DEVIATIONS = (0.1, 0.05, 0.05, 0.1, 0.1, 0.1, 0.2)
_TYPICAL_EXIT_ODDS = 0.02
_LOG_ODDS_DEVIATION = 1.5
_TOLERANCE = 1e-4
_STARTS = (  # how far the regimes are spread in the log of omega, in memory, and in tail weight
    (0.7, 0.01, 0.0),
    (1.0, -0.04, 0.0),
    (0.0, 0.0, 0.06),
    (0.3, 0.03, -0.06),
)
MAX_STARTS = len(_STARTS)


@dataclass(frozen=True, eq=False)
class RegimeGjrFit:
    """The estimates, in the units of the returns. Regime 0 has the least average variance."""

    regimes: tuple[Gjr, ...]
    transition_matrix: FloatArray
    """Rows are the regime left."""
    variances: FloatArray
    """Days by regimes: each regime's variance, given the days before."""
    next_variances: FloatArray
    filtered_probabilities: FloatArray
    """Days by regimes, given the returns up to and including each day."""
    log_likelihood: float
    """Without the penalty."""
    bic: float
    converged: bool
    _objective: "_Penalised" = field(repr=False)
    _point: FloatArray = field(repr=False)

    @cached_property
    def forecast_variances(self) -> FloatArray:
        """Each day's variance over all regimes, given the days before."""
        first = stationary_distribution(self.transition_matrix.copy())
        predicted = np.vstack([first, self.filtered_probabilities[:-1] @ self.transition_matrix])
        return (predicted * self.variances).sum(axis=1)

    @cached_property
    def estimates(self) -> dict[str, FloatArray]:
        """Each regime's parameters, volatility, transitions and expected duration, by name."""
        return self._by_name(_estimates(self._objective.likelihood, self._point))

    @cached_property
    def standard_errors(self) -> dict[str, FloatArray]:
        """Of `estimates`, with the penalty counted as information; NaN on a bound."""
        likelihood = self._objective.likelihood
        errors = standard_errors(
            self._objective,
            self._point,
            likelihood.lower,
            likelihood.upper,
            lambda point: _estimates(likelihood, point),
        )
        return self._by_name(errors)

    def _by_name(self, table: FloatArray) -> dict[str, FloatArray]:
        names = [*PARAMETER_NAMES, "volatility"]
        if (n_regimes := len(self.regimes)) > 1:
            names += [*(f"transition_to_{j}" for j in range(n_regimes)), "expected_duration"]
        return dict(zip(names, table.T, strict=True))


def fit_regime_gjr(
    log_returns: FloatArray,
    log_ranges: FloatArray | None = None,
    n_regimes: int = 2,
    *,
    shrinkage: float = DEFAULT_SHRINKAGE,
    n_starts: int = DEFAULT_STARTS,
) -> RegimeGjrFit:
    """Penalised maximum likelihood, from the single-regime fit split in `n_starts` fixed ways.

    The penalty, times `shrinkage`, draws each regime to that fit and its spells to about 50 days.
    """
    if n_regimes < 1 or not 1 <= n_starts <= MAX_STARTS or not 0 <= shrinkage < math.inf:
        raise InputError(
            f"n_regimes must be 1 or more, n_starts from 1 to {MAX_STARTS} and shrinkage 0 or "
            f"more (got {n_regimes}, {n_starts} and {shrinkage})"
        )
    sample = standardise(log_returns, log_ranges)
    if (n_days := sample.returns.size) < MIN_DAYS * n_regimes:
        raise FitError(
            f"{n_days} days are too few for n_regimes={n_regimes}, which needs "
            f"{MIN_DAYS * n_regimes}; use a longer window or fewer regimes"
        )
    best = single = climb_one_regime(Likelihood(sample, 1))
    objective = _Penalised(sample, n_regimes, single.point, shrinkage if n_regimes > 1 else 0.0)
    likelihood = objective.likelihood
    if n_regimes > 1:
        bounds = likelihood.lower, likelihood.upper
        climbs = [
            minimise(objective, _split(objective.centre, n_regimes, *spreads), *bounds,
                     tolerance=_TOLERANCE)
            for spreads in _STARTS[:n_starts]
        ]  # fmt: skip
        best = min(climbs, key=lambda minimum: minimum.value)
        if not best.value <= single.value:  # identical regimes do as well as one, with no penalty
            best = minimise(objective, objective.centre, *bounds, tolerance=_TOLERANCE)

    point = _calmest_first(likelihood, best.point)
    value, matrix = likelihood(point)[0], transition_matrix(point, n_regimes)
    filtered = np.ones((1, n_days))
    if n_regimes > 1:
        filtered = forward_filter(likelihood.densities, matrix, stationary_distribution(matrix))[0]
    variances = likelihood.variances.T * sample.scale**2
    return RegimeGjrFit(
        tuple(Gjr(*parameters(sample, point, k), sample.rule) for k in range(n_regimes)),
        frozen_copy(matrix),
        frozen_copy(variances[:-1]),
        frozen_copy(variances[-1]),
        frozen_copy(filtered.T),
        *likelihood.in_original_units(value),
        best.converged,
        objective,
        point,
    )


class _Penalised:
    """The objective plus independent normal priors about copies of the single-regime fit."""

    def __init__(
        self, sample: Sample, n_regimes: int, single: FloatArray, shrinkage: float
    ) -> None:
        self.likelihood = Likelihood(sample, n_regimes)
        n_odds = n_regimes * (n_regimes - 1)
        log_odds = math.log(_TYPICAL_EXIT_ODDS / max(n_regimes - 1, 1))
        self.centre = np.array([single[0], *single[1:].tolist() * n_regimes, *[log_odds] * n_odds])
        deviations = [math.inf, *_BLOCK_DEVIATIONS * n_regimes, *[_LOG_ODDS_DEVIATION] * n_odds]
        self.precisions = shrinkage / np.array(deviations) ** 2

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = self.likelihood(point)
        gap = point - self.centre
        pull = self.precisions * gap
        return value + 0.5 * float(pull.dot(gap)), gradient + pull


def _split(
    centre: FloatArray, n_regimes: int, level: float, memory: float, tail: float
) -> FloatArray:
    start, places = centre.copy(), np.linspace(-1, 1, n_regimes)
    rows = blocks(start, n_regimes)
    rows[:, OMEGA] = np.maximum(rows[:, OMEGA], 0.002) * np.exp(level * places)
    rows[:, MEMORY] += memory * places
    rows[:, TAIL] += tail * places
    return start


def _calmest_first(likelihood: Likelihood, point: FloatArray) -> FloatArray:
    n_regimes = likelihood.n_regimes
    order = np.argsort(likelihood.average_variances(point), kind="stable")
    moves, log_odds = ~np.eye(n_regimes, dtype=bool), np.zeros((n_regimes, n_regimes))
    log_odds[moves] = point[1 + BLOCK * n_regimes :]
    regimes = blocks(point, n_regimes)[order].ravel()
    return np.concatenate([point[:1], regimes, log_odds[np.ix_(order, order)][moves]])


def _estimates(likelihood: Likelihood, point: FloatArray) -> FloatArray:
    """A row for each regime."""
    sample, n_regimes = likelihood.sample, likelihood.n_regimes
    levels = likelihood.average_variances(point).tolist()
    rows = []
    for k, moves in enumerate(transition_matrix(point, n_regimes).tolist()):
        chain = [*moves, 1 / (1 - moves[k])] if n_regimes > 1 else []
        rows.append([*parameters(sample, point, k), sample.scale * math.sqrt(levels[k]), *chain])
    return np.array(rows)
