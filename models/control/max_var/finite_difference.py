"""The whole HJB equation (Zhu et al., 2016, equation 25) for two regimes, by finite differences.

The states are z = wealth^gamma and p, the filter's probability of the first regime. Without the
limit J is linear in z, and where wealth outlasts the most that the limit lets one consume, J is
constant. Differences in z are exact for both.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.max_var.choice import best_choice
from regimerisk.models.control.max_var.iteration import power_growth
from regimerisk.models.control.max_var.problem import MaxVarProblem, checked_wealth

# The grid reaches this factor below and above the wealth asked for.
_MARGIN = 20.0
_MOST_CHANGE = 0.05
_LEAST_BELIEFS = 24
_UNSTABLE = (
    "the finite differences are unstable, as happens when the regimes' drifts differ by many "
    "standard deviations a year"
)
# Where J is flat, ratios of its derivatives are noise. These bounds keep the choice finite.
_LEAST_SLOPE, _MOST_HEDGE, _AVERSION_RANGE = 1e-6, 20.0, (0.1, 1e4)


def full_value(problem: MaxVarProblem, wealth: ArrayLike, resolution: int = 100) -> FloatArray:
    """The optimal J at time zero for each `wealth`, with none of equation 34's approximations.

    The scheme is of first order in time and wealth. It runs with `resolution` steps in each, then
    with twice as many, and extrapolates (Richardson). The filter, of second order where that is
    monotone, has a quarter as many steps. FitError says that the two runs disagree by over 5%.
    """
    grid = checked_wealth(wealth)
    if len(problem.drifts) != 2:
        raise InputError(f"the full solution needs 2 regimes, not {len(problem.drifts)}")
    if resolution < 10:
        raise InputError(f"resolution must be at least 10, not {resolution}")
    n_beliefs = max(resolution // 4, _LEAST_BELIEFS)
    coarse, fine = (_solve(problem, grid, k * resolution, n_beliefs) for k in (1, 2))
    if (change := np.abs(fine / coarse - 1).max()) > _MOST_CHANGE:
        raise FitError(
            f"the finite differences have not converged: a grid twice as fine moves J by "
            f"{change:.0%}; raise the resolution"
        )
    return 2 * fine - coarse


def _solve(problem: MaxVarProblem, wanted: FloatArray, n_steps: int, n_beliefs: int) -> FloatArray:
    power = problem.utility_power
    wealth = np.geomspace(wanted[0] / _MARGIN, wanted[-1] * _MARGIN, n_steps + 1)
    # The filter spends its time near certainty, so the nodes crowd there.
    beliefs = np.sin(np.linspace(0, np.pi / 2, n_beliefs + 1)) ** 2
    # Steps are short near the horizon, where J is steep. In the last, wealth is just spent.
    left = problem.horizon * np.linspace(0, 1, n_steps + 1)[1:] ** 2
    spending = np.minimum(wealth / left[0], problem.limit / problem._accrual)
    value = np.outer(left[0] * spending**power, np.ones(beliefs.size))
    prices = None
    for step in np.diff(left):
        try:
            value, prices = _step_back(problem, wealth, beliefs, step, value, prices)
        except FitError as error:
            raise FitError(_UNSTABLE) from error
        if not (value > 0).all():
            raise FitError(_UNSTABLE)
    h = CubicSpline(beliefs, value, axis=1)(problem.regime_probabilities(0.0)[0]) / wealth**power
    return np.asarray(CubicSpline(np.log(wealth), h)(np.log(wanted)) * wanted**power)


def _step_back(
    problem: MaxVarProblem,
    wealth: FloatArray,
    beliefs: FloatArray,
    step: float,
    value: FloatArray,
    prices: FloatArray | None,
) -> tuple[FloatArray, FloatArray]:
    """An implicit upwind step for exp(eta t) J. The choice and the mixed derivative lag a step."""
    power = problem.utility_power
    z = wealth[:, None] ** power
    below = np.diff(z, axis=0, prepend=0.0)
    above = np.diff(z, axis=0, append=z[-1:] ** 2 / z[-2])
    slope = np.diff(value, axis=0, prepend=0.0) / below
    slope = np.maximum(slope, _LEAST_SLOPE * value / z)
    curvature = 2 * np.diff(slope, axis=0, append=slope[-1:]) / (below + above)
    aversion = 1 - power - power * z * curvature / slope
    mixed = beliefs * (1 - beliefs) * np.gradient(slope, beliefs, axis=1)

    first, second = problem._excess_drifts
    contrast = first - second
    drifts = second + beliefs[:, None] * contrast
    hedged = drifts + (mixed / slope).clip(-_MOST_HEDGE, _MOST_HEDGE)[..., None] * contrast
    holdings, consumption, prices = best_choice(
        problem,
        wealth.repeat(beliefs.size),
        hedged.reshape(value.size, -1),
        slope.ravel() ** (-1 / (1 - power)),
        aversion.ravel().clip(*((1 - power) * np.array(_AVERSION_RANGE))),
        prices,
    )
    holdings, consumption = holdings.reshape(*value.shape, -1), consumption.reshape(value.shape)
    growth, variance = power_growth(problem, holdings, drifts)
    drift = z * (growth - power * consumption)
    diffusion = (power * z) ** 2 * variance / (below + above)
    diffusion[[0, -1]] = 0.0
    richer = (np.maximum(drift, 0) + diffusion) / above
    poorer = (np.maximum(-drift, 0) + diffusion) / below

    surer, less_sure = _filter_rates(problem, beliefs)
    diagonal = 1 / step + problem.discount_rate + richer + poorer + surer + less_sure
    # Beyond the grid, J is proportional to z. Below it, the neighbour is J(0) = 0.
    diagonal[-1] -= richer[-1] * (1 + above[-1] / z[-1])
    width = beliefs.size
    bands = np.zeros((2 * width + 1, value.size))
    bands[0, width:] = -richer[:-1].ravel()
    bands[width - 1, 1:] = -np.tile(surer, wealth.size)[:-1]
    bands[width] = diagonal.ravel()
    bands[width + 1, :-1] = -np.tile(less_sure, wealth.size)[1:]
    bands[-1, :-width] = -poorer[1:].ravel()
    source = value / step + z * (consumption**power + power * mixed * (holdings @ contrast))
    earlier = solve_banded((width, width), bands, source.ravel(), overwrite_ab=True)
    return earlier.reshape(value.shape), prices


def _filter_rates(problem: MaxVarProblem, beliefs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The rates to the next node up and down: central where both stay positive, else upwind."""
    gaps = np.diff(beliefs)
    below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    flow = problem.rate_matrix[1, 0] * (1 - beliefs) - problem.rate_matrix[0, 1] * beliefs
    first, second = problem._excess_drifts @ problem._whitening
    variance = np.sum((first - second) ** 2) * (beliefs * (1 - beliefs)) ** 2
    variance = np.maximum(variance, np.maximum(flow * above, -flow * below))
    span = below + above
    return (variance + flow * below) / (above * span), (variance - flow * above) / (below * span)
