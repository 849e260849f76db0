"""The search for the highest of the likelihood's peaks, from deterministic starts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.regimes.em import Problem, climb
from regimerisk.models.regimes.gaussian import raise_to_floor, weighted_moments

# The widest regime's variance over the calmest's, the chance of redrawing the regime on a day,
# the widest regime's share of days over the calmest's, and its mean in standard deviations.
_FIRST_STARTS = (
    (4.0, 0.02, 0.5, -0.05),  # long calm spells and shorter storms
    (1.6, 0.008, 2.0, 0.0),  # a lasting shift in volatility
    (2.7, 0.7, 0.5, 0.0),  # fat tails with little memory
)
_TRIAL_ITERATIONS = 6
_CONTENDER_GAP = 2.0
"""A start this close to the best log-likelihood after its trial is climbed to the top too."""


class Peak(NamedTuple):
    """Where a climb ended."""

    point: FloatArray
    problem: Problem
    objective: float
    n_iterations: int
    converged: bool


def find_peak(problem: Problem, n_starts: int, tolerance: float, max_iterations: int) -> Peak:
    """Give every start a short trial, finish those near the lead, and return the highest."""
    trial_iterations = min(_TRIAL_ITERATIONS, max_iterations)
    trials = [
        Peak(point, problem, *climb(point, problem, tolerance, trial_iterations))
        for point in _starting_points(problem, n_starts)
    ]
    trials.sort(key=lambda trial: -trial.objective)
    best = _finish(trials[0], tolerance, max_iterations)
    for trial in trials[1:]:
        if trial.objective > trials[0].objective - _CONTENDER_GAP:
            peak = _finish(trial, tolerance, max_iterations)
            if peak.objective > best.objective + tolerance:
                best = peak
    return best


def choose_first_regime(peak: Peak, tolerance: float, max_iterations: int) -> Peak:
    """Estimate the starting distribution too, from a peak found with a stationary start.

    The likelihood is linear in that distribution, so its maximum puts all weight on one regime.
    """
    peaks = []
    for regime in range(peak.problem.n_regimes):
        point, problem = peak.point.copy(), peak.problem._replace(first_regime=regime)
        peaks.append(Peak(point, problem, *climb(point, problem, tolerance, max_iterations)))
    best = max(peaks, key=lambda candidate: candidate.objective)
    return best._replace(n_iterations=peak.n_iterations + best.n_iterations)


def _finish(trial: Peak, tolerance: float, max_iterations: int) -> Peak:
    remaining = max_iterations - trial.n_iterations
    if trial.converged or remaining == 0:
        return trial
    objective, n_iterations, converged = climb(trial.point, trial.problem, tolerance, remaining)
    return Peak(trial.point, trial.problem, objective, trial.n_iterations + n_iterations, converged)


def _starting_points(problem: Problem, n_starts: int) -> FloatArray:
    """One point a row. Each regime starts with a multiple of the sample covariance."""
    n_assets, n_days = problem.series.shape
    covariance = weighted_moments(problem.series, np.ones(n_days))[2]
    means, scales, transitions = _start_shapes(problem.n_regimes, n_starts, n_assets)
    covariances = (scales[:, :, None] * covariance.ravel()).reshape(n_starts, -1)
    for start in covariances.reshape(-1, n_assets, n_assets):
        raise_to_floor(start, problem.variance_floor)
    return np.concatenate((means, covariances, transitions), axis=1)


@lru_cache(maxsize=64)
def _start_shapes(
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
