import numpy as np
import pytest

from regimerisk.config.settings import PortfolioSettings
from regimerisk.models.markets.prices import Prices
from regimerisk.models.portfolio import CASH, MaxSharpe
from regimerisk.models.portfolio.engine.universe import build_universe, market_of
from regimerisk.tasks.computing import compute
from regimerisk.tasks.computing.strategy_jobs import StrategyJob


def cash(backtest):
    return backtest.weights["weight"][backtest.weights["symbol"] == CASH]


def test_falling_stocks_are_left_for_cash_only_when_the_setting_allows(random_prices, monkeypatch):
    monkeypatch.setattr(compute, "say", print)
    monkeypatch.setattr(compute, "compute", lambda work, progress: work())
    monkeypatch.setattr(compute, "progress", lambda *labels: None)
    prices = Prices.of(random_prices(100, list("AB")).mul(0.97 ** np.arange(100), axis=0))

    def backtest(known, **options):
        settings = PortfolioSettings(window=50, **options)
        assets = build_universe(market_of(prices, settings, None), prices, settings)
        job = StrategyJob("stocks", "max_sharpe", MaxSharpe(), assets, None, 0, known)
        return compute.rebalance.fn(job).backtest

    invested = backtest({})
    assert cash(invested).sum() == pytest.approx(0)
    # Decisions that were stored without the setting must not be reused with it.
    free = backtest({each.key: each for each in invested.decisions}, stocks_hold_cash=True)
    assert cash(free).tolist() == [1, 1, 1]
