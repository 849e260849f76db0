"""The credit control study's example of the general problem, and the grid it is solved on."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.credit import (
    ControlProblem,
    ControlSolution,
    CreditModel,
    solve_control,
)

_GRID_DEVIATIONS = 5
_FEWEST_NODES_A_SIDE, _MOST_NODES_A_SIDE = 200, 1000
_LARGEST_LOG_PRICE = 500


def with_effort(problem: ControlProblem, cost: float, sensitivity: float) -> ControlProblem:
    """Charge for the control, and make constant rates favour downgrades when the price is low."""
    rates = np.asarray(problem.rate_matrix)
    downgrades, upgrades = (
        part - np.diag(part.sum(axis=1)) for part in (np.triu(rates, 1), np.tril(rates, -1))
    )

    def rates_at(prices: FloatArray) -> FloatArray:
        stress = 2 * expit(-sensitivity * np.log(prices))[:, None, None]
        return np.asarray(stress * downgrades + (2 - stress) * upgrades)

    return replace(
        problem,
        rate_matrix=rates_at,
        running_reward=lambda time, prices, regimes, controls: -cost * (controls - 1) ** 2 / 2,
    )


def solve_on_grid(model: CreditModel, problem: ControlProblem) -> ControlSolution:
    """Solve on a grid whose middle node is 1, wide enough for a whole horizon in any one regime.

    Up to a limit, it is fine enough for central differences.
    """
    trends, horizon = abs(model.drifts - model.volatilities**2 / 2), problem.horizon
    reach = (trends * horizon + _GRID_DEVIATIONS * model.volatilities * math.sqrt(horizon)).max()
    if reach > _LARGEST_LOG_PRICE:
        raise InputError(
            f"the price could move by a factor of exp({reach:.0f}); shorten horizons, or check "
            "that drifts and volatilities are fractions per step"
        )
    needed = reach * (trends / model.volatilities**2).max()
    a_side = math.ceil(np.clip(needed, _FEWEST_NODES_A_SIDE, _MOST_NODES_A_SIDE))
    return solve_control(problem, (math.exp(-reach), math.exp(reach)), n_prices=2 * a_side + 1)
