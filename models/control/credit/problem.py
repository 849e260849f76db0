"""The general control problem for one asset (equations 1-3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.checks import finite_array
from regimerisk.models.control.credit.checks import check_positive, checked_control_range

OfPrice = Callable[[FloatArray], ArrayLike]
RunningReward = Callable[[float, FloatArray, IntArray, FloatArray], ArrayLike]


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Maximise the expected running reward up to `horizon`, plus the terminal reward.

    In regime i, dX / X = drifts[i] dt + volatilities[i] dB, and the regime moves to j at
    u * rate_matrix[i, j], with u chosen from `control_range`. Each of these three is constant, or a
    function that takes an array of prices and returns it with a first axis of prices.

    terminal_reward: a function of an array of prices.
    running_reward: a function of the time and of arrays of prices, regimes and controls, which
        broadcast against each other. It is a rate; a cost is negative.
    """

    rate_matrix: ArrayLike | OfPrice
    drifts: ArrayLike | OfPrice
    volatilities: ArrayLike | OfPrice
    terminal_reward: OfPrice
    horizon: float
    control_range: tuple[float, float] = (0.5, 2.0)
    running_reward: RunningReward | None = None

    def __post_init__(self) -> None:
        check_positive(self.horizon, "horizon")
        checked_control_range(self.control_range)

    def coefficients(self, prices: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The rates (prices, regimes, regimes), drifts and volatilities (prices, regimes)."""
        rates = _at(self.rate_matrix, prices, "rate_matrix")
        if rates.ndim != 3 or rates.shape[1] != rates.shape[2] or not rates.size:
            raise InputError(f"rate_matrix must be square at each price (got {rates.shape[1:]})")
        drifts = _at(self.drifts, prices, "drifts")
        volatilities = _at(self.volatilities, prices, "volatilities")
        for name, array in (("drifts", drifts), ("volatilities", volatilities)):
            if array.shape != rates.shape[:2]:
                raise InputError(
                    f"{name} must have one value for each of the {rates.shape[1]} regimes "
                    f"(got shape {array.shape[1:]})"
                )
        if volatilities.min() < 0:
            raise InputError(f"volatilities must be 0 or more (got {volatilities.min():g})")
        return rates, drifts, volatilities

    def terminal(self, prices: FloatArray) -> FloatArray:
        """The terminal reward, checked."""
        return _shaped(self.terminal_reward(prices), prices.shape, "terminal_reward")

    def running(
        self, time: float, prices: FloatArray, regimes: IntArray, controls: FloatArray
    ) -> FloatArray:
        """The running reward, checked, in the shape that its arguments broadcast to."""
        reward = self.running_reward(time, prices, regimes, controls) if self.running_reward else 0
        shape = np.broadcast_shapes(prices.shape, regimes.shape, controls.shape)
        return _shaped(reward, shape, "running_reward")


def _at(coefficient: ArrayLike | OfPrice, prices: FloatArray, name: str) -> FloatArray:
    if not callable(coefficient):
        constant = finite_array(coefficient, name)
        return np.broadcast_to(constant, (prices.size, *constant.shape))
    values = finite_array(coefficient(prices), name)
    if values.shape[:1] != prices.shape:
        raise InputError(
            f"{name} must return one entry for each of {prices.size} prices "
            f"(got shape {values.shape})"
        )
    return values


def _shaped(reward: ArrayLike, shape: tuple[int, ...], name: str) -> FloatArray:
    values = finite_array(reward, name)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} must return shape {shape} (got {values.shape})") from None
