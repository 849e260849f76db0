"""The checks of input that the credit models share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.checks import finite_array


def checked_coefficients(
    drifts: ArrayLike, volatilities: ArrayLike, n_regimes: int
) -> tuple[FloatArray, FloatArray]:
    """One drift and one positive volatility for each regime."""
    means, deviations = finite_array(drifts, "drifts"), finite_array(volatilities, "volatilities")
    for name, array in (("drifts", means), ("volatilities", deviations)):
        if array.shape != (n_regimes,):
            raise InputError(
                f"{name} must have one value for each of the {n_regimes} regimes "
                f"(got {array.tolist()})"
            )
    if deviations.min() <= 0:
        raise InputError(f"volatilities must be positive (got {deviations.tolist()})")
    return means, deviations


def checked_control_range(control_range: ArrayLike) -> tuple[float, float]:
    """The lowest and the highest multiplier of a rate. They may be equal."""
    ends = finite_array(control_range, "control_range")
    if ends.shape != (2,):
        raise InputError(f"control_range must be (lowest, highest) (got {ends.tolist()})")
    low, high = ends.tolist()
    if low > high:
        raise InputError(f"control_range is empty: its lowest, {low:g}, is above {high:g}")
    if low < 0:
        raise InputError(f"control_range multiplies rates, so it starts at 0 or more (got {low:g})")
    return low, high


def check_positive(value: float, name: str) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be positive and finite (got {value!r})")


def check_regime(regime: int, n_regimes: int) -> None:
    if not isinstance(regime, int | np.integer) or not 0 <= regime < n_regimes:
        raise InputError(f"regime must be from 0 to {n_regimes - 1} (got {regime!r})")
