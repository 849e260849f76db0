"""The utility that the paper's policy really earns, with the regime hidden and filtered."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.control.draws import draw
from regimerisk.models.control.max_var.choice import best_choice
from regimerisk.models.control.max_var.iteration import MaxVarSolution

# The share of its first wealth that a path keeps when it has spent everything.
_DUST = 1e-30
_MOST_ERROR = 0.25  # of the mean


class SimulatedUtility(NamedTuple):
    mean: float
    standard_error: float


def simulate_utility(
    solution: MaxVarSolution, wealth: float, n_paths: int = 4000, seed: int = 0
) -> SimulatedUtility:
    """The expected utility from `wealth` at time zero, deciding at each of the solution's times.

    Each decision solves equations 26-29 at the path's own wealth and filter, with h interpolated
    in wealth and constant beyond the grid. The martingale part of J is a control variate: its
    mean is zero whether or not J is right.
    """
    if not solution.wealth[0] <= wealth <= solution.wealth[-1]:
        low, high = solution.wealth[[0, -1]]
        raise InputError(f"wealth must be on the grid, from {low:g} to {high:g}, not {wealth}")
    if n_paths < 2:
        raise InputError(f"n_paths must be at least 2, not {n_paths}")
    problem, rng = solution.problem, np.random.default_rng(seed)
    power, step = problem.utility_power, problem.horizon / len(solution.times)
    transitions = expm(step * problem.rate_matrix)
    sharpes = problem._excess_drifts @ problem._whitening
    root = np.linalg.cholesky(problem.covariance)

    beliefs = np.tile(problem.regime_probabilities(0.0), (n_paths, 1))
    regimes, prices = draw(beliefs, rng), None
    balance, utility = np.full(n_paths, float(wealth)), np.zeros(n_paths)
    for time, row in zip(solution.times, solution.h, strict=True):
        h = np.interp(balance, solution.wealth, row)
        drifts = beliefs @ problem._excess_drifts
        holdings, consumption, prices = best_choice(
            problem, balance, drifts, h ** (-1 / (1 - power)), 1 - power, prices
        )
        noise = np.sqrt(step) * rng.standard_normal(holdings.shape)
        signal, exposures = step * sharpes[regimes] + noise, holdings @ root
        gain = (exposures * (signal - step * exposures / 2)).sum(axis=1)
        half_growth = np.exp((step * problem.riskless_rate + gain) / 2)
        # The step's consumption is paid at its middle.
        spent = balance * np.minimum(step * consumption, half_growth)
        discount = np.exp(-problem.discount_rate * (time + step / 2))
        utility += discount * step * (spent / step) ** power
        utility -= discount * power * h * balance**power * (exposures * noise).sum(axis=1)
        balance = np.maximum((balance * half_growth - spent) * half_growth, _DUST * wealth)

        evidence = signal @ sharpes.T - step * (sharpes**2).sum(axis=1) / 2
        beliefs *= np.exp(evidence - evidence.max(axis=1, keepdims=True))
        beliefs = beliefs / beliefs.sum(axis=1, keepdims=True) @ transitions
        regimes = draw(transitions[regimes], rng)
    mean, error = float(utility.mean()), float(utility.std(ddof=1) / np.sqrt(n_paths))
    if not error < _MOST_ERROR * mean:
        raise FitError(
            f"the simulated utility is mostly noise ({mean:.3g}, with an error of {error:.3g}); "
            "use more paths or a lower limit"
        )
    return SimulatedUtility(mean, error)
