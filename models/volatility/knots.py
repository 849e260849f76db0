"""A shock's table from a few of its quantiles, which is how the pool's shapes are shipped."""

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.shock_tables import SCORE_LIMIT, SCORES

KNOT_SCORES = np.linspace(-3.2, 3.2, 17)
"""The normal scores of the quantiles."""


def table_from_knots(knots: FloatArray) -> FloatArray:
    """Linear in the inverse hyperbolic sine, so that the tails go on growing exponentially."""
    values = np.arcsinh(knots)
    reach = (SCORE_LIMIT - KNOT_SCORES[-1]) / (KNOT_SCORES[-1] - KNOT_SCORES[-3])
    lowest = values[0] - reach * (values[2] - values[0])
    highest = values[-1] + reach * (values[-1] - values[-3])
    scores = np.concatenate(([-SCORE_LIMIT], KNOT_SCORES, [SCORE_LIMIT]))
    return np.sinh(np.interp(SCORES, scores, np.concatenate(([lowest], values, [highest]))))
