"""Correcting a volatility forecast by its own record: the shape of its shocks, and its misses."""

import math
from functools import cache

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray
from regimerisk.models.shock_tables import PROBABILITIES
from regimerisk.models.volatility.skewed_t import skewed_t_table

RECENT_DAYS = 1000
_CREDIBLE_COUNT = 10
_WATCHED_TAILS = (0.01, 0.025, 0.05)


@cache
def _typical_table() -> FloatArray:
    return skewed_t_table(8.0, -0.08)


def blended_table(shocks: FloatArray) -> FloatArray:
    """The latest shocks' quantiles where they are many, fading into a skewed t in the tails.

    A quantile with n shocks beyond it has the weight n / (n + 10).
    """
    shocks = np.sort(shocks[-RECENT_DAYS:])
    beyond = shocks.size * np.minimum(PROBABILITIES, PROBABILITIES[::-1])
    trust = beyond / (beyond + _CREDIBLE_COUNT)
    seen = np.interp(PROBABILITIES, np.linspace(0, 1, shocks.size), shocks)
    typical = _typical_table() * max(float(shocks.std()), 0.1)
    # Sorting restores the order where the trust changes faster than the quantiles do.
    return np.sort(trust * seen + (1 - trust) * typical)


def watched_quantiles() -> FloatArray:
    return np.interp(_WATCHED_TAILS, PROBABILITIES, _typical_table())


@kernel()
def feed_back(
    level: float,
    shock: float,
    quantiles: FloatArray,
    gain: float,
    memory: float,
    width: float = 0.0,
) -> float:
    """The next log factor on volatility: up after a violation, and a little down without one.

    `shock` is the day's residual over its uncorrected volatility. With a `width`, a violation is a
    matter of degree: a logistic curve of the shock's distance from the quantile, in those widths.
    """
    surprise = 0.0
    for i in range(len(_WATCHED_TAILS)):
        tail = _WATCHED_TAILS[i]
        excess = quantiles[i] * math.exp(level) - shock
        violation = (1 + math.tanh(excess / (2 * width))) / 2 if width else int(excess > 0)
        surprise += (violation - tail) / math.sqrt(tail * (1 - tail))
    return memory * level + gain * surprise / len(_WATCHED_TAILS)


@kernel()
def feedback_levels(
    shocks: FloatArray, quantiles: FloatArray, gain: float, memory: float, width: float = 0.0
) -> FloatArray:
    """The log factor before each day, and after the last."""
    levels = np.zeros(shocks.size + 1)
    for t in range(shocks.size):
        levels[t + 1] = feed_back(levels[t], shocks[t], quantiles, gain, memory, width)
    return levels
