"""Scoring functions that rank forecasts. Lower is better."""

import numpy as np

from regimerisk.models.arrays import FloatArray


def pinball_loss(returns: FloatArray, var: FloatArray, tail_probability: float) -> FloatArray:
    """The quantile score of each forecast, in the units of the returns."""
    excess = returns + var
    return (tail_probability - (excess < 0)) * excess


def fissler_ziegel_loss(
    returns: FloatArray, var: FloatArray, es: FloatArray, tail_probability: float
) -> FloatArray:
    """The joint score of VaR and ES whose differences have no unit. NaN unless ES is positive."""
    es = np.where(np.isfinite(es) & (es > 0), es, np.nan)
    return np.asarray(
        (np.maximum(-returns - var, 0) / tail_probability + var) / es + np.log(es) - 1
    )
