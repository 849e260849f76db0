"""Standard errors of a Gaussian hidden Markov model, from the observed information.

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

_RELATIVE_STEP = 1e-4
_UNSEEN_TRANSITIONS = 0.01
"""A transition expected fewer times than this in the whole sample lies on the boundary."""


@dataclass(frozen=True)
class StandardErrors:
    """Each has the shape and units of the estimate of the same name.

    An estimate on a boundary (a transition never made, a covariance on its floor) is held fixed
    and has NaN. All are NaN when the fit is not at a strict maximum.
    """

    means: FloatArray
    covariances: FloatArray
    volatilities: FloatArray
    transition_matrix: FloatArray
    expected_durations: FloatArray
    stationary_probabilities: FloatArray


def standard_errors(
    point: FloatArray, problem: Problem, floored: BoolArray, scales: FloatArray
) -> StandardErrors:
    """The errors at the peak `point`, for series that were divided by `scales`."""
    steps = _free_steps(point, problem, floored)
    changes = [_score(point + step, problem) - _score(point - step, problem) for step in steps]
    information = -0.5 * steps @ np.array(changes).T
    try:
        factor = np.linalg.cholesky(0.5 * (information + information.T))
        loadings = np.linalg.solve(factor, steps)  # the covariance is loadings' loadings
    except np.linalg.LinAlgError:
        loadings = np.full_like(steps, np.nan)

    _, covariances, transition_matrix = unpack(point, problem)
    n = problem.n_regimes
    mean_errors, covariance_errors, transition_errors = unpack(_length(loadings), problem)
    share_loadings = (
        stationary_distribution(transition_matrix)
        @ loadings[:, -n * n :].reshape(-1, n, n)
        @ fundamental_matrix(transition_matrix)
    )
    volatilities = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return StandardErrors(
        means=mean_errors * scales,
        covariances=covariance_errors * np.outer(scales, scales),
        volatilities=np.diagonal(covariance_errors, axis1=1, axis2=2) / (2 * volatilities) * scales,
        transition_matrix=transition_errors,
        expected_durations=np.diag(transition_errors) / (1 - np.diag(transition_matrix)) ** 2,
        stationary_probabilities=_length(share_loadings),
    )


def _length(loadings: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(loadings, axis=0)
    return np.where(lengths > 0, lengths, np.nan)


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
            if j != likeliest and counts[k, j] > _UNSEEN_TRANSITIONS:
                row = new_step()[2][k]
                row[j], row[likeliest] = transition_matrix[k, j], -transition_matrix[k, j]
    return _RELATIVE_STEP * np.array(steps)


def _score(point: FloatArray, problem: Problem) -> FloatArray:
    """The gradient of the objective, penalty included, in every entry of `point`."""
    means, covariances, transition_matrix = unpack(point, problem)
    smoothed, counts = smooth(point, problem)
    score = np.empty(point.size)
    mean_score, covariance_score, transition_score = unpack(score, problem)
    identity = np.eye(means.shape[1])
    for k, precision in enumerate(np.linalg.inv(covariances)):
        days, mean, covariance = weighted_moments(problem.series, smoothed[k])
        miss = mean - means[k]
        excess = days * (covariance + miss[:, None] * miss - covariances[k])
        excess += problem.shrinkage_days * (identity - covariances[k])
        mean_score[k] = days * precision @ miss
        covariance_score[k] = 0.5 * precision @ excess @ precision
    transition_score[:] = counts / transition_matrix
    if problem.first_regime == STATIONARY:
        transition_score += stationary_start_score(transition_matrix, smoothed[:, 0].copy())
    return score
