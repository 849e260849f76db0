"""Could the violations have been foreseen? Two tests with simulated p-values."""

import math
from functools import lru_cache

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.backtests.coverage import UNDEFINED, Outcome
from regimerisk.models.backtests.nulls import (
    KEPT_HISTORIES,
    Histories,
    correct_histories,
    simulated_p_value,
)

LAGS = 4
FEWEST_PERIODS = 20
FEWEST_FOR_DURATIONS = 3
SHAPE_BOUNDS = (0.05, 10.0)
_RIDGE = 1e-9 * np.eye(LAGS)  # stands in for dropping lags that never vary


def dynamic_quantile(violations: BoolArray, var: FloatArray, tail_probability: float) -> Outcome:
    """The Wald test of a regression of violations on a constant, their last four values and VaR.

    The simulated histories are regressed on the same VaR. A constant VaR adds nothing.
    """
    if violations.size < FEWEST_PERIODS:
        return UNDEFINED
    regressor = var[LAGS:] - var[LAGS:].mean()
    length = np.linalg.norm(regressor)
    regressor *= 1 / length if length > 1e-9 * np.linalg.norm(var) else 0
    [statistic] = _LagRegression(Histories.observed(violations), tail_probability).wald(regressor)
    null = _null_regression(violations.size, tail_probability).wald(regressor)
    return Outcome(float(statistic), simulated_p_value(statistic, null))


def duration(violations: BoolArray, tail_probability: float) -> Outcome:
    """The Christoffersen-Pelletier likelihood ratio of Weibull to memoryless waiting times.

    The p-value is one-sided, against clustering (a shape under 1). Whole days make a correct
    model's waits look too regular, so a two-sided test would be blind to mild clustering.
    """
    if violations.sum() < FEWEST_FOR_DURATIONS:
        return UNDEFINED
    [signed] = _signed_ratios(Histories.observed(violations))
    p_value = simulated_p_value(signed, _null_ratios(violations.size, tail_probability))
    return Outcome(float(abs(signed)), p_value)


class _LagRegression:
    """Each history's regression on a constant and its own lags, to which VaR is then added."""

    def __init__(self, histories: Histories, tail: float) -> None:
        self.histories, self.tail = histories, tail
        rows = histories.periods - LAGS
        hits, centred = _lag_products(histories.bounds, histories.period, histories.periods)
        self.inverse = np.asarray(np.linalg.inv(centred[:, 1:, 1:] + _RIDGE), np.float64)
        self.slopes = np.einsum("hij,hj->hi", self.inverse, centred[:, 0, 1:])
        self.explained = (hits - rows * tail) ** 2 / rows
        self.explained += np.einsum("hi,hi->h", self.slopes, centred[:, 0, 1:])

    def wald(self, regressor: FloatArray) -> FloatArray:
        """`regressor` has mean 0, and length 1 or 0."""
        padded = np.zeros(regressor.size + 2 * LAGS)
        padded[LAGS:-LAGS] = regressor
        histories = self.histories
        added = _added_by(padded, histories.bounds, histories.period, self.slopes, self.inverse)
        return np.asarray((self.explained + added) / (self.tail * (1 - self.tail)))


@kernel(nogil=True)
def _lag_products(
    bounds: IntArray, period: IntArray, periods: int
) -> tuple[FloatArray, FloatArray]:
    """Each history's violations to explain, and the centred cross products of them and the lags."""
    hits = np.zeros(bounds.size - 1)
    products, sums = np.zeros((hits.size, LAGS + 1, LAGS + 1)), np.zeros(LAGS + 1)
    for history in range(hits.size):
        for entry in range(bounds[history], bounds[history + 1]):
            for earlier in range(entry, bounds[history] - 1, -1):
                gap = period[entry] - period[earlier]
                if gap > LAGS:
                    break
                for lag in range(LAGS + 1 - gap):
                    if LAGS <= period[entry] + lag < periods:
                        products[history, lag, lag + gap] += 1
        for lag in range(LAGS + 1):
            sums[lag] = products[history, lag, lag]
        for lag in range(LAGS + 1):
            for other in range(lag, LAGS + 1):
                products[history, lag, other] -= sums[lag] * sums[other] / (periods - LAGS)
                products[history, other, lag] = products[history, lag, other]
        hits[history] = sums[0]
    return hits, products


@kernel(nogil=True)
def _added_by(
    padded: FloatArray, bounds: IntArray, period: IntArray, slopes: FloatArray, inverse: FloatArray
) -> FloatArray:
    """The sum of squares that one more regressor explains in each history, beyond its lags."""
    added, lagged = np.zeros(bounds.size - 1), np.zeros(LAGS)
    for history in range(added.size):
        covariance, variance = 0.0, 1.0
        for lag in range(LAGS):
            lagged[lag] = 0.0
        for entry in range(bounds[history], bounds[history + 1]):
            day = np.uint64(period[entry])  # an unsigned index needs no test for a negative one
            covariance += padded[day]
            for lag in range(LAGS):
                lagged[lag] += padded[day + np.uint64(lag + 1)]
        for lag in range(LAGS):
            covariance -= slopes[history, lag] * lagged[lag]
            for other in range(LAGS):
                variance -= lagged[lag] * inverse[history, lag, other] * lagged[other]
        added[history] = covariance * covariance / max(variance, 1e-9)
    return added


@lru_cache(maxsize=KEPT_HISTORIES)
def _null_regression(periods: int, tail: float) -> _LagRegression:
    return _LagRegression(correct_histories(periods, tail), tail)


@lru_cache(maxsize=32)
def _null_ratios(periods: int, tail: float) -> FloatArray:
    return _signed_ratios(correct_histories(periods, tail))


def _signed_ratios(histories: Histories) -> FloatArray:
    """The ratio of each history with enough violations, negative where the shape is over 1.

    The waits before the first violation and after the last are censored. With the scale profiled
    out the likelihood is concave in the shape, which Newton's method finds.
    """
    ratios = _weibull_ratios(histories.bounds, histories.period, histories.periods)
    return np.asarray(ratios[histories.violations >= FEWEST_FOR_DURATIONS])


@kernel(nogil=True, error_model="numpy")
def _weibull_ratios(bounds: IntArray, period: IntArray, periods: int) -> FloatArray:
    """All the histories take as many steps as the slowest needs."""
    count, logs = bounds.size - 1, np.zeros(period.size)
    shapes, memoryless, ratios = np.zeros(count), np.zeros(count), np.zeros(count)
    for history in range(count):
        shapes[history] = 1.0
        for entry in range(bounds[history], bounds[history + 1]):
            before = period[entry - 1] if entry > bounds[history] else -1
            logs[entry] = math.log(period[entry] - before)
    for step in range(50):
        largest_move = 0.0
        for history in range(count):
            start, stop, shape = bounds[history], bounds[history + 1], shapes[history]
            if stop - start < FEWEST_FOR_DURATIONS:
                continue
            last_wait = periods - 1 - period[stop - 1]
            likelihood, moved = _newton_step(logs[start:stop], period[start], last_wait, shape)
            if step == 0:
                memoryless[history] = likelihood
            ratio = 2 * (stop - start - 1) * (likelihood - memoryless[history])
            ratios[history] = ratio if shape < 1 else -ratio
            shapes[history] = moved
            largest_move = max(largest_move, abs(moved - shape))
        if largest_move < 3e-4:
            break
    return ratios


@kernel(nogil=True, error_model="numpy")
def _newton_step(
    logs: FloatArray, first_period: int, last_wait: int, shape: float
) -> tuple[float, float]:
    """The likelihood per wait at this shape, and the next shape. `logs` are of the waits."""
    last_log = math.log(max(last_wait, 1))
    total = math.exp(shape * last_log) if last_wait > 0 else 0.0
    first, second, mean_log = total * last_log, total * last_log * last_log, 0.0
    for entry in range(logs.size):
        if entry > 0:
            mean_log += logs[entry] / (logs.size - 1)
        if entry > 0 or first_period > 0:  # no wait is seen before a violation on the first day
            power = math.exp(shape * logs[entry])
            total += power
            first += power * logs[entry]
            second += power * logs[entry] * logs[entry]
    slope = 1 / shape + mean_log - first / total
    curvature = 1 / shape**2 + second / total - (first / total) ** 2
    moved = max(shape + slope / curvature, shape / 2)
    likelihood = math.log(shape / total) + (shape - 1) * mean_log
    return likelihood, min(max(moved, SHAPE_BOUNDS[0]), SHAPE_BOUNDS[1])
