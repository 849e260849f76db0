"""Drawing regimes for simulated paths."""

import numpy as np

from regimerisk.models.arrays import FloatArray, IntArray


def draw(probabilities: FloatArray, rng: np.random.Generator) -> IntArray:
    """One column for each row of `probabilities`."""
    remainder, columns = rng.random(len(probabilities)), np.zeros(len(probabilities), np.int64)
    for column in probabilities.T[:-1]:
        remainder -= column
        columns += remainder >= 0
    return columns
