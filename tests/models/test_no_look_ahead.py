"""Change the future, and the past's output stays the same: for every model and every strategy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import PortfolioSettings, RiskSettings
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Event, Security
from regimerisk.models.portfolio import backtest_strategy
from regimerisk.models.registry import RISK_MODELS, STRATEGIES
from regimerisk.models.risk import forecast_risk
from regimerisk.models.risk.pre_open.news import later_markets
from regimerisk.models.risk.pre_open.walk import pre_open_forecasts
from regimerisk.models.risk.regime_call import regime_calls, volatility_ratios

WINDOW, DAYS = 300, 385
CUTS = [WINDOW + 20, WINDOW + 33]  # on a refit, and between two


def futures(values, cut, seed=1):
    """The same past, followed by a different future or by none."""
    changed = values.copy()
    shocks = np.random.default_rng(seed).normal(-0.01, 0.04, changed.iloc[cut + 1 :].shape)
    changed.iloc[cut + 1 :] *= np.exp(shocks.cumsum(axis=0))
    return changed, values.iloc[: cut + 1]


def assert_same_until(day, first, second, column, ignore=()):
    first, second = (
        frame[frame[column] <= day].drop(columns=list(ignore)).reset_index(drop=True)
        for frame in (first, second)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True, check_dtype=len(first) > 0)


@pytest.mark.parametrize("cut", [50, 51, 120, *CUTS])
def test_the_regime_call_ignores_the_future(cut, random_prices):
    def run(closes):
        series = Prices.of(closes.to_frame())["A"]
        return regime_calls(series), volatility_ratios(series.log_returns)

    closes = random_prices(DAYS)["A"]
    changed, ended = map(run, futures(closes, cut))
    for whole, other, short in zip(run(closes), changed, ended, strict=True):
        assert short.index[-1] == closes.index[cut]
        assert short.equals(whole[: len(short)]) and short.equals(other[: len(short)])
        assert not whole.equals(other)


@pytest.mark.parametrize("name", RISK_MODELS.targets)
def test_a_risk_model_ignores_the_future(name, random_prices):
    closes = random_prices(DAYS)["A"]
    noise = np.random.default_rng(2).uniform(0.002, 0.01, DAYS)
    ranges = np.log(closes).diff().abs() + noise

    def run(closes, ranges):
        model, settings = RISK_MODELS.build(name), RiskSettings(window=WINDOW)
        return forecast_risk(model, closes, settings, log_ranges=ranges)

    whole = run(closes, ranges)
    for cut in CUTS:
        day = closes.index[cut]
        others = [
            run(*pair) for pair in zip(futures(closes, cut), futures(ranges, cut), strict=True)
        ]
        for other in others:
            outcomes = ["key", "realized_return", "pit"]
            assert_same_until(day, whole.forecasts, other.forecasts, "origin_date", outcomes)
            assert_same_until(day, whole.parameters, other.parameters, "fit_date", ["key"])
            probabilities = whole.regime_probabilities, other.regime_probabilities
            assert_same_until(day, *probabilities, "date", ["key"])
            assert (other.forecasts["origin_date"] == day).sum() == 9
        assert not whole.forecasts["var"].equals(others[0].forecasts["var"])


@pytest.mark.parametrize("cut", CUTS)
def test_a_stock_s_forecast_ignores_its_later_index_volume_and_calendar(cut, random_prices):
    prices = random_prices(DAYS, ["A", "index", "volume"])
    dates = prices.index.date

    def run(prices, events):
        series = PriceSeries(
            "A",
            prices["A"],
            security=Security("A", "stock", events=tuple(events)),
            volumes=prices["volume"],
            index=PriceSeries("index", prices["index"]),
        )
        return forecast_risk(RISK_MODELS.build("ensemble"), series, RiskSettings(window=WINDOW))

    past = [Event(dates[row], "earnings") for row in (60, 125, 190, cut)]
    coming = Event(dates[cut + 5], "earnings", known_since=dates[cut - 9])
    moved = Event(dates[cut + 8], "earnings", known_since=dates[cut + 1])
    whole = run(prices, [*past, coming])
    changed, ended = futures(prices, cut)
    others = [
        run(changed, [*past, coming]),
        run(prices.assign(index=changed["index"]), [*past, coming]),
        run(prices.assign(volume=changed["volume"]), [*past, coming]),
        run(prices, [*past, replace(coming, withdrawn_on=dates[cut + 1]), moved]),
        run(ended, [*past, coming]),
    ]
    for other in others:
        day, outcomes = prices.index[cut], ["key", "realized_return", "pit"]
        assert_same_until(day, whole.forecasts, other.forecasts, "origin_date", outcomes)
        assert_same_until(day, whole.parameters, other.parameters, "fit_date", ["key"])
        assert not whole.forecasts["var"].equals(other.forecasts["var"])


def test_a_stock_does_not_see_an_index_that_closes_after_it(staggered_markets):
    markets, cut = staggered_markets(200), 150
    stock = replace(markets["^HSI"], kind="asset", security=Security("A", "stock"))
    index = markets["^FTSE"]
    day = stock.closes.index[cut:].intersection(index.closes.index)[0]
    changed = replace(index, closes=futures(index.closes, index.closes.index.get_loc(day) - 1)[0])
    model, settings = RISK_MODELS.build("ensemble"), RiskSettings(window=100)
    whole, other = (
        forecast_risk(model, replace(stock, index=each), settings).forecasts
        for each in (index, changed)
    )
    assert_same_until(day, whole, other, "origin_date", ["key"])
    assert not whole["var"].equals(other["var"])


@pytest.mark.parametrize("symbol", ["^HSI", "^FTSE"])
def test_a_pre_open_forecast_ignores_all_that_follows_the_open(symbol, staggered_markets):
    markets = staggered_markets(450)

    def run(prices):
        settings = RiskSettings(window=100, horizons=(1,))
        series = prices[symbol]
        evening = forecast_risk(RISK_MODELS.build("ewma"), series, settings).forecasts
        return pre_open_forecasts(evening, series, later_markets(series, prices.values()))

    whole = run(markets)
    days = whole.drop_duplicates("origin_date")
    after_a_holiday = (days["known_through"] - days["origin_date"]).idxmax()
    # The first day of a review, a day between two, and a night of several sessions.
    for day in (days.iloc[50], days.iloc[73], days.loc[after_a_holiday]):
        target = np.array([day["target_date"]], "datetime64[D]")
        opening = markets[symbol].exchange.opening_times(target)[0]
        changed = Prices(
            replace(each, closes=futures(each.closes, (each.days < target).sum() - 1)[0])
            for each in markets.values()
        )
        others = [run(changed), run(markets.known_at(opening))]
        for other in others:
            outcomes = ["realized_return", "pit"]
            assert_same_until(day["origin_date"], whole, other, "origin_date", outcomes)
        assert not whole["var"].equals(others[0]["var"])


@pytest.mark.parametrize("allow_cash", [False, True])
@pytest.mark.parametrize("name", STRATEGIES.targets)
def test_a_strategy_ignores_the_future(name, allow_cash, random_prices):
    prices = random_prices(DAYS, list("ABCDEFG"))
    prices.iloc[WINDOW + 30 :, 0] = np.nan  # a delisting just before a cut
    prices.iloc[WINDOW + 21, 1] = np.nan  # a holiday in one market, on a trading day
    rates = pd.Series(0.03, prices.index)

    def run(prices, rates):
        strategy, settings = STRATEGIES.build(name), PortfolioSettings(window=WINDOW)
        return backtest_strategy(
            strategy, prices, settings, allow_cash=allow_cash, riskless_rates=rates
        )

    whole = run(prices, rates)
    assert whole.metrics["failed_decisions"] == 0
    for cut in CUTS:
        day = prices.index[cut]
        others = [
            run(*pair) for pair in zip(futures(prices, cut), futures(rates, cut), strict=True)
        ]
        for other in others:
            assert_same_until(day, whole.weights, other.weights, "rebalance_date")
            assert_same_until(day, whole.wealth, other.wealth, "date")
            assert_same_until(day, whole.events, other.events, "date")
            assert (other.wealth["date"] == day).any()
        assert not whole.wealth.equals(others[0].wealth)
