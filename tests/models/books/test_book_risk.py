from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models import book_risk
from regimerisk.models.backtests.verdict import overall_verdict
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.measure import (
    measure_book,
    measure_trades,
    realized_profit,
    symbols_needed,
    with_trades,
)
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import forecast_risk

DATES = pd.bdate_range("2015-01-01", periods=1300)
RISK = RiskSettings(window=500, horizons=(1, 10), tail_probabilities=(0.01, 0.05))
AMOUNTS = ["var_amount", "es_amount"]
CELL = ["horizon_days", "tail_probability"]


def noise(seed, size=0.01, days=1300):
    return np.random.default_rng(seed).normal(0, size, days)


def series(symbol, moves, last=100.0, dates=DATES, currency="USD", **others):
    levels = np.cumsum(moves)
    closes = pd.Series(last * np.exp(levels - levels[-1]), dates[-len(moves) :])
    return PriceSeries(symbol, closes, currency=currency, **others)


def book(quantities, *others, currency="USD", **stated):
    holdings = (Holding(symbol, symbol, quantity=size) for symbol, size in quantities.items())
    return Book("test", (*holdings, *others), currency, **stated)


def measure(held, prices, model="ewma", risk=RISK, options=None, backtest=False):
    built = RISK_MODELS.build(model, {})
    return measure_book(held, Prices(prices), built, model, risk, options, backtest=backtest)


def history_of(held, prices, proxies=None):
    return factor_history(value_book(held, Prices(prices)), proxies or {}, RISK.window)


def parts(result, horizon=1, tail=0.05):
    rows = result.contributions.set_index([*CELL, "symbol"])["var_amount"]
    return rows.sort_index().loc[horizon, tail]


A, B = series("A", noise(1)), series("B", 0.8 * noise(1) + noise(2, 0.005))
HKD = series("HKD=X", noise(3, 0.002), 8.0, kind="exchange_rate")
GBP = series("GBPUSD=X", noise(4, 0.005), 1.25, kind="exchange_rate")
LONDON = series("V.L", noise(5), 200.0, currency="GBp")


def test_contributions_converge_to_the_closed_form():
    """Averaged over histories, since each has only so many scenarios."""
    dates, found = pd.bdate_range("2000-01-03", periods=2501), []
    risk = RiskSettings(window=2500, horizons=(1,), tail_probabilities=(norm.cdf(-1.65),))
    for seed in range(12):
        moves = np.log1p(np.random.default_rng(seed).normal(0, [0.05, 0.12], (2501, 2)))
        prices = [series(name, moves[:, at], 1.0, dates) for at, name in enumerate("AB")]
        result = measure(book({"A": 2e6, "B": 1e6}), prices, "historical", risk)
        found.append([*result.contributions["var_amount"], result.risk["var_amount"].item()])
    assert np.mean(found, axis=0) == pytest.approx([105_630, 152_108, 257_738], rel=0.025)


def test_one_holding_is_its_own_forecast_times_its_value():
    ranges = pd.Series(np.abs(noise(1)) + np.abs(noise(9)), DATES)
    own = replace(A, closes=A.closes.drop(DATES[300:330]), log_ranges=ranges, last_quote=120.0)
    risk = RISK.model_copy(update={"refit_every": 300})
    held = book({"A": 10}, Holding("USD", "USD", "cash", 5000))
    result = measure(held, [own, B], "ensemble", risk, backtest=True)
    rows = forecast_risk(RISK_MODELS.build("ensemble", {}), own, risk).forecasts
    newest = rows[rows["origin_date"] == DATES[-1]]
    assert result.market_value == 6200
    assert result.risk[AMOUNTS].to_numpy() == pytest.approx(1200 * newest[["var", "es"]], rel=1e-4)
    assert list(result.risk["target_date"]) == list(newest["target_date"])
    broken = (-rows["realized_return"] > rows["var"]).groupby([rows[key] for key in CELL]).sum()
    assert list(result.risk["violations"]) == list(broken)
    quick = measure(held, [own, B], "ensemble", risk)
    assert quick.risk[AMOUNTS].equals(result.risk[AMOUNTS])
    assert quick.verdict is None
    assert result.verdict.startswith(("passes", "fails"))


def test_a_short_loses_the_upper_tail():
    moves = np.where(np.arange(1300) % 25 == 0, 0.8, noise(1) - 0.033)
    jumpy = series("A", moves)
    risk = RiskSettings(window=1299, horizons=(1,), tail_probabilities=(0.01,))
    result = measure(book({"A": -10}), [jumpy], "historical", risk)
    assert result.risk[AMOUNTS].to_numpy() == pytest.approx(1000 * np.expm1(0.8))


@pytest.mark.parametrize("sizes", [(10, 5), (10, -10), (-10, 3)])
def test_doubling_doubles_and_the_parts_sum(sizes):
    def held(times):
        lots = [Holding("A", "A", quantity=times * sizes[0] / 2, groups={"desk": d}) for d in "xy"]
        return book({"B": times * sizes[1]}, *lots, Holding("HKD", "HKD", "cash", times * 80))

    once, twice = (measure(held(times), [A, B, HKD]) for times in (1, 2))
    totals = once.risk[AMOUNTS].to_numpy()
    assert (totals > 0).all()
    assert twice.risk[AMOUNTS].to_numpy() == pytest.approx(2 * totals)
    assert once.contributions.groupby(CELL)[AMOUNTS].sum().to_numpy() == pytest.approx(totals)
    groups = once.group_contributions.groupby(["grouping", *CELL])[AMOUNTS].sum()
    for grouping in ("currency", "desk"):
        assert groups.loc[grouping].to_numpy() == pytest.approx(totals)


def test_a_book_worth_nothing_has_the_var_of_its_spread():
    risk = RiskSettings(window=1299, horizons=(1,), tail_probabilities=(0.05,))
    result = measure(book({"A": 10, "B": -10}), [A, B], "historical", risk)
    profits = 1000 * (A.closes.pct_change() - B.closes.pct_change()).dropna()
    assert result.market_value == pytest.approx(0)
    assert result.risk["var_amount"].item() == pytest.approx(-profits.quantile(0.05), rel=0.01)


def test_a_perfect_hedge_and_plain_cash_have_no_risk():
    hedged = book({"A": 10}, Holding("A", "A", quantity=-10))
    for held in (hedged, book({}, Holding("USD", "USD", "cash", 5))):
        result = measure(held, [A], backtest=True)
        assert not result.risk[AMOUNTS].to_numpy().any()
        assert not result.contributions[AMOUNTS].to_numpy().any()


def test_a_hedge_that_closes_a_day_later_is_one_at_ten_days():
    news = noise(1, days=1301)
    prices = [series("A", news[1:]), series("B", news[:-1] + noise(2, 0.002))]
    result = measure(book({"A": 10, "B": -4}), prices)
    assert parts(result, 1)["B"] > 0
    # Ten days share nine: the covariance with the book is 0.16 * 10.4 - 0.4 * 9 of 4.46.
    share = parts(result, 10)["B"] / parts(result, 10).sum()
    assert share == pytest.approx(-0.434, abs=0.08)


def test_contributions_follow_todays_volatility_and_do_not_jump():
    spells = np.where(np.arange(1300) // 100 % 4 == 0, 3.0, 1.0)
    prices = Prices([series("A", noise(1) * spells), series("B", noise(2) * spells[::-1].mean())])
    shares = []
    for day in [1190, *range(1295, 1300)]:
        known = prices.known_at(DATES[day].tz_localize("UTC") + pd.Timedelta(days=1))
        held = Book("b", tuple(Holding(s, s, value=1000) for s in "AB"), "USD")
        found = parts(measure(held, known.values()), tail=0.01)
        shares.append(found["A"] / found.sum())
    assert shares[0] < 0.45 < 0.6 < min(shares[1:])
    assert np.abs(np.diff(shares[1:])).max() < 0.1


def test_pence_cross_through_the_dollar_with_both_currencies_moves():
    held = book({"V.L": 100}, currency="HKD")
    assert measure(held, [LONDON, GBP, HKD]).market_value == pytest.approx(100 * 2 * 1.25 * 8)
    by_hand = (LONDON.closes * GBP.closes * HKD.closes).pct_change().dropna()
    inverse = PriceSeries("GBP=X", 1 / GBP.closes)
    for rate in (GBP, inverse):
        assert history_of(held, [LONDON, rate, HKD]).returns[:, 0] == pytest.approx(by_hand)


def test_a_missing_rate_is_named():
    with pytest.raises(InputError, match=r"V\.L: .* GBPUSD=X, which"):
        measure(book({"V.L": 1}, currency="HKD"), [LONDON, HKD])


def test_a_price_of_no_known_currency_is_noted():
    plain = replace(A, currency=None)
    for prices, value, unit in (([plain, HKD], 800, "USD"), ([plain], 100, "HKD")):
        result = measure(book({"A": 1}, currency="HKD"), prices)
        assert result.market_value == pytest.approx(value)
        assert any(f"taken to be in {unit}" in note for note in result.notes)


def test_every_row_is_accounted_for():
    old = replace(B, closes=B.closes[:-30])
    held = book(
        {},
        Holding("A", "A", quantity=10, value=10),
        Holding("B", "B", quantity=1, value=100),
        Holding("C", "C", quantity=1),
        Holding("A call", "A call", "unmodelled", value=-400, note="an option"),
        Holding("HKD", "HKD", "cash", 4000),
        stated_total=1000,
    )
    result = measure(held, [A, old, HKD])
    assert list(result.positions["treatment"]) == [
        "modelled",
        "proxied",
        "left_out",
        "left_out",
        "cash",
    ]
    assert list(result.positions["reason"].str[:9][1:4]) == ["suspended", "no prices", "an option"]
    assert result.left_out_share == pytest.approx(400 / (1900 + old.closes.iloc[-1]))
    notes = " ".join(result.notes)
    assert "1,196 USD (+19.6%)" in notes
    assert result.status == "doubtful"  # A is worth 1,000, and the file says 10
    assert "left out too: C." in notes


def test_quantities_values_and_weights_agree():
    options = BookSettings(file="f", value=2000)
    forms = [("quantity", 15, 5), ("value", 1500, 500), ("weight", 0.75, 0.25)]
    found = [
        measure(
            book({}, Holding("A", "A", **{size: a}), Holding("B", "B", **{size: b})),
            [A, B],
            options=options,
        ).risk[AMOUNTS]
        for size, a, b in forms
    ]
    assert np.allclose(found[0], found[1])
    assert np.allclose(found[0], found[2])


def test_a_young_holding_borrows_with_its_beta_and_its_own_risk():
    index, other = series("^I", noise(1), kind="index"), series("^J", noise(7), kind="index")
    young = series("Y", (1.5 * noise(1) + noise(8, 0.02))[-400:])
    prices, held = [young, other, index], book({"Y": 10})
    history = history_of(held, prices)
    past = np.log1p(history.returns[:900, 0])
    beta = np.polyfit(noise(1)[1:901], past, 1)[0]
    assert beta == pytest.approx(1.5, abs=0.25)
    assert np.std(past - beta * noise(1)[1:901]) == pytest.approx(0.02, rel=0.1)
    assert history.returns[900:, 0] == pytest.approx(young.closes.pct_change().dropna())
    assert np.array_equal(history.returns, history_of(held, prices).returns)
    result = measure(held, prices, backtest=True)
    assert result.risk["observations"][0] == 399
    assert any(f"backtest starts on {DATES[900].date()}" in note for note in result.notes)
    newborn = measure(held, [replace(young, closes=young.closes[-1:]), index], backtest=True)
    assert newborn.verdict == "too few observations"
    assert result.borrowed_share == pytest.approx(900 / 1299)
    assert result.positions["treatment"].item() == "proxied"
    assert "900 days from ^I" in result.positions["reason"].item()
    assert "from ^J" in history_of(held, prices, {"Y": "^J"}).sources[0]
    assert "rest of the book" in history_of(book({"Y": 10, "A": 5}), [young, A]).sources[0]
    with pytest.raises(InputError, match=r"borrow from \^K"):
        history_of(held, prices, {"Y": "^K"})
    with pytest.raises(InputError, match="has 29 days of returns"):
        measure(held, [replace(young, closes=young.closes[-30:])])


def test_holes_and_suspensions_do_not_cut_the_history():
    rng = np.random.default_rng(0)
    prices = [series(f"S{n}", noise(n)) for n in range(60)]
    prices = [replace(each, closes=each.closes[rng.random(1300) > 0.02]) for each in prices]
    prices.append(replace(A, closes=A.closes.drop(DATES[200:500])))
    history = history_of(book({each.symbol: 1 for each in prices} | {"A": 60}), prices)
    assert len(history.days) == 1299
    assert history.proxied[:, -1].sum() == 301


def test_a_weekend_move_is_part_of_mondays():
    every_day = pd.date_range(DATES[0], DATES[-1])
    coin = series("C", noise(6, days=len(every_day)), dates=every_day)
    history = history_of(book({"A": 1, "C": 1}), [A, coin])
    assert history.returns[:, 1] == pytest.approx(coin.closes[DATES].pct_change().dropna())


def test_nothing_after_the_valuation_date_is_used():
    held, day = book({"A": 1, "V.L": 50}), DATES[1000]
    cut = [replace(each, closes=each.closes[:day]) for each in (A, LONDON, GBP)]
    later = Prices([replace(A, last_quote=1e6), LONDON, GBP])
    known = later.known_at(day.tz_localize("UTC") + pd.Timedelta(days=1))
    expected = measure(held, cut)
    assert expected.as_of == day.date()
    for prices in (known.values(), [*cut[:2], GBP]):
        result = measure(held, prices)
        assert result.risk.equals(expected.risk)
        assert result.contributions.equals(expected.contributions)


def test_trades_are_paid_from_cash_and_leave_the_book_before_alone():
    held, prices, trades = book({"A": 10}), [A, B, LONDON, GBP], {"A": -4, "V.L": 100, "B": -1}
    model = RISK_MODELS.build("ewma", {})
    before, after = measure_trades(held, trades, Prices(prices), model, "ewma", RISK)
    assert before.risk.equals(measure(held, prices).risk)
    assert list(after.positions["market_value"]) == pytest.approx([600, 250, -100, 250])
    outright = measure(book({"A": 6, "V.L": 100, "B": -1}), prices)
    assert np.allclose(after.risk[AMOUNTS], outright.risk[AMOUNTS])
    assert after.risk.equals(measure(with_trades(held, trades), prices).risk)
    assert parts(after)["B"] < 0
    with pytest.raises(InputError, match="trade in Z can't be valued: no prices"):
        measure(with_trades(held, {"Z": 1}), prices)


def test_the_realized_profit_is_a_revaluation_on_the_target_date():
    prices, origin = Prices([A, LONDON, GBP]), DATES[1200]
    known = prices.known_at(origin.tz_localize("UTC") + pd.Timedelta(days=1))
    result = measure(book({"A": -3, "V.L": 50}, Holding("GBP", "GBP", "cash", 70)), known.values())
    worth = -3 * A.closes + (50 * LONDON.closes / 100 + 70) * GBP.closes
    day, profit = realized_profit(result.positions, "USD", prices, origin.date(), 10)
    assert day == DATES[1210].date() == result.risk["target_date"].iloc[-1].date()
    assert profit == pytest.approx(worth.iloc[1210] - worth.iloc[1200])
    assert realized_profit(result.positions, "USD", prices, origin.date(), 100) is None
    late = Prices([A, LONDON, replace(GBP, closes=GBP.closes[:-1])])
    assert realized_profit(result.positions, "USD", late, DATES[-2].date(), 1) is None


def test_the_symbols_needed():
    held = book({"0700.HK": 1, "V.L": 1}, Holding("o", "o", "unmodelled"), currency="JPY")
    options = BookSettings(file="f", proxies={"V.L": "^FTSE"}, shocks={"x": {"^HSI": -0.1}})
    rates = ["GBPUSD=X", "HKD=X", "JPY=X"]
    assert symbols_needed(held, options) == ["0700.HK", "V.L", *rates, "^FTSE", "^HSI"]
    assert symbols_needed(book({"0700.HK": 1}, currency="HKD")) == ["0700.HK"]


@pytest.mark.parametrize(
    ("verdicts", "p", "expected"),
    [
        (["passes", "too few observations"], 0.5, "passes at 1-day 97.5%"),
        (["too few observations"], 0.5, "too few observations"),
        (["fails: x", "passes", "passes"], 0.01, "fails at 1-day 97.5%: x; overall passes 2 of 3"),
        (["fails: x", "passes", "passes"], 0.001, "fails at 1-day 97.5%: x; overall fails 1 of 3"),
        (["fails: x", "passes"], 0.01, "fails at 1-day 97.5%: x; overall fails 1 of 2"),
    ],
)
def test_the_overall_verdict(verdicts, p, expected):
    tests = {f"every_origin_{name}_p": p for name in ("count", "predictable", "cluster", "es")}
    table = pd.DataFrame(
        {"verdict": verdicts, "horizon_days": 1, "tail_probability": 0.025} | tests
    )
    assert overall_verdict(table) == expected


def test_the_library_takes_pandas():
    prices = pd.DataFrame({"A": A.closes, "0700.HK": B.closes, "HKD=X": HKD.closes})
    result = book_risk({"A": 10, "0700.HK": 80}, prices, currency="USD", model="ewma")
    assert result.market_value == pytest.approx(2000)
    frame = pd.DataFrame({"Symbol": ["A", "0700.HK"], "Value": [500, 1000], "Sector": ["a", "b"]})
    traded = book_risk(frame, prices[::-1], currency="USD", trades={"A": 5}, model="ewma")
    assert np.allclose(traded.risk[AMOUNTS], result.risk[AMOUNTS])
    assert set(traded.group_contributions["grouping"]) == {"currency", "Sector"}
    assert f"{traded.before.risk['var_amount'][0]:,.0f}" in repr(traded)
    assert "1,500 USD" in repr(traded)
    with pytest.raises(InputError, match="the quantity of A is 'ten'"):
        book_risk({"A": "ten"}, prices)
    with pytest.raises(InputError, match="no prices for Z"):
        book_risk({"Z": 1}, prices)
