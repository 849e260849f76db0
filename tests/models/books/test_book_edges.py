"""Books whose prices start late, stop or pause, and the sizes that a file leaves open."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.averages import recent_average
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.history.factors import log_returns_on
from regimerisk.models.books.history.proxy import Proxy
from regimerisk.models.books.measure import measure_book, realized_profit
from regimerisk.models.books.risk.scenarios import FilteredHistory
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

DATES = pd.bdate_range("2019-01-01", periods=400)
RISK = RiskSettings(window=100, horizons=(1,), tail_probabilities=(0.05,))


def noise(seed, size=0.01):
    return np.random.default_rng(seed).normal(0, size, len(DATES))


def series(symbol, moves, rows=slice(None), currency="USD", **others):
    closes = pd.Series(100 * np.exp(np.cumsum(moves)), DATES).iloc[rows]
    return PriceSeries(symbol, closes, currency=currency, **others)


def book(*others, **values):
    holdings = (Holding(symbol, symbol, value=value) for symbol, value in values.items())
    return Book("test", (*holdings, *others), "USD")


def measure(held, prices, **options):
    model, options = RISK_MODELS.build("ewma", {}), BookSettings(file="f", **options)
    return measure_book(held, Prices(prices), model, "ewma", RISK, options, backtest=False)


def history_of(held, prices):
    return factor_history(value_book(held, Prices(prices)), {}, RISK.window)


A, B = series("A", noise(1)), series("B", noise(2))


def test_holdings_without_a_weight_are_what_the_weights_leave():
    result = measure(book(Holding("B", "B", weight=0.6), A=1000), [A, B])
    assert list(result.positions["market_value"]) == pytest.approx([1000, 1500])


def test_a_pause_or_an_end_borrows_its_own_days_and_no_others():
    paused = series("P", noise(3), np.r_[:200, 230:400])
    history = history_of(book(A=9, P=1), [A, paused])
    assert list(history.days[history.proxied[:, 1]]) == list(DATES[200:231].to_numpy("M8[D]"))
    ended = series("E", noise(3), slice(300))
    returns = np.expm1(log_returns_on(ended, history.calendar))
    assert returns[:299] == pytest.approx(ended.closes.pct_change()[1:])
    assert np.isnan(returns[299:]).all()


def test_the_rest_of_the_book_lends_its_weighted_return():
    rest = 0.75 * noise(1) + 0.25 * noise(2)
    young = series("Y", 2 * rest, slice(250, None))
    history = history_of(book(A=3000, B=1000, Y=500), [A, B, young])
    assert np.log1p(history.returns[:, 2]) == pytest.approx(2 * rest[1:], abs=1e-9)


def test_a_young_book_takes_its_days_from_an_index_that_is_old_enough():
    young = series("Y", noise(1), slice(360, None))
    twin = series("^TWIN", noise(1), slice(340, None), kind="index")
    old = series("^OLD", noise(1) + noise(2), slice(280, None), kind="index")
    assert len(history_of(book(Y=1), [young, twin, old]).days) == 119


def test_a_book_of_cash_has_the_days_of_the_longest_series():
    cash = book(Holding("USD", "USD", "cash", 5))
    assert len(history_of(cash, [series("Y", noise(1), slice(250, None)), A]).days) == 399


def test_a_last_day_without_a_quorum_is_noted():
    assert not history_of(book(A=1, B=1), [A, B]).notes
    [note] = history_of(book(A=1, B=1), [A, series("B", noise(2), slice(399))]).notes
    assert f"has a close after {DATES[-2].date()}" in note


def test_beta_ignores_the_lenders_drift():
    lender = 0.02 + noise(1)
    own = 1.5 * lender + noise(2) - 0.01
    (slope, _), covariance = np.polyfit(lender, own, 1, cov=True)
    weight = 0.25 / (0.25 + covariance[0, 0])
    beta = Proxy("^I", lender).past_for("Y", own)[2]
    assert beta == pytest.approx(weight * slope + 1 - weight)


@pytest.mark.parametrize(("lender", "shared"), [(noise(1), 19), (np.zeros(400), 100)])
def test_beta_is_one_where_it_cannot_be_estimated(lender, shared):
    own = np.where(np.arange(400) < shared, 3 * noise(1), np.nan)
    assert Proxy("^I", lender).past_for("Y", own)[2] == 1


def test_of_two_spellings_of_a_rate_the_one_that_ends_later_counts():
    newer = series("EURUSD=X", noise(4), np.r_[:390, 399], kind="exchange_rate")
    older = series("EUR=X", noise(5), slice(399), kind="exchange_rate")
    held = book(Holding("EUR", "EUR", "cash", 1), A=1)
    euro = value_book(held, Prices([A, newer, older])).positions[1]
    assert euro.market_value == pytest.approx(newer.closes.iloc[-1])


def test_a_shock_to_a_foreign_holding_spreads_from_its_own_currency():
    moves = noise(1) * np.repeat([1, 3, 1, 3], 100)
    rate = series("EURUSD=X", np.log1p(0.5 * np.expm1(moves)), kind="exchange_rate")
    prices = [series("S", moves, currency="EUR"), series("A", np.log1p(-2 * np.expm1(moves))), rate]
    result = measure(book(S=1000, A=300), prices, shocks={"x": {"S": -0.1}})
    profit = result.stress.set_index("scenario").loc["x", "profit"]
    assert profit == pytest.approx(1000 * (0.9 * 0.95 - 1) + 300 * 0.2)


def test_an_episode_whose_last_close_follows_a_gap_is_left_out():
    def has_covid(dropped):
        closes = A.closes.drop(A.closes.loc[dropped].index)
        return "Covid, March 2020" in set(
            measure(book(A=1), [replace(A, closes=closes)]).stress["scenario"]
        )

    assert not has_covid(slice("2020-02-25", "2020-03-20"))
    assert has_covid(slice("2020-03-24", "2020-04-24"))


def test_a_profit_waits_for_a_holding_that_is_late_but_not_for_one_that_is_shut():
    positions = pd.DataFrame({"symbol": list("CDA"), "market_value": [100, 1, 1]})
    positions = positions.assign(currency="USD", treatment="modelled")
    to_sunday = pd.date_range(end="2020-07-12", periods=100)
    coin = PriceSeries("C", pd.Series(np.arange(1.0, 101), to_sunday), currency="USD")
    shut = replace(A, closes=A.closes[:"2020-07-10"])

    def profit(closes):
        prices = Prices([coin, replace(coin, symbol="D", closes=closes), shut])
        return realized_profit(positions, "USD", prices, to_sunday[-2].date(), 1)

    assert profit(coin.closes)[1] == pytest.approx(101 / 99)
    assert profit(coin.closes[:-1]) is None


def test_shares_of_risk_do_not_depend_on_the_size_of_the_book():
    crashes = series("B", np.where(np.arange(400) % 20 == 7, -0.06, noise(2, 0.002)))
    small, large = (
        measure(book(A=size, B=size), [A, crashes]).contributions["es_amount"] / size
        for size in (0.001, 1e6)
    )
    assert list(small) == pytest.approx(list(large))


def test_a_hedge_that_leaves_only_rounding_has_no_risk():
    twin = replace(A, symbol="T", closes=3 * A.closes)
    assert not measure(book(A=1000, T=-1000), [A, twin]).risk["var_amount"].any()


def test_a_rare_crash_owns_the_shortfall_but_not_the_var():
    """Nine in ten of the worst 5% of days are A's, yet B's few are far the deepest."""
    rng, dates = np.random.default_rng(0), pd.bdate_range("2010-01-04", periods=2500)
    moves = {"A": rng.normal(0, 0.01, 2500), "B": np.where(np.arange(2500) % 250 == 9, -0.2, 0)}
    closes = np.exp(pd.DataFrame(moves, dates).cumsum())
    prices = [PriceSeries(name, each, currency="USD") for name, each in closes.items()]
    amounts = measure(book(A=1, B=1), prices).contributions[["var_amount", "es_amount"]]
    var_share, es_share = amounts.iloc[1] / amounts.sum()
    assert var_share < 0.5 * es_share


@pytest.mark.parametrize("storm", [1, 1.6])
def test_recent_variance_is_trusted_as_far_as_it_foretold_the_next_days(storm):
    history = history_of(book(A=1), [series("A", noise(1) * np.repeat([1, storm, 1, storm], 100))])
    squares = stats.zscore(history.returns) ** 2
    recent = recent_average(squares)[:-1]

    def misfit(trust):
        variances = 1 - trust + trust * recent
        return np.sum(np.log(variances) + squares / variances)

    best = optimize.minimize_scalar(misfit, bounds=(0, 0.95)).x
    assert FilteredHistory(history.returns).weights[0] == pytest.approx(best, abs=0.002)
