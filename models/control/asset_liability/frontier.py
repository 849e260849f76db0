"""The efficient frontier, and the three ways to choose a point on it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray


@dataclass(frozen=True)
class Frontier:
    """Variance = slope (mean - min_mean)^2 + min_variance, of the final surplus (equation 42).

    The slope is infinite where no asset offers a premium: the frontier is then one point.
    """

    slope: float
    min_mean: float
    """The mean of the policy of least variance."""
    min_variance: float

    def variance(self, means: ArrayLike) -> FloatArray:
        """The least variance with which each of `means` can be had."""
        gaps = np.asarray(means, dtype=np.float64) - self.min_mean
        return np.where(gaps == 0, 0.0, self.slope) * gaps * gaps + self.min_variance


def mean_above_minimum(
    frontier: Frontier,
    variance_cap: float | None,
    mean_target: float | None,
    risk_aversion: float | None,
) -> float:
    """How far above `min_mean` the solution of P1, P2 or P3 lies (equations 9-11, 53-55)."""
    forms = {
        "variance_cap": variance_cap,
        "mean_target": mean_target,
        "risk_aversion": risk_aversion,
    }
    given = [(name, value) for name, value in forms.items() if value is not None]
    if len(given) != 1:
        raise InputError(f"give exactly one of {', '.join(forms)}")
    [(name, value)] = given
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")

    def require(holds: bool, feasible: str) -> None:
        if not holds:
            raise InputError(f"{name} {value:.10g} is infeasible: it must be {feasible}")

    slope, mean, variance = frontier.slope, frontier.min_mean, frontier.min_variance
    if mean_target is not None:
        require(slope < math.inf or value == mean, f"{mean:.10g}, as no asset offers a premium")
        require(value >= mean, f"at least {mean:.10g}, where the efficient frontier starts")
        return value - mean
    if variance_cap is not None:
        require(value >= variance, f"at least {variance:.10g}, the least variance of any policy")
        return math.sqrt((value - variance) / slope) if slope else math.inf
    require(value > 0, "above 0")
    return 0.5 / value / slope if slope else math.inf
