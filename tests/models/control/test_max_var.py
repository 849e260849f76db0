from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import norm

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.control.max_var import (
    MaxVarProblem,
    full_value,
    simulate_utility,
    solve_max_var,
)
from regimerisk.models.control.max_var.choice import best_choice

SIGMA = np.array([[0.25, 0.1], [0.1, 0.25]])
PAPER = MaxVarProblem(
    [[0.085, 0.071], [0.093, 0.062]], SIGMA @ SIGMA.T, [[-16.3, 16.3], [23.1, -23.1]]
)
SLOW = replace(PAPER, drifts=[[0.25, 0.1], [-0.3, 0.0]], rate_matrix=[[-0.5, 0.5], [1, -1]])
WEALTH = np.arange(10.0, 1001.0, 10.0)


def coefficients(problem):
    """The paper's a1, a2 and b."""
    r, h = problem.riskless_rate, problem.var_horizon
    b = np.expm1(r * h) / r
    a1 = -norm.ppf(problem.tail_probability) * np.sqrt(np.expm1(2 * r * h) / (2 * r))
    return a1, -b * (problem.drifts - r), b


def merton(times):
    """Holdings per unit of wealth, and h."""
    excess = np.array([23.1, 16.3]) / 39.4 @ PAPER.drifts - 0.05
    holdings = np.linalg.solve(PAPER.covariance, excess) / 0.67
    nu = (0.2 - 0.33 * (0.05 + excess @ holdings / 2)) / 0.67
    return holdings, (-np.expm1(-nu * (4 - times)) / nu) ** 0.67


def random_problem(rng):
    n_regimes, n_assets = rng.integers(1, 6, 2)
    root = rng.normal(0, 0.15, (n_assets, n_assets + 2))
    rates = rng.uniform(0.1, 5, (n_regimes, n_regimes))
    drifts = 0.06 + rng.choice([0.001, 0.05, 0.4]) * rng.standard_normal((n_regimes, n_assets))
    drifts[-1] = drifts[rng.integers(n_regimes)]  # often a duplicate
    return MaxVarProblem(
        drifts,
        root @ root.T,
        rates - np.diag(rates.sum(axis=1)),
        limit=10 ** rng.uniform(-1, 2.5),
        tail_probability=rng.choice([0.001, 0.01, 0.1]),
        var_horizon=rng.choice([0.004, 0.02, 0.1]),
        utility_power=rng.uniform(0.05, 0.7),
        horizon=1.0,
    )


def assert_kkt(solution):
    problem, held, spent = solution.problem, solution.holdings, solution.consumption
    power, multipliers = problem.utility_power, solution.multipliers
    a1, a2, b = coefficients(problem)
    slope = power * solution.value / solution.wealth
    bend = (power - 1) * slope / solution.wealth
    products, total = held @ problem.covariance, multipliers.sum(axis=-1)
    deviation = np.sqrt((products * held).sum(axis=-1))
    excess = problem.regime_probabilities(solution.times) @ problem.drifts - problem.riskless_rate

    pull = excess[:, None] * slope[..., None] + multipliers @ a2
    risky = deviation > 0
    push = (bend[risky] + a1 * total[risky] / deviation[risky])[:, None] * products[risky]
    assert np.allclose(pull[risky], -push, rtol=1e-6, atol=1e-10)  # 26
    size = np.sqrt((pull @ np.linalg.inv(problem.covariance) * pull).sum(axis=-1))
    assert (size[~risky] <= -a1 * total[~risky] + 1e-12).all()  # 26, where no risk is held
    discount = np.exp(-problem.discount_rate * solution.times)[:, None]
    assert np.allclose(discount * power * spent ** (power - 1), slope - b * total, 1e-6)  # 27
    slack = 1 - ((a1 * deviation + b * spent)[..., None] + held @ a2.T) / problem.limit
    assert slack.min() >= 0 and (np.abs(slack[multipliers != 0]) < 1e-6).all()  # 28
    assert multipliers.max() <= 0  # 29


def test_the_var_is_a_quantile_of_simulated_losses():
    problem = replace(SLOW, var_horizon=0.5, riskless_rate=0.3, tail_probability=0.1)
    held, rng, step = np.array([600.0, -100.0]), np.random.default_rng(0), 0.5 / 50
    gains = np.zeros((20_000, 2))
    for _ in range(50):
        shocks = np.sqrt(step * held @ problem.covariance @ held) * rng.standard_normal((20_000, 1))
        gains += step * (0.3 * gains + (problem.drifts - 0.3) @ held - 40) + shocks
    shares = (gains < -problem.regime_var(held, 40.0)).mean(axis=0)
    assert shares == pytest.approx([0.1, 0.1], abs=0.007)


@pytest.mark.parametrize("limit", [1e6, np.inf])
def test_a_loose_limit_gives_mertons_solution(limit):
    solution = solve_max_var(replace(PAPER, limit=limit), WEALTH)
    holdings, h = merton(solution.times[:, None])
    assert holdings == pytest.approx([1.036243, -0.358981], abs=5e-7)
    assert np.allclose(solution.holdings, WEALTH[:, None] * holdings, rtol=1e-11)
    assert np.allclose(solution.h, h, rtol=1e-11) and not solution.multipliers.any()
    assert np.allclose(solution.consumption, WEALTH / h ** (1 / 0.67), rtol=1e-11)


@pytest.mark.parametrize("limit", [80, 5, 0.001])
def test_no_grid_point_exceeds_a_tight_limit(limit):
    solution = solve_max_var(replace(PAPER, limit=limit), WEALTH)
    assert limit * (1 - 1e-9) < solution.max_var.max() <= limit
    assert_kkt(solution)


@pytest.mark.slow
def test_random_problems_meet_the_kkt_conditions():
    rng, shared = np.random.default_rng(0), 0
    for _ in range(100):
        solution = solve_max_var(random_problem(rng), np.geomspace(1, 1e4, 15), 8)
        assert_kkt(solution)
        shared += ((solution.multipliers < 0).sum(axis=-1) > 1).any()
    assert shared >= 3  # several regimes bind at once


@pytest.mark.parametrize("seed", range(12))
def test_a_general_solver_finds_the_same_choice(seed):
    rng = np.random.default_rng(seed)
    problem = replace(random_problem(rng), limit=0.05, tail_probability=0.05, var_horizon=0.02)
    power, excess = problem.utility_power, problem.drifts.mean(axis=0) - 0.02
    a1, a2, b = coefficients(problem)

    def loss(x):
        risk = x[1:] @ problem.covariance @ x[1:]
        return x[0] - x[0] ** power / power - x[1:] @ excess + 0.3 * risk / 2

    def slack(x):
        return 0.05 - a1 * np.sqrt(x[1:] @ problem.covariance @ x[1:]) - a2 @ x[1:] - b * x[0]

    peer = minimize(
        loss,
        np.full(excess.size + 1, 0.1),
        method="SLSQP",
        bounds=[(1e-6, None)] + [(None, None)] * excess.size,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-13,
    )
    choice = best_choice(problem, np.ones(1), excess, np.ones(1), 0.3)
    assert np.append(choice.consumption, choice.holdings) == pytest.approx(peer.x, abs=1e-4)


def test_h_solves_equation_35():
    problem = replace(SLOW, limit=20.0, probabilities=[1.0, 0.0])

    def slope(left, h):
        excess = problem.regime_probabilities(4 - left) @ problem.drifts - 0.05
        (x,), (k,), _ = best_choice(problem, np.array([1000.0]), excess, h ** (-1 / 0.67), 0.67)
        m = 0.33 * (x @ excess + 0.05) - 0.33 * 0.67 * (x @ problem.covariance @ x) / 2 - 0.2
        return m * h + k**0.33 - 0.33 * h * k

    exact = solve_ivp(slope, (0, 4), [1e-8], rtol=1e-7, atol=1e-9).y[0, -1]
    errors = [abs(solve_max_var(problem, [1000], n).h[0, 0] / exact - 1) for n in (50, 200)]
    assert errors[1] < min(errors[0] / 3, 3e-4)


def test_finite_differences_converge_to_merton():
    mean = np.array([23.1, 16.3]) / 39.4 @ PAPER.drifts
    problem = replace(PAPER, drifts=[mean, mean], limit=np.inf)
    exact = merton(0.0)[1] * 100**0.33
    errors = [abs(full_value(problem, [100], n)[0] / exact - 1) for n in (20, 40)]
    assert errors[1] < min(errors[0] / 2.5, 6e-4)


def crash_market(shrinkage, limit):
    """A rare regime of crashes, as the indices have, which keeps the filter near certainty."""
    drifts = np.array([[0.114, 0.109], [-2.667, -4.413]])
    mean = np.array([30.4, 0.68]) / 31.08 @ drifts
    rates, covariance = [[-0.68, 0.68], [30.4, -30.4]], [[0.0565, 0.0229], [0.0229, 0.0312]]
    return MaxVarProblem(mean + shrinkage * (drifts - mean), covariance, rates, limit=limit)


def test_the_full_solution_matches_the_linear_equation_that_holds_without_a_limit():
    """J = v^gamma g^(1 - gamma), where g solves a linear equation in time and the filter."""
    problem = crash_market(0.2, np.inf)
    power, p = problem.utility_power, np.linspace(0, 1, 401)
    first, second = (problem.drifts - problem.riskless_rate) @ np.linalg.inv(
        np.linalg.cholesky(problem.covariance).T
    )
    sharpes, noise = second + np.outer(p, first - second), np.outer(p * (1 - p), first - second)
    flow = 30.4 * (1 - p) - 0.68 * p + power / (1 - power) * (sharpes * noise).sum(axis=1)
    growth = problem.riskless_rate + (sharpes**2).sum(axis=1) / (2 * (1 - power))
    slope = np.gradient(np.eye(p.size), p, axis=0, edge_order=2)
    curvature = np.pad(np.diff(np.eye(p.size), 2, axis=0), ((1, 1), (0, 0))) / p[1] ** 2
    operator = flow[:, None] * slope + (noise**2).sum(axis=1)[:, None] / 2 * curvature
    operator += np.diag((power * growth - problem.discount_rate) / (1 - power))
    g = np.linalg.solve(operator, expm(problem.horizon * operator).sum(axis=1) - 1)
    exact = 100**power * np.interp(problem.regime_probabilities(0.0)[0], p, g) ** (1 - power)
    assert full_value(problem, [100], 60)[0] == pytest.approx(exact, rel=1e-3)
    assert exact > 1.002 * solve_max_var(problem, [100]).value[0, 0]


def test_numerical_noise_is_refused():
    wild = crash_market(1.0, np.inf)
    with pytest.raises(FitError, match="finite differences"):
        full_value(wild, [100], 20)
    with pytest.raises(FitError, match="mostly noise"):
        simulate_utility(solve_max_var(wild, [100]), 100, 200)


def test_the_policy_earns_its_claim_where_equation_34_is_exact():
    problem = MaxVarProblem([[0.15]], [[0.04]], [[0.0]], limit=np.inf)
    solution = solve_max_var(problem, [1000])
    earned = simulate_utility(solution, 1000, 1000)
    assert abs(earned.mean - solution.value[0, 0]) < 3 * earned.standard_error < 0.02


@pytest.mark.parametrize(("problem", "gap"), [(PAPER, 0.0052), (SLOW, 0.073)])
def test_the_policy_earns_more_than_it_claims_and_nearly_the_optimum(problem, gap):
    solution = solve_max_var(problem, WEALTH)
    earned, best = simulate_utility(solution, 1000, 1000), full_value(problem, [1000], 40)[0]
    assert earned.mean / solution.value[0, -1] - 1 == pytest.approx(gap, rel=0.07)
    assert abs(earned.mean - best) < 3 * earned.standard_error + 6e-4 * best


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariance": [[1, 1], [1, 1]]}, "covariance is singular"),
        ({"rate_matrix": [[-16.3, 23.1], [16.3, -23.1]]}, "rate_matrix.*transpose"),
        ({"rate_matrix": np.zeros((2, 2))}, "give probabilities"),
        ({"drifts": [[0.1, 0.1]]}, "drifts must be 2 by 2"),
        ({"drifts": [[0.1, 0.1], [0.1]]}, "drifts must be 2 by 2"),
        ({"probabilities": [0.5, 0.6]}, "sum to 1"),
        ({"limit": 0}, "limit must be above 0"),
        ({"utility_power": 1}, "above 0 and below 1"),
        ({"drifts": np.full((2, 2), 9.0), "limit": np.inf}, "beyond floating point"),
    ],
)
def test_a_bad_problem_is_named(change, message):
    with pytest.raises(InputError, match=message):
        solve_max_var(replace(PAPER, **change), WEALTH)


def test_a_limit_that_rewards_risk_fails_with_advice():
    problem = MaxVarProblem(
        [[0.14]], [[0.04]], [[0]], 0.1, tail_probability=0.45, var_horizon=1.0, utility_power=0.7
    )
    assert problem.regime_var([1.0], 0.0) < 0
    with pytest.raises(FitError, match="lower tail_probability"):
        solve_max_var(problem, [1e4], 8)


def test_bad_arguments_are_named():
    for call, message in [
        (lambda: solve_max_var(PAPER, [0, 1]), "positive and increasing"),
        (lambda: simulate_utility(solve_max_var(PAPER, [1, 2], 5), 3), "from 1 to 2"),
        (lambda: full_value(MaxVarProblem([[0.1]], [[0.1]], [[0]]), [1]), "needs 2 regimes"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
