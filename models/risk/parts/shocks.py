"""Mixtures of scaled shocks, each given as a table of its quantiles."""

import math

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray
from regimerisk.models.risk.interface import Distribution
from regimerisk.models.shock_tables import PROBABILITIES, SCORE_LIMIT, SCORE_STEP, SCORES

_ROOT_HALF = math.sqrt(0.5)
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


class ShockMixture(Distribution):
    """A log return that is means[k] + scales[k] * shock k, with probability weights[k].

    `tables` has a row for each component.
    """

    def __init__(
        self, weights: FloatArray, means: FloatArray, scales: FloatArray, tables: FloatArray
    ) -> None:
        self.weights, self.means, self.scales, self.tables = weights, means, scales, tables

    @classmethod
    def of_one(cls, mean: float, scale: float, table: FloatArray) -> "ShockMixture":
        return cls(np.array([1.0]), np.array([mean]), np.array([scale]), table[None])

    def tail_risk(self, tail_probabilities: FloatArray) -> tuple[FloatArray, FloatArray]:
        return mixture_tail_risk(
            self.weights, self.means, self.scales, self.tables, tail_probabilities
        )

    def cdf(self, log_return: float) -> float:
        return mixture_cdf(self.weights, self.means, self.scales, self.tables, log_return)[0]


@kernel()
def _locate(table: FloatArray, shock: float) -> tuple[int, float]:
    """The cell that holds `shock`, and how far into it; outside the table, the end cell runs on."""
    low, high = 0, table.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] <= shock else (low, middle)
    return low, (shock - table[low]) / (table[high] - table[low])


@kernel(error_model="numpy")
def mixture_cdf(
    weights: FloatArray, means: FloatArray, scales: FloatArray, tables: FloatArray, point: float
) -> tuple[float, float]:
    """The distribution function and the density."""
    probability = density = 0.0
    for k in range(weights.size):
        cell, part = _locate(tables[k], (point - means[k]) / scales[k])
        score = (cell + part) * SCORE_STEP - SCORE_LIMIT
        slope = scales[k] * (tables[k, cell + 1] - tables[k, cell]) / SCORE_STEP
        probability += weights[k] * 0.5 * math.erfc(-score * _ROOT_HALF)
        density += weights[k] * _NORMAL_PEAK * math.exp(-0.5 * score * score) / slope
    return min(probability, 1.0), density


@kernel(error_model="numpy")
def mixture_tail_risk(
    weights: FloatArray,
    means: FloatArray,
    scales: FloatArray,
    tables: FloatArray,
    tails: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    var, es = np.empty(tails.size), np.empty(tails.size)
    # Each component's expected loss over its whole cells so far, carried from tail to tail.
    cells, losses = np.zeros(weights.size, np.int64), np.zeros(weights.size)
    for i in range(tails.size):
        above = 1
        while above < PROBABILITIES.size - 1 and PROBABILITIES[above] < tails[i]:
            above += 1
        low, high, point = np.inf, -np.inf, 0.0
        for k in range(weights.size):
            lower = means[k] + scales[k] * tables[k, above - 1]
            upper = means[k] + scales[k] * tables[k, above]
            low, high = min(low, lower), max(high, upper)
            point += weights[k] * 0.5 * (lower + upper)
        tolerance = 1e-10 * (high - low)
        for _ in range(200):  # Newton's method, with bisection when it leaves the bracket
            probability, density = mixture_cdf(weights, means, scales, tables, point)
            low, high = (low, point) if probability > tails[i] else (point, high)
            step = (tails[i] - probability) / max(density, 1e-300)
            if min(abs(step), high - low) < tolerance:
                break
            point = point + step if low < point + step < high else 0.5 * (low + high)
        loss = 0.0
        for k in range(weights.size):
            shock = (point - means[k]) / scales[k]
            cell, part = _locate(tables[k], shock)
            while cells[k] < cell:
                j = cells[k]
                # Where the middle of the cell's probability lies.
                centre = 0.5 - (SCORES[j] + 0.5 * SCORE_STEP) * SCORE_STEP / 12
                typical = tables[k, j] + centre * (tables[k, j + 1] - tables[k, j])
                middle = means[k] + scales[k] * typical
                losses[k] -= (PROBABILITIES[j + 1] - PROBABILITIES[j]) * math.expm1(middle)
                cells[k] += 1
            score = (cell + part) * SCORE_STEP - SCORE_LIMIT
            mass = max(0.5 * math.erfc(-score * _ROOT_HALF) - PROBABILITIES[cell], 0.0)
            middle = means[k] + scales[k] * 0.5 * (tables[k, cell] + shock)
            loss += weights[k] * (losses[k] - mass * math.expm1(middle))
        var[i] = -math.expm1(point)
        es[i] = max(loss / tails[i], var[i])
    return var, es
