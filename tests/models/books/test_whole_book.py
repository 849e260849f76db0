"""Books with options, futures and bonds, held positions, and trades."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookSettings, DataSettings, RiskSettings
from regimerisk.data.files import read_prices
from regimerisk.data.frames import join_prices
from regimerisk.data.holdings.reader import read_book
from regimerisk.data.markets import price_series
from regimerisk.data.validation import clean
from regimerisk.models import book_risk
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.proxy import Proxy
from regimerisk.models.books.measure import PreparedBook
from regimerisk.models.books.trades import terms_in
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

DATES = pd.bdate_range(end="2025-10-29", periods=1600)
AMOUNTS, CELL = ["var_amount", "es_amount"], ["horizon_days", "tail_probability"]
CALL, PUT = "^GSPC 2026-03-20 6000 C", "^GSPC 2026-03-20 6000 P"
NOTE = "US TREASURY NOTE 4% 11/15/2035"


def noise(seed, size=0.01, days=1600):
    return np.random.default_rng(seed).standard_t(6, days) * size / 1.22


def closes(returns, last=100.0, dates=DATES):
    levels = np.cumprod(1 + returns)
    return pd.Series(last * levels / levels[-1], dates)


MARKET = noise(0) * np.where(np.arange(1600) // 200 % 3 == 1, 2.0, 0.8)
PRICES = pd.DataFrame(
    {
        "^GSPC": closes(MARKET, 6000),
        "SPY": closes(MARKET + noise(1, 0.0003), 600),
        "SHORT": closes(-3 * MARKET + noise(2, 0.0003)),
        "A": closes(MARKET + noise(3, 0.015)),
        "^VIX": 18 * np.exp(-5 * pd.Series(MARKET, DATES).ewm(alpha=0.03).mean() / 0.03),
        "^IRX": 4 + noise(4, 0.01).cumsum(),
        "^TNX": 4 + (walk := noise(5, 0.05).cumsum()) - walk[-1],
        "EURUSD=X": closes(noise(6, 0.005), 1.25),
    }
)


def measured(holdings, prices=PRICES, **options):
    return book_risk(holdings, prices, **{"model": "ewma", "currency": "USD"} | options)


def amounts(result):
    return result.risk[AMOUNTS].to_numpy()


def stress(result, name):
    return result.stress.set_index("scenario").loc[name, "profit"]


def test_a_call_less_a_put_is_the_forward():
    synthetic = measured({CALL: 1, PUT: -1})
    totals = synthetic.positions[["exposure", "gamma", "vega"]].sum()
    assert totals.tolist() == pytest.approx([600_000, 0, 0], rel=0.02, abs=1)
    forward = measured({"^GSPC": totals["exposure"] / 6000})
    carry = np.outer(np.repeat([1, 14, 28], 3), [1, 1]) * -synthetic.positions["theta"].sum()
    assert amounts(synthetic) == pytest.approx(amounts(forward) + carry, rel=0.02)


@pytest.mark.parametrize("symbol", [CALL, "SPY251031C00610000", "A251107P00095000"])
@pytest.mark.parametrize("stale", [0, 5])
def test_a_bought_option_loses_no_more_than_its_price(symbol, stale):
    prices = PRICES.assign(A=PRICES["A"][: len(DATES) - stale])
    result = measured({symbol: 10}, prices, tail_probabilities=(0.0001, 0.01, 0.05))
    assert (amounts(result) > 0).all()
    assert amounts(result).max() <= result.market_value * (1 + 1e-9)
    assert -result.stress["profit"].min() <= result.market_value * (1 + 1e-9)
    if symbol != CALL:  # it expires within 20 days, most likely worthless
        assert amounts(result)[-1] == pytest.approx(result.market_value)


def test_a_written_put_loses_more_than_its_delta_says():
    put = measured({"^GSPC 2025-11-21 5700 P": -1})
    delta = measured({"^GSPC": put.positions["delta"].item()})
    assert put.risk["var_amount"][0] > 1.3 * delta.risk["var_amount"][0]


def test_a_hedged_straddle_keeps_its_gamma():
    straddle = {"^GSPC 2025-11-05 6000 C": -1, "^GSPC 2025-11-05 6000 P": -1}
    neutral = -measured(straddle).positions["delta"].sum()
    found = [measured(straddle | {"^GSPC": neutral + more}, horizons=10) for more in (-0.1, 0, 0.1)]
    var = np.array([each.risk["var_amount"].iloc[-1] for each in found])
    # It ends in five days of 2% each, and then loses the size of the move, less its premium.
    premium = 6000 * neutral - found[1].market_value
    assert var[1] + premium == pytest.approx(1.96 * 600_000 * 0.02 * 5**0.5, rel=0.2)
    assert np.ptp(var) < 0.01 * var[1]


def test_a_futures_hedge_leaves_only_the_basis_and_costs_no_cash():
    hedged = measured({"SPY": 1000}, trades={"ES=F": -2})
    assert hedged.market_value == pytest.approx(600_000)
    assert hedged.positions["exposure"].tolist() == pytest.approx([600_000, -600_000])
    basis = measured({"SPY": 1000, "^GSPC": -100})
    assert amounts(hedged) == pytest.approx(amounts(basis), rel=0.01)
    assert hedged.risk["var_amount"][0] < 0.05 * hedged.before.risk["var_amount"][0]


def test_components_sum_and_a_trade_equals_holding_its_result():
    held, trades = {"A": 500, PUT: 1, NOTE: 2e5}, {PUT: 1, "ESH26": -1, NOTE: -5e4, "SPY": 10}
    after = measured(held, trades=trades, currency="EUR", backtest=True)
    parts = after.contributions.groupby(CELL)[AMOUNTS].sum().to_numpy()
    assert parts == pytest.approx(amounts(after))
    assert after.market_value == pytest.approx(after.before.market_value)
    cash = {"EUR": after.positions["quantity"].iloc[-1]}
    result = {"A": 500, PUT: 2, NOTE: 1.5e5, "ESH26": -1, "SPY": 10}
    outright = measured(result, cash=cash, currency="EUR", backtest=True)
    assert amounts(after) == pytest.approx(amounts(outright))
    assert after.risk["violations"].equals(outright.risk["violations"])
    assert after.stress["profit"].tolist() == pytest.approx(outright.stress["profit"].tolist())


def test_a_contract_in_another_currency_bears_the_rate_on_its_value_alone():
    flat = PRICES.assign(**{"EURUSD=X": 1.25})
    shocks = {"euro": {"EURUSD=X": 0.25, "^GSPC": -0.1}}
    future = measured({"ES=F": 1}, currency="EUR", shocks=shocks)
    assert stress(future, "euro") == pytest.approx(-30_000 / 1.25 / 1.25)
    in_euros, in_dollars = measured({PUT: -1}, flat, currency="EUR"), measured({PUT: -1})
    assert 1.25 * amounts(in_euros) == pytest.approx(amounts(in_dollars), rel=0.04)


def coin_and_stock():
    every_day = pd.date_range(end="2025-10-26", periods=2000)
    coin = closes(noise(7, 0.03, 2000), dates=every_day)
    return pd.DataFrame({"BTC-USD": coin, "SPY": PRICES["SPY"][:"2025-10-24"]})


def test_a_trade_takes_the_calendar_of_what_it_leaves():
    prices = coin_and_stock()
    swapped = measured({"BTC-USD": 600}, prices, trades={"BTC-USD": -600, "SPY": 100})
    outright = measured({"SPY": 100}, prices)
    assert swapped.as_of == outright.as_of
    assert amounts(swapped) == pytest.approx(amounts(outright))


def test_var_does_not_jump_as_weekends_pass_the_quorum():
    prices = coin_and_stock()[:"2025-10-24"]
    quantities = (prices["BTC-USD"].iloc[-1] / prices["SPY"].iloc[-1] / 3) * np.array(
        [0.999, 1.001]
    )
    below, above = (measured({"BTC-USD": 1, "SPY": each}, prices) for each in quantities)
    assert amounts(below) == pytest.approx(amounts(above), rel=0.002)


def prepared(holdings, prices, model="ensemble", **stated):
    settings = RiskSettings(horizons=(1, 10))
    book = Book("mine", tuple(holdings), "USD", **stated)
    return PreparedBook(book, prices, RISK_MODELS.build(model), model, settings)


def test_var_is_continuous_through_a_violation_and_from_a_lone_holding():
    """Yesterday's loss passes the model's quantiles as the second holding grows."""
    ranges = pd.Series(np.abs(MARKET) + np.abs(noise(8)), DATES)
    fallen = closes(np.append(noise(9)[1:], -0.08))
    prices = Prices([PriceSeries("A", closes(MARKET), ranges), PriceSeries("B", fallen)])
    book = prepared([Holding("A", "A", quantity=1000)], prices)

    def var(quantity):
        return book.measure({"B": quantity}, stress=False).risk["var_amount"].to_numpy()

    assert var(0.01) == pytest.approx(var(0), rel=1e-3)
    steps = np.diff(np.log([var(each) for each in np.arange(100, 300, 10)]), axis=0)
    assert np.abs(np.diff(steps, axis=0)).max() < 0.015


def test_ten_and_twenty_days_hold_the_positions():
    hedged = {"SPY": 5000, "SHORT": 10_000}
    shocks = {"crash": {"SPY": -0.28}, "index": {"^GSPC": -0.28}}
    result = measured(hedged, shocks=shocks, backtest=True)
    held = PRICES[["SPY", "SHORT"]].pct_change(20) @ [3e6, 1e6]
    var = result.risk.set_index(CELL)["var_amount"]
    assert 0.3 < var[20, 0.05] / -held.quantile(0.05) < 1.3
    assert var[20, 0.05] > 1.5 * 20**0.5 * var[1, 0.05]
    rates = result.risk["violations"] / result.risk["observations"]
    assert 0.01 < rates.iloc[-1] < 0.12
    assert abs(stress(result, "crash")) + abs(stress(result, "index")) < 10_000


def test_the_backtest_of_a_written_put_has_its_promised_violations():
    risk = measured({"^GSPC 2025-12-19 5800 P": -1}, backtest=True, horizons=1).risk
    assert risk["observations"].tolist() == [599] * 3
    assert 0.025 < risk["violations"].iloc[-1] / 599 < 0.08


def test_shocks_name_yields_and_volatilities():
    note = measured({NOTE: 1e6}, shocks={"rates": {"^TNX": 0.01}, "small": {"^TNX": 1e-4}})
    assert stress(note, "small") == pytest.approx(-note.positions["dv01"].item(), rel=0.01)
    assert 0.9 < stress(note, "rates") / stress(note, "small") / 100 < 0.99  # convexity
    assert "^TNX +100 bp" in " ".join(note.stress["detail"])
    put = measured({PUT: 1}, shocks={"fear": {"^VIX": 0.5, "^GSPC": -0.1}})
    grid = put.grid.set_index(["market_move", "volatility_move"])["profit"]
    assert grid[0.0, 0.0] == pytest.approx(0, abs=1e-6)
    assert stress(put, "fear") > grid[-0.1, 0.0]
    assert grid[-0.1, 0.5] > grid[-0.1, 0.0] > 0
    with pytest.raises(ValueError, match="100 basis points"):
        BookSettings(file="f", shocks={"^TNX": 1})


@pytest.mark.parametrize("symbol", [PUT, "A260320P00100000"])
def test_the_grid_moves_an_options_own_volatility(symbol):
    result = measured({symbol: 1})
    grid = result.grid.set_index(["market_move", "volatility_move"])["profit"]
    held = result.positions.iloc[0]
    percent = float(re.search(r"implied volatility of (\d+)%", held.to_json())[1])
    slope = (grid[0.0, 0.25] - grid[0.0, -0.25]) / (2 * 0.25 * percent)
    assert slope == pytest.approx(held["vega"], rel=0.05)


def test_a_book_of_bills_earns_more_than_it_risks():
    result = measured({"US TREASURY BILL 03/19/2026": 1e6})
    assert 980_000 < result.market_value < 990_000
    assert 0 <= amounts(result).min() <= amounts(result).max() < 300
    assert any("VaR is zero" in note for note in result.notes)


def test_the_files_price_comes_before_a_sources_and_is_checked():
    prices = Prices([PriceSeries("SPY", PRICES["SPY"], currency="USD")])
    symbol, day = "SPY260320P00600000", dt.date(2025, 10, 29)
    put = Holding(symbol, symbol, "unmodelled", 2, terms=terms_in(symbol))
    put = replace(put, quote=Quote(30.0, day, "a chain"))

    def result(**stated):
        return prepared([replace(put, **stated)], prices, "ewma").measure(stress=False)

    assert (result().market_value, result().status) == (pytest.approx(6000), "unchecked")
    priced = result(price=20.0, value=4000.0)
    assert (priced.market_value, priced.status) == (pytest.approx(4000), "checked")
    assert result(value=5000.0).market_value == pytest.approx(5000)
    assert result(price=20.0, value=40.0).status == "doubtful"


def test_what_is_left_out_counts_by_exposure():
    result = measured({"A": 1000, "ZZZ260320P00050000": -20})
    assert result.left_out_share == pytest.approx(0.5)
    assert "ZZZ has no prices" in result.positions["reason"][1]
    with pytest.raises(InputError, match=r"trade in ZZZ.* can't be valued"):
        measured({"A": 1}, trades={"ZZZ260320P00050000": 1})


def test_a_prepared_book_gives_each_positions_scenarios_and_forgets_its_trades():
    prices = Prices.of(PRICES[["A", "SPY", "SHORT"]])
    book = prepared([Holding(each, each, quantity=100) for each in ("A", "SPY")], prices, "ewma")
    first = book.measure()
    pnl = book.scenario_pnl(1, {"SHORT": 50})
    assert list(pnl) == ["A", "SPY", "SHORT", "USD"]
    var = book.measure({"SHORT": 50}).risk["var_amount"][2]
    assert -pnl.sum(axis=1).quantile(0.05) == pytest.approx(var, rel=0.03)
    assert book.measure().risk.equals(first.risk)


def test_a_young_beta_is_shrunk_but_not_that_of_a_bond_fund():
    proxy, is_known = Proxy("^I", noise(0)), np.arange(1600) >= 1570

    def betas(true, size):
        own = [np.where(is_known, true * noise(0) + noise(n, size), np.nan) for n in range(1, 60)]
        plain = [np.polyfit(noise(0)[is_known], each[is_known], 1)[0] for each in own]
        return np.array(plain), np.array([proxy.past_for("Y", each)[2] for each in own])

    plain, shrunk = betas(1.2, 0.05)
    assert plain.min() < 0 < shrunk.min()
    assert np.abs(shrunk - 1.2).mean() < 0.5 * np.abs(plain - 1.2).mean()
    assert abs(betas(0.0, 0.003)[1].mean()) < 0.03


def test_the_real_futures_hedge_leaves_only_the_basis(market_data):
    files = ("assets/SPY.csv", "derivatives/ES=F.csv", "indices/GSPC.csv")
    frame = join_prices([read_prices(market_data / name).prices for name in files])
    frame = frame[frame["date"] <= "2025-10-30"]
    cleaned = clean(frame, symbols=list(frame["symbol"].unique()), calendars={})
    prices = Prices(price_series(cleaned, DataSettings()))
    book = read_book(market_data / "cases/books/futures_hedge.csv", "hedged")
    model = RISK_MODELS.build("ensemble")
    result = PreparedBook(book, prices, model, "ensemble", RiskSettings()).measure(stress=False)
    assert result.market_value == pytest.approx(1000 * prices["SPY"].closes.iloc[-1], rel=0.01)
    assert result.left_out_share == 0
    assert 0 < result.risk["var_amount"][0] < 1500
