"""The pooled stock model's compiled steps: from signals to scales, and on to distributions.

A scale is an expected absolute log return. An outlook is one close's row of the columns below.
"""

import math

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.risk.parts.shocks import mixture_cdf, mixture_tail_risk
from regimerisk.models.shock_tables import PROBABILITIES
from regimerisk.models.volatility.knots import table_from_knots, with_cubic_tail
from regimerisk.models.volatility.reactions import MASSES, REACTIONS, reaction_scale
from regimerisk.models.volatility.stock_pool import (
    COEFFICIENTS,
    HORIZONS,
    SHOCK_KNOTS,
)
from regimerisk.models.volatility.stock_signals import (
    CASE,
    FIRST_SIGNAL,
    HAS_DATES,
    REACTION,
    SIGNALS,
    USUAL,
)

SCALE, FEEDBACK, SLOW_FEEDBACK = range(FIRST_SIGNAL, FIRST_SIGNAL + 3)
"""After the signals' first three columns: the next ordinary day's scale, and the two log factors
that feedback puts on it."""
_POOL_SCALE, _LEVERAGE, _PRODUCTS, _SQUARES = range(SLOW_FEEDBACK + 1, SLOW_FEEDBACK + 5)
"""The scale by the pool's coefficients alone, the signed returns' part in its logarithm, and the
sums of a regression of its errors on that part."""
FIRST_LOG_RATIO = _SQUARES + 1
"""By horizon, the log of the scale over the usual one."""
OUTLOOK_WIDTH = FIRST_LOG_RATIO + len(HORIZONS)

_POOL = np.apply_along_axis(table_from_knots, -1, SHOCK_KNOTS)
_POOL[:, 0] = [with_cubic_tail(table) for table in _POOL[:, 0]]
_OWN_SHARE = 0.35
_TAIL_ALLOWANCE = 1.08
"""An estimated quantile is broken more often than a known one. This stretch of the one-day tail
beyond its 5% quantile made up for that on the stocks and years of the fit."""
_HALF_TRUSTED_DAYS = 100
"""A record shorter than twice this gets less than its share."""
_TAIL = int(np.searchsorted(PROBABILITIES, 0.025))
_FARTHEST = int(np.searchsorted(PROBABILITIES, 0.0005))
_SHOULDER = int(np.searchsorted(PROBABILITIES, 0.05))
_WATCHED = np.array([np.interp((0.025, 0.01), PROBABILITIES, table) for table in _POOL[:, 0]])
"""Without and with dates: the quantiles that the fast and the slow feedback watch."""
_SOFTNESS = 0.4
_USUAL_MISS = 1 / (1 + np.exp((_POOL[:, :1] - _WATCHED[:, :, None]) / _SOFTNESS)) @ MASSES
_SLOW_GAIN = 2 / 3
"""Over that of the fast feedback."""
_SLOW_MEMORY = 0.998
_SIGNED = SIGNALS.index("return_3"), SIGNALS.index("return_60")
_LEVERAGE_RIDGE = 8.0
_LARGEST_SIZE = 5.0
"""In scales: a move counts for no more in the regression."""
_TAIL_MASSES = MASSES[:_TAIL] / MASSES[:_TAIL].sum()


@kernel(error_model="numpy")
def outlooks(
    last: FloatArray,
    signals: FloatArray,
    log_returns: FloatArray,
    reports: FloatArray,
    gain: float,
    memory: float,
) -> tuple[FloatArray, FloatArray]:
    """The outlook `last` and one after each day, and each day's shock; NaN if it held a report.

    Feedback rises with a smooth count of the returns below one of the pool's quantiles, and falls
    without them, so a tiny change in a price makes a tiny change in the forecast. How far a fall
    raises the scale, the leverage effect, is the pool's until the stock's errors show otherwise.
    """
    rows = np.zeros((log_returns.size + 1, OUTLOOK_WIDTH))
    shocks = np.full(log_returns.size, np.nan)
    rows[0] = last
    for t in range(log_returns.size):
        before, after = rows[t], rows[t + 1]
        after[FEEDBACK] = memory * before[FEEDBACK]
        after[SLOW_FEEDBACK] = _SLOW_MEMORY * before[SLOW_FEEDBACK]
        after[_PRODUCTS], after[_SQUARES] = before[_PRODUCTS], before[_SQUARES]
        if before[SCALE] > 0 and reports[t] < 0.5:
            dated, weight = int(before[CASE]) // HAS_DATES, 1 - 2 * reports[t]
            factor = math.exp(before[FEEDBACK] + before[SLOW_FEEDBACK])
            shocks[t] = log_returns[t] / (before[SCALE] * factor)
            after[FEEDBACK] += weight * gain * _excess_miss(shocks[t], dated, 0)
            after[SLOW_FEEDBACK] += weight * gain * _SLOW_GAIN * _excess_miss(shocks[t], dated, 1)
            error = min(abs(log_returns[t]) / before[_POOL_SCALE], _LARGEST_SIZE) - 1
            after[_PRODUCTS] += weight * before[_LEVERAGE] * error
            after[_SQUARES] += weight * before[_LEVERAGE] ** 2
        correction = after[_PRODUCTS] / (_LEVERAGE_RIDGE + after[_SQUARES])
        case = int(signals[t, CASE])
        for column in range(FIRST_SIGNAL):
            after[column] = signals[t, column]
        for horizon in range(len(HORIZONS)):
            total = leverage = 0.0
            for k in range(COEFFICIENTS.shape[2]):
                term = COEFFICIENTS[case, horizon, k] * signals[t, FIRST_SIGNAL + k]
                total += term
                if _SIGNED[0] <= k <= _SIGNED[1]:
                    leverage += term
            after[FIRST_LOG_RATIO + horizon] = total + correction * leverage
            if horizon == 0:
                after[_POOL_SCALE], after[_LEVERAGE] = after[USUAL] * math.exp(total), leverage
        after[SCALE] = after[USUAL] * math.exp(after[FIRST_LOG_RATIO])
    return rows, shocks


@kernel(error_model="numpy", inline="always")
def _excess_miss(shock: float, dated: int, watched: int) -> float:
    miss = 1 / (1 + math.exp((shock - _WATCHED[dated, watched]) / _SOFTNESS))
    return float(miss - _USUAL_MISS[dated, watched])


@kernel(error_model="numpy")
def shock_tables(ordered: FloatArray) -> FloatArray:
    """Without and with dates, by horizon: the pool's tables, adapted to the stock's sorted shocks.

    At one day a quantile is partly the stock's own. Beyond the outer 2.5%, its own are the pool's,
    stretched to its mean excess. At longer horizons the stock changes only the width.
    """
    tables, count, last = _POOL.copy(), ordered.size, PROBABILITIES.size - 1
    if count < 2:
        return tables
    own = np.empty(PROBABILITIES.size)
    for j in range(_TAIL, last - _TAIL + 1):
        rank = min(max(PROBABILITIES[j] * (count + 1) - 1, 0.0), count - 1.0)
        below = min(int(rank), count - 2)
        own[j] = ordered[below] + (rank - below) * (ordered[below + 1] - ordered[below])
    beyond = max(round(PROBABILITIES[_TAIL] * count), 1)
    share = _OWN_SHARE * min(count / (2 * _HALF_TRUSTED_DAYS), 1.0)
    for dated in range(2):
        pool = _POOL[dated, 0]
        _extend_tail(own, pool, ordered[:beyond])
        _extend_tail(own[::-1], pool[::-1], ordered[-beyond:])
        day = share * own + (1 - share) * pool
        width = (day[last - _SHOULDER] - day[_SHOULDER]) / (
            pool[last - _SHOULDER] - pool[_SHOULDER]
        )
        for j in range(_SHOULDER):
            day[j] = day[_SHOULDER] + _TAIL_ALLOWANCE * (day[j] - day[_SHOULDER])
        tables[dated, 0] = day
        tables[dated, 1:] *= width
    return tables


@kernel(error_model="numpy")
def _extend_tail(own: FloatArray, pool: FloatArray, extremes: FloatArray) -> None:
    """Fill in the start of `own`. A shock counts for no more than the pool's one in 2,000."""
    reach, seen, expected = abs(pool[_FARTHEST] - pool[_TAIL]), 0.0, 0.0
    for shock in extremes:
        seen += min(abs(shock - own[_TAIL]), reach) / extremes.size
    for j in range(_TAIL):
        expected += _TAIL_MASSES[j] * min(abs(pool[j] - pool[_TAIL]), reach)
    for j in range(_TAIL):
        own[j] = own[_TAIL] + seen / expected * (pool[j] - pool[_TAIL])


@kernel(error_model="numpy")
def mixture(
    outlook: FloatArray, tables: FloatArray, memory: float, horizon: int, reports: float
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The arguments of a `ShockMixture`, for a horizon in which so many reports are expected.

    One component has ordinary days only. The other adds the variances of its ordinary days and
    its reports, and blends their shapes in the same proportion.
    """
    shorter = 0 if horizon <= HORIZONS[1] else 1
    part = math.log(horizon / HORIZONS[shorter]) / math.log(
        HORIZONS[shorter + 1] / HORIZONS[shorter]
    )
    part = min(part, 1.0)
    at, dated = FIRST_LOG_RATIO + shorter, int(outlook[CASE]) // HAS_DATES
    log_ratio = (1 - part) * outlook[at] + part * outlook[at + 1]
    log_ratio *= min(math.sqrt(HORIZONS[-1] / horizon), 1.0)
    feedback = outlook[FEEDBACK] * (1 - memory**horizon) / (1 - memory) / horizon
    scale = outlook[USUAL] * math.exp(log_ratio + feedback + outlook[SLOW_FEEDBACK])

    chance = min(reports, 1.0)
    count = 2 if 0 < chance < 1 else 1
    weights, scales = np.ones(count), np.full(count, scale * math.sqrt(horizon))
    shapes = np.empty((count, PROBABILITIES.size))
    for j in range(PROBABILITIES.size):
        shapes[0, j] = (1 - part) * tables[dated, shorter, j] + part * tables[dated, shorter + 1, j]
    if chance > 0:
        held = reports / chance
        day, reaction = _deviation(shapes[0]), _deviation(REACTIONS)
        ordinary = max(horizon - held, 0.0) * (scale * day) ** 2
        reported = held * (reaction_scale(outlook[REACTION], outlook[SCALE]) * reaction) ** 2
        share = reported / (ordinary + reported)
        for j in range(PROBABILITIES.size):
            shapes[-1, j] = (1 - share) * shapes[0, j] / day + share * REACTIONS[j] / reaction
        weights[0] = 1 - chance
        weights[-1], scales[-1] = chance, math.sqrt(ordinary + reported)
    return weights, np.zeros(count), scales, shapes


@kernel()
def _deviation(table: FloatArray) -> float:
    mean = square = 0.0
    for j in range(table.size):
        mean += MASSES[j] * table[j]
        square += MASSES[j] * table[j] ** 2
    return math.sqrt(square - mean**2)


@kernel(error_model="numpy")
def block_forecasts(
    rows: FloatArray,
    tables: FloatArray,
    memory: float,
    reports: FloatArray,
    outcomes: FloatArray,
    horizons: IntArray,
    tails: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """VaR, ES and the outcomes' ranks. `reports` has the running totals of the coming chances."""
    var = np.empty((rows.shape[0], horizons.size, tails.size))
    es, pit = np.empty_like(var), np.full(outcomes.shape, np.nan)
    for t in range(rows.shape[0]):
        for k, horizon in enumerate(horizons):
            parts = mixture(rows[t], tables, memory, horizon, reports[t, horizon - 1])
            var[t, k], es[t, k] = mixture_tail_risk(*parts, tails)
            if not math.isnan(outcomes[t, k]):
                pit[t, k] = mixture_cdf(*parts, outcomes[t, k])[0]
    return var, es, pit
