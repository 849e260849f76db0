"""Why the VaR changed, the risk against a benchmark, limits and hedges."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models import book_risk
from regimerisk.models.books.answers.limits import judged_limits
from regimerisk.models.books.book import Book, Holding, LastNight, LastPosition, LastRun
from regimerisk.models.books.measure import PreparedBook, hedge_candidates
from regimerisk.models.books.trades import terms_in
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.notebook.report_dates import with_report_dates
from regimerisk.models.registry import RISK_MODELS

DATES = pd.bdate_range("2019-01-01", periods=1100)
RISK = RiskSettings(window=1000, horizons=(1, 10), tail_probabilities=(0.01, 0.05))


def noise(seed, size=0.01):
    return np.random.default_rng(seed).normal(0, size, len(DATES))


def series(symbol, moves, last=100.0, currency="USD", **others):
    levels = np.cumsum(moves)
    closes = pd.Series(last * np.exp(levels - levels[-1]), DATES)
    return PriceSeries(symbol, closes, currency=currency, **others)


MARKET = noise(0)
INDEX = series("^GSPC", MARKET, 4000.0, kind="index")
A, B = series("A", 1.2 * MARKET + noise(1)), series("B", 0.6 * MARKET + noise(2))
SPY = series("SPY", MARKET + noise(3, 0.001), 400.0)
HKD = series("HKD=X", noise(4, 0.003), 8.0, None, kind="exchange_rate")
PRICES = [INDEX, A, B, SPY, HKD]
HELD = {"A": 10_000, "B": 5_000}
PUT = "A230616P00100000"


def holding(symbol, quantity):
    if terms := terms_in(symbol):
        return Holding(symbol, symbol, "unmodelled", quantity, terms=terms)
    return Holding(symbol, symbol, "cash" if symbol in ("USD", "HKD") else "security", quantity)


def prepared(held, prices=PRICES, last=None, model="ewma", risk=RISK, **options):
    holdings = held if isinstance(held, tuple) else tuple(map(holding, held, held.values()))
    book = Book("test", holdings, "USD", last_night=last)
    built, options = RISK_MODELS.build(model, {}), BookSettings(file="book", **options)
    return PreparedBook(book, Prices(prices), built, model, risk, options)


def headline(book, trades=None, name="var_amount"):
    return book.measure(trades, stress=False).risk[name].iloc[0]


def stored(held, prices, is_edited=True):
    result = prepared(held, prices).measure(stress=False)
    var, earnings = result.risk.loc[0, ["var_amount", "earnings_var_amount"]]
    parts = result.contributions.groupby("symbol")["var_amount"].first()
    positions = {
        row.symbol: LastPosition(row.quantity, row.price, row.market_value, parts[row.symbol])
        for row in result.positions.itertuples()
    }
    day = result.as_of
    run = LastRun(day, "USD", "ewma", 1, 0.01, var, earnings, positions, day, is_edited=is_edited)
    return LastNight(dt.date.min, {}, run)


def changes(held, prices, last):
    book = prepared(held, prices, last)
    result = book.measure(stress=False)
    table = book.var_changes(result).set_index("cause")
    change = result.risk["var_amount"].iloc[0] - last.run.var_amount
    assert table["amount"].sum() == pytest.approx(change, abs=1e-9)
    return table


def causes(table):
    return table[table["amount"] != 0]["holdings"].to_dict()


def night_before(prices):
    return [replace(each, closes=each.closes.iloc[:-1]) for each in prices]


def test_an_edit_on_the_same_closes_is_all_trades():
    last = stored(HELD, PRICES)
    assert causes(changes({"A": 10_000}, PRICES, last)) == {"trades": "B"}
    assert causes(changes(HELD | {"ES=F": -2}, PRICES, last)) == {"trades": "ES=F"}


def test_a_repeated_run_is_compared_with_the_same_run_as_the_first():
    night, tonight = stored(HELD, night_before(PRICES)), stored(HELD, PRICES)
    tables = []
    for last in (night, replace(tonight, run_before=night.run), tonight):
        book = prepared(HELD, last=last)
        tables.append(book.var_changes(book.measure(stress=False)))
    assert [len(each) for each in tables] == [4, 4, 0]
    pd.testing.assert_frame_equal(tables[0], tables[1])


def test_other_values_with_the_same_returns_are_all_prices():
    dearer = [INDEX, replace(A, closes=1.07 * A.closes), B]
    assert causes(changes(HELD, dearer, stored(HELD, PRICES))) == {"prices": "A"}
    doubled = [INDEX, replace(A, closes=2 * A.closes), B]
    assert causes(changes(HELD, doubled, stored(HELD, PRICES, False))) == {"prices": "A"}


def test_the_same_values_with_newer_returns_are_all_volatility():
    earlier = [replace(each, last_quote=100.0) for each in night_before([A, B])]
    assert list(causes(changes(HELD, [A, B], stored(HELD, earlier)))) == ["volatility"]


def test_a_report_that_is_announced_is_all_earnings():
    past = list(DATES[60::63])
    far, near = ([*past, DATES[-1] + pd.offsets.BDay(days)] for days in (40, 1))
    before, after = (
        with_report_dates(
            Prices(PRICES), pd.DataFrame({"symbol": "B", "date": dates, "time": "before_open"})
        ).values()
        for dates in (far, near)
    )
    assert causes(changes(HELD, after, stored(HELD, before))) == {"earnings": "B"}


def test_neither_a_split_nor_an_unchanged_weight_is_a_trade():
    earlier = night_before(PRICES)
    plain = changes(HELD, PRICES, stored(HELD, earlier))
    earlier[1] = replace(earlier[1], closes=2 * earlier[1].closes)
    split = changes(HELD, PRICES, stored(HELD | {"A": 5_000}, earlier))
    assert split.loc["trades", "amount"] == 0
    np.testing.assert_allclose(split["amount"], plain["amount"], rtol=1e-6)
    weights = (Holding("A", "A", weight=0.6), Holding("B", "B", weight=0.4))
    table = changes(weights, PRICES, stored(weights, night_before(PRICES)))
    assert list(causes(table)) == ["volatility"]


@pytest.mark.parametrize("others", [{}, {"HKD": 4e6, "ES=F": -1, PUT: 50}])
def test_trades_on_a_new_night_are_what_they_would_have_added_the_night_before(others):
    earlier, after = night_before(PRICES), {"A": 15_000, "SPY": -500, **others}
    last = stored(HELD | others, earlier)
    table = changes(after, PRICES, last)
    expected = headline(prepared(after, earlier)) - last.run.var_amount
    assert table.loc["trades", "amount"] == pytest.approx(expected, rel=1e-3)
    untraded = changes(after, PRICES, stored(after, earlier))
    assert untraded.loc["trades", "amount"] == 0
    np.testing.assert_allclose(table["amount"][1:], untraded["amount"][1:], rtol=1e-3)


def test_another_model_or_currency_gives_a_note_and_no_table():
    last = stored(HELD, PRICES)
    for book, words in [
        (prepared(HELD, last=last, model="historical"), "by ewma"),
        (prepared(HELD, last=last, currency="HKD"), "in USD"),
    ]:
        result = book.explained(book.measure(stress=False))
        assert result.var_changes.empty
        assert f"the last run's was {words}." in result.notes[-1]


@pytest.mark.parametrize("currency", ["USD", "HKD"])
def test_a_book_that_is_its_benchmark(currency):
    risk = prepared({"SPY": 100}, benchmark="SPY", currency=currency).measure().risk
    np.testing.assert_allclose(risk[["relative_var_amount", "tracking_error"]], 0, atol=1e-9)
    np.testing.assert_allclose(risk["beta"], 1)
    np.testing.assert_allclose(risk["benchmark_var_amount"], risk["var_amount"], rtol=1e-6)


def test_relative_risk_is_that_of_the_book_less_its_benchmark():
    book = prepared(HELD | {"USD": 500_000}, benchmark="^GSPC")
    result = book.measure({"B": 1000, "SPY": 100}, stress=False)
    short = prepared({"A": 10_000, "B": 6000, "SPY": 100, "^GSPC": -500}).measure(stress=False)
    np.testing.assert_allclose(result.risk["relative_var_amount"], short.risk["var_amount"])
    parts = result.relative_contributions.groupby(["horizon_days", "tail_probability"])
    np.testing.assert_allclose(parts["var_amount"].sum(), short.risk["var_amount"])
    returns = Prices(PRICES).table().pct_change().tail(1000)
    own, index = returns[["A", "B", "SPY"]] @ [0.5, 0.3, 0.02], returns["^GSPC"]
    np.testing.assert_allclose(result.risk["beta"], own.cov(index) / index.var())
    np.testing.assert_allclose(result.risk["tracking_error"], (own - index).std() * 261**0.5, 1e-3)


def test_beta_and_tracking_error_allow_for_a_market_that_closes_earlier():
    """Half of each day's news reaches Hong Kong the next day, so daily returns give 0.5 and 17%."""
    early, late = noise(5, 0.007), noise(6, 0.007)
    prices = [
        series("^GSPC", early + late, kind="index"),
        series("0005.HK", early + np.roll(late, 1) + noise(7, 0.005), currency="HKD"),
        series("HKD=X", noise(8, 1e-5), 8.0, None, kind="exchange_rate"),
    ]
    risk = prepared({"0005.HK": 100}, prices, benchmark="^GSPC").measure(stress=False).risk
    assert risk["beta"].iloc[0] == pytest.approx(1, abs=0.1)
    assert risk["tracking_error"].iloc[0] == pytest.approx(0.005 * 261**0.5, abs=0.025)


def test_limits_at_a_horizon_that_the_run_does_not_have():
    limits = {"var_limit": 1e6, "var_limit_share": 0.05, "var_limit_multiple": 2}
    book = prepared(HELD, benchmark="SPY", limit_horizon_days=20, **limits)
    table = book.measure(stress=False).limits
    month = RiskSettings(horizons=(20,), tail_probabilities=(0.01,))
    own, reference = (headline(prepared(held, risk=month)) for held in (HELD, {"SPY": 3750}))
    np.testing.assert_allclose(table["var_amount"], own)
    np.testing.assert_allclose(table["limit_amount"], [1e6, 75_000, 2 * reference], rtol=1e-6)
    assert table["passed"].tolist() == [True, False, True]
    assert book.measure({"A": -10_000, "B": -4000}, stress=False).limits["passed"].all()


def test_a_limit_is_judged_on_the_pre_open_var_where_that_is_larger():
    result = prepared(HELD).measure(stress=False)
    evening = result.risk["var_amount"][0]
    options = BookSettings(file="book", var_limit=1.1 * evening)
    for pre_open, passed in ((np.nan, True), (0.5 * evening, True), (1.2 * evening, False)):
        morning = replace(result, risk=result.risk.assign(pre_open_var_amount=pre_open))
        assert judged_limits(morning, options, None, None)["passed"].tolist() == [passed]


def test_bad_settings_are_named():
    for options, words in [
        ({"var_limit_multiple": 2}, "needs a benchmark"),
        ({"limit_horizon_days": 20}, "need a limit"),
        ({"var_limit_share": 20}, "var_limit_share"),
    ]:
        with pytest.raises(InputError, match=words):
            parse_options(BookSettings, {"file": "book", **options})
    with pytest.raises(InputError, match="no prices for the benchmark NONE"):
        prepared(HELD, benchmark="NONE")
    with pytest.raises(InputError, match="NONE can't be tried as a hedge"):
        prepared(HELD).hedges(["NONE"])


@pytest.mark.parametrize("held", [HELD, {"A": -10_000, "B": 2000, PUT: -40}])
def test_the_best_hedge_is_that_of_a_brute_force_search(held):
    book = prepared(held, risk=RiskSettings(horizons=(1,), tail_probabilities=(0.01,)))
    table = book.hedges(["B", "ES=F", "SPY"])
    assert table["es_amount"].is_monotonic_increasing
    grids = {"B": range(-15_000, 9000, 1500), "ES=F": range(-11, 9), "SPY": range(-6000, 4000, 500)}
    for row in table.itertuples():
        found = {q: headline(book, {row.symbol: q}, "es_amount") for q in grids[row.symbol]}
        assert row.es_amount <= 1.002 * min(found.values())
        assert row.symbol != "ES=F" or row.quantity == min(found, key=found.get)
        after = book.measure({row.symbol: row.quantity}, stress=False).risk.iloc[0]
        assert (row.var_amount, row.es_amount) == (after["var_amount"], after["es_amount"])


def test_default_hedges_and_their_series():
    assert set(prepared(HELD).hedges()["symbol"]) == {"SPY", "MES=F", "A", "B"}
    best = prepared({"A": 123.456}).hedges().iloc[0]
    assert best.tolist() == ["A", -123.456, 0, 0]
    book = Book("test", (holding("A", 1),), "USD")
    found = hedge_candidates(book, None, ["A", "Z", "SPY", "^HSI", "HKD=X"])
    assert set(found) == {"SPY", "^HSI", "HKD=X"}
    assert hedge_candidates(book, BookSettings(file="book", hedges=["TLT"]), []) == ["TLT"]


def test_threads_get_the_answers_of_one_caller():
    trades = [{"SPY": -100.0 * count} for count in range(6)]
    shared, alone = (prepared(HELD, benchmark="^GSPC") for _ in range(2))
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda each: headline(shared, each, "relative_var_amount"), trades))
    assert found == [headline(alone, each, "relative_var_amount") for each in trades]


def test_shocks_for_one_call():
    book = prepared({"A": 100}, shocks={"A": -0.1})
    for shocks, profit in [({"mine": {"A": -0.2}}, -2000), (None, -1000)]:
        stress = book.measure(shocks=shocks).stress
        assert stress.loc[stress["kind"] == "shock", "profit"].item() == pytest.approx(profit)


def test_the_notebook_takes_a_benchmark_and_hedges():
    table = Prices(PRICES).table()
    result = book_risk(HELD, table, model="ewma", horizons=1, benchmark="SPY", hedges="SPY")
    assert result.risk["beta"].iloc[0] == pytest.approx(1, abs=0.1)
    assert result.hedges["quantity"].item() == pytest.approx(-3750, rel=0.3)
    assert "SPY" in set(book_risk(HELD, table, model="ewma", hedges=True).hedges["symbol"])
