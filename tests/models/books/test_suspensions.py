"""A holding without closes stays in the risk, the book moves on, and one fall counts once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import RiskSettings
from regimerisk.data.calendars import exchange
from regimerisk.models import book_risk
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.measure import measure_book, realized_profit
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

NEW_YORK, HONG_KONG = (exchange(name, 2018, 2021) for name in ("XNYS", "XHKG"))
RISK = RiskSettings(window=250, horizons=(1, 10), tail_probabilities=(0.01, 0.05))
AMOUNTS = ["var_amount", "es_amount"]
DAYS = 700
DATES = pd.DatetimeIndex(NEW_YORK.sessions[NEW_YORK.sessions >= np.datetime64("2018")][:DAYS])


def steady(seed, size):
    """Moves of one size, whose volatility every estimate gets right."""
    return size * np.random.default_rng(seed).permutation(np.resize([-1.0, 1.0], DAYS))


def series(symbol, moves, calendar=NEW_YORK, **others):
    dates = calendar.sessions[calendar.sessions >= np.datetime64("2018")][:DAYS]
    closes = pd.Series(100 * np.exp(np.cumsum(moves)), pd.DatetimeIndex(dates))
    return PriceSeries(symbol, closes, exchange=calendar, currency="USD", **others)


def until(each, day):
    return replace(each, closes=each.closes[:day])


def halted(each, first, reopens, fall=0.6):
    closes = each.closes.copy()
    closes.iloc[reopens:] *= (1 - fall) * closes.iloc[first - 1] / closes.iloc[reopens]
    return replace(each, closes=closes.drop(closes.index[first:reopens]))


def book(**values):
    holdings = (Holding(symbol, symbol, value=value) for symbol, value in values.items())
    return Book("test", tuple(holdings), "USD")


def measure(held, prices, risk=RISK):
    model = RISK_MODELS.build("ewma", {})
    return measure_book(held, Prices(prices), model, "ewma", risk, backtest=False)


def is_suspended(result):
    return any(note.startswith("Suspended") for note in result.notes)


def positions(**values):
    frame = pd.DataFrame({"symbol": list(values), "market_value": list(values.values())})
    return frame.assign(currency="USD", treatment="modelled")


MARKET = steady(0, 0.01)
INDEX = series("^I", MARKET, kind="index")
A = series("A", MARKET + steady(1, 0.01))
H = series("H", 1.5 * MARKET + steady(2, 0.02))


@pytest.mark.parametrize(("missed", "value"), [(1, 1000), (4, 1000), (25, 1000), (25, -1000)])
def test_the_var_is_that_of_the_days_missed_and_the_days_ahead(missed, value):
    """Against a simulation of the true process, in which the market fell while H was halted."""
    market = MARKET.copy()
    market[-missed:] = -0.01 * np.sign(value)
    other = series("A", market + steady(1, 0.01))
    prices = [series("^I", market, kind="index"), other, until(H, DATES[-1 - missed])]
    result = measure(book(A=500, H=value), prices)
    assert result.as_of == DATES[-1].date()
    assert result.left_out_share == 0

    draws = np.random.default_rng(0).standard_normal((4, 400_000))
    for row in result.risk[result.risk["horizon_days"] == 1].itertuples():
        unseen = 1.5 * market[-missed:].sum() + 0.02 * np.sqrt(missed) * draws[0]
        own = value * np.expm1(unseen + 0.015 * draws[1] + 0.02 * draws[2])
        profits = own + 500 * np.expm1(0.01 * draws[1] + 0.01 * draws[3])
        var = -np.quantile(profits, row.tail_probability)
        assert row.var_amount == pytest.approx(var, rel=0.08)
        assert row.es_amount == pytest.approx(-profits[profits < -var].mean(), rel=0.13)
        parts = result.contributions.query(
            "horizon_days == 1 and tail_probability == @row.tail_probability"
        ).set_index("symbol")[AMOUNTS]
        assert list(parts.sum()) == pytest.approx([row.var_amount, row.es_amount])
        share = own[profits < -var].mean() / profits[profits < -var].mean()
        assert parts.loc["H", "es_amount"] / row.es_amount == pytest.approx(share, abs=0.05)
    assert f"no new close since {DATES[-1 - missed].date()}" in result.positions["reason"][1]
    assert is_suspended(result)


def test_the_var_grows_with_each_session_missed_and_has_no_cliff():
    market = np.resize([0.002, -0.002], DAYS)
    prices = [series("^I", market, kind="index"), series("A", market + steady(1, 0.005))]
    stopped = until(series("H", market + steady(2, 0.02)), DATES[600])
    results = [
        measure(book(A=500, H=1000), [stopped, *(until(each, day) for each in prices)])
        for day in DATES[600:625]
    ]
    var = np.array([result.risk["var_amount"][1] for result in results])
    assert (np.diff(var) > -0.01 * var[1:]).all()
    assert var / var[0] == pytest.approx(np.sqrt(np.arange(1, 26)), rel=0.12)


def test_a_rise_of_the_proxy_never_takes_the_var_below_an_ordinary_days():
    market = np.append(MARKET[:-30], np.full(30, 0.01))
    prices = [series("^I", market, kind="index"), series("A", market + steady(1, 0.01))]
    trading = series("H", 1.5 * market + steady(2, 0.02))
    found, usual = (
        measure(book(A=500, H=1000), [*prices, each]).risk["var_amount"][0]
        for each in (until(trading, DATES[-31]), trading)
    )
    assert found == pytest.approx(usual, rel=0.15)


def test_holdings_that_stop_together_are_no_hedge_for_each_other():
    stopped = until(H, DATES[-21])
    whole = measure(book(A=500, H=1000), [INDEX, A, stopped])
    halves = measure(book(A=500, H=500, T=500), [INDEX, A, stopped, replace(stopped, symbol="T")])
    assert np.allclose(halves.risk[AMOUNTS], whole.risk[AMOUNTS], rtol=0.02)


def test_a_suspension_filled_with_the_last_close_is_still_one():
    stopped = until(H, DATES[-13])
    filled = replace(H, closes=stopped.closes.reindex(DATES).ffill())
    found, expected = (measure(book(A=500, H=1000), [INDEX, A, each]) for each in (filled, stopped))
    assert found.risk.equals(expected.risk)
    fund = series("F", np.where(np.arange(DAYS) % 21 == 20, 0.003, 0.0))
    assert not is_suspended(measure(book(A=500, F=1000), [INDEX, A, fund]))


def test_the_var_at_reopening_has_its_coverage():
    """Each forecast's chance of being broken is found from the true process."""
    rng, chances = np.random.default_rng(0), []
    risk = RiskSettings(window=250, horizons=(1,), tail_probabilities=(0.01, 0.05))
    draws = rng.standard_normal((4, 50_000))
    for missed in [2, 5, 10, 40] * 8:
        market, first, second = rng.normal(0, [[0.01], [0.01], [0.02]], (3, DAYS))
        stopped = until(series("H", 1.5 * market + second), DATES[-1 - missed])
        prices = [series("^I", market, kind="index"), series("A", market + first), stopped]
        var = measure(book(A=500, H=1000), prices, risk).risk["var_amount"].to_numpy()
        unseen = 1.5 * market[-missed:].sum() + 0.02 * np.sqrt(missed) * draws[0]
        profits = 1000 * np.expm1(unseen + 0.015 * draws[1] + 0.02 * draws[2])
        profits += 500 * np.expm1(0.01 * draws[1] + 0.01 * draws[3])
        chances.append((-profits > var[:, None]).mean(axis=1))
    assert np.mean(chances, axis=0) == pytest.approx([0.01, 0.05], rel=0.3)


def test_a_holding_delisted_years_ago_is_named_and_cannot_lose_more_than_its_value():
    result = measure(book(A=1, H=1000), [INDEX, A, until(H, DATES[100])])
    assert 300 < result.risk["es_amount"].max() < 1001
    assert any(note.startswith("Probably delisted") and "H (" in note for note in result.notes)
    assert result.risk["target_date"][0] == NEW_YORK.sessions[NEW_YORK.sessions > DATES[-1]][0]


EAST = series("E", steady(3, 0.02), HONG_KONG)


@pytest.mark.parametrize("has_calendars", [True, False])
@pytest.mark.parametrize(
    ("east", "west"),
    [
        ("2020-01-24", "2020-01-28"),  # the lunar new year
        ("2020-06-10", "2020-06-09"),  # New York has not closed yet
        ("2020-07-06", "2020-07-02"),  # nor has it after its own holiday
    ],
)
def test_a_holiday_or_a_later_close_is_no_suspension(east, west, has_calendars):
    prices = [until(A, west), until(EAST, east)]
    if not has_calendars:
        prices = [replace(each, exchange=None) for each in prices]
    result = measure(book(A=1000, E=1000), prices)
    if has_calendars or east != "2020-07-06":  # with no calendar, that is two sessions missed
        assert not is_suspended(result)
        assert set(result.positions["treatment"]) == {"modelled"}
    else:
        assert is_suspended(result)


def test_a_session_is_missed_once_a_later_market_has_closed():
    prices = [until(A, "2020-06-10"), until(EAST, "2020-06-09")]
    assert is_suspended(measure(book(A=1000, E=1000), prices))


@pytest.mark.parametrize("calendar", [NEW_YORK, None])
@pytest.mark.parametrize("missed", [4, 15])
def test_the_book_moves_on_and_one_fall_counts_once(missed, calendar):
    stock = replace(halted(H, 600, 600 + missed), exchange=calendar)
    prices = Prices([replace(A, exchange=calendar), stock])
    worth = 2 * A.closes + 30 * stock.closes.reindex(DATES).ffill()
    for horizon in (1, 10, 20):
        for row in range(597, 602 + missed):
            held = positions(A=2 * A.closes.iloc[row], H=30 * stock.closes.asof(DATES[row]))
            outcome = realized_profit(held, "USD", prices, DATES[row].date(), horizon)
            expected = worth.iloc[row + horizon] - worth.iloc[row]
            assert outcome == (DATES[row + horizon].date(), pytest.approx(expected))
    known = Prices(until(each, DATES[603]) for each in prices.values())
    day, profit = realized_profit(positions(A=1, H=9), "USD", known, DATES[602].date(), 1)
    assert (day, profit) == (DATES[603].date(), pytest.approx(A.closes.pct_change().iloc[603]))
    history = factor_history(value_book(book(A=1, H=9), known), {}, RISK.window)
    assert history.days[-1] == DATES[603]


def test_a_forecast_stored_without_its_price_dates_settles_from_its_origin():
    held = positions(A=100, H=100).assign(price_date=pd.NaT)
    prices = Prices([A, halted(H, 600, 604)])
    _, profit = realized_profit(held, "USD", prices, DATES[603].date(), 1)
    assert profit == pytest.approx(100 * A.closes.pct_change().iloc[604] - 60)


def test_a_price_that_arrives_late_is_counted_from_the_close_that_the_record_took():
    before, late, after = DATES[599:602].date
    held = positions(H=10 * H.closes.iloc[599]).assign(price_date=before)
    _, profit = realized_profit(held, "USD", Prices([H]), late, 1, {("H", late): before})
    assert profit == pytest.approx(10 * (H.closes.iloc[601] - H.closes.iloc[599]))
    day, profit = realized_profit(held, "USD", Prices([H]), late, 1)
    assert (day, profit) == (after, pytest.approx(10 * (H.closes.iloc[601] - H.closes.iloc[600])))


@pytest.mark.parametrize("missed", [3, 15])
def test_the_worst_days_and_episodes_hold_the_gap_once(missed):
    first = DATES.get_loc("2020-02-24")
    reopens = first + missed
    stock = halted(series("H", 1.5 * MARKET), first, reopens)
    stress = measure(book(A=500, H=1000), [INDEX, A, stock]).stress.set_index("scenario")
    worst = stress.loc["Worst day"]
    given = 1.5 * MARKET[first:reopens].sum()
    expected = 1000 * (0.4 / np.exp(given) - 1) + 500 * A.closes.pct_change().iloc[reopens]
    assert (worst["start_date"], worst["end_date"]) == tuple(DATES[reopens - 1 : reopens + 1])
    assert worst["profit"] == pytest.approx(expected)
    assert "suspension of H" in worst["detail"]
    growth = [each.closes["2020-03-23"] / each.closes["2020-02-19"] - 1 for each in (A, stock)]
    covid = stress.loc["Covid, March 2020", "profit"]
    assert covid == pytest.approx(np.dot([500, 1000], growth))


def test_the_gap_of_a_books_only_holding_is_its_worst_day():
    stress = measure(book(H=1000), [halted(H, 400, 430)]).stress.set_index("scenario")
    assert stress.loc["Worst day", "profit"] == pytest.approx(-600)


def test_the_model_is_shown_a_gap_at_the_size_of_one_days_news():
    stock = halted(series("H", 1.5 * MARKET), 600, 615)
    history = factor_history(value_book(book(A=1, H=1), Prices([INDEX, A, stock])), {}, RISK.window)
    surprise = np.log(0.4) - 1.5 * MARKET[600:616].sum()
    assert np.log1p(history.returns[614, 1]) == pytest.approx(1.5 * MARKET[615] + surprise / 4)


def test_the_library_keeps_a_suspended_holding_in_the_risk():
    closes = pd.DataFrame({"A": A.closes, "H": H.closes})
    trading = book_risk({"A": 5, "H": 10}, closes[:-12], model="ewma")
    closes.iloc[-12:, 1] = np.nan
    suspended = book_risk({"A": 5, "H": 10}, closes, model="ewma")
    assert suspended.left_out_share == 0
    assert suspended.risk["var_amount"][0] > 1.5 * trading.risk["var_amount"][0]
    assert is_suspended(suspended)
