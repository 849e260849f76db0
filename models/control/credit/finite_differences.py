"""A monotone scheme for the Hamilton-Jacobi-Bellman equation (9), with one asset.

Each step back in time chooses the control and moves the regime explicitly, then diffuses the log
price implicitly. Both halves take averages with non-negative weights.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray, frozen_copy
from regimerisk.models.checks import check_whole_number, finite_array
from regimerisk.models.control.credit.checks import check_regime
from regimerisk.models.control.credit.problem import ControlProblem
from regimerisk.models.control.credit.sampling import Estimate, draw_moves, estimate
from regimerisk.models.control.generators import checked_rate_matrix

_DEFAULT_TIME_STEPS = 500
_MAX_NODES = 50_000_000


@dataclass(frozen=True, eq=False)
class ControlSolution:
    """The value and the control on a grid.

    times: (steps + 1,), from 0 to the horizon.
    prices: ascending, evenly spaced in their logarithm.
    values: (steps + 1, regimes, prices).
    controls: (steps, regimes, prices), each held until the next time.
    """

    problem: ControlProblem
    times: FloatArray
    prices: FloatArray
    values: FloatArray
    controls: FloatArray

    def value(self, price: float = 1.0) -> FloatArray:
        """The value of each regime at time 0, interpolated in the log price."""
        self._check_price(price)
        grid = np.log(self.prices)
        return np.array([np.interp(math.log(price), grid, row) for row in self.values[0]])

    def simulate_value(
        self, regime: int, price: float = 1.0, *, n_paths: int = 10_000, seed: int = 0
    ) -> Estimate:
        """The mean reward that the control earns, by Euler steps of the log price on `times`.

        Prices are free of the grid and its ends; each takes the control of the nearest node.
        """
        check_regime(regime, self.values.shape[1])
        self._check_price(price)
        check_whole_number("n_paths", n_paths, 2)
        check_whole_number("seed", seed, 0)
        rng, step, grid = np.random.default_rng(seed), self.times[1], np.log(self.prices)
        log_prices, regimes = np.full(n_paths, math.log(price)), np.full(n_paths, regime)
        paths, rewards = np.arange(n_paths), np.zeros(n_paths)
        for time, policy in zip(self.times[:-1].tolist(), self.controls, strict=True):
            nodes = np.rint((log_prices - grid[0]) / (grid[1] - grid[0])).clip(0, grid.size - 1)
            prices, controls = np.exp(log_prices), policy[regimes, nodes.astype(np.int64)]
            rates, drifts, volatilities = (
                array[paths, regimes] for array in self.problem.coefficients(prices)
            )
            rewards += step * self.problem.running(time, prices, regimes, controls)
            shocks = volatilities * math.sqrt(step) * rng.standard_normal(n_paths)
            log_prices += step * (drifts - volatilities**2 / 2) + shocks
            regimes = draw_moves(regimes, rates, step * controls, rng)
        return estimate(rewards + self.problem.terminal(np.exp(log_prices)))

    def _check_price(self, price: float) -> None:
        if not self.prices[0] <= price <= self.prices[-1]:
            raise InputError(
                f"price must be on the grid, from {self.prices[0]:g} to {self.prices[-1]:g} "
                f"(got {price!r})"
            )


def solve_control(
    problem: ControlProblem,
    price_range: tuple[float, float],
    *,
    n_prices: int = 401,
    n_time_steps: int | None = None,
    n_controls: int = 61,
) -> ControlSolution:
    """Solve `problem` backwards from its horizon. The error is of first order in the time step.

    price_range: the grid's ends, which reflect. Put them where the price will hardly go.
    n_time_steps: by default 500, or twice the fewest that keep the scheme monotone if that is more.
    n_controls: how many evenly spaced controls are tried. With no running reward the best is at an
        end of the range, and only the ends are tried.
    """
    ends = finite_array(price_range, "price_range")
    if ends.shape != (2,) or not 0 < ends[0] < ends[1]:
        raise InputError(f"price_range must be two ascending positive prices (got {price_range})")
    check_whole_number("n_prices", n_prices, 3)
    check_whole_number("n_controls", n_controls, 2)
    prices = frozen_copy(np.geomspace(ends[0], ends[1], n_prices))
    rates, drifts, volatilities = problem.coefficients(prices)
    for price, matrix in zip(prices, rates, strict=True):
        checked_rate_matrix(matrix, f"rate_matrix at the price {price:.6g}")
    n_steps, n_regimes = _time_steps(problem, rates, n_time_steps), rates.shape[1]
    times, step = np.linspace(0, problem.horizon, n_steps + 1), problem.horizon / n_steps
    bands = _diffusion_bands(drifts.T, volatilities.T, math.log(prices[1] / prices[0]), step)
    low, high = problem.control_range
    choices = np.unique(np.linspace(low, high, n_controls if problem.running_reward else 2))
    regimes = np.arange(n_regimes)[:, None, None]
    values = np.empty((n_steps + 1, n_regimes, n_prices))
    controls = np.empty((n_steps, n_regimes, n_prices))
    values[-1] = problem.terminal(prices)
    for index in reversed(range(n_steps)):
        later = values[index + 1]
        gains = np.einsum("xij,jx->ix", rates, later)[..., None] * choices
        gains += problem.running(float(times[index]), prices[:, None], regimes, choices)
        best = gains.argmax(axis=2, keepdims=True)
        controls[index] = choices[best[..., 0]]
        moved = later + step * np.take_along_axis(gains, best, axis=2)[..., 0]
        values[index] = solve_banded((1, 1), bands, moved.ravel()).reshape(later.shape)
    return ControlSolution(problem, times, prices, values, controls)


def _time_steps(problem: ControlProblem, rates: FloatArray, requested: int | None) -> int:
    """The scheme is monotone while no regime's chance of being left in one step exceeds 1."""
    fastest = -rates.diagonal(axis1=1, axis2=2).min() * problem.control_range[1]
    fewest = math.ceil(problem.horizon * fastest)
    n_steps = max(_DEFAULT_TIME_STEPS, 2 * fewest) if requested is None else requested
    check_whole_number("n_time_steps", n_steps, 1)
    if n_steps < fewest:
        raise InputError(
            f"n_time_steps must be {fewest} or more for the scheme to be monotone (got {n_steps})"
        )
    if n_steps * rates.shape[0] * rates.shape[1] > _MAX_NODES:
        raise InputError(
            f"{n_steps:,} time steps by {rates.shape[0]:,} prices and {rates.shape[1]} regimes "
            f"exceed {_MAX_NODES:,} nodes; use fewer prices, a shorter horizon or lower rates"
        )
    return n_steps


def _diffusion_bands(
    drifts: FloatArray, volatilities: FloatArray, spacing: float, step: float
) -> FloatArray:
    """The three diagonals of I - step * L, with the regimes' grids laid end to end.

    Differences are central. Where the drift would make a weight negative, just enough diffusion is
    added to make it zero, which gives the upwind difference.
    """
    advection = (drifts - volatilities**2 / 2) / (2 * spacing)
    diffusion = np.maximum(volatilities**2 / (2 * spacing**2), abs(advection))
    up, down = step * (diffusion + advection), step * (diffusion - advection)
    up[:, -1] = down[:, 0] = 0.0
    return np.array([-np.roll(up.ravel(), 1), (1 + up + down).ravel(), -np.roll(down.ravel(), -1)])
