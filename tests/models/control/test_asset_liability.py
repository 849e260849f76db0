from dataclasses import astuple, replace
from decimal import Decimal, localcontext

import numpy as np
import pytest

from regimerisk.config.errors import InputError
from regimerisk.models.control.asset_liability import (
    LiabilityReturns,
    RegimeMarket,
    simulate_surplus,
    solve_asset_liability,
)
from regimerisk.models.control.asset_liability.examples import CHEN_YANG, LI_NG


def random_market(seed, n_periods, n_regimes, n_assets, cash, spread=0.1):
    """A market in which everything varies by period, and the joint moments behind it."""
    rng, shape = np.random.default_rng(seed), (n_periods, n_regimes)
    means = 1 + spread * rng.uniform(-0.5, 1.5, (*shape, n_assets + 1))
    loadings = rng.normal(0, 0.08, (*shape, n_assets + 1, n_assets + 3))
    joint = loadings @ loadings.swapaxes(2, 3)
    market = RegimeMarket(
        means[..., :-1],
        joint[..., :-1, :-1],
        rng.dirichlet(np.ones(n_regimes), shape),
        n_periods,
        1 + spread * rng.uniform(0, 0.5, shape) if cash else None,
        LiabilityReturns(means[..., -1], joint[..., -1, -1], joint[..., -1, :-1]),
    )
    return market, means, joint


def scenario_tree(market, means, joint, regime, wealth, liability, goal):
    """Least squares over one holding for every node: its mean, variance and first holding."""
    n_assets, cash = means.shape[2] - 1, market.riskless_returns is not None
    # A simplex of equally likely shocks, with mean zero and unit covariance.
    shocks = np.linalg.svd(np.ones((1, n_assets + 2)))[2][1:].T * np.sqrt(n_assets + 2)
    n_free, nodes, count = n_assets - (not cash), [(regime, 1.0, {-1: wealth}, liability)], 0
    for t in range(market.n_periods):
        children = []
        for i, chance, terms, owed in nodes:
            moves = market.transition_matrix[t, i] if t < market.n_periods - 1 else [1.0]
            for *returns, growth in means[t, i] + shocks @ np.linalg.cholesky(joint[t, i]).T:
                base = market.riskless_returns[t, i] if cash else returns[-1]
                grown = {key: base * value for key, value in terms.items()}
                grown |= {count + k: returns[k] - base for k in range(n_free)}
                for j, move in enumerate(moves):
                    children.append((j, chance * move / len(shocks), grown, owed * growth))
            count += n_free
        nodes = children
    design = np.zeros((len(nodes), count + 1))
    for row, (_, _, terms, owed) in zip(design, nodes, strict=True):
        row[list(terms)] = list(terms.values())
        row[-1] -= owed
    chances = np.array([node[1] for node in nodes])
    root = np.sqrt(chances)
    best = np.linalg.lstsq(design[:, :-1] * root[:, None], (goal - design[:, -1]) * root)[0]
    surplus = design @ np.append(best, 1)
    mean = chances @ surplus
    return mean, chances @ (surplus - mean) ** 2, best[:n_free]


def long_decimal_frontier(market, means, joint, wealth, liability):
    """The plain Riccati recursion on (x, l, goal) for two assets, with 76 digits to lose."""
    exact = np.vectorize(Decimal, otypes=[object])
    with localcontext(prec=76):
        first = exact(np.column_stack((means[0], np.ones(len(means[0])))))
        second = first[:, :, None] * first[:, None, :]
        second[:, :3, :3] += exact(joint[0])
        chances = exact(market.transition_matrix)
        chances /= chances.sum(axis=1, keepdims=True)
        # The return that multiplies each of (holding, x, l, goal), and the state that it enters.
        mix = exact(np.array([[-1.0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]))
        second, state = mix @ second @ mix.T, [0, 0, 1, 2]
        value = exact(np.tile(np.outer([1.0, -1, -1], [1, -1, -1]), (len(first), 1, 1)))
        for _ in range(market.n_periods):
            form = np.tensordot(chances, value, 1)[:, state][:, :, state] * second
            value = form[:, 1:, 1:] - form[:, 1:, :1] * (form[:, :1, 1:] / form[:, :1, :1])
        start, form = exact(np.array([wealth, liability])), value[0]
        k, mean = form[2, 2], -(form[2, :2] @ start) / form[2, 2]
        return float(k / (1 - k)), float(mean), float(start @ form[:2, :2] @ start - k * mean**2)


@pytest.mark.parametrize(
    ("regime", "liability", "expected"),
    [
        (0, 0.0, (0.147896, 1.691253, 0.036892)),
        (1, 0.0, (0.090652, 1.745206, 0.037119)),
        (0, 0.5, (0.147896, 1.062315, 0.036553)),
        (1, 0.5, (0.090652, 1.094783, 0.036680)),
    ],
)
def test_the_frontiers_of_example_6_1(regime, liability, expected):
    frontier = solve_asset_liability(CHEN_YANG).frontier(regime, 1, liability)
    assert astuple(frontier) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(("stay", "slope"), [(0, 0.080551), (1, 0.243534)])
def test_the_slopes_of_example_6_2(stay, slope):
    market = replace(CHEN_YANG, transition_matrix=[[stay, 1 - stay]] * 2)
    assert solve_asset_liability(market).frontier(0).slope == pytest.approx(slope, abs=5e-7)


def test_one_regime_gives_li_and_ng():
    solution = solve_asset_liability(LI_NG)
    assert astuple(solution.frontier(0)) == pytest.approx((0.226247, 1.646632, 0.075446), abs=5e-7)
    assert solution.policy(0, variance_cap=2).mean == pytest.approx(4.5632, abs=5e-5)


@pytest.mark.parametrize("cash", [False, True])
@pytest.mark.parametrize("sizes", [(3, 2, 2), (2, 3, 3), (1, 1, 2), (3, 2, 1)])
def test_the_policy_is_least_squares_on_a_scenario_tree(sizes, cash):
    market, means, joint = random_market(sum(sizes), *sizes, cash)
    start = sizes[1] - 1, 1.3, 0.7
    policy = solve_asset_liability(market).policy(*start, risk_aversion=1.5)
    mean, variance, first = scenario_tree(market, means, joint, *start, policy.goal)
    assert (policy.mean, policy.variance) == pytest.approx((mean, variance), rel=1e-9)
    assert policy.holdings(0, *start)[: first.size] == pytest.approx(first, rel=1e-8)
    if first.size:
        assert policy.goal == pytest.approx(mean + 1 / 3)  # equation 63


def test_the_three_forms_agree():
    solution = solve_asset_liability(CHEN_YANG)
    best = solution.policy(1, 2, 0.5, risk_aversion=3)
    for form in ({"variance_cap": best.variance}, {"mean_target": best.mean}):
        assert solution.policy(1, 2, 0.5, **form).goal == pytest.approx(best.goal)
    means = best.mean + np.linspace(-1, 1, 21)
    assert (means - 3 * solution.frontier(1, 2, 0.5).variance(means)).argmax() == 10


@pytest.mark.parametrize(
    ("market", "liability"),
    [(CHEN_YANG, 0.0), (CHEN_YANG, 0.5), (random_market(1, 5, 3, 2, cash=True)[0], 0.8)],
)
def test_simulation_gives_the_claimed_mean_and_variance(market, liability):
    policy = solve_asset_liability(market).policy(1, 1, liability, risk_aversion=4)
    surplus = simulate_surplus(policy, 100_000)
    for sample, claim in ((surplus, policy.mean), ((surplus - policy.mean) ** 2, policy.variance)):
        error = sample.std() / sample.size**0.5
        assert abs(sample.mean() - claim) < 3.5 * error < 0.15 * abs(claim)


@pytest.mark.parametrize(("n_regimes", "spread"), [(10, 0.1), (2, 1e-7)])
def test_a_thousand_periods_lose_no_digits(n_regimes, spread):
    varying, means, joint = random_market(3, 1, n_regimes, 2, cash=False, spread=spread)
    liability = LiabilityReturns(means[0, :, -1], joint[0, :, -1, -1], joint[0, :, -1, :-1])
    constant = varying.means[0], varying.covariances[0], varying.transition_matrix[0]
    market = RegimeMarket(*constant, 1000, liability=liability)
    solution = solve_asset_liability(market)
    expected = long_decimal_frontier(market, means, joint, 1.0, 0.5)
    assert astuple(solution.frontier(0, 1, 0.5)) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("squared_sharpe", [1e-20, 0.5, 4.0])
def test_cash_gives_the_closed_form_even_where_second_moments_underflow(squared_sharpe):
    mean = 1.05 + 0.2 * squared_sharpe**0.5
    chances = np.random.default_rng(0).dirichlet(np.ones(10), 10)
    market = RegimeMarket(np.full((10, 1), mean), np.full((10, 1, 1), 0.04), chances, 1000, 1.05)
    solution = solve_asset_liability(market)
    exponent = 1000 * np.log1p((mean - 1.05) ** 2 / 0.04)
    expected = np.exp(-exponent) / -np.expm1(-exponent), 1.05**1000, 0
    assert astuple(solution.frontier(3)) == pytest.approx(expected, rel=1e-9, abs=0)
    assert solution.policy(3, mean_target=2 * 1.05**1000).holdings(0, 3, 1.0) > 0


def test_keeping_gains_only_changes_a_policy_that_is_ahead():
    policy = solve_asset_liability(replace(LI_NG, riskless_returns=1.04)).policy(0, mean_target=2)
    exact, kept = (policy.holdings(1, 0, [1, 5], keep_gains=keep) for keep in (False, True))
    assert (kept[0] == exact[0]).all() and (exact[1] < 0).all() and (kept[1] == 0).all()


@pytest.mark.parametrize(
    ("change", "form", "message"),
    [
        ({}, {"variance_cap": 0.03}, "variance_cap 0.03 is infeasible.* at least 0.03689"),
        ({}, {"mean_target": 1.2}, "mean_target 1.2 is infeasible.* at least 1.69125"),
        ({}, {"risk_aversion": 0}, "above 0"),
        ({}, {"mean_target": np.nan}, "finite"),
        ({}, {"mean_target": 2, "variance_cap": 1}, "exactly one"),
        ({}, {"regime": 2}, "from 0 to 1"),
        ({"liability": None}, {"liability": 1}, "needs its returns"),
        ({"means": np.full((2, 3), 1.1)}, {"mean_target": 2}, "must be 1.331, as no asset"),
        ({"covariances": [np.eye(3), np.ones((3, 3))]}, {}, "covariance of regime 1.*singular"),
        ({"transition_matrix": [[1, 0], [0.5, 0.6]]}, {}, "transition.*regime 1 sums to 1.1"),
        ({"transition_matrix": [[[1.5, -0.5], [0, 1]]] * 3}, {}, "regime 0 in period 0 holds -0.5"),
        ({"transition_matrix": np.eye(3)}, {}, r"transition_matrix has the shape \(3, 3\)"),
        ({"means": [[1, 1, 1], [1, 1]]}, {}, "equal length"),
        ({"means": [[1, 1, 1], [1, 1, -0.02]]}, {}, "gross"),
        ({"liability": LiabilityReturns(1, 0, 0.01)}, {}, "variance in regime 0.*at least"),
        ({"liability": LiabilityReturns(50, 1), "n_periods": 200}, {}, "floating point"),
        ({"n_periods": 0}, {}, "n_periods"),
    ],
)
def test_bad_input_is_named(change, form, message):
    with pytest.raises(InputError, match=message):
        solve_asset_liability(replace(CHEN_YANG, **change)).policy(**{"regime": 0} | form)
