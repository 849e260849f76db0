"""Is one model's lower loss more than luck? Losses are on the same dates for every model.

`span` is the number of neighbouring losses that one period covers: 1 unless periods overlap.
"""

import numpy as np
from scipy.special import stdtr

from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.backtests.coverage import UNDEFINED, Outcome
from regimerisk.models.backtests.dynamics import FEWEST_PERIODS
from regimerisk.models.backtests.nulls import resampled_sums, simulated_p_value

# Differences under this share of the losses are rounding.
TIE = 1e-10


def loss_ranks(losses: FloatArray) -> IntArray:
    """From 1 for the lowest mean of `losses`, which is models by periods. Ties share a rank."""
    if len(losses) == 1:
        return np.ones(1, np.int64)
    means = losses.mean(axis=1)
    return np.asarray(1 + (means < means[:, None] - TIE * np.abs(means)).sum(axis=1))


def diebold_mariano(losses: FloatArray, rival: FloatArray, span: int = 1) -> Outcome:
    """The t statistic of the mean difference, two-sided, with a Newey-West standard error."""
    if (size := losses.size) < FEWEST_PERIODS * span:
        return UNDEFINED
    differences, rounding = losses - rival, TIE * np.abs(rival).mean()
    if np.abs(differences).max() <= rounding:
        return Outcome(0.0, 1.0)
    centred, width = differences - differences.mean(), _memory(size, span)
    # Squared moving sums weigh the autocovariances as Bartlett's kernel does.
    variance = np.sum(np.convolve(centred, np.ones(width)) ** 2) / (width * size**2)
    if variance <= rounding**2:
        return UNDEFINED
    statistic = float(differences.mean() / variance**0.5)
    return Outcome(statistic, float(2 * stdtr(1.5 * size / width, -abs(statistic))))


def confidence_set_p_values(losses: FloatArray, span: int = 1) -> FloatArray:
    """The model confidence set by the range statistic, with a circular block bootstrap.

    `losses` is models by periods. The set at a level holds the models with a larger p-value.
    """
    models, size = losses.shape
    if size < FEWEST_PERIODS * span:
        return np.full(models, np.nan)
    if models == 1:
        return np.ones(1)
    means = losses.mean(axis=1)
    noise = _resampled_means(losses - means[:, None], _memory(size, span))
    noise = noise[:, None] - noise
    errors = np.sqrt(np.mean(noise**2, axis=2))
    errors = np.maximum(errors, TIE * np.abs(losses).mean() + np.finfo(float).tiny)
    scores, noise = (means[:, None] - means) / errors, noise / errors[:, :, None]
    p_values, left, largest = np.ones(models), np.arange(models), 0.0
    while (loss_ranks(means[left, None]) > 1).any():
        among = np.ix_(left, left)
        worst = scores[among].max(axis=1)
        largest = max(largest, simulated_p_value(worst.max(), noise[among].max(axis=(0, 1))))
        p_values[left[worst == worst.max()]] = largest
        left = left[worst < worst.max()]
    return p_values


def _memory(size: int, span: int) -> int:
    """The losses that may depend on each other: the cube root of the periods that fit in."""
    return span * int(np.ceil((size / span) ** (1 / 3)))


def _resampled_means(losses: FloatArray, width: int) -> FloatArray:
    size = losses.shape[1]
    running = np.concatenate([losses, losses[:, :width]], axis=1).cumsum(axis=1)
    block_means = (running[:, width:] - running[:, :-width]) / width
    return resampled_sums(block_means, size // width) / (size // width)
