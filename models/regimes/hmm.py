"""The Gaussian hidden Markov model (Hamilton 1989), or regime-switching lognormal (Hardy 2001)."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import BoolArray, FloatArray, frozen_copy
from regimerisk.models.checks import as_numbers, check_whole_number
from regimerisk.models.regimes import information
from regimerisk.models.regimes.em import STATIONARY, Problem, initial_distribution, smooth, unpack
from regimerisk.models.regimes.gaussian import cholesky, log_densities
from regimerisk.models.regimes.markov import (
    forward_filter,
    stationary_distribution,
    to_relative_densities,
)
from regimerisk.models.regimes.search import Peak, choose_first_regime, find_peak

StartingDistribution = Literal["stationary", "estimated"]

DEFAULT_STARTS = 3
DEFAULT_TOLERANCE = 1e-4
DEFAULT_MAX_ITERATIONS = 1000
DEFAULT_VARIANCE_FLOOR = 1e-3
MIN_VARIANCE_FLOOR = 1e-10
MIN_DAYS_PER_REGIME = 10

_CONSTANT_SPREAD = 1e-10
"""A series whose deviation is below this share of its mean varies by rounding alone."""


@dataclass(frozen=True, eq=False)
class RegimeFit:
    """What every fitted hidden Markov model has, whatever the densities of its regimes."""

    transition_matrix: FloatArray
    filtered_probabilities: FloatArray
    at_variance_floor: BoolArray
    log_likelihood: float
    n_parameters: int
    n_iterations: int
    converged: bool

    @property
    def bic(self) -> float:
        """The Bayesian information criterion (Schwarz 1978); lower is better."""
        n_days = len(self.filtered_probabilities)
        return self.n_parameters * math.log(n_days) - 2 * self.log_likelihood

    @property
    def stationary_probabilities(self) -> FloatArray:
        """The long-run share of days in each regime."""
        return stationary_distribution(self.transition_matrix.copy())

    @property
    def expected_durations(self) -> FloatArray:
        """The mean length in days of a stay in each regime; infinite if there is only one."""
        with np.errstate(divide="ignore"):
            return 1 / (1 - np.diag(self.transition_matrix))


@dataclass(frozen=True, eq=False)
class HmmFit(RegimeFit):
    """A fitted model, in the units of the returns. Regime 0 is the calmest. Arrays are read-only.

    means: (regimes, assets).
    covariances: (regimes, assets, assets).
    transition_matrix: (regimes, regimes); rows are the regime left.
    initial_probabilities: (regimes,), of the first day before its return is seen.
    filtered_probabilities: (days, regimes), given the returns up to and including each day.
    at_variance_floor: (regimes,), true where the floor and not the data sets a variance.
    n_iterations: the EM steps taken from the winning start.
    converged: whether that climb met the tolerance before it ran out of steps.
    """

    means: FloatArray
    covariances: FloatArray
    initial_probabilities: FloatArray
    _point: FloatArray = field(repr=False)
    _problem: Problem = field(repr=False)
    _scales: FloatArray = field(repr=False)

    @property
    def volatilities(self) -> FloatArray:
        """Standard deviations, (regimes, assets)."""
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))

    @cached_property
    def smoothed_probabilities(self) -> FloatArray:
        """(days, regimes), given all the returns. They use the future, so never decide on them."""
        return frozen_copy(smooth(self._point, self._problem)[0].T)

    @cached_property
    def standard_errors(self) -> information.StandardErrors:
        """From the observed information, computed on first use."""
        return information.standard_errors(
            self._point, self._problem, self.at_variance_floor, self._scales
        )


def fit_hmm(
    returns: ArrayLike,
    n_regimes: int = 2,
    *,
    starting_distribution: StartingDistribution = "stationary",
    n_starts: int = DEFAULT_STARTS,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = DEFAULT_MAX_ITERATIONS,
    variance_floor: float = DEFAULT_VARIANCE_FLOOR,
    shrinkage_days: float = 0.0,
) -> HmmFit:
    """Fit by maximum likelihood to `returns` of shape (days,) or (days, assets), in any units.

    starting_distribution: of the first day's regime; the chain's stationary one, or estimated.
    n_starts: how many deterministic starting points to try.
    tolerance: the gain in log-likelihood, over three EM steps and a jump, that ends a climb.
    max_iterations: the most EM steps in one climb.
    variance_floor: the least eigenvalue of a regime's covariance once each asset is scaled to unit
        variance. It lets constant and collinear columns through.
    shrinkage_days: blend each regime's covariance with this many days of uncorrelated returns
        that have the sample's variances.

    Raises InputError for NaN, infinity, too few days or a bad option, and FitError when no
    column varies.
    """
    check_options(
        n_regimes, starting_distribution, n_starts, tolerance, max_iterations, variance_floor
    )
    if not 0 <= shrinkage_days < math.inf:
        raise InputError(f"shrinkage_days must be zero or more (got {shrinkage_days!r})")
    series = as_series(returns, n_regimes)
    centres, scales = standardise(series)
    problem = Problem(
        series, int(n_regimes), STATIONARY, float(variance_floor), float(shrinkage_days)
    )
    peak = find_peak(problem, int(n_starts), float(tolerance), int(max_iterations))
    if not math.isfinite(peak.objective):
        raise FitError("the likelihood is not finite; raise variance_floor or use fewer regimes")
    if starting_distribution == "estimated":
        peak = choose_first_regime(peak, float(tolerance), int(max_iterations))
    return _describe(_calmest_first(peak), centres, scales)


def check_options(
    n_regimes: int,
    starting_distribution: str,
    n_starts: int,
    tolerance: float,
    max_iterations: int,
    variance_floor: float,
) -> None:
    """Raise an InputError that names the first bad option of a fit."""
    counts = {"n_regimes": n_regimes, "n_starts": n_starts, "max_iterations": max_iterations}
    for name, count in counts.items():
        check_whole_number(name, count, 1)
    if starting_distribution not in ("stationary", "estimated"):
        raise InputError(
            "starting_distribution must be 'stationary' or 'estimated' "
            f"(got {starting_distribution!r})"
        )
    if not 0 < tolerance < math.inf:
        raise InputError(f"tolerance must be positive (got {tolerance!r})")
    if not MIN_VARIANCE_FLOOR <= variance_floor < 1:
        raise InputError(
            f"variance_floor must be from {MIN_VARIANCE_FLOOR} to below 1 (got {variance_floor!r})"
        )


def as_series(returns: ArrayLike, n_regimes: int) -> FloatArray:
    """A checked, writable copy of shape (assets, days)."""
    values = as_numbers(returns, "returns")
    if values.ndim not in (1, 2) or values.shape[1:] == (0,):
        raise InputError(f"returns must have shape (days,) or (days, assets), not {values.shape}")
    if len(values) < MIN_DAYS_PER_REGIME * n_regimes:
        raise InputError(
            f"{len(values)} days of returns are too few for n_regimes={n_regimes}; "
            f"give at least {MIN_DAYS_PER_REGIME * n_regimes}"
        )
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0]
        column = f", column {place[1]}" if values.ndim == 2 else ""
        raise InputError(
            f"returns hold {values[tuple(place)]} at row {place[0]}{column} (counting from 0); "
            "drop or fill that day"
        )
    return np.array(values.T, order="C", ndmin=2)


def standardise(series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Centre and scale each asset in place. A constant one takes the others' mean scale."""
    centres = series.sum(axis=1) / series.shape[1]
    series -= centres[:, None]
    scales = np.sqrt(np.square(series).sum(axis=1) / series.shape[1])
    varies = scales > _CONSTANT_SPREAD * np.abs(centres)
    if not varies.all():
        if not varies.any():
            raise FitError("the returns are constant, so they show no regimes; check the prices")
        series[~varies] = 0.0
        scales[~varies] = scales[varies].mean()
    series /= scales[:, None]
    return centres, scales


def _calmest_first(peak: Peak) -> Peak:
    """Order regimes by their total standardised variance, which no asset's units can sway."""
    means, covariances, transition_matrix = unpack(peak.point, peak.problem)
    order = covariances.trace(axis1=1, axis2=2).argsort(kind="stable").tolist()
    if order == sorted(order):
        return peak
    parts = means[order], covariances[order], transition_matrix[np.ix_(order, order)]
    problem = peak.problem
    if problem.first_regime != STATIONARY:
        problem = problem._replace(first_regime=order.index(problem.first_regime))
    return peak._replace(point=np.concatenate(parts, axis=None), problem=problem)


def _describe(peak: Peak, centres: FloatArray, scales: FloatArray) -> HmmFit:
    problem = peak.problem
    n, (n_assets, n_days) = problem.n_regimes, problem.series.shape
    means, covariances, transition_matrix = unpack(peak.point, problem)
    initial = initial_distribution(transition_matrix, problem.first_regime)
    densities = log_densities(problem.series, means, covariances)
    offset = to_relative_densities(densities) - n_days * float(np.log(scales).sum())
    filtered, log_likelihood = forward_filter(densities, transition_matrix, initial)
    floored = [not cholesky(matrix, 1.001 * problem.variance_floor)[1] for matrix in covariances]
    n_parameters = n * (n_assets * (n_assets + 3) // 2 + n - 1)
    return HmmFit(
        means=frozen_copy(centres + means * scales),
        covariances=frozen_copy(covariances * (scales[:, None] * scales)),
        transition_matrix=frozen_copy(transition_matrix),
        initial_probabilities=frozen_copy(initial),
        filtered_probabilities=frozen_copy(filtered.T),
        at_variance_floor=frozen_copy(np.array(floored)),
        log_likelihood=log_likelihood + offset,
        n_parameters=n_parameters + (0 if problem.first_regime == STATIONARY else n - 1),
        n_iterations=peak.n_iterations,
        converged=peak.converged,
        _point=peak.point,
        _problem=problem,
        _scales=scales,
    )
