"""The search for the highest of the likelihood's peaks, from deterministic starts."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.regimes.em import Problem, climb, smooth, unpack
from regimerisk.models.regimes.gaussian import raise_to_floor, weighted_moments
from regimerisk.models.regimes.markov import stationary_distribution

# The widest regime's variance over the calmest's, the chance of redrawing the regime on a day,
# the widest regime's share of days over the calmest's, and its mean in standard deviations.
_FIRST_STARTS = (
    (4.0, 0.02, 0.5, -0.05),  # long calm spells and shorter storms
    (1.6, 0.008, 2.0, 0.0),  # a lasting shift in volatility
    (2.7, 0.7, 0.5, 0.0),  # fat tails with little memory
)
TRIAL_TOLERANCE = 0.1
_UNLIKELY_FIRST_REGIME = 0.02
"""A first regime that makes the data this much less likely than another does is not tried."""


class Peak(NamedTuple):
    """Where a climb ended."""

    point: FloatArray
    problem: Problem
    objective: float
    n_iterations: int
    converged: bool


def find_peak(problem: Problem, n_starts: int, tolerance: float, max_iterations: int) -> Peak:
    """Climb from every start to a loose tolerance, then finish the highest climb."""
    trial_tolerance = max(tolerance, TRIAL_TOLERANCE)
    trials = [
        Peak(point, problem, *climb(point, problem, trial_tolerance, max_iterations))
        for point in _starting_points(problem, n_starts)
    ]
    best = max(trials, key=_height)
    if tolerance >= trial_tolerance:
        return best
    if best.n_iterations == max_iterations:
        return best._replace(converged=False)
    remaining = max_iterations - best.n_iterations
    objective, n_iterations, converged = climb(best.point, problem, tolerance, remaining)
    return Peak(best.point, problem, objective, best.n_iterations + n_iterations, converged)


def choose_first_regime(peak: Peak, tolerance: float, max_iterations: int) -> Peak:
    """Estimate the starting distribution too, from a peak found with a stationary start.

    The likelihood is linear in that distribution, so its maximum puts all weight on one regime.
    """
    stationary = stationary_distribution(unpack(peak.point, peak.problem)[2])
    likelihoods = (smooth(peak.point, peak.problem)[0][:, 0] / stationary).tolist()
    peaks = []
    for regime, likelihood in enumerate(likelihoods):
        if likelihood >= _UNLIKELY_FIRST_REGIME * max(likelihoods):
            point, problem = peak.point.copy(), peak.problem._replace(first_regime=regime)
            peaks.append(Peak(point, problem, *climb(point, problem, tolerance, max_iterations)))
    best = max(peaks, key=_height)
    return best._replace(n_iterations=peak.n_iterations + best.n_iterations)


def _height(peak: Peak) -> float:
    return peak.objective if math.isfinite(peak.objective) else -math.inf


def _starting_points(problem: Problem, n_starts: int) -> FloatArray:
    """One point a row. Each regime starts with a multiple of the sample covariance."""
    n_assets, n_days = problem.series.shape
    covariance = weighted_moments(problem.series, np.ones(n_days))[2]
    means, scales, transitions = start_shapes(problem.n_regimes, n_starts, n_assets)
    covariances = (scales[:, :, None] * covariance.ravel()).reshape(n_starts, -1)
    for start in covariances.reshape(-1, n_assets, n_assets):
        raise_to_floor(start, problem.variance_floor)
    return np.concatenate((means, covariances, transitions), axis=1)


@lru_cache(maxsize=64)
def start_shapes(
    n_regimes: int, n_starts: int, n_assets: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The means, covariance multiples and transitions of each start, which no data affect."""
    ranks = np.linspace(0, 1, n_regimes)
    means, scales, transitions = [], [], []
    for start in range(n_starts):
        if start < len(_FIRST_STARTS):
            spread, redraw, rarity, drift = _FIRST_STARTS[start]
        else:  # Weyl sequences cover the four ranges evenly
            a, b, c, d = (start * np.sqrt([2, 3, 5, 7])) % 1
            spread, redraw, rarity, drift = 1.5 * 16**a, 0.002 * 400**b, 0.05 * 80**c, d - 0.7
        shares = rarity**ranks / np.sum(rarity**ranks)
        means.append(np.repeat(drift * (ranks - shares @ ranks), n_assets))
        scales.append(spread**ranks / (shares @ spread**ranks))
        transitions.append(((1 - redraw) * np.eye(n_regimes) + redraw * shares).ravel())
    return np.array(means), np.array(scales), np.array(transitions)
