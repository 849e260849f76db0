"""An account in any layout is read right, refused or doubtful, and nearly always right."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from accounts import CLOSES, DAY, make_account

from regimerisk.config.errors import InputError
from regimerisk.data.holdings import read_book
from regimerisk.models.books.reconciliation import reconcile
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import from_symbol

SEEDS = range(150)
DAYS = pd.bdate_range(end=DAY, periods=260)


def market():
    """Quiet prices that end at those of the files."""
    series = []
    for seed, (symbol, close) in enumerate(CLOSES.items()):
        logs = np.random.default_rng(seed).normal(0, 0.002, len(DAYS)).cumsum()
        closes = pd.Series(close * np.exp(logs - logs[-1]), DAYS)
        record = from_symbol(symbol).with_facts("source", kind="stock", currency="USD")
        series.append(PriceSeries(symbol, closes, quotes=closes, security=record))
    return Prices(series)


def verdict(account, path, prices):
    """A right reading that the book doubts counts as doubtful."""
    path.write_text(account.text, encoding="utf-8")
    try:
        book = read_book(path, "mine")
        valuation = value_book(book, prices)
    except InputError:
        return "refused"
    if reconcile(book, valuation)[0] == "doubtful":
        return "doubtful"
    quantities, cash = Counter(), 0.0
    for position in valuation.positions:
        if position.treatment == "cash":
            cash += position.market_value
        elif position.treatment == "modelled":
            quantities[position.symbol] += position.quantity
        elif abs(position.market_value) > 0:  # a subtotal, a lot or cash, taken for a holding
            return "wrong"
    is_cash_right = abs(cash - account.cash) < 0.02 or (cash == 0 and not account.states_cash)
    is_right = is_cash_right and dict(quantities) == pytest.approx(account.quantities)
    return "right" if is_right else "wrong"


@pytest.fixture(scope="module")
def seeds_by_verdict(tmp_path_factory):
    folder, prices, seeds = tmp_path_factory.mktemp("accounts"), market(), defaultdict(list)
    for seed in SEEDS:
        seeds[verdict(make_account(seed), folder / f"account_{seed}.csv", prices)].append(seed)
    return seeds


def described(seeds):
    return "\n".join(f"{seed}: {', '.join(sorted(make_account(seed).traits))}" for seed in seeds)


def test_no_account_is_wrong_in_silence(seeds_by_verdict):
    assert not seeds_by_verdict["wrong"], described(seeds_by_verdict["wrong"])


def test_nine_accounts_in_ten_are_read_right(seeds_by_verdict):
    tally = {name: len(seeds) for name, seeds in seeds_by_verdict.items()}
    unread = described(seeds_by_verdict["refused"] + seeds_by_verdict["doubtful"])
    assert len(seeds_by_verdict["right"]) >= 0.9 * len(SEEDS), f"{tally}\n{unread}"
