"""Standard errors of a hidden Markov model, from the observed information.

The score is exact, by Fisher's identity, and the information is its central difference.
"""

from dataclasses import dataclass

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.regimes.em import STATIONARY, Problem, smooth, unpack
from regimerisk.models.regimes.gaussian import weighted_moments
from regimerisk.models.regimes.markov import (
    fundamental_matrix,
    stationary_distribution,
    stationary_start_score,
)

RELATIVE_STEP = 1e-4
UNSEEN_TRANSITIONS = 0.01
"""A transition expected fewer times than this in the whole sample lies on the boundary."""


@dataclass(frozen=True)
class ChainErrors:
    """The standard errors of the hidden chain's estimates of the same names."""

    transition_matrix: FloatArray
    expected_durations: FloatArray
    stationary_probabilities: FloatArray


@dataclass(frozen=True)
class StandardErrors(ChainErrors):
    """Each has the shape and units of the estimate of the same name.

    An estimate on a boundary (a transition never made, a covariance on its floor) is held fixed
    and has NaN. All are NaN when the fit is not at a strict maximum.
    """

    means: FloatArray
    covariances: FloatArray
    volatilities: FloatArray


def standard_errors(
    point: FloatArray, problem: Problem, floored: BoolArray, scales: FloatArray
) -> StandardErrors:
    """The errors at the peak `point`, for series that were divided by `scales`."""
    steps = _free_steps(point, problem, floored)
    loadings = error_loadings(
        steps, _scores(point + steps, problem) - _scores(point - steps, problem)
    )
    _, covariances, transition_matrix = unpack(point, problem)
    n = problem.n_regimes
    mean_errors, covariance_errors, _ = unpack(error_sizes(loadings), problem)
    transitions, durations, shares = chain_errors(
        transition_matrix, loadings[:, -n * n :].reshape(-1, n, n)
    )
    volatilities = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return StandardErrors(
        means=mean_errors * scales,
        covariances=covariance_errors * np.outer(scales, scales),
        volatilities=np.diagonal(covariance_errors, axis1=1, axis2=2) / (2 * volatilities) * scales,
        transition_matrix=transitions,
        expected_durations=durations,
        stationary_probabilities=shares,
    )


def error_loadings(steps: FloatArray, score_changes: FloatArray) -> FloatArray:
    """A matrix L such that L'L is the covariance of the estimates; NaN off a strict maximum.

    Each row of `score_changes` is the score at the peak plus that row of `steps`, less the score
    at the peak minus it.
    """
    information = -0.5 * steps @ score_changes.T
    try:
        return np.linalg.solve(np.linalg.cholesky(0.5 * (information + information.T)), steps)
    except np.linalg.LinAlgError:
        return np.full_like(steps, np.nan)


def error_sizes(loadings: FloatArray) -> FloatArray:
    """The standard errors that `loadings` stand for; NaN for what was held fixed."""
    lengths = np.sqrt(np.square(loadings).sum(axis=0))
    return np.where(lengths > 0, lengths, np.nan)


def chain_errors(
    transition_matrix: FloatArray, loadings: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The errors of the transitions, the expected durations and the stationary probabilities."""
    errors = error_sizes(loadings)
    shares = stationary_distribution(transition_matrix)
    return (
        errors,
        errors.diagonal() / (1 - transition_matrix.diagonal()) ** 2,
        error_sizes(shares @ loadings @ fundamental_matrix(transition_matrix)),
    )


def _free_steps(point: FloatArray, problem: Problem, floored: BoolArray) -> FloatArray:
    """One small move a row for each free parameter, keeping symmetry and the rows' sums."""
    _, covariances, transition_matrix = unpack(point, problem)
    counts = smooth(point, problem)[1]
    smallest_variances = np.linalg.eigvalsh(covariances)[:, 0]
    steps: list[FloatArray] = []

    def new_step() -> tuple[FloatArray, FloatArray, FloatArray]:
        steps.append(np.zeros(point.size))
        return unpack(steps[-1], problem)

    for k, variance in enumerate(smallest_variances):
        for i in range(covariances.shape[1]):
            new_step()[0][k, i] = np.sqrt(variance)
            for j in range(0 if floored[k] else i + 1):
                covariance = new_step()[1][k]
                covariance[i, j] = covariance[j, i] = variance
        likeliest = np.argmax(transition_matrix[k])
        for j in range(problem.n_regimes):
            if j != likeliest and counts[k, j] > UNSEEN_TRANSITIONS:
                row = new_step()[2][k]
                row[j], row[likeliest] = transition_matrix[k, j], -transition_matrix[k, j]
    return RELATIVE_STEP * np.array(steps)


def _scores(points: FloatArray, problem: Problem) -> FloatArray:
    """The gradient of the objective, penalty included, in every entry of each row of `points`."""
    count, n, n_assets = len(points), problem.n_regimes, problem.series.shape[0]
    days, misses = np.empty((count, n, 1, 1)), np.empty((count, n, n_assets, 1))
    spreads, transition_scores = np.empty((count, n, n_assets, n_assets)), np.empty((count, n, n))
    for row, point in enumerate(points):
        transition_matrix = point[-n * n :].reshape(n, n)
        smoothed, counts = smooth(point, problem)
        for k in range(n):
            moments = weighted_moments(problem.series, smoothed[k])
            days[row, k], misses[row, k, :, 0], spreads[row, k] = moments
        transition_scores[row] = counts / transition_matrix
        if problem.first_regime == STATIONARY:
            first_day = smoothed[:, 0].copy()
            transition_scores[row] += stationary_start_score(transition_matrix, first_day)
    misses -= points[:, : n * n_assets].reshape(misses.shape)
    covariances = points[:, n * n_assets : -n * n].reshape(spreads.shape)
    precisions = np.linalg.inv(covariances)
    excess = days * (spreads + misses * misses.swapaxes(2, 3) - covariances)
    excess += problem.shrinkage_days * (np.eye(n_assets) - covariances)
    parts = days * precisions @ misses, 0.5 * precisions @ excess @ precisions, transition_scores
    return np.concatenate([part.reshape(count, -1) for part in parts], axis=1)
