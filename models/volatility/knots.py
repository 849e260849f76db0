"""A shock's table from a few of its quantiles, which is how the pool's shapes are shipped."""

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.shock_tables import PROBABILITIES, SCORE_LIMIT, SCORES

KNOT_SCORES = np.linspace(-3.2, 3.2, 17)
"""The normal scores of the quantiles."""
_RARE = int(np.searchsorted(PROBABILITIES, 0.0025))


def table_from_knots(knots: FloatArray) -> FloatArray:
    """Linear in the inverse hyperbolic sine, so that the tails go on growing exponentially."""
    values = np.arcsinh(knots)
    reach = (SCORE_LIMIT - KNOT_SCORES[-1]) / (KNOT_SCORES[-1] - KNOT_SCORES[-3])
    lowest = values[0] - reach * (values[2] - values[0])
    highest = values[-1] + reach * (values[-1] - values[-3])
    scores = np.concatenate(([-SCORE_LIMIT], KNOT_SCORES, [SCORE_LIMIT]))
    return np.sinh(np.interp(SCORES, scores, np.concatenate(([lowest], values, [highest]))))


def with_cubic_tail(table: FloatArray) -> FloatArray:
    """Below its 0.25% quantile, the inverse cubic law of daily returns (Gopikrishnan et al., 1998).

    So far out, a sample of surviving stocks shows too few of the falls.
    """
    tail = table[_RARE] * np.cbrt(PROBABILITIES[_RARE] / PROBABILITIES[:_RARE])
    return np.append(tail, table[_RARE:])
