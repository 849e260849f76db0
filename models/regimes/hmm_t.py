"""The hidden Markov model whose regimes are Student-t, each with its own mean, scale and tails."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import FloatArray, frozen_copy
from regimerisk.models.regimes.hmm import (
    DEFAULT_MAX_ITERATIONS,
    DEFAULT_STARTS,
    DEFAULT_TOLERANCE,
    DEFAULT_VARIANCE_FLOOR,
    RegimeFit,
    as_series,
    check_options,
    standardise,
)
from regimerisk.models.regimes.information import (
    RELATIVE_STEP,
    UNSEEN_TRANSITIONS,
    ChainErrors,
    chain_errors,
    error_loadings,
    error_sizes,
)
from regimerisk.models.regimes.markov import (
    MIN_TRANSITION,
    forward_filter,
    stationary_distribution,
    to_relative_densities,
)
from regimerisk.models.regimes.search import TRIAL_TOLERANCE, start_shapes
from regimerisk.models.regimes.student import climb, evaluate, log_densities, transitions_at

MIN_DEGREES, MAX_DEGREES = 2.5, 200.0
"""Within these every regime has a variance, and the lightest tails are all but normal."""

_STARTING_DEGREES = 8.0


@dataclass(frozen=True)
class StudentErrors(ChainErrors):
    """Standard errors. One on a bound is NaN, and all are if the fit is not a strict maximum."""

    means: FloatArray
    scales: FloatArray
    degrees_of_freedom: FloatArray
    volatilities: FloatArray


@dataclass(frozen=True, eq=False)
class StudentHmmFit(RegimeFit):
    """In regime k a return is means[k] + scales[k] * t, in the units of the returns.

    `volatilities` are the regimes' standard deviations, and ascend. Arrays are read-only.
    """

    means: FloatArray
    scales: FloatArray
    degrees_of_freedom: FloatArray
    volatilities: FloatArray
    standard_errors: StudentErrors


def fit_hmm_t(
    returns: ArrayLike,
    n_regimes: int = 2,
    *,
    n_starts: int = DEFAULT_STARTS,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = DEFAULT_MAX_ITERATIONS,
    variance_floor: float = DEFAULT_VARIANCE_FLOOR,
) -> StudentHmmFit:
    """Fit by maximum likelihood to one series of returns, in any units.

    The options and errors are those of `fit_hmm`, except that iterations are BFGS steps and
    `variance_floor` bounds each regime's squared scale.
    """
    check_options(n_regimes, "stationary", n_starts, tolerance, max_iterations, variance_floor)
    columns = as_series(returns, n_regimes)
    if len(columns) != 1:
        raise InputError(f"Student-t regimes take one series of returns (got {len(columns)})")
    centre, unit = (float(value[0]) for value in standardise(columns))
    series, n = columns[0], int(n_regimes)
    bounds = _bounds(series, n, variance_floor)
    point, n_iterations, converged = _find_peak(
        series, n, bounds, int(n_starts), float(tolerance), int(max_iterations)
    )
    point = _calmest_first(point, n)
    matrix, densities = transitions_at(point, n), log_densities(series, point, n)[0]
    offset = to_relative_densities(densities) - series.size * math.log(unit)
    filtered, log_likelihood = forward_filter(densities, matrix, stationary_distribution(matrix))
    return StudentHmmFit(
        transition_matrix=frozen_copy(matrix),
        filtered_probabilities=frozen_copy(filtered.T),
        at_variance_floor=frozen_copy(point[n : 2 * n] <= bounds[0, n : 2 * n]),
        log_likelihood=log_likelihood + offset,
        n_parameters=point.size,
        n_iterations=n_iterations,
        converged=converged,
        means=frozen_copy(centre + unit * point[:n]),
        scales=frozen_copy(unit * np.exp(point[n : 2 * n])),
        degrees_of_freedom=frozen_copy(1 / point[2 * n : 3 * n]),
        volatilities=frozen_copy(unit * _volatilities(point, n)),
        standard_errors=_standard_errors(series, point, n, bounds, unit),
    )


def _bounds(series: FloatArray, n: int, variance_floor: float) -> FloatArray:
    low, high, odds = series.min(), series.max(), -math.log(MIN_TRANSITION)
    limits = [
        [low, 0.5 * math.log(variance_floor), 1 / MAX_DEGREES, -odds],
        [high, math.log(high - low), 1 / MIN_DEGREES, odds],
    ]
    return np.repeat(limits, [n, n, n, n * (n - 1)], axis=1)


def _point(
    means: FloatArray, log_scales: FloatArray, reciprocals: FloatArray, matrix: FloatArray
) -> FloatArray:
    odds = (matrix / matrix.diagonal()[:, None])[~np.eye(means.size, dtype=bool)]
    return np.concatenate((means, log_scales, reciprocals, np.log(odds)))


def _volatilities(point: FloatArray, n: int) -> FloatArray:
    return np.exp(point[n : 2 * n]) / np.sqrt(1 - 2 * point[2 * n : 3 * n])


def _find_peak(
    series: FloatArray,
    n: int,
    bounds: FloatArray,
    n_starts: int,
    tolerance: float,
    max_iterations: int,
) -> tuple[FloatArray, int, bool]:
    """Climb from every start to a loose tolerance, then finish the highest climb."""
    reciprocals, loose = np.full(n, 1 / _STARTING_DEGREES), max(tolerance, 0.1 * TRIAL_TOLERANCE)
    trials = []
    for means, variances, matrix in zip(*start_shapes(n, n_starts, 1), strict=True):
        log_scales = 0.5 * np.log(variances * (1 - 2 * reciprocals))
        point = _point(means, log_scales, reciprocals, matrix.reshape(n, n)).clip(*bounds)
        metric = np.zeros((point.size, point.size))
        height, steps, _ = climb(series, point, n, bounds, metric, loose, max_iterations)
        if math.isfinite(height):
            trials.append((height, steps, point, metric))
    if not trials:
        raise FitError("the likelihood is not finite; raise variance_floor or use fewer regimes")
    _, steps, point, metric = max(trials, key=lambda trial: trial[0])
    _, more, converged = climb(series, point, n, bounds, metric, tolerance, max_iterations - steps)
    return point, steps + more, converged


def _calmest_first(point: FloatArray, n: int) -> FloatArray:
    order = _volatilities(point, n).argsort(kind="stable")
    means, log_scales, reciprocals = point[: 3 * n].reshape(3, n)[:, order]
    return _point(means, log_scales, reciprocals, transitions_at(point, n)[order][:, order])


def _standard_errors(
    series: FloatArray, point: FloatArray, n: int, bounds: FloatArray, unit: float
) -> StudentErrors:
    """From the central difference of the exact score, and then by the delta method."""
    scales, reciprocals = np.exp(point[n : 2 * n]), point[2 * n : 3 * n]
    matrix, moves = transitions_at(point, n), ~np.eye(n, dtype=bool)
    free = (bounds[0] < point) & (point < bounds[1])
    free[3 * n :] &= evaluate(series, point, n)[2][3 * n :] > UNSEEN_TRANSITIONS
    sizes = np.concatenate((scales, np.ones(point.size - n)))
    steps = np.diag(RELATIVE_STEP * sizes)[free]
    changes = [
        evaluate(series, point + step, n)[1] - evaluate(series, point - step, n)[1]
        for step in steps
    ]
    loadings = error_loadings(steps, np.reshape(changes, steps.shape))
    odds = np.zeros((len(steps), n, n))
    odds[:, moves] = loadings[:, 3 * n :]
    transitions = matrix * (odds - (matrix * odds).sum(axis=2, keepdims=True))
    transitions[:, moves] *= free[3 * n :]
    errors = error_sizes(loadings)
    log_volatilities = loadings[:, n : 2 * n] + loadings[:, 2 * n : 3 * n] / (1 - 2 * reciprocals)
    return StudentErrors(
        *chain_errors(matrix, transitions),
        means=unit * errors[:n],
        scales=unit * scales * errors[n : 2 * n],
        degrees_of_freedom=errors[2 * n : 3 * n] / reciprocals**2,
        volatilities=unit * _volatilities(point, n) * error_sizes(log_volatilities),
    )
