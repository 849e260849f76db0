"""The day's high-low range as a second measure of its variance."""

import math
from dataclasses import dataclass

import numpy as np

from regimerisk.models.arrays import FloatArray

MIN_KNOWN_SHARE = 0.5
MIN_CORRELATION = 0.2
"""Of the range with the size of the return. For a Brownian day it is about 0.75."""
PLAUSIBLE_RATIOS = (0.2, 4.0)
"""Of the variance that the ranges imply for a Brownian day to the variance of the returns."""


@dataclass(frozen=True)
class RangeRule:
    """Scales squared ranges to the mean of the window's squared returns about their `centre`."""

    scale: float
    centre: float

    def square(self, log_return: float, log_range: float) -> float:
        """The scaled squared range; the squared return on a day with no positive range."""
        if 0 < log_range < math.inf:
            return self.scale * log_range**2
        return (log_return - self.centre) ** 2

    def squares(self, log_returns: FloatArray, log_ranges: FloatArray) -> FloatArray:
        """`square` for many days."""
        known = np.isfinite(log_ranges) & (log_ranges > 0)
        return np.where(known, self.scale * log_ranges**2, (log_returns - self.centre) ** 2)


def range_rule(log_returns: FloatArray, log_ranges: FloatArray) -> RangeRule | None:
    """The window's rule, or None if its ranges are mostly missing or don't suit its returns."""
    known = np.isfinite(log_ranges) & (log_ranges > 0)
    if known.mean() < MIN_KNOWN_SHARE:
        return None
    centre = float(log_returns.mean())
    ranges, sizes = log_ranges[known], np.abs(log_returns[known] - centre)
    spread = ranges.std() * sizes.std()
    if not np.mean((ranges - ranges.mean()) * sizes) > MIN_CORRELATION * spread > 0:
        return None
    scale = float(sizes @ sizes / (ranges @ ranges))
    if not PLAUSIBLE_RATIOS[0] < 1 / (4 * math.log(2) * scale) < PLAUSIBLE_RATIOS[1]:
        return None
    return RangeRule(scale, centre)


def range_regression(
    squares: FloatArray, residuals: FloatArray, variances: FloatArray
) -> tuple[float, float]:
    """Non-negative weights on the variance and the squared residual that predict `squares`.

    Least squares, with each day divided by its variance.
    """
    target, shocks = squares / variances, residuals**2 / variances
    centred = shocks - shocks.mean()
    slope = float(np.clip(centred @ target / (centred @ centred), 0, target.sum() / shocks.sum()))
    return max(float(target.mean() - slope * shocks.mean()), 0.0), slope
