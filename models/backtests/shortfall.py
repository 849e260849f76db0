"""Tests of expected shortfall: are the losses beyond VaR as deep as promised?"""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincc, gammaln, stdtrit

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.backtests.coverage import UNDEFINED, Outcome, binomial_probabilities
from regimerisk.models.backtests.dynamics import FEWEST_PERIODS
from regimerisk.models.backtests.nulls import (
    LONGEST_LAG,
    Histories,
    correct_histories,
    resampled_sums,
    simulated_p_value,
)

FEWEST_RESIDUALS = 5


def acerbi_szekely_z1(
    returns: FloatArray,
    var: FloatArray,
    es: FloatArray,
    tail_probability: float,
    inflation: float = 1,
) -> Outcome:
    """One less the mean of loss over ES, on violations. Negative means that ES is too small.

    Where periods overlap, `inflation` violations count as one.
    """
    hit = -returns > var
    if not hit.any() or (es <= 0).any():
        return UNDEFINED
    ratios = -returns[hit] / es[hit]
    moments = _excess_moments(var[hit] / es[hit], tail_probability)
    p_value = _survival(ratios.sum() / inflation, ratios.size / inflation, *moments)
    return Outcome(float(1 - ratios.mean()), float(p_value))


def acerbi_szekely_z2(
    returns: FloatArray, var: FloatArray, es: FloatArray, tail_probability: float
) -> Outcome:
    """As Z1, but over the violations expected, so that their number counts too."""
    if not returns.size or (es <= 0).any():
        return UNDEFINED
    total = float((-returns / es)[-returns > var].sum())
    chances = binomial_probabilities(returns.size, tail_probability)
    counts = 1 + np.flatnonzero(chances[1:] > 1e-30)
    survival = _survival(total, counts, *_excess_moments(var / es, tail_probability))
    p_value = chances[counts] @ survival + chances[0] * (total <= 0)
    return Outcome(1 - total / (returns.size * tail_probability), float(min(p_value, 1)))


def exceedance_residuals(returns: FloatArray, var: FloatArray, es: FloatArray) -> Outcome:
    """The t statistic of (loss - ES) / ES on violations, with a one-sided bootstrap p-value."""
    hit = -returns > var
    if hit.sum() < FEWEST_RESIDUALS or (es <= 0).any():
        return UNDEFINED
    residuals = -returns[hit] / es[hit] - 1
    if np.ptp(residuals) < 1e-12:
        return UNDEFINED
    size = residuals.size
    statistic = float(residuals.mean() / residuals.std(ddof=1) * size**0.5)
    centred = residuals - residuals.mean()
    means, squares = resampled_sums(np.stack([centred, centred**2]), size) / size
    variances = (squares - means**2) / (size - 1)
    null = means / np.sqrt(np.maximum(variances, 1e-30))
    return Outcome(statistic, simulated_p_value(statistic, null))


def du_escanciano_unconditional(pit: FloatArray, tail_probability: float) -> Outcome:
    """The z score of the mean cumulative violation, with a two-sided simulated p-value."""
    if not pit.size:
        return UNDEFINED
    [score] = _depth_scores(_depths(pit, tail_probability), tail_probability)
    null, _ = _null_depth_statistics(pit.size, tail_probability)
    return Outcome(float(score), simulated_p_value(abs(score), np.abs(null)))


def du_escanciano_conditional(pit: FloatArray, tail_probability: float) -> Outcome:
    """The Box-Pierce statistic of cumulative violations at five lags, with a simulated p-value."""
    if pit.size < FEWEST_PERIODS:
        return UNDEFINED
    [statistic] = _box_pierce(_depths(pit, tail_probability), tail_probability)
    _, null = _null_depth_statistics(pit.size, tail_probability)
    return Outcome(float(statistic), simulated_p_value(statistic, null))


def _survival(total: float, counts: IntArray | float, mean: float, variance: float) -> FloatArray:
    """The chance that `counts` ratios of loss to ES add up to `total` or more.

    Each ratio is 1 on average. The sum of their excesses over VaR is taken to be gamma.
    """
    excess = np.maximum(total - counts * (1 - mean), 0)
    return np.asarray(gammaincc(counts * mean**2 / variance, excess * mean / variance))


def _excess_moments(var_over_es: FloatArray, tail: float) -> tuple[float, float]:
    """The mean and variance of (loss - VaR) / ES, given a violation.

    VaR and ES fix the mean. The variance is that of the Student t with the same VaR over ES.
    """
    means = np.maximum(1 - var_over_es, 1e-6)
    dispersions = np.interp(means, *_student_tails(tail))
    return float(means.sum() / means.size), float(dispersions @ means**2 / means.size)


@lru_cache(maxsize=32)
def _student_tails(tail: float) -> tuple[FloatArray, FloatArray]:
    """1 - VaR / ES, and the excess's variance over its squared mean, from the normal to t(3)."""
    degrees = 1 / np.linspace(1e-4, 1 / 3, 40)
    var = -stdtrit(degrees, tail)
    constant = np.exp(gammaln((degrees + 1) / 2) - gammaln(degrees / 2)) / np.sqrt(np.pi * degrees)
    density = constant * (1 + var**2 / degrees) ** (-(degrees + 1) / 2)
    es = density * (degrees + var**2) / ((degrees - 1) * tail)
    square = (degrees + (degrees - 1) * var * es) / (degrees - 2)
    return 1 - var / es, (square - es**2) / (es - var) ** 2


def _depths(pit: FloatArray, tail: float) -> Histories:
    return Histories.observed(np.maximum(1 - pit / tail, 0))


@lru_cache(maxsize=32)
def _null_depth_statistics(periods: int, tail: float) -> tuple[FloatArray, FloatArray]:
    histories = correct_histories(periods, tail)
    return _depth_scores(histories, tail), _box_pierce(histories, tail)


def _depth_scores(histories: Histories, tail: float) -> FloatArray:
    mean = np.bincount(histories.history, histories.depth, histories.count) / histories.periods
    return np.asarray((mean - tail / 2) / np.sqrt(tail * (1 / 3 - tail / 4) / histories.periods))


def _box_pierce(histories: Histories, tail: float) -> FloatArray:
    """NaN without a violation: a constant series would look perfectly autocorrelated."""
    entries = histories.bounds, histories.period, histories.depth
    return np.asarray(_squared_autocorrelations(*entries, histories.periods, tail / 2))


@kernel(nogil=True, error_model="numpy")
def _squared_autocorrelations(
    bounds: IntArray, period: IntArray, depth: FloatArray, periods: int, mean: float
) -> FloatArray:
    """Each history's sum of them about the promised `mean`, times the number of periods."""
    statistics = np.zeros(bounds.size - 1)
    for history in range(statistics.size):
        start, stop = bounds[history], bounds[history + 1]
        both, paired = np.zeros(LONGEST_LAG + 1), np.zeros(LONGEST_LAG + 1)
        for entry in range(start, stop):
            for earlier in range(entry, start - 1, -1):
                gap = period[entry] - period[earlier]
                if gap > LONGEST_LAG:
                    break
                both[gap] += depth[entry] * depth[earlier]
            for lag in range(LONGEST_LAG + 1):
                partners = int(period[entry] >= lag) + int(period[entry] + lag < periods)
                paired[lag] += partners * depth[entry]
        variance = (both[0] - mean * paired[0]) / periods + mean * mean
        for lag in range(1, min(LONGEST_LAG + 1, periods)):
            covariance = (both[lag] - mean * paired[lag]) / (periods - lag) + mean * mean
            statistics[history] += periods * (covariance / variance) ** 2
        if start == stop:
            statistics[history] = np.nan
    return statistics
