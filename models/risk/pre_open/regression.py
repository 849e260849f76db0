"""The mean and scale of a standardised return, given the night's news, learnt day by day.

Every array is by day, and a day's value uses the outcomes of earlier days only.
"""

from dataclasses import dataclass

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray

MEMORY = 500  # days in which a day's weight falls by a factor of e
MEAN_PRIOR = 20.0  # days' worth of belief that a coefficient is 0
SCALE_PRIOR = 400.0
LARGEST = 4.0  # standard deviations that one day may count for in a fit
RECENT_MEMORY = 20
LEAST_SCALE = 0.5  # of the average scale


@dataclass(frozen=True)
class Adjustment:
    mean: FloatArray
    scale: FloatArray
    explained: FloatArray
    """The recent fall in squared error that the mean gave, out of sample."""


def adjustment(returns: FloatArray, moves: FloatArray, known: BoolArray) -> Adjustment:
    """`returns` and `moves` are in the model's units of scale; only `known` days are learnt."""
    outcomes = np.clip(np.nan_to_num(returns), -LARGEST, LARGEST)
    # The other market may be far calmer or wilder than this series.
    news = moves / _typical(moves**2, moves != 0, MEMORY) ** 0.5
    news = np.clip(news, -2 * LARGEST, 2 * LARGEST)
    yesterday = np.vstack([np.zeros(2), np.c_[news, outcomes][:-1]])
    mean = _predictions(np.c_[news, yesterday], outcomes, known, MEMORY, MEAN_PRIOR)

    errors = np.abs(np.clip(np.nan_to_num(returns) - mean, -LARGEST, LARGEST))
    usual = _past_mean(errors, known, MEMORY)
    recent = _past_mean(errors, known, RECENT_MEMORY) / usual - 1
    # Centred, and of a like spread, as one prior serves all three.
    features = np.c_[np.abs(news) - 0.75, news, recent * 3]
    excess = _predictions(features, errors / usual - 1, known, MEMORY, SCALE_PRIOR)
    scale = usual * np.maximum(1 + excess, LEAST_SCALE)
    gains = known * (outcomes**2 - (outcomes - mean) ** 2)
    return Adjustment(mean, scale, _past_sums(gains, MEMORY))


def _past_sums(values: FloatArray, memory: float) -> FloatArray:
    """The fading sum over the days before each."""
    from scipy.signal import lfilter  # slow to import, and most books have no pre-open VaR

    sums: FloatArray = lfilter([0.0, 1.0], [1.0, -np.exp(-1 / memory)], values, axis=0)
    return sums


def _past_mean(errors: FloatArray, known: BoolArray, memory: float) -> FloatArray:
    """It starts from one day at the mean size of a normal error."""
    weights = known.astype(float)
    total = _past_sums(errors * weights, memory) + np.sqrt(2 / np.pi)
    means: FloatArray = total / (_past_sums(weights, memory) + 1)
    return means


def _typical(squares: FloatArray, counted: BoolArray, memory: float) -> FloatArray:
    """The fading mean through each day itself, whose news is known; 1 until there is some."""
    weights = counted.astype(float)
    total = _past_sums(squares, memory) + squares
    return np.where(total > 0, total / np.maximum(_past_sums(weights, memory) + weights, 1), 1.0)


def _predictions(
    features: FloatArray, outcomes: FloatArray, known: BoolArray, memory: float, prior: float
) -> FloatArray:
    """Each day's ridge regression on the days before it, with fading weights."""
    seen = features * known[:, None]
    gram = _past_sums(seen[:, :, None] * seen[:, None, :], memory)
    cross = _past_sums(seen * outcomes[:, None], memory)
    slopes = np.linalg.solve(gram + prior * np.eye(features.shape[1]), cross[:, :, None])
    predictions: FloatArray = (features * slopes[:, :, 0]).sum(axis=1)
    return predictions
