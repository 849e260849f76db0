import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from regimerisk.config.errors import InputError
from regimerisk.models.control.credit import rate_matrix_of, solve_power_utility

PAPER = {
    "rate_matrix": rate_matrix_of([[0.96, 0.04], [0.21, 0.79]]),
    "drifts": [0.01, -0.02],
    "volatilities": [0.035, 0.078],
    "horizon": 120,
}
# Regime 1 leads to a poor regime, 2, which is the only way to the best: its control must switch.
DETOUR = {
    "rate_matrix": np.array([[-0.02, 0.02, 0.0], [0.0, -0.3, 0.3], [0.4, 0.0, -0.4]]),
    "drifts": [0.06, 0.0, -0.08],
    "volatilities": [0.03, 0.04, 0.06],
    "horizon": 8,
}


def best_of_all_controls(rate_matrix, drifts, volatilities, horizon, power, n_steps=1000):
    """Dynamic programming over every corner of the control box, by matrix exponentials."""
    growth = power * np.array(drifts) + power * (power - 1) * np.square(volatilities) / 2
    corners = itertools.product((0.5, 2.0), repeat=len(drifts))
    generators = [np.diag(u) @ rate_matrix + np.diag(growth) for u in corners]
    steps = expm(np.array(generators) * horizon / n_steps)
    value = np.full(len(drifts), 1 / power)
    for _ in range(n_steps):
        value = (steps @ value).max(axis=0)
    return value


def test_phi_has_the_reference_values():
    best, idle = solve_power_utility(**PAPER), solve_power_utility(**PAPER, control_range=(1, 1))
    np.testing.assert_allclose(best.growth_rates, [0.000945, -0.002274], atol=5e-7)
    controlled = [[1.009927, 1.003560], [1.101001, 1.094045]]
    uncontrolled = [[1.006945, 0.996127], [1.055402, 1.043704]]
    np.testing.assert_allclose(best.phi([12, 120]), controlled, atol=5e-7, rtol=0)
    np.testing.assert_allclose(idle.phi([12, 120]), uncontrolled, atol=5e-7, rtol=0)
    assert best.control([0.01, 12, 120]).tolist() == [[0.5, 2.0]] * 3
    generator = np.diag([0.5, 2]) @ PAPER["rate_matrix"] + np.diag(best.growth_rates)
    np.testing.assert_allclose(best.phi(120), expm(120 * generator).sum(axis=1), rtol=1e-9)


@pytest.mark.parametrize(("n", "power"), [(1, 0.5), (2, 1.0), (3, -2.0), (4, 0.3), (5, 0.7)])
def test_random_problems_match_dynamic_programming(n, power):
    rng = np.random.default_rng(n)
    rates = rng.uniform(0, 0.3, (n, n))
    rates -= np.diag(rates.sum(axis=1))
    inputs = rates, rng.normal(0, 0.03, n), rng.uniform(0.02, 0.2, n), 10
    value = solve_power_utility(*inputs, power=power).value(10, price=3)
    np.testing.assert_allclose(value, 3**power * best_of_all_controls(*inputs, power), rtol=2e-6)


def test_a_control_that_switches_in_time():
    solution = solve_power_utility(**DETOUR, power=0.5)
    assert solution.control([0.5, 8])[:, 1].tolist() == [0.5, 2.0]
    brute_force = best_of_all_controls(**DETOUR, power=0.5)
    np.testing.assert_allclose(solution.value(8), brute_force, rtol=2e-6)


@pytest.mark.parametrize(
    ("inputs", "power", "regime"), [(PAPER, 0.1, 0), (PAPER, 0.1, 1), (DETOUR, -1.0, 1)]
)
def test_the_simulated_control_earns_its_value(inputs, power, regime):
    best = solve_power_utility(**inputs, power=power)
    idle = solve_power_utility(**inputs, power=power, control_range=(1, 1))
    mean, error = best.simulate_value(regime, 2.0, n_paths=4000, seed=regime)
    assert abs(mean - best.value(best.horizon, 2.0)[regime]) < 3 * error
    assert mean > idle.value(best.horizon, 2.0)[regime] + 10 * error


def test_equal_regimes_give_the_papers_exponential():
    solution = solve_power_utility(PAPER["rate_matrix"], [0.01, 0.01], [0.035, 0.035], 10_000)
    np.testing.assert_allclose(solution.phi(10_000), np.exp(9.44875), rtol=1e-9)


def test_phi_beyond_floating_point_keeps_its_logarithm():
    solution = solve_power_utility(np.zeros((2, 2)), [0.5, -0.5], [0.1, 0.1], 2000, power=1)
    np.testing.assert_allclose(solution.log_phi(2000), [1000, -1000])
    with pytest.raises(InputError, match="phi overflows"):
        solution.phi(2000)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate_matrix": [[0.1, -0.1], [0.2, -0.2]]}, "rate_matrix is not a rate matrix"),
        ({"rate_matrix": [[0.96, 0.04], [0.21, 0.79]]}, "rate_matrix is not a rate matrix"),
        ({"control_range": (2, 0.5)}, "control_range is empty"),
        ({"control_range": (-1, 2)}, "control_range .* 0 or more"),
        ({"control_range": ()}, "control_range must be"),
        ({"power": 0}, "power must be"),
        ({"power": np.nan}, "power must be"),
        ({"horizon": 0}, "horizon must be positive"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(InputError, match=words):
        solve_power_utility(**PAPER | change)


def test_questions_outside_the_solution_are_refused():
    solution = solve_power_utility(**PAPER)
    with pytest.raises(InputError, match="from 0 to the horizon, 120"):
        solution.phi(121)
    with pytest.raises(InputError, match="regime must be from 0 to 1"):
        solution.simulate_value(2)
