"""The signals of the pooled stock model: exponential averages, each over its own slow average.

They are ratios, so one set of coefficients suits a quiet stock and a wild one. A day is left out of
the stock's own averages as far as it held an earnings report, and out of any whose input it lacks.
"""

import math

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray
from regimerisk.models.volatility.reactions import REPORT_DECAY, USUAL_HALF_LIFE, shrunk_size

HAS_RANGES, HAS_VOLUME, HAS_INDEX, HAS_DATES = 1, 2, 4, 8
"""A day's case is the sum of those that hold. Each case has its own coefficients."""
N_CASES = 16
SIGNALS = (
    *("constant", "size_1.5", "size_5", "size_20", "size_60"),
    *("return_3", "return_15", "return_60", "after_report", "trend"),
    *("range_1.5", "range_5", "range_20", "range_60", "volume_1", "volume_5"),
    *("index_size_1.5", "index_size_5", "index_size_20", "index_size_60"),
    *("index_return_3", "index_return_15"),
)
"""Each with its half-life in days. One whose input is missing is zero."""
USUAL, REACTION, CASE, FIRST_SIGNAL = range(4)
"""The columns of `read_signals`."""
_WIDTH = FIRST_SIGNAL + len(SIGNALS)

_LADDER = (1.5, 5.0, 20.0, 60.0, USUAL_HALF_LIFE)
_HALF_LIVES_BY_INPUT = (
    _LADDER,  # the size of the return
    _LADDER,  # the range
    _LADDER,  # the size of the index's move
    (1.0, 5.0, 60.0),  # log volume
    (3.0, 15.0, 60.0),  # the return
    (3.0, 15.0),  # the index's return
    (2.0,),  # the size of a reaction
    (USUAL_HALF_LIFE,),  # the size of the three-day average return, which trends enlarge
)
_COUNTS = [len(half_lives) for half_lives in _HALF_LIVES_BY_INPUT]
_STARTS = np.cumsum([0, *_COUNTS])
_SIZE, _RANGE, _INDEX_SIZE, _VOLUME, _RETURN, _INDEX_RETURN, _AFTER, _TREND, _END = _STARTS.tolist()
_DECAYS = 0.5 ** (1 / np.concatenate(_HALF_LIVES_BY_INPUT))
_FLOOR = 0.05
"""Added to a ratio before its logarithm, so that a run of unchanged prices leaves some risk."""
_LIMIT = 2.0
"""Of the signals that are not logarithms of ratios."""


def empty_state() -> FloatArray:
    """The averages and their weights. The last column is the reactions' total and count."""
    return np.zeros((2, _END + 1))


@kernel(error_model="numpy")
def read_signals(
    state: FloatArray,
    log_returns: FloatArray,
    log_ranges: FloatArray,
    reports: FloatArray,
    inputs: FloatArray,
) -> FloatArray:
    """Move `state` through the days, and give a row for each close.

    The columns of `inputs` are whether a coming report is known, log volume, and the index's log
    return and the size of its move. NaN is unknown. A row holds the usual day's size, the expected
    reaction's, the case and the signals; it is all zero while the price has never moved.
    """
    rows = np.zeros((log_returns.size, _WIDTH))
    for t in range(log_returns.size):
        size, held = abs(log_returns[t]), reports[t]
        _average(state, _SIZE, _RANGE, size, 1 - held)
        _average(state, _RANGE, _INDEX_SIZE, log_ranges[t], (1 - held) * (log_ranges[t] > 0))
        _average(state, _INDEX_SIZE, _VOLUME, inputs[t, 3], 1.0)
        _average(state, _VOLUME, _RETURN, inputs[t, 1], 1 - held)
        _average(state, _RETURN, _INDEX_RETURN, log_returns[t], 1 - held)
        _average(state, _INDEX_RETURN, _AFTER, inputs[t, 2], 1.0)
        _average(state, _AFTER, _TREND, held * size, 1.0)
        _average(state, _TREND, _END, abs(state[0, _RETURN]), 1.0)
        if held > 0:
            kept = REPORT_DECAY**held
            state[0, _END] = kept * state[0, _END] + held * size
            state[1, _END] = kept * state[1, _END] + held
        usual = state[0, _SIZE + 4]
        if not usual > 0:
            continue

        case, at = HAS_DATES if inputs[t, 0] > 0 else 0, FIRST_SIGNAL
        rows[t, at] = 1.0
        _ladder(state, _SIZE, rows, t, at + 1)
        for k in range(3):
            rows[t, at + 5 + k] = _limited(state[0, _RETURN + k] / usual)
        rows[t, at + 8] = math.log1p(state[0, _AFTER] / usual)
        rows[t, at + 9] = math.log(_FLOOR + 2.5 * state[0, _TREND] / usual)
        if _is_known(state, _RANGE + 1, 1) and _is_known(state, _RANGE + 4, 4):
            case += HAS_RANGES
            _ladder(state, _RANGE, rows, t, at + 10)
        if _is_known(state, _VOLUME + 1, 1) and _is_known(state, _VOLUME + 2, 3):
            case += HAS_VOLUME
            for k in range(2):
                rows[t, at + 14 + k] = _limited(state[0, _VOLUME + k] - state[0, _VOLUME + 2])
        index_usual = state[0, _INDEX_SIZE + 4]
        has_index = _is_known(state, _INDEX_SIZE + 1, 1) and _is_known(state, _INDEX_SIZE + 4, 4)
        if has_index and index_usual > 0:
            case += HAS_INDEX
            _ladder(state, _INDEX_SIZE, rows, t, at + 16)
            for k in range(2):
                rows[t, at + 20 + k] = _limited(state[0, _INDEX_RETURN + k] / index_usual)
        rows[t, USUAL], rows[t, CASE] = usual, case
        rows[t, REACTION] = shrunk_size(state[0, _END], state[1, _END], usual)
    return rows


@kernel(error_model="numpy", inline="always")
def _average(state: FloatArray, first: int, stop: int, value: float, weight: float) -> None:
    for k in range(first, stop):
        state[1, k] *= _DECAYS[k]
        if weight > 0 and not math.isnan(value):
            state[1, k] += weight
            state[0, k] += weight / state[1, k] * (value - state[0, k])


@kernel(error_model="numpy", inline="always")
def _ladder(state: FloatArray, first: int, rows: FloatArray, t: int, column: int) -> None:
    for k in range(4):
        rows[t, column + k] = math.log(_FLOOR + state[0, first + k] / state[0, first + 4])


@kernel(inline="always")
def _is_known(state: FloatArray, average: int, rung: int) -> bool:
    """Whether an average has over half the weight of the returns' one of the same half-life."""
    return bool(state[1, average] > 0.5 * state[1, _SIZE + rung])


@kernel(inline="always")
def _limited(value: float) -> float:
    return min(max(value, -_LIMIT), _LIMIT)
