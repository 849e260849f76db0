"""GJR-GARCH(1, 1) with a constant mean and skewed t errors."""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from regimerisk.config.errors import FitError
from regimerisk.models.arrays import FloatArray, frozen_copy
from regimerisk.models.volatility.information import standard_errors
from regimerisk.models.volatility.likelihood import (
    BLOCK,
    SKEW,
    TAIL,
    Likelihood,
    Sample,
    coefficients,
    standardise,
)
from regimerisk.models.volatility.optimiser import Minimum, minimise
from regimerisk.models.volatility.ranges import RangeRule

PARAMETER_NAMES = ("mean", "omega", "alpha", "gamma", "beta", "range", "degrees_of_freedom", "skew")

_STARTS = (  # the shares of falls, rises and memory: lasting clusters, short ones, and slow drift
    (0.07, 0.01, 0.98),
    (0.12, 0.06, 0.6),
    (0.015, 0.01, 0.997),
)
_RANGE_START = 0.08
_CLEAR_GAIN = 20.0
"""A gain in log-likelihood over constant variance beyond which one start is enough."""


@dataclass(frozen=True, eq=False)
class Gjr:
    """Tomorrow's variance is omega + (alpha + gamma [e < 0]) e^2 + range x + beta h.

    h is today's variance, e its log return less the mean, and x its scaled squared range.
    """

    mean: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    range: float
    degrees_of_freedom: float
    skew: float
    range_rule: RangeRule | None
    """None, with `range` zero, if ranges are not used."""

    def step(self, variance: float, log_return: float, log_range: float = math.nan) -> float:
        """The next day's variance, after a day that had this variance, return and range."""
        residual = log_return - self.mean
        weight = self.alpha + self.gamma if residual < 0 else self.alpha
        variance = self.omega + weight * residual * residual + self.beta * variance
        if self.range_rule:
            variance += self.range * self.range_rule.square(log_return, log_range)
        return variance


@dataclass(frozen=True, eq=False)
class GjrFit(Gjr):
    """The estimates, in the units of the returns."""

    variances: FloatArray
    """Each day's variance, given the days before it."""
    standardised_residuals: FloatArray
    next_variance: float
    log_likelihood: float
    bic: float
    converged: bool
    _sample: Sample = field(repr=False)
    _point: FloatArray = field(repr=False)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """By parameter name; NaN for an estimate on a bound."""
        likelihood = Likelihood(self._sample, 1)
        errors = standard_errors(
            likelihood,
            self._point,
            likelihood.lower,
            likelihood.upper,
            lambda point: np.array(parameters(self._sample, point, 0)),
        )
        return dict(zip(PARAMETER_NAMES, errors.tolist(), strict=True))


def fit_gjr(log_returns: FloatArray, log_ranges: FloatArray | None = None) -> GjrFit:
    """Maximum likelihood. `log_ranges`, log(high / low), enter the variance if they are sound."""
    sample = standardise(log_returns, log_ranges)
    likelihood = Likelihood(sample, 1)
    point, value, converged = climb_one_regime(likelihood)
    likelihood(point)
    variances = likelihood.variances[0]
    return GjrFit(
        *parameters(sample, point, 0),
        sample.rule,
        frozen_copy(variances[:-1] * sample.scale**2),
        frozen_copy((sample.returns - point[0]) / np.sqrt(variances[:-1])),
        float(variances[-1]) * sample.scale**2,
        *likelihood.in_original_units(value),
        converged,
        sample,
        point,
    )


def climb_one_regime(likelihood: Likelihood) -> Minimum:
    """The best point. Where volatility hardly clusters there are several maxima to compare."""
    climb = partial(minimise, likelihood, lower=likelihood.lower, upper=likelihood.upper)
    spread = _RANGE_START if likelihood.sample.rule else 0.0
    starts = (
        np.array([0.0, (1 - memory) * (1 - fall - rise), fall, rise, spread, memory, 0.125, 0.0])
        for fall, rise, memory in _STARTS
    )
    best = climb(next(starts))
    constant = best.point.copy()
    constant[1 : 1 + TAIL] = 1.0, 0.0, 0.0, 0.0, 0.0
    if not (best.converged and likelihood(constant)[0] - best.value > _CLEAR_GAIN):
        best = min(best, *map(climb, starts), key=lambda minimum: minimum.value)
    if not math.isfinite(best.value):
        raise FitError("the GARCH likelihood is not finite in this window")
    return best


def parameters(
    sample: Sample, point: FloatArray, regime: int
) -> tuple[float, float, float, float, float, float, float, float]:
    """One regime's values of `PARAMETER_NAMES`, in the units of the returns."""
    omega, fall, rise, spread, beta = coefficients(point, regime)
    return (
        sample.centre + sample.scale * point.item(0),
        omega * sample.scale**2,
        rise,
        fall - rise,
        beta,
        spread,
        1 / point.item(1 + BLOCK * regime + TAIL),
        point.item(1 + BLOCK * regime + SKEW),
    )
