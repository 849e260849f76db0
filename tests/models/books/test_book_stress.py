"""Stress results against revaluations by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.measure import measure_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

DATES = pd.bdate_range("2010-01-04", "2025-06-30")
WILD = np.arange(len(DATES)) // 150 % 3 == 1
CURRENCIES = {"SAP.DE": "EUR", "VOD.L": "GBp"}
QUANTITIES = {"LONG": 900, "SHORT": -400, "SAP.DE": 300, "VOD.L": -20_000, "EUR": 15_000}


def noise(seed):
    return np.random.default_rng(seed).standard_normal(len(DATES)) * np.where(WILD, 0.02, 0.005)


def closes_of(moves):
    return 100 * np.exp(pd.DataFrame(moves, DATES).cumsum())


def measured(closes, quantities, shocks=None, **settings):
    def kind(symbol):
        if symbol.startswith(("^", "HSI")):
            return "index"
        return "exchange_rate" if "=" in symbol else "asset"

    prices = Prices(
        PriceSeries(name, each.dropna(), currency=CURRENCIES.get(name, "USD"), kind=kind(name))
        for name, each in closes.items()
    )
    holdings = tuple(
        Holding(name, name, "cash" if name == "EUR" else "security", quantity)
        for name, quantity in quantities.items()
    )
    options = BookSettings(file="book.csv", shocks=shocks or {})
    book, model = Book("mine", holdings, "USD"), RISK_MODELS.build("ewma")
    risk = RiskSettings(**{"horizons": (1,)} | settings)
    result = measure_book(book, prices, model, "ewma", risk, options, backtest=False)
    return result.stress.set_index("scenario"), " ".join(result.notes)


@pytest.fixture(scope="module")
def closes():
    names = ["^INDEX", "LONG", "SHORT", "SAP.DE", "VOD.L", "EURUSD=X", "GBPUSD=X"]
    frame = closes_of({name: 0.6 * noise(0) + noise(seed) for seed, name in enumerate(names, 1)})
    frame[names[-2:]] = (frame[names[-2:]] / 100) ** 0.3
    return frame


def in_dollars(closes):
    euro, pound = closes["EURUSD=X"], closes["GBPUSD=X"]
    foreign = {"SAP.DE": closes["SAP.DE"] * euro, "VOD.L": closes["VOD.L"] * pound / 100}
    prices = closes.assign(**foreign, EUR=euro)[list(QUANTITIES)]
    return prices, prices.iloc[-1] * pd.Series(QUANTITIES)


def test_episodes_equal_a_revaluation_by_hand(closes):
    stress, notes = measured(closes, QUANTITIES)
    prices, values = in_dollars(closes)
    episodes = stress[stress["kind"] == "episode"]
    assert len(episodes) == 5
    for row in episodes.itertuples():
        shares = values / prices.loc[row.start_date]
        assert row.profit == pytest.approx(shares @ prices.loc[row.end_date] - values.sum())
    covid = episodes.loc["Covid, March 2020"]
    assert f"{covid.start_date:%F} {covid.end_date:%F}" == "2020-02-19 2020-03-23"
    assert "don't cover: Financial crisis 2008." in notes


@pytest.mark.parametrize("absent", [("2020-03-10", None), ("2020-03-02", "2020-04-20")])
def test_an_episode_that_is_partly_covered_is_left_out(closes, absent):
    stress, notes = measured(closes.drop(closes.loc[slice(*absent)].index), QUANTITIES)
    assert "Covid, March 2020" not in stress.index
    assert "Covid, March 2020" in notes


@pytest.mark.parametrize("days", [1, 10, 20])
def test_the_worst_days_equal_a_search_by_hand(closes, days):
    prices, values = in_dollars(closes)
    profits = (prices.pct_change(days) @ values).dropna()
    stress, _ = measured(closes, QUANTITIES)
    row = stress.loc["Worst day" if days == 1 else f"Worst {days} days"]
    assert row.profit == pytest.approx(profits.min())
    assert row.end_date == profits.idxmin()
    assert row.start_date == DATES[DATES.get_loc(row.end_date) - days]


def test_an_episode_says_how_much_is_borrowed(closes):
    young = closes.assign(SHORT=closes["SHORT"].loc["2018":])
    last = closes.iloc[-1]
    stress, _ = measured(young, {"LONG": 3000 / last["LONG"], "SHORT": -1000 / last["SHORT"]})
    assert "25% rests on proxy history" in stress.loc["China 2015", "detail"]
    assert "proxy" not in stress.loc["Rate rises 2022", "detail"]


def test_in_an_episode_a_borrower_follows_its_lender_without_noise():
    closes = closes_of({"^INDEX": noise(0), "OLD": noise(2), "NEW": 1.5 * noise(0) + noise(1)})
    closes["NEW"] = closes["NEW"].loc["2023":]
    stress, _ = measured(closes, {"NEW": 1 / closes["NEW"].iloc[-1], "OLD": 0.01})
    moves = np.log(closes).diff().dropna()
    beta = np.polyfit(moves["^INDEX"], moves["NEW"], 1)[0]
    growth = closes.loc["2022-10-12"] / closes.loc["2022-01-03"]
    assert beta == pytest.approx(1.5, abs=0.1)
    expected = growth["^INDEX"] ** beta - 1 + 0.01 * closes["OLD"].iloc[-1] * (growth["OLD"] - 1)
    assert stress.loc["Rate rises 2022", "profit"] == pytest.approx(expected, rel=0.005)


def test_shocked_holdings_and_rates_move_by_exactly_their_shocks(closes):
    twins = closes.assign(SHORT=closes["LONG"])
    shock = {"LONG": -0.2, "SHORT": 0.1, "SAP.DE": -0.3, "VOD.L": 0.05}
    shock |= {"EURUSD=X": -0.1, "GBPUSD=X": 0.02}
    stress, _ = measured(twins, QUANTITIES, {"all": shock})
    moves = [-0.2, 0.1, 0.7 * 0.9 - 1, 1.05 * 1.02 - 1, -0.1]
    assert stress.loc["all", "profit"] == pytest.approx(in_dollars(twins)[1] @ moves)


def test_a_shock_spreads_by_the_turbulent_beta():
    index = noise(0)
    closes = closes_of({"^INDEX": index, "A": np.where(WILD, 1.5, -1.0) * index})
    stress, _ = measured(closes, {"A": 1 / closes["A"].iloc[-1]}, {"fall": {"^INDEX": -0.15}})
    assert stress.loc["fall", "profit"] == pytest.approx(-0.15 * 1.5, rel=0.03)


def test_a_shock_reaches_a_market_that_closes_earlier():
    closes = closes_of({"^INDEX": noise(0), "A": np.roll(noise(0), 1)})
    stress, _ = measured(closes, {"A": 1 / closes["A"].iloc[-1]}, {"fall": {"^INDEX": -0.1}})
    assert stress.loc["fall", "profit"] == pytest.approx(-0.1 * 0.9, rel=0.04)


def test_several_shocks_are_not_counted_twice():
    first, second = noise(0), 0.7 * noise(0) + noise(1)
    both = np.log1p(0.5 * np.expm1(first) - 2 * np.expm1(second))
    closes = closes_of({"^A": first, "^B": second, "C": both})
    shocks = {"both": {"^A": -0.1, "^B": -0.2}}
    stress, _ = measured(closes, {"C": -1 / closes["C"].iloc[-1]}, shocks)
    assert stress.loc["both", "profit"] == pytest.approx(0.5 * 0.1 - 2 * 0.2)


def test_the_break_of_a_peg_spreads_no_further_than_its_record():
    closes = closes_of({"PEG": 0.001 * noise(0), "A": np.log1p(100 * np.expm1(0.001 * noise(0)))})
    quantities = 1 / closes.iloc[-1]
    stress, _ = measured(closes, quantities, {"break": {"PEG": -0.1}})
    spread = 100 * (closes["PEG"].min() / closes["PEG"].max() - 1)
    assert stress.loc["break", "profit"] == pytest.approx(spread - 0.1)
    assert "of PEG spreads" in stress.loc["break", "detail"]


def test_a_shock_finds_an_index_that_is_stored_without_its_caret(closes):
    shocks = {"fall": {"^HSI": -0.1}}
    bare, marked = (closes.rename(columns={"^INDEX": name}) for name in ("HSI", "^HSI"))
    profits = [measured(each, QUANTITIES, shocks)[0]["profit"]["fall"] for each in (bare, marked)]
    assert profits[0] == profits[1]


def test_a_shock_that_cannot_be_spread_is_left_out_with_its_reason(closes):
    shocks = {"typo": {"^HIS": -0.1}, "young": {"NEW": -0.1}, "sound": {"LONG": -0.1}}
    stress, notes = measured(closes.assign(NEW=closes["LONG"].iloc[-20:]), QUANTITIES, shocks)
    assert list(stress.index[stress["kind"] == "shock"]) == ["sound"]
    assert "typo is left out: there are no prices for ^HIS" in notes
    assert "young is left out: what it shocks shares fewer than 59 days" in notes


@pytest.mark.parametrize(("side", "horizon"), [(1, 1), (-1, 1), (1, 2)])
def test_the_turbulent_var_is_that_of_the_wild_regime(side, horizon):
    closes = closes_of({"A": noise(0)})
    quantities = {"A": side / closes["A"].iloc[-1]}
    stress, _ = measured(closes, quantities, tail_probabilities=(0.05,), horizons=(horizon,))
    expected = side * np.expm1(side * norm.ppf(0.05) * 0.02 * horizon**0.5)
    assert stress.loc["VaR if turbulent now", "profit"] == pytest.approx(expected, rel=0.1)
