"""Seeded histories of a correct model, from which tests take their p-values.

Under a correct model violations are independent coin flips, whatever the model is. So one set of
histories serves every model with the same number of periods and the same tail.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import BoolArray, FloatArray, IntArray

REPLICATIONS = 999
FEWEST_REPLICATIONS = 99
SEED = 1
LONGEST_LAG = 5
KEPT_HISTORIES = 12  # every horizon and tail of a series, which the next one may share
KEPT_PICKS = 200  # about as many counts of violations as a panel of series has


@dataclass(frozen=True, eq=False)
class Histories:
    """The violations of several histories, one entry each, ordered by history and then period."""

    count: int
    periods: int
    history: IntArray
    period: IntArray
    depth: FloatArray  # how far into the tail's probability the outcome fell, from 0 to 1

    @classmethod
    def observed(cls, depths: FloatArray | BoolArray) -> Self:
        [period] = depths.nonzero()
        history = np.zeros(period.size, np.int64)
        return cls(1, depths.size, history, period, depths[period].astype(float))

    @cached_property
    def violations(self) -> IntArray:
        return np.bincount(self.history, minlength=self.count)

    @cached_property
    def bounds(self) -> IntArray:
        """Where each history's entries start, and where the last one's end."""
        return np.concatenate([[0], self.violations.cumsum()])


@lru_cache(maxsize=KEPT_HISTORIES)
def correct_histories(periods: int, tail_probability: float) -> Histories:
    """One long run of coin flips, drawn as the gaps between violations, and cut into histories."""
    generator = np.random.default_rng(SEED)
    expected = REPLICATIONS * periods * tail_probability
    waits = generator.standard_exponential(int(expected + 10 * expected**0.5) + 10)
    clock = np.ceil(waits / -np.log1p(-tail_probability)).astype(np.int64).cumsum() - 1
    history, period = np.divmod(clock[clock < REPLICATIONS * periods], periods)
    return Histories(REPLICATIONS, periods, history, period, generator.random(period.size))


def resampled_sums(values: FloatArray, draws: int) -> FloatArray:
    """Bootstrap sums of `draws` picks from each row of `values`, with the same picks for all."""
    return np.asarray(_sums_of(np.ascontiguousarray(values), _picks(values.shape[1], draws)))


@lru_cache(maxsize=KEPT_PICKS)
def _picks(choices: int, draws: int) -> NDArray[np.unsignedinteger]:
    picks = np.random.default_rng(SEED).integers(choices, size=(REPLICATIONS, draws))
    return picks.T.astype(np.min_scalar_type(choices), order="C")


@kernel(nogil=True)
def _sums_of(values: FloatArray, picks: NDArray[np.unsignedinteger]) -> FloatArray:
    sums = np.zeros((values.shape[0], picks.shape[1]))
    for row in range(values.shape[0]):
        for draw in range(picks.shape[0]):
            for replication in range(picks.shape[1]):
                sums[row, replication] += values[row, picks[draw, replication]]
    return sums


def simulated_p_value(statistic: float, null: FloatArray) -> float:
    """The share of draws at least as large, counting the observed one. NaN draws are left out."""
    draws = null.size - np.count_nonzero(np.isnan(null))
    if np.isnan(statistic) or draws < FEWEST_REPLICATIONS:
        return np.nan
    as_large = np.count_nonzero(null >= statistic - 1e-7 * abs(statistic))
    return float((1 + as_large) / (1 + draws))
