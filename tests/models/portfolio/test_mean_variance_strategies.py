import itertools

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import FitError
from regimerisk.models.portfolio import (
    EqualWeight,
    History,
    MaxSharpe,
    MinVariance,
    RegimeMeanVariance,
    RegimeMoments,
    estimate_regime_moments,
)


def history_of(returns, *, allow_cash=False, riskless_return=0.0):
    n_assets = returns.shape[1]
    symbols = tuple(f"S{asset}" for asset in range(n_assets))
    return History(symbols, returns, riskless_return, np.zeros(n_assets), allow_cash, 20)


def switching_returns(n_assets, n_days=2000):
    """Spells of 200 days, calm and rising first, wild and falling last."""
    rng = np.random.default_rng(0)
    wild = (np.arange(n_days) // 200 % 2 == 1)[:, None]
    shocks = 0.8 * rng.standard_normal((n_days, 1)) + 0.6 * rng.standard_normal((n_days, n_assets))
    return np.where(wild, -0.004 + 0.025 * shocks, 0.002 + 0.006 * shocks)


def test_horizon_moments_match_a_sum_over_every_regime_path():
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((3, 2, 2))
    moments = RegimeMoments(
        means=rng.standard_normal((3, 2)),
        covariances=roots @ roots.transpose(0, 2, 1),
        transition_matrix=rng.dirichlet(np.ones(3), 3),
        probabilities=rng.dirichlet(np.ones(3)),
    )
    mean, second_moment = np.zeros(2), np.zeros((2, 2))
    for today, *path in itertools.product(range(3), repeat=5):
        steps = moments.transition_matrix[[today, *path[:-1]], path]
        probability = moments.probabilities[today] * steps.prod()
        total = moments.means[path].sum(axis=0)
        mean += probability * total
        second_moment += probability * (moments.covariances[path].sum(0) + np.outer(total, total))
    means, covariance = moments.over_horizon(4)
    np.testing.assert_allclose(means, mean)
    np.testing.assert_allclose(covariance, second_moment - np.outer(mean, mean))


@pytest.mark.parametrize("n_assets", [2, 30])
def test_regime_moments_recover_the_regimes(n_assets):
    moments = estimate_regime_moments(switching_returns(n_assets))
    volatilities = np.sqrt(np.diagonal(moments.covariances, axis1=1, axis2=2)).mean(axis=1)
    np.testing.assert_allclose(volatilities, [0.006, 0.025], atol=0.0012)
    np.testing.assert_allclose(moments.means.mean(axis=1), [0.002, -0.004], atol=0.0015)
    assert moments.probabilities[1] > 0.9


def test_one_wild_asset_does_not_set_the_regimes():
    returns = switching_returns(30)
    expected = estimate_regime_moments(returns).transition_matrix
    returns[100, 0] = 2000.0
    found = estimate_regime_moments(returns).transition_matrix
    np.testing.assert_allclose(found, expected, atol=0.003)


def test_holidays_are_not_taken_for_a_regime(index_closes):
    closes = {name: index_closes(name, "1999-12-31") for name in ("HSI", "GSPC", "IXIC")}
    returns = pd.DataFrame(closes).ffill().pct_change().dropna().to_numpy()
    for end in range(1000, len(returns), 250):
        window = returns[end - 1000 : end]
        calm_variances = np.diag(estimate_regime_moments(window).covariances[0])
        assert (calm_variances > 0.1 * window.var(axis=0)).all()


@pytest.mark.parametrize("n_assets", [2, 30])
def test_regime_mean_variance_leaves_the_market_in_the_falling_regime(n_assets):
    returns = switching_returns(n_assets)
    calm = RegimeMeanVariance().decide(history_of(returns[:-250], allow_cash=True))
    wild = RegimeMeanVariance().decide(history_of(returns, allow_cash=True))
    assert calm.sum() == pytest.approx(1)
    assert wild.sum() == 0


def test_one_regime_and_one_asset_give_the_merton_share():
    returns = np.random.default_rng(1).normal(0.001, 0.02, (5000, 1))
    history = history_of(returns, allow_cash=True, riskless_return=0.0002)
    weights = RegimeMeanVariance(n_regimes=1, risk_aversion=5).decide(history)
    assert weights == pytest.approx([(returns.mean() - 0.0002) / (5 * returns.var())], rel=1e-6)


@pytest.mark.parametrize("n_assets", [2, 30])
def test_constant_returns_have_no_regimes(n_assets):
    with pytest.raises(FitError):
        RegimeMeanVariance().decide(history_of(np.full((500, n_assets), 0.001)))


@pytest.mark.parametrize("shape", [(500, 1), (500, 3), (30, 80)])
@pytest.mark.parametrize(
    "strategy",
    [
        EqualWeight(),
        MinVariance(max_weight=0.4),
        MinVariance(max_weight=0.4, shrinkage=False),
        MaxSharpe(max_weight=0.4),
        MaxSharpe(max_weight=0.4, shrinkage=False),
        RegimeMeanVariance(max_weight=0.4),
    ],
    ids=repr,
)
def test_strategies_invest_fully_within_the_cap(strategy, shape):
    returns = switching_returns(shape[1], shape[0])
    returns[:, -1] = returns[:, 0]
    weights = strategy.decide(history_of(returns))
    assert weights.sum() == pytest.approx(1)
    assert weights.min() >= 0 and weights.max() <= max(0.4, 1 / shape[1])


def test_max_sharpe_holds_cash_when_nothing_beats_it():
    returns = switching_returns(3, 200)
    assert MaxSharpe().decide(history_of(returns, allow_cash=True)).sum() == pytest.approx(1)
    assert not MaxSharpe().decide(history_of(returns, allow_cash=True, riskless_return=0.01)).any()
    invested = history_of(returns, riskless_return=0.01)
    np.testing.assert_allclose(MaxSharpe().decide(invested), MinVariance().decide(invested))
