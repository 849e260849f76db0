"""The filter-based EM's estimates step by step (Zhu, Xie, Ching and Siu, 2016, Figure 1)."""

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.regimes.robust_filter import _Climb, _climb, _expect, _starts


def estimates_by_iteration(
    log_returns: FloatArray, n_regimes: int, n_iterations: int, step: float
) -> tuple[FloatArray, FloatArray]:
    """Drifts and rate matrices, with the iteration first, on returns that have been fitted.

    They are those of the start that is highest after `n_iterations`. Units and the order of the
    regimes are as in `fit_robust_filter`.
    """
    centres, scales = log_returns.mean(axis=0), log_returns.std(axis=0)
    scores = (log_returns - centres) / scales
    variances, components = np.linalg.eigh(scores.T @ scores / len(scores))
    whitened = (scores @ components / np.sqrt(variances))[:, ::-1]
    loadings = (scales[:, None] * components * np.sqrt(variances))[:, ::-1]

    paths = [[_Climb(start, _expect(whitened, start))] for start in _starts(whitened, n_regimes)]
    for path in paths:
        for iteration in range(1, n_iterations + 1):
            path.append(_climb(whitened, path[-1], iteration))
    best = max(paths, key=lambda path: path[-1].expectations.log_likelihood)
    means, covariances, transitions = map(
        np.array, zip(*(climb.parameters for climb in best), strict=True)
    )
    order = np.square(means[-1]).sum(axis=1).argsort(kind="stable")
    convexity = ((loadings @ covariances) * loadings).sum(axis=-1)[:, None] / 2
    drifts = (centres + means[:, order] @ loadings.T + convexity) / step
    return drifts, (transitions[:, order][:, :, order] - np.eye(n_regimes)) / step
