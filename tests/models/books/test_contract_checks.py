"""A contract's price and strike fit its underlying, or the book says that they don't."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.realized import OpenContract, realized_profit
from regimerisk.models.books.reconciliation import reconcile, valuation_notes
from regimerisk.models.books.valuation import value_book
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import CONTRACTS
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.options import Option
from regimerisk.models.markets.factors import factor_series
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Event, from_symbol

DAYS = pd.bdate_range(end="2025-09-30", periods=300)
LOGS = np.random.default_rng(0).normal(0, 0.015, len(DAYS)).cumsum()
CLOSES = pd.Series(600 * np.exp(LOGS - LOGS[-1]), DAYS)
CURVE = [factor_series(name, pd.Series(4.0, DAYS)) for name in ("^IRX", "^FVX", "^TNX", "^TYX")]
RECORD = from_symbol("A").with_facts("source", kind="stock", currency="USD")
WHOLE = Prices([PriceSeries("A", CLOSES, quotes=CLOSES, security=RECORD), *CURVE])
AFTER_SPLIT = PriceSeries(
    "A",
    CLOSES / 10,
    quotes=CLOSES.where(DAYS < "2025-09-15", CLOSES / 10),
    security=replace(RECORD, events=(Event(dt.date(2025, 9, 15), ratio=10),)),
)
SPLIT = Prices([AFTER_SPLIT, *CURVE])
PUT = Option("A", "A", dt.date(2025, 12, 19), 570, "put")


def judged(terms, prices, quantity=-10, date=None, **facts):
    holding = Holding("x", "x", "unmodelled", quantity, terms=terms, **facts)
    book = Book("mine", (holding,), "USD", stated_date=date)
    valuation = value_book(book, prices)
    status, checks = reconcile(book, valuation)
    failed = {check.name for check in checks if not check.passed}
    return valuation.positions[0], status, failed, list(valuation_notes(book, valuation))


@pytest.mark.parametrize("quote", [None, Quote(510.0, dt.date(2025, 9, 30), "a source")])
def test_a_split_since_the_files_date_leaves_an_unpriced_options_value(quote):
    whole, *_ = judged(PUT, WHOLE, date="2025-09-10")
    split, _, failed, _ = judged(PUT, SPLIT, date="2025-09-10", quote=quote)
    assert split.market_value == pytest.approx(whole.market_value)
    assert not failed


def test_a_strike_that_may_be_from_before_a_split_is_doubted():
    assert judged(PUT, SPLIT)[1:3] == ("doubtful", {"split"})
    assert judged(PUT, SPLIT, price=20)[1:3] == ("doubtful", {"price"})
    assert judged(replace(PUT, strike=57), SPLIT, price=2)[1:3] == ("checked", set())


def test_a_price_that_fits_no_volatility_confirms_an_option_only_if_it_is_near():
    assert judged(PUT, WHOLE, price=2000)[1:3] == ("doubtful", {"price"})
    deep = replace(PUT, strike=900)  # worth 300 at the close, and priced at another hour
    assert judged(deep, WHOLE, price=297)[1:3] == ("checked", set())


def test_the_live_record_reads_a_strike_from_before_a_split():
    row = {"symbol": "x", "currency": "USD", "market_value": 0.0, "treatment": "modelled"}
    rows = pd.DataFrame([row | {"contract": OpenContract(PUT), "quantity": -10, "price": 20.0}])
    origin = dt.date(2025, 9, 22)
    whole, split = (realized_profit(rows, "USD", each, origin, 5)[1] for each in (WHOLE, SPLIT))
    assert split == pytest.approx(whole)


def test_a_bond_priced_for_one_of_face_is_left_out():
    prices = Prices([PriceSeries("HYG", CLOSES), *CURVE])
    bond = Bond("corporate", 0.045, dt.date(2036, 2, 23), "USD")
    position, status, *_ = judged(bond, prices, 1e6, price=1.01)
    assert status == "doubtful"
    assert "for 100 of face" in position.reason


def test_a_futures_estimated_rolls_are_no_implied_volatility():
    position, *_, notes = judged(CONTRACTS["ZN"], Prices([PriceSeries("ZN=F", CLOSES)]))
    assert "estimated" in position.reason
    assert not any("volatility" in note for note in notes)


@pytest.mark.parametrize(("strike", "failed"), [(700, {"expiry"}), (500, set())])
def test_an_option_that_expired_in_the_money_has_delivered_shares(strike, failed):
    expired = replace(PUT, expiry=dt.date(2025, 9, 19), strike=strike)
    _, status, found, _ = judged(expired, WHOLE, date="2025-09-10")
    assert (found, status == "doubtful") == (failed, bool(failed))
