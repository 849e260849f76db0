import datetime as dt

import numpy as np
import pandas as pd
import pytest

from regimerisk.models.books.realized import OpenContract, realized_profit
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.options import Option
from regimerisk.models.markets.factors import factor_series
from regimerisk.models.markets.prices import Prices, PriceSeries

DAYS = pd.bdate_range(end="2021-05-21", periods=200)
ORIGIN = dt.date(2021, 5, 10)
CLOSES = pd.Series(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, 200).cumsum()), DAYS)
FLAT = [factor_series(name, pd.Series(2.0, DAYS)) for name in ("^IRX", "^FVX", "^TNX", "^TYX")]
PRICES = Prices([PriceSeries("A", CLOSES, currency="USD"), *FLAT])
SPOT = CLOSES["2021-05-10"]


def profit(contract, quantity, price, days, prices=PRICES, currency="USD", quotes=None):
    row = {"symbol": "x", "currency": "USD", "market_value": 0.0, "treatment": "modelled"}
    rows = pd.DataFrame([row | {"contract": contract, "quantity": quantity, "price": price}])
    outcome = realized_profit(rows, currency, prices, ORIGIN, days, quotes=quotes)
    return outcome and outcome[1]


def test_an_option_that_expires_within_the_period_pays_at_its_expiry():
    strike = round(SPOT) + 4
    put = OpenContract(Option("A", "A", dt.date(2021, 5, 14), strike, "put"))
    price, payoff = strike - SPOT + 0.2, max(strike - CLOSES["2021-05-14"], 0)
    assert profit(put, -3, price, 8) == pytest.approx(-300 * (payoff - price))


def test_a_later_quote_counts_only_after_a_quote_at_the_origin():
    terms = Option("A", "A", dt.date(2021, 9, 17), round(SPOT), "call")
    quotes = {terms.occ_symbol: {dt.date(2021, 5, 11): 9.0}}
    quoted = OpenContract(terms, quote=Quote(4.0, ORIGIN, "a source"))
    assert profit(quoted, 2, 4.0, 1, quotes=quotes) == pytest.approx(1000)
    revalued = profit(OpenContract(terms), 2, 4.0, 1, quotes=quotes)
    assert revalued == pytest.approx(profit(quoted, 2, 4.0, 1))
    assert abs(revalued) < 200


def test_only_a_futures_profit_is_converted():
    rate = PriceSeries("HKD=X", pd.Series(np.linspace(6, 8, 200), DAYS), kind="exchange_rate")
    prices = Prices([*PRICES.values(), rate])
    future = OpenContract(Future("A", "A", 50, "USD"))
    expected = -2 * 50 * (CLOSES["2021-05-12"] - SPOT) * rate.closes["2021-05-12"]
    assert profit(future, -2, SPOT, 2, prices, "HKD") == pytest.approx(expected)


def test_a_bond_earns_its_yield_across_a_coupon():
    note = OpenContract(Bond("treasury", 0.02, dt.date(2026, 5, 15), "USD"))
    assert profit(note, 1e6, 100.0, 5) == pytest.approx(1e6 * 0.02 * 7 / 365, rel=0.03)


def test_a_period_waits_for_a_late_volatility_index():
    call = OpenContract(Option("A", "A", dt.date(2021, 9, 17), round(SPOT), "call"))
    vix = pd.Series(20.0, DAYS)
    vix["2021-05-21"] = 40.0
    late, whole = (Prices([*PRICES.values(), factor_series("^VIX", x)]) for x in (vix[:-1], vix))
    assert profit(call, 1, 4.0, 9, late) is None
    calm = Prices([*PRICES.values(), factor_series("^VIX", pd.Series(20.0, DAYS))])
    assert profit(call, 1, 4.0, 9, whole) > profit(call, 1, 4.0, 9, calm) + 20
