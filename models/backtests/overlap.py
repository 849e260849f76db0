"""Tests on the forecasts from every origin, whose periods overlap.

`span` is the number of origins that one period covers. Periods that far apart share no day, so a
correct model's violations are independent there. Nearer ones come in runs, from one fall.
"""

from functools import lru_cache

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, gammaln, ndtri, owens_t

from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.backtests.dynamics import FEWEST_PERIODS
from regimerisk.models.backtests.nulls import LONGEST_LAG

# The share of violations taken to come from one day's jump, and not from a normal random walk.
JUMP_SHARE = 0.2
RUN_SHAPE = 2  # of the gamma distribution that stands for the length of a run


@lru_cache(maxsize=64)
def inflation(span: int, tail: float) -> float:
    """The variance of the number of violations over the binomial's. It is from 1 to `span`.

    In a normal random walk two periods correlate as the share of days that they have in common.
    Where a jump is the cause, so do their violations.
    """
    shared = np.arange(1, span) / span
    apart = 2 * owens_t(ndtri(tail), np.sqrt((1 - shared) / (1 + shared)))
    in_a_walk = 1 - apart / (tail * (1 - tail))
    return float(1 + 2 * np.sum((1 - JUMP_SHARE) * in_a_walk + JUMP_SHARE * shared))


def count_p(violations: BoolArray, tail: float, span: int) -> float:
    """Two-sided. The null is a Poisson number of runs, with the count's mean and variance."""
    if not violations.size:
        return np.nan
    hits, expected = int(violations.sum()), violations.size * tail
    scale = (1 - tail) * inflation(span, tail) / (1 + RUN_SHAPE)
    rate = expected / (scale * RUN_SHAPE)
    runs = np.arange(max(1, int(rate - 10 * rate**0.5)), rate + 10 * rate**0.5 + 20)
    chances = np.exp(runs * np.log(rate) - rate - gammaln(runs + 1))
    as_few = np.exp(-rate) + chances @ gammainc(runs * RUN_SHAPE, (hits + 0.5) / scale)
    as_many = chances @ gammaincc(runs * RUN_SHAPE, (hits - 0.5) / scale) if hits else 1
    return float(min(2 * as_few, 2 * as_many, 1))


def cluster_p(violations: BoolArray, tail: float, span: int) -> float:
    """One-sided: are violations likelier from origins at which a recent one was already known?"""
    before = np.concatenate([np.zeros((LONGEST_LAG + 1) * span, int), violations.cumsum()])
    warned = before[LONGEST_LAG * span :][: violations.size] > before[: violations.size]
    return _concentration_p(violations, warned, tail, span)


def predictable_p(violations: BoolArray, var: FloatArray, tail: float, span: int) -> float:
    """Two-sided: are violations likelier where VaR is above its median, or where it is not?"""
    if not var.size:
        return np.nan
    high = var > np.median(var) + 1e-9 * np.abs(var).mean()
    sides = [_concentration_p(violations, side, tail, span) for side in (high, ~high)]
    return float(np.minimum(2 * np.min(sides), 1))


def _concentration_p(violations: BoolArray, chosen: BoolArray, tail: float, span: int) -> float:
    """The binomial mid-p of so many violations among `chosen`, on their effective number."""
    hits, days = np.count_nonzero(violations), np.count_nonzero(chosen)
    if violations.size < FEWEST_PERIODS * span or not hits or days in (0, chosen.size):
        return np.nan
    inside, as_one = np.count_nonzero(violations & chosen), inflation(span, tail)
    return float(betainc(inside / as_one + 0.5, (hits - inside) / as_one + 0.5, days / chosen.size))
