"""Standard errors at a minimum within bounds."""

from collections.abc import Callable

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.volatility.optimiser import Objective, hessian

_STEP = 1e-7


def standard_errors(
    objective: Objective,
    point: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    estimates: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """The errors of `estimates(point)`, from the observed information by the delta method.

    Coordinates on a bound are held there, and an estimate that depends on no others has NaN. All
    are NaN if the point is not a strict minimum.
    """
    free = (point > lower + _STEP) & (point < upper - _STEP)
    information = hessian(objective, point, objective(point)[1], upper, free)[np.ix_(free, free)]
    values = estimates(point)
    try:
        factor = np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        return np.full(values.shape, np.nan)
    moved = np.array([estimates(near) for near in point + _STEP * np.eye(point.size)[free]])
    jacobian = (moved.reshape(free.sum(), values.size) - values.ravel()) / _STEP
    errors = np.linalg.norm(np.linalg.solve(factor, jacobian), axis=0).reshape(values.shape)
    return np.where(errors > 0, errors, np.nan)
