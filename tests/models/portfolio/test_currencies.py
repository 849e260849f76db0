from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import PortfolioSettings
from regimerisk.data.calendars import exchange
from regimerisk.models.markets.converted import converted
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.rates import Rates
from regimerisk.models.portfolio import EqualWeight, backtest_strategy
from regimerisk.models.risk.fixed_portfolio import portfolio_series

DAYS = pd.bdate_range("2020-01-06", periods=200)


def walk(symbol, currency=None, days=DAYS, level=100):
    steps = np.random.default_rng(list(symbol.encode())).normal(0, 0.01, len(days))
    return PriceSeries(symbol, pd.Series(level * np.exp(steps.cumsum()), days), currency=currency)


def equal_weights(series, **settings):
    settings = PortfolioSettings(**{"window": 60, "cost": 0.0, **settings})
    return backtest_strategy(EqualWeight(), Prices(series), settings, allow_cash=False)


@pytest.mark.parametrize("seed", range(8))
def test_a_close_takes_the_latest_rate_and_never_a_later_one(seed):
    rng = np.random.default_rng(seed)
    asset, pound, yen = (
        walk(symbol, "GBp", DAYS[rng.integers(30) :][::step])
        for symbol, step in (("A.L", 1), ("GBPUSD=X", rng.integers(1, 4)), ("JPY=X", 2))
    )
    closes = converted(asset, Rates(Prices([pound, yen]), "JPY")).closes
    by_hand = asset.closes / 100 * pound.closes.asof(DAYS) * yen.closes.asof(DAYS)
    pd.testing.assert_series_equal(closes, by_hand.dropna(), check_freq=False)


def test_an_unknown_currency_and_a_missing_rate_are_named():
    rates = Rates(Prices([walk("HKD=X")]), "HKD")
    with pytest.raises(InputError, match="the currency of ACME is not known"):
        converted(walk("ACME"), rates)
    with pytest.raises(InputError, match=r"7203.T: .* needs the exchange rate JPY=X,"):
        converted(walk("7203.T", "JPY"), rates)


def test_offshore_yuan_take_their_own_rate_or_else_the_onshore_one():
    onshore, offshore, day = walk("CNY=X"), walk("USDCNH=X"), np.datetime64(DAYS[-1], "D")
    rates = Rates(Prices([onshore, offshore]), "USD")
    assert rates.on("CNH", day) == pytest.approx(1 / offshore.closes.iloc[-1])
    assert rates.stand_ins == {}
    rates = Rates(Prices([onshore]), "USD")
    assert rates.has("CNH") and rates.stand_ins == {}
    assert rates.on("CNH", day) == pytest.approx(1 / onshore.closes.iloc[-1])
    assert rates.stand_ins == {"CNH": "CNY"}
    assert Rates(Prices([onshore]), "CNH").on("USD", day) == onshore.closes.iloc[-1]
    assert Rates(Prices(), "CNY").on("CNH", day) == 1
    with pytest.raises(InputError, match="CNH to USD needs the exchange rate CNY=X,"):
        Rates(Prices(), "USD").on("CNH", day)


def test_a_moving_rate_does_not_hide_a_stale_price():
    stale = PriceSeries("STALE", pd.Series(5.0, DAYS), currency="USD")
    rates = Rates(Prices([walk("JPY=X")]), "JPY")
    result = equal_weights(converted(each, rates) for each in (walk("A", "USD"), stale))
    assert {decision.symbols for decision in result.decisions} == {("A",)}


def test_a_rates_long_gap_is_booked_but_is_no_days_return():
    asset, rate = walk("A", "USD"), walk("JPY=X", days=DAYS.delete(slice(100, 130)))
    in_yen = converted(asset, Rates(Prices([rate]), "JPY"))
    mine = portfolio_series("mine", Prices([in_yen]), {"A": 1})
    assert DAYS[1:].difference(mine.log_returns.index).tolist() == [DAYS[130]]
    value = asset.closes * rate.closes
    wealth = equal_weights([in_yen]).metrics["final_wealth"]
    assert wealth == pytest.approx(value.iloc[-1] / value.iloc[61])


def test_pence_and_pounds_are_one_currency():
    assert equal_weights([walk("A.L", "GBp"), walk("B.L", "GBP")]).events.empty


@pytest.mark.parametrize("calendars", [True, False])
@pytest.mark.parametrize("start", ["2016-01-01", "2016-01-16", "2016-02-06", "2018-03-30"])
def test_prices_cut_at_a_holiday_become_eligible_together(start, calendars):
    days = pd.date_range(start, periods=150)
    series = [walk("COIN", days=days)]
    for name in ("XNYS", "XHKG"):
        market = exchange(name, 2016, 2018)
        own = walk(name, days=days[np.isin(days.to_numpy("datetime64[D]"), market.sessions)])
        series.append(replace(own, exchange=market if calendars else None))
    series.append(walk("LATE", days=days[14:]))
    first, second, *_ = equal_weights(series).decisions
    assert first.symbols == ("COIN", "XNYS", "XHKG")
    assert "LATE" in second.symbols


def test_later_prices_that_start_at_a_holiday_become_eligible_together():
    market, days = exchange("XNYS", 2016, 2018), pd.date_range("2018-03-02", periods=200)
    later = days[days >= "2018-03-30"]  # Good Friday, on which the second window starts
    sessions = later[np.isin(later.to_numpy("datetime64[D]"), market.sessions)]
    series = [walk("OLD", days=days[days.day_of_week < 5]), walk("COIN", days=later)]
    series.append(replace(walk("STOCK", days=sessions), exchange=market))
    first, second, *_ = equal_weights(series).decisions
    assert (first.symbols, second.symbols) == (("OLD",), ("OLD", "COIN", "STOCK"))


def test_bitcoin_is_a_quarter_of_equal_weights_from_2016(market_data):
    series = []
    for symbol in ("BTC-USD", "SPY", "TLT", "GLD"):
        table = pd.read_csv(market_data / "assets" / f"{symbol}.csv", index_col=0, parse_dates=True)
        series.append(PriceSeries(symbol, table["close"]["2016":"2019"]))
    first = equal_weights(series, window=1000).decisions[0]
    assert list(first.weights) == [0.25] * 4
