from dataclasses import replace

import numpy as np
import pytest

from regimerisk.config.errors import InputError
from regimerisk.models.control.credit import (
    ControlProblem,
    rate_matrix_of,
    solve_control,
    solve_power_utility,
)

RATES = rate_matrix_of([[0.96, 0.04], [0.21, 0.79]])
PAPER = ControlProblem(RATES, [0.01, -0.02], [0.035, 0.078], lambda x: x**0.1 / 0.1, 12)
RANGE = (np.exp(-2), np.exp(2))


def stressed_rates(prices):
    stress = 2 / (1 + prices**4)
    return np.stack([stress, 2 - stress], axis=1)[:, :, None] * RATES


EFFORT = replace(
    PAPER,
    rate_matrix=stressed_rates,
    volatilities=lambda x: np.outer(x.clip(0.5, 2) ** -0.5, [0.035, 0.078]),
    running_reward=lambda t, x, i, u: 0.001 * t * x * (i == 0) - 0.025 * (u - 1) ** 2,
)


def test_the_scheme_converges_to_the_ode_solution_at_first_order():
    exact = solve_power_utility(RATES, PAPER.drifts, PAPER.volatilities, 12).value(12)
    errors = []
    for n in (50, 100, 200, 400):
        solution = solve_control(PAPER, RANGE, n_prices=n + 1, n_time_steps=n)
        errors.append(abs(solution.value() / exact - 1).max())
    assert (np.divide(errors[:-1], errors[1:]) > 1.8).all()
    assert errors[-1] < 2e-6
    assert (solution.controls[:-1, :, 100:300] == np.array([[0.5], [2.0]])).all()


def test_three_regimes_with_a_switching_control_match_the_ode():
    rates = [[-0.02, 0.02, 0.0], [0.0, -0.3, 0.3], [0.4, 0.0, -0.4]]
    inputs = rates, [0.06, 0.0, -0.08], [0.03, 0.04, 0.06]
    solution = solve_control(ControlProblem(*inputs, lambda x: 2 * np.sqrt(x), 8), RANGE)
    exact = solve_power_utility(*inputs, 8, power=0.5).value(8, 1.2)
    np.testing.assert_allclose(solution.value(1.2), exact, rtol=2e-4)
    assert solution.controls[[0, -20], 1, 200].tolist() == [2.0, 0.5]


def test_a_quadratic_cost_matches_its_riccati_solution():
    # Regime 1 pays 1 until it is left for good, at the rate u. With the cost (u - 1)^2 / 2 the best
    # u is 1 - V, and V' = 1 - V + V^2 / 2 gives V = 1 + tan(time to go / 2 - pi / 4).
    problem = ControlProblem(
        [[0, 0], [1, -1]],
        [0, 0],
        [0.1, 0.1],
        lambda x: 0,
        1,
        (0, 2),
        lambda t, x, i, u: i - (u - 1) ** 2 / 2,
    )
    solution = solve_control(problem, RANGE, n_prices=3, n_controls=201)
    exact = 1 + np.tan(0.5 - np.pi / 4)
    np.testing.assert_allclose(solution.value(), [0, exact], atol=5e-4)
    np.testing.assert_allclose(solution.controls[0, :, 1], [1, 1 - exact], atol=0.006)


@pytest.mark.parametrize("regime", [0, 1])
def test_the_simulated_control_earns_its_value_when_all_depends_on_the_price(regime):
    grid = {"n_prices": 201, "n_time_steps": 120}
    best = solve_control(EFFORT, RANGE, **grid)
    mean, error = best.simulate_value(regime, 0.8, n_paths=8000, seed=regime)
    assert abs(mean - best.value(0.8)[regime]) < 3 * error
    for other in ({"control_range": (1, 1)}, {"control_range": (2, 2)}):
        fixed = solve_control(replace(EFFORT, **other), RANGE, **grid)
        assert (best.values >= fixed.values - 1e-12).all()
    steady = solve_control(replace(EFFORT, rate_matrix=RATES), RANGE, **grid)
    assert abs(mean - steady.value(0.8)[regime]) > 8 * error


@pytest.mark.parametrize("seed", range(4))
def test_the_scheme_is_monotone_at_the_longest_step_and_with_no_diffusion(seed):
    rng = np.random.default_rng(seed)
    low = rng.normal(size=31)
    high = low + (rng.random(31) < 0.2)
    problem = replace(PAPER, drifts=[0.3, -0.2], volatilities=[0.0, 0.01])
    lower, higher = (
        solve_control(
            replace(problem, terminal_reward=lambda x, g=g: g), RANGE, n_prices=31, n_time_steps=6
        ).values
        for g in (low, high)
    )
    assert (higher >= lower - 1e-12).all()
    assert low.min() - 1e-12 <= lower.min() <= lower.max() <= low.max() + 1e-12


@pytest.mark.parametrize(
    ("change", "grid", "words"),
    [
        ({}, {"n_time_steps": 5}, "6 or more for the scheme to be monotone"),
        ({}, {"price_range": (0, 2)}, "price_range"),
        ({"horizon": 1e9}, {}, "exceed 50,000,000 nodes"),
        ({"control_range": (2, 1)}, {}, "control_range is empty"),
        ({"rate_matrix": lambda x: (1.5 - x)[:, None, None] * RATES}, {}, "at the price 1.5"),
        ({"rate_matrix": lambda x: RATES}, {}, "rate_matrix must return one entry for each"),
        ({"drifts": [0.1]}, {}, "drifts must have one value for each of the 2"),
        ({"terminal_reward": lambda x: x * np.nan}, {}, "terminal_reward must be finite"),
        ({"running_reward": lambda t, x, i, u: np.ones(7)}, {}, "running_reward must return"),
    ],
)
def test_bad_input_is_named(change, grid, words):
    with pytest.raises(InputError, match=words):
        solve_control(replace(PAPER, **change), **{"price_range": RANGE} | grid)


def test_a_price_off_the_grid_is_refused():
    with pytest.raises(InputError, match="on the grid, from 1 to 2"):
        solve_control(PAPER, (1, 2), n_prices=3, n_time_steps=6).value(3)
