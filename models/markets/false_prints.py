"""Closes that leap away and are back a day later, measured in the series' own volatility.

The next close settles each verdict, and nothing after it is used.
"""

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.markets.calendar import Days

VOLATILITY_DAYS = 60
FEWEST_MOVES = 20
TRIMMED_MOVES = 2  # the largest are left out, so that one false print does not hide the next
REMAINDER = 0.25  # the share of the larger of the two log moves that may be left, either way
SMALLEST_SPIKE = 0.02  # a pegged rate or a bill fund can truly move many of its tiny volatilities
LONGEST_PAUSE = np.timedelta64(5, "D")  # between two closes, as over Easter
FALSE_RATE_VOLATILITIES = 6.0
UNIT_FACTOR = 50  # no market moves so far and back; pence for pounds is a factor of 100


def volatility_before(closes: FloatArray, rows: IntArray) -> FloatArray:
    """The daily volatility up to the close before each of `rows`, or NaN after too few moves.

    It is that of a normal law with the same mean absolute log return. Unchanged days don't count.
    """
    moves = np.abs(np.diff(np.log(closes), prepend=np.nan))
    moved = np.flatnonzero(moves > 0)
    padded = np.append(np.zeros(VOLATILITY_DAYS), moves[moved])
    seen = np.searchsorted(moved, rows)
    windows = np.sort(padded[seen[:, None] + np.arange(VOLATILITY_DAYS)], axis=1)
    counted = np.where(seen >= FEWEST_MOVES, np.minimum(seen, VOLATILITY_DAYS), np.nan)
    mean_move = windows[:, :-TRIMMED_MOVES].sum(axis=1) / (counted - TRIMMED_MOVES)
    volatility: FloatArray = np.sqrt(np.pi / 2) * mean_move
    return volatility


def has_near_neighbours(days: Days) -> BoolArray:
    """By close: whether there is one before it and one after it, both within `LONGEST_PAUSE`."""
    is_near = np.diff(days) <= LONGEST_PAUSE
    result = np.zeros(len(days), dtype=np.bool_)
    result[1:-1] = is_near[:-1] & is_near[1:]
    return result


def reversed_moves(days: Days, closes: FloatArray) -> FloatArray:
    """By close: the smaller of the log moves to it and back, or 0 if the next doesn't undo it."""
    there = np.diff(np.log(closes), prepend=np.nan)
    back = np.roll(there, -1)
    undone = np.abs(there + back) <= REMAINDER * np.maximum(np.abs(there), np.abs(back))
    smaller = np.minimum(np.abs(there), np.abs(back))
    return np.where(undone & has_near_neighbours(days), smaller, 0.0)


def spike_sizes(days: Days, closes: FloatArray) -> FloatArray:
    """By close: its reversed move in daily volatilities. It is 0 if small, or too early to say."""
    moves = reversed_moves(days, closes)
    rows = np.flatnonzero(moves >= SMALLEST_SPIKE)
    sizes = np.zeros(len(closes))
    sizes[rows] = np.nan_to_num(moves[rows] / volatility_before(closes, rows))
    return sizes


def slips_of_unit(days: Days, closes: FloatArray) -> BoolArray:
    """By close: whether it is in another unit than both of its neighbours."""
    return without_recoveries(reversed_moves(days, closes) > np.log(UNIT_FACTOR))


def without_recoveries(is_false: BoolArray) -> BoolArray:
    """Clear each close that follows a false print: it is the true level, though between two."""
    is_false = is_false.copy()
    for row in np.flatnonzero(is_false):
        is_false[row] = not is_false[row - 1]
    return is_false


def false_rates(days: Days, closes: FloatArray) -> BoolArray:
    """By close of an exchange rate: whether the closes alone show it to be a false print."""
    return without_recoveries(spike_sizes(days, closes) > FALSE_RATE_VOLATILITIES)
