"""What Yahoo's replies say beside their prices."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.data.yahoo import fetch_yahoo
from regimerisk.models.markets.securities import Event, Security

DAYS = pd.bdate_range("2024-02-20", periods=28)  # with no holiday among them


def traded(symbol, closes=100.0):
    return pd.DataFrame({"symbol": symbol, "date": DAYS, "close": closes})


@pytest.fixture
def yahoo(monkeypatch):
    return FakeYahoo().install(monkeypatch)


@pytest.fixture
def fetch(yahoo, tmp_path):
    def fetch_symbols(*symbols, end=None, **options):
        return fetch_yahoo(symbols, start=None, end=end, cache_folder=tmp_path, **options)

    return fetch_symbols


def test_recorded_replies_describe_their_securities(yahoo, fetch, market_data):
    yahoo.replay("NVDA", market_data / "yahoo" / "NVDA_split.json")
    yahoo.replay("WSU.DE", market_data / "yahoo" / "WSU.DE_null_bar.json")
    origins = dict.fromkeys(("kind", "exchange", "currency"), "source")
    split = Event(dt.date(2021, 7, 20), "split", 4.0)
    assert fetch("NVDA", "WSU.DE").securities == (
        Security("NVDA", "stock", "XNAS", "USD", None, (split,), origins),
        Security("WSU.DE", "stock", "XETR", "EUR", None, (), origins),
    )


def test_currencies_and_prices_are_as_the_reply_states_them(yahoo, fetch):
    expected = {
        "BP.L": ("stock", "XLON", "GBp"),
        "VUSA.L": ("fund", "XLON", "GBP"),
        "CSPX.L": ("fund", "XLON", "USD"),
        "NPN.JO": ("stock", "XJSE", "ZAc"),
        "TEVA.TA": ("stock", "XTAE", "ILA"),
        "BBCA.JK": ("stock", "XIDX", "IDR"),
        "80700.HK": ("stock", "XHKG", "CNY"),
        "^HSI": ("index", "XHKG", "HKD"),
        "JPY=X": ("exchange_rate", None, "JPY"),
        "BTC-USD": ("coin", None, "USD"),
        "ODD": (None, None, None),
    }
    yahoo.serve(pd.concat(map(traded, expected)))
    yahoo.facts["ODD"] = {"currency": "", "exchangeName": "YHD", "instrumentType": "ECNQUOTE"}
    load = fetch(*expected)
    assert {s.symbol: (s.kind, s.exchange, s.currency) for s in load.securities} == expected
    assert load.securities[-1].origins == {}
    assert (load.prices["close"] == 100).all()


@pytest.fixture
def twice_split(yahoo):
    yahoo.serve(traded("NVDA", np.repeat([400.0, 100.0, 10.0], [4, 21, 3])))
    yahoo.split("NVDA", DAYS[4], 4)
    yahoo.split("NVDA", DAYS[25], 10)
    return (Event(DAYS[4].date(), "split", 4.0), Event(DAYS[25].date(), "split", 10.0))


def test_a_split_after_the_end_is_learnt_in_the_same_request(yahoo, fetch, twice_split):
    load = fetch("NVDA", end=DAYS[9].date())
    assert load.securities[0].events == twice_split
    assert load.prices["close"].tolist() == [10.0] * 10
    assert len(yahoo.history_requests) == 1


def test_stored_prices_without_a_record_are_fetched_whole_once(yahoo, fetch, twice_split):
    stored = fetch("NVDA").prices
    yahoo.history_requests.clear()
    [record] = fetch("NVDA", stored=stored, described={}).securities
    assert record.events == twice_split
    assert fetch("NVDA", stored=stored, described={"NVDA": record}).securities == (record,)
    assert [day for _, day in yahoo.history_requests] == [dt.date(1999, 12, 31), DAYS[-5].date()]


def test_a_split_that_a_whole_history_no_longer_lists_is_forgotten(fetch, twice_split):
    older, withdrawn = Event(dt.date(1998, 1, 5), "split", 2), Event(DAYS[9].date(), "split", 3)
    described = {"NVDA": Security("NVDA", events=(older, withdrawn))}
    load = fetch("NVDA", stored=fetch("NVDA").prices, described=described, refetch=True)
    assert load.securities[0].events == (older, *twice_split)


@pytest.mark.parametrize("counted_twice", [True, False])
@pytest.mark.parametrize("dividend", [0.0, 1.0, 9.0])
def test_a_capital_gain_counts_once(yahoo, fetch, dividend, counted_twice):
    yahoo.serve(traded("FUNDX", np.where(DAYS[15] > DAYS, 100.0, 92 - dividend)))
    yahoo.facts["FUNDX"] = {"instrumentType": "MUTUALFUND"}
    yahoo.capital_gain("FUNDX", DAYS[15], 8.0, dividend=dividend, counted_twice=counted_twice)
    load = fetch("FUNDX")
    assert load.prices["adj_close"].to_numpy() == pytest.approx(92 - dividend)  # nobody gained
    assert ["counted twice" in note for note in load.notes] == [True] * counted_twice


def test_nights_across_a_capital_gain_give_the_prices_of_one_fetch(yahoo, fetch):
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, len(DAYS)).cumsum())
    fund = traded("SPY", np.where(DAYS[15] > DAYS, closes, closes - 9))
    yahoo.serve(fund[:15])
    stored, whole_nights = fetch("SPY").prices, []
    yahoo.capital_gain("SPY", DAYS[15], 8.0, dividend=1.0, counted_twice=True)
    for night in range(15, 23):
        yahoo.serve(fund[: night + 1])
        load = fetch("SPY", stored=stored)
        stored = pd.concat([stored, load.prices]).drop_duplicates("date", keep="last")
        whole_nights += [night] if load.whole else []
    assert whole_nights == [15]
    assert stored["adj_close"].tolist() == pytest.approx(fetch("SPY").prices["adj_close"].tolist())
