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
    USUAL,
)

SCALE, FEEDBACK, FIRST_LOG_RATIO = range(FIRST_SIGNAL, FIRST_SIGNAL + 3)
"""After the signals' first three columns: the next ordinary day's scale, the log factor that
feedback puts on it, and by horizon the log of the scale over the usual one."""
OUTLOOK_WIDTH = FIRST_LOG_RATIO + len(HORIZONS)

_POOL = np.apply_along_axis(table_from_knots, -1, SHOCK_KNOTS)
_POOL[:, 0] = [with_cubic_tail(table) for table in _POOL[:, 0]]
_OWN_SHARE = 0.5
_HALF_TRUSTED_DAYS = 100
"""A record shorter than twice this gets less than its share."""
_TAIL = int(np.searchsorted(PROBABILITIES, 0.025))
_FARTHEST = int(np.searchsorted(PROBABILITIES, 0.0005))
_SHOULDER = int(np.searchsorted(PROBABILITIES, 0.05))
_WATCHED = _POOL[:, 0, _TAIL].copy()
_SOFTNESS = 0.4
_USUAL_MISS = 1 / (1 + np.exp((_POOL[:, 0] - _WATCHED[:, None]) / _SOFTNESS)) @ MASSES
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

    Feedback rises with a smooth count of the returns below the pool's 2.5% quantile, and falls
    without them, so a tiny change in a price makes a tiny change in the forecast.
    """
    rows = np.zeros((log_returns.size + 1, OUTLOOK_WIDTH))
    shocks = np.full(log_returns.size, np.nan)
    rows[0] = last
    for t in range(log_returns.size):
        level = memory * rows[t, FEEDBACK]
        if rows[t, SCALE] > 0 and reports[t] < 0.5:
            dated = int(rows[t, CASE]) // HAS_DATES
            shocks[t] = log_returns[t] / (rows[t, SCALE] * math.exp(rows[t, FEEDBACK]))
            miss = 1 / (1 + math.exp((shocks[t] - _WATCHED[dated]) / _SOFTNESS))
            level += gain * (1 - 2 * reports[t]) * (miss - _USUAL_MISS[dated])
        case = int(signals[t, CASE])
        for column in range(FIRST_SIGNAL):
            rows[t + 1, column] = signals[t, column]
        for horizon in range(len(HORIZONS)):
            total = 0.0
            for k in range(COEFFICIENTS.shape[2]):
                total += COEFFICIENTS[case, horizon, k] * signals[t, FIRST_SIGNAL + k]
            rows[t + 1, FIRST_LOG_RATIO + horizon] = total
        rows[t + 1, SCALE] = signals[t, USUAL] * math.exp(rows[t + 1, FIRST_LOG_RATIO])
        rows[t + 1, FEEDBACK] = level
    return rows, shocks


@kernel(error_model="numpy")
def shock_tables(ordered: FloatArray) -> FloatArray:
    """Without and with dates, by horizon: the pool's tables, adapted to the stock's sorted shocks.

    At one day a quantile is half the stock's own. Beyond the outer 2.5%, its own are the pool's,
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
    scale = outlook[USUAL] * math.exp(log_ratio + feedback)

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
