"""The sum of the next h returns of one asset, given today's regime.

Given the number of days spent in each regime the sum is normal, so its law is a mixture over those
counts (Hardy 2001). Where they are too many to list, its characteristic function is still a
product of h small matrices, and gives the law as a cosine series (Fang and Oosterlee 2008).
"""

import math

import numpy as np

from regimerisk.models.arrays import FloatArray

_DEVIATIONS = 8.5
"""A normal density, and its characteristic function, are at rounding level this far out."""


def occupancy_counts(
    transition_matrix: FloatArray, horizon_days: int
) -> tuple[FloatArray, FloatArray]:
    """Each way to share the next days among the regimes, and its probability.

    Returns the days (ways, regimes) and the probabilities (today's regime, ways). Beyond one day,
    the work grows as (horizon_days + 1) ** (regimes - 1).
    """
    n = len(transition_matrix)
    if horizon_days == 1:
        return np.eye(n), transition_matrix.copy()
    base = horizon_days + 1
    size = base ** (n - 1)
    strides = [0, *(base**k for k in range(n - 1))]  # a cell's digits count regimes 1, 2, ...
    mass = np.zeros((n, n, size))  # today's regime, the latest regime, the cell
    mass[:, :, 0] = np.eye(n)
    for _ in range(horizon_days):
        moved = transition_matrix.T @ mass
        for regime, stride in enumerate(strides):
            mass[:, regime, :stride] = 0.0
            mass[:, regime, stride:] = moved[:, regime, : size - stride]
    days = np.zeros((size, n))
    days[:, 1:] = np.arange(size)[:, None] // np.array(strides[1:]) % base
    days[:, 0] = horizon_days - days.sum(axis=1)
    possible = days[:, 0] >= 0
    return days[possible], np.ascontiguousarray(mass.sum(axis=1)[:, possible])


def cosine_coefficients(
    transition_matrix: FloatArray, means: FloatArray, volatilities: FloatArray, horizon_days: int
) -> tuple[FloatArray, float, float]:
    """E[cos(k pi (sum - low) / (high - low))] for k = 0, 1, ..., with `low` and `high`.

    The coefficients have shape (today's regime, terms). The interval and the number of terms
    leave out less than rounding error.
    """
    reach = _DEVIATIONS * math.sqrt(horizon_days) * volatilities.max()
    low, high = horizon_days * means.min() - reach, horizon_days * means.max() + reach
    top_frequency = _DEVIATIONS / (math.sqrt(horizon_days) * volatilities.min())
    frequencies = np.arange(0.0, top_frequency, math.pi / (high - low))
    one_day = np.exp(
        1j * np.outer(means, frequencies) - 0.5 * np.outer(volatilities, frequencies) ** 2
    )
    characteristic = np.ones_like(one_day)
    for _ in range(horizon_days):
        characteristic = transition_matrix @ (one_day * characteristic)
    coefficients = (characteristic * np.exp(-1j * frequencies * low)).real
    return np.ascontiguousarray(coefficients), float(low), float(high)
