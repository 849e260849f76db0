"""The exponential average by which a book's parts judge recent volatility."""

import numpy as np
import pandas as pd

from regimerisk.models.arrays import FloatArray

DECAY = 0.94
FADING = 0.97
"""What a day leaves of the gap between today's variance and the usual."""


def recent_average(sizes: FloatArray) -> FloatArray:
    """Of days by series whose usual size is one: before each day, and after the last."""
    padded = np.ones((len(sizes) + 1, sizes.shape[1]), order="F")
    padded[1:] = sizes
    return pd.DataFrame(padded, copy=False).ewm(alpha=1 - DECAY, adjust=False).mean().to_numpy()
