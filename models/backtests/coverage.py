"""Tests on the sequence of violations: are there as many as promised, and do they cluster?"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, chdtrc, gammaln, xlogy

from regimerisk.models.arrays import BoolArray, FloatArray, IntArray

BASEL_OBSERVATIONS = 250


class Outcome(NamedTuple):
    """A test's result. Both numbers are NaN when the data can't support the test."""

    statistic: float
    p_value: float


UNDEFINED = Outcome(np.nan, np.nan)


def chi_squared(statistic: float, degrees: int) -> Outcome:
    return Outcome(max(statistic, 0.0), float(chdtrc(degrees, max(statistic, 0.0))))


@lru_cache(maxsize=32)
def binomial_probabilities(periods: int, tail_probability: float) -> FloatArray:
    """A correct model's chance of each number of violations, from 0 to `periods`."""
    counts = np.arange(periods + 1)
    terms = counts * np.log(tail_probability) - gammaln(counts + 1)
    others = counts * np.log1p(-tail_probability) - gammaln(counts + 1)
    return np.asarray(np.exp(gammaln(periods + 1) + terms + others[::-1]))


def binomial(violations: BoolArray, tail_probability: float) -> Outcome:
    """The exact two-sided test: the chance of a number of violations no likelier than this."""
    if not violations.size:
        return UNDEFINED
    chances, hits = binomial_probabilities(violations.size, tail_probability), int(violations.sum())
    return Outcome(hits, float(min(chances[chances <= chances[hits] * (1 + 1e-7)].sum(), 1)))


def kupiec(violations: BoolArray, tail_probability: float) -> Outcome:
    """The proportion-of-failures likelihood ratio of Kupiec (1995)."""
    if not violations.size:
        return UNDEFINED
    hits = np.count_nonzero(violations)
    misses = violations.size - hits
    promised = xlogy(hits, tail_probability) + xlogy(misses, 1 - tail_probability)
    return chi_squared(2 * (_best_log_likelihood(violations) - promised), 1)


def independence(violations: BoolArray) -> Outcome:
    """Christoffersen's (1998) test against a first-order Markov chain of violations."""
    if violations.size < 2:
        return UNDEFINED
    before, after = violations[:-1], violations[1:]
    markov = _best_log_likelihood(after[before]) + _best_log_likelihood(after[~before])
    return chi_squared(2 * (markov - _best_log_likelihood(after)), 1)


def conditional_coverage(violations: BoolArray, tail_probability: float) -> Outcome:
    """Christoffersen's (1998) joint test: the sum of the two ratios above."""
    if violations.size < 2:
        return UNDEFINED
    total = kupiec(violations, tail_probability).statistic + independence(violations).statistic
    return chi_squared(total, 2)


def traffic_light(violations: BoolArray, tail_probability: float) -> str | None:
    """The Basel Committee's (1996) zone for the latest 250 observations, or all if fewer.

    Yellow starts where the binomial distribution function reaches 95%, and red at 99.99%. No
    violation at all is green, although in a short sample it can pass the first of those marks.
    """
    latest = violations[-BASEL_OBSERVATIONS:]
    if not latest.size:
        return None
    probability = bdtr(int(latest.sum()), latest.size, tail_probability)
    if probability < 0.95 or not latest.any():
        return "green"
    return "yellow" if probability < 0.9999 else "red"


def best_log_likelihood(hits: IntArray | int, trials: IntArray | int) -> FloatArray:
    """Of `hits` in `trials` coin flips, at the rate observed. Arrays broadcast."""
    misses, count = trials - hits, np.maximum(trials, 1)
    return np.asarray(xlogy(hits, hits / count) + xlogy(misses, misses / count))


def _best_log_likelihood(violations: BoolArray) -> float:
    hits = np.count_nonzero(violations)
    counts = (hits, violations.size - hits)
    return sum((count * math.log(count / violations.size) for count in counts if count), 0.0)
