"""What the engine does for a strategy that declares a loss limit or a liability."""

import numpy as np
import pytest
from scipy.stats import binomtest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import PortfolioSettings
from regimerisk.models.portfolio import Liability, LossLimit, Strategy, backtest_strategy


def half_invested(seen, limit=None, owed=None):
    class Half(Strategy):
        def decide(self, history):
            seen.append(history)
            return np.array([0.5])

        def loss_limit(self):
            return limit

        def liability(self):
            return owed

    return Half()


def test_breaches_are_counted_from_trade_to_trade(random_prices):
    prices, settings = random_prices(600), PortfolioSettings(window=20, cost=0)
    strategy = half_invested([], limit=LossLimit(0.02, 0.05))
    result = backtest_strategy(strategy, prices, settings, allow_cash=False)
    losses = -0.5 * prices["A"].iloc[21::20].pct_change().dropna()
    breaches = losses[losses > 0.02]
    assert result.events["date"].tolist() == breaches.index.tolist() != []
    assert result.metrics["limit_periods"] == len(losses)
    assert result.metrics["limit_breaches"] == len(breaches)
    expected = binomtest(len(breaches), len(losses), 0.05, "greater").pvalue
    assert result.metrics["limit_breach_p"] == pytest.approx(expected)
    never = half_invested([], limit=LossLimit(0.9, 0.05))
    assert (
        backtest_strategy(never, prices, settings, allow_cash=True).metrics["limit_breach_p"] == 1
    )


@pytest.mark.parametrize("lag", [0, 1])
def test_a_strategy_sees_its_own_account(random_prices, lag):
    prices, seen = random_prices(90, "AB"), []
    strategy = half_invested(seen, owed=Liability(0.4, "B", growth_rate=0.1))
    settings = PortfolioSettings(window=20, cost=0, trade_lag=lag)
    result = backtest_strategy(
        strategy, prices[["A"]], settings, allow_cash=True, liability_prices=prices["B"]
    )
    years = (prices.index - prices.index[20]).days / 365.25
    owed = 0.4 * prices["B"] / prices["B"].iloc[20] * 1.1**years
    np.testing.assert_allclose(result.wealth["surplus"], result.wealth["wealth"] - owed.values[20:])
    account = seen[-1].account
    np.testing.assert_allclose(account.wealth, result.wealth["wealth"][::20])
    np.testing.assert_allclose(account.liabilities, owed.iloc[20::20])
    np.testing.assert_allclose(account.liability_returns, owed.pct_change().iloc[61:81])


def test_a_liability_without_prices_is_refused(random_prices):
    prices, settings = random_prices(90), PortfolioSettings(window=20)
    strategy = half_invested([], owed=Liability(0.4, "B"))
    for closes, complaint in ((None, "B, which has no prices"), (prices["A"][30:], "start later")):
        with pytest.raises(InputError, match=complaint):
            backtest_strategy(strategy, prices, settings, allow_cash=True, liability_prices=closes)
