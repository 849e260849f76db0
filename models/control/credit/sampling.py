"""The random draws and the summaries that the simulations share."""

import math
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.control.draws import draw


class Estimate(NamedTuple):
    """A Monte Carlo mean."""

    mean: float
    standard_error: float


def estimate(samples: FloatArray) -> Estimate:
    return Estimate(float(samples.mean()), float(samples.std(ddof=1)) / math.sqrt(samples.size))


def draw_moves(
    regimes: IntArray, rates: FloatArray, scales: FloatArray, rng: np.random.Generator
) -> IntArray:
    """The next regimes, when each path moves with its row of `rates` times its scale."""
    probabilities = rates * scales[:, None]
    probabilities[np.arange(regimes.size), regimes] += 1
    return draw(probabilities, rng)
