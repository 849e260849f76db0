"""The keys of all of a walk's blocks at once.

Each row of data is hashed once, with its position. A stretch's digest is the sum of its rows', so
it costs a subtraction however long the window is.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import IntArray

Words = NDArray[np.uint64]


def stretch_digests(
    columns: Sequence[NDArray[Any]], starts: IntArray, stops: IntArray, seed: int
) -> IntArray:
    """A signed 64-bit hash of the rows from each start to its stop, which is left out."""
    table = np.column_stack(columns).astype(np.float64)
    table[np.isnan(table)] = np.nan  # NaN has many spellings in bits
    sums = _running_sums(np.ascontiguousarray(table).view(np.uint64), np.uint64(seed % 2**64))
    return np.asarray((sums[stops] - sums[starts]).view(np.int64))


def lineages(keys: IntArray) -> IntArray:
    """For each key, a hash of it and all before it."""
    return np.asarray(_running_sums(keys.view(np.uint64)[:, None], np.uint64(0))[1:].view(np.int64))


@kernel()
def _running_sums(words: Words, seed: np.uint64) -> Words:
    sums = np.zeros(words.shape[0] + 1, np.uint64)
    for row in range(words.shape[0]):
        state = _mixed(seed + np.uint64(row))
        for column in range(words.shape[1]):
            state = _mixed(state ^ words[row, column])
        sums[row + 1] = sums[row] + state
    return sums


@kernel()
def _mixed(word: np.uint64) -> np.uint64:
    """A step of SplitMix64 (Steele, Lea and Flood, 2014)."""
    word += np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
