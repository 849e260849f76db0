"""A book's VaR counts the coming reports of its stocks, and past ones don't pass for volatility."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regimerisk.config.errors import InputError
from regimerisk.config.settings import RiskSettings
from regimerisk.models import book_risk
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.measure import measure_book
from regimerisk.models.books.risk.earnings import BookEarnings
from regimerisk.models.books.risk.reactions import chances_below, with_reactions
from regimerisk.models.books.risk.reference import BookSeries
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices
from regimerisk.models.notebook.report_dates import with_report_dates
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.shock_tables import PROBABILITIES
from regimerisk.models.volatility.reactions import reaction_table
from regimerisk.report.book.stored import stored_books
from regimerisk.report.book.words import book_tables, earnings_words, outlook_words
from regimerisk.report.html.books import book_blocks
from regimerisk.sql.books import store_book_risk
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing

DATES = pd.bdate_range("2015-01-05", periods=1500)
TODAY = 1259
"""A reports on the next day, B five days later, and C not within ten."""
ROWS = {"A": np.arange(63, 1500, 63), "B": np.arange(68, 1500, 63), "C": np.arange(30, 1500, 63)}
EARNINGS = pd.concat(
    pd.DataFrame({"symbol": symbol, "date": DATES[rows], "time": "before_open"})
    for symbol, rows in ROWS.items()
)
RISK = RiskSettings(horizons=(1, 10), tail_probabilities=(0.01, 0.05))
EWMA = RISK_MODELS.build("ewma")
VALUES = {"A": 1e5, "B": 1e5, "C": 1e5}


def simulated():
    """A market and a stock's own news of 0.7% a day each, and reactions of 8%."""
    random = np.random.default_rng(1)
    market, closes = random.normal(0, 0.007, len(DATES)), {}
    for symbol, rows in ROWS.items():
        moves = market + random.normal(0, 0.007, len(DATES))
        moves[rows] += random.choice([-0.08, 0.08], len(rows))
        closes[symbol] = 100 * np.exp(moves.cumsum())
    return pd.DataFrame(closes, DATES)


CLOSES = simulated()


def measured(values=VALUES, today=TODAY, earnings=EARNINGS, closes=CLOSES, **others):
    cells = {"horizons": RISK.horizons, "tail_probabilities": RISK.tail_probabilities}
    holdings = pd.Series(values, name="value")
    options = {"currency": "USD", "model": "ewma", "earnings": earnings, **cells, **others}
    return book_risk(holdings, closes[: today + 1], **options)


def headline(result, column="var_amount"):
    return result.risk[column].iloc[0]


def book(values=VALUES):
    return Book("test", tuple(Holding(name, name, value=v) for name, v in values.items()), "USD")


def past_forecasts(today):
    prices = with_report_dates(Prices.of(CLOSES[: today + 1]), EARNINGS)
    history = factor_history(value_book(book(), prices), {}, RISK.window)
    earnings, since = BookEarnings(history), history.days[RISK.window]
    series = BookSeries.of(history, earnings.past(history.slopes))
    foreseen = earnings.foreseen(RISK.horizons, since)
    return series.past_forecasts(EWMA, RISK, since, foreseen).reset_index(drop=True)


@pytest.fixture(scope="module")
def eve():
    return measured()


def test_it_says_who_reports_and_what_that_adds(eve):
    assert eve.earnings["symbol"].tolist() == ["A", "B"]
    assert eve.earnings["days_ahead"].tolist() == [1, 6]
    assert eve.earnings["reaction_date"].tolist() == [DATES[TODAY + 1], DATES[TODAY + 6]]
    assert eve.earnings["deviation_amount"].between(5000, 8000).all()  # drawn towards the pool's
    unaware = measured(earnings=EARNINGS[~EARNINGS["date"].between(*DATES[[TODAY, TODAY + 10]])])
    added = eve.risk["var_amount"] - unaware.risk["var_amount"]
    assert eve.risk["earnings_var_amount"].tolist() == pytest.approx(added.tolist())
    assert earnings_words(eve) == (
        "Earnings: A before the next close; B within 10 days. Reports add "
        f"{added[0]:,.0f} USD to the 1-day 99% VaR and {added[2]:,.0f} USD to the 10-day 99% VaR."
    )
    assert not any("earnings date" in note for note in eve.notes)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_stock_that_reports_bears_its_report_long_or_short(sign):
    result = measured(VALUES | {"A": sign * 1e5})
    parts = result.contributions.groupby(["horizon_days", "tail_probability"])
    for column in ("var_amount", "es_amount"):
        assert parts[column].sum().tolist() == pytest.approx(result.risk[column].tolist())
    first = result.contributions[:3].set_index("symbol")["var_amount"]
    assert first["A"] > 0.85 * headline(result)


def test_a_past_reaction_does_not_pass_for_volatility():
    ordinary = stats.norm.isf(0.01) * 0.007 * np.sqrt(9 + 3) * 1e5
    dated, plain = (headline(measured(today=TODAY + 7, earnings=each)) for each in (EARNINGS, None))
    assert dated == pytest.approx(ordinary, rel=0.25)
    assert plain > 1.25 * dated


def test_dates_of_other_stocks_change_nothing():
    plain, dated = (measured({"B": 1e5}, earnings=each) for each in (None, {"A": DATES[ROWS["A"]]}))
    pd.testing.assert_frame_equal(plain.risk, dated.risk, check_exact=True)
    assert plain.earnings.empty
    assert not plain.risk["earnings_var_amount"].any()


@pytest.mark.parametrize(("held", "added"), [("A", "C"), ("C", "A")])
def test_a_tiny_second_holding_makes_no_cliff(held, added):
    result = measured({held: 1e6}, trades={added: 0.01}, model="ensemble")
    assert result.risk["var_amount"].tolist() == pytest.approx(
        result.before.risk["var_amount"].tolist(), rel=1e-3
    )


def test_rows_of_one_stock_react_together(eve):
    split = pd.Series([3e5, -2e5, 1e5, 1e5], ["A", "A", "B", "C"])
    assert measured(split).risk["var_amount"].tolist() == pytest.approx(
        eve.risk["var_amount"].tolist()
    )


def test_a_report_at_an_unknown_time_may_fall_on_either_day(eve):
    result = measured(earnings=EARNINGS.drop(columns="time"))
    assert "perhaps A before the next close" in earnings_words(result)
    assert (
        0.5 < headline(result, "earnings_var_amount") / headline(eve, "earnings_var_amount") < 0.8
    )


def test_with_no_coming_date_a_years_reports_are_spread_and_a_note_says_so():
    result = measured({"A": 1e5}, earnings=EARNINGS[EARNINGS["date"] <= DATES[TODAY]])
    assert any(note.startswith("No coming earnings date is known for A.") for note in result.notes)
    usual = stats.norm.isf(0.01) * np.sqrt(2 * 0.007**2 + 0.08**2 / 63) * 1e5
    assert headline(result) == pytest.approx(usual, rel=0.2)
    assert result.earnings.empty


def test_a_suspended_holding_and_a_report_both_count(eve):
    closes = CLOSES.copy()
    closes.loc[DATES[TODAY - 20] :, "C"] = np.nan
    result = measured(closes=closes)
    assert headline(result) > headline(eve)
    both, report = (
        headline(each) ** 2 - (headline(each) - headline(each, "earnings_var_amount")) ** 2
        for each in (result, eve)
    )
    assert both == pytest.approx(report, rel=0.2)  # independent risks add in squares
    assert result.contributions["var_amount"][:3].sum() == pytest.approx(headline(result))


def test_the_backtest_holds_the_forecasts_that_were_made_and_the_whole_returns(eve):
    whole, until = past_forecasts(1499), past_forecasts(TODAY)
    columns = ["origin_date", "var", "es"]
    pd.testing.assert_frame_equal(whole[: len(until)][columns], until[columns])
    made, amounts = (3e5 * until["var"][-4:]).tolist(), eve.risk["var_amount"].tolist()
    assert made[:2] == pytest.approx(amounts[:2])
    assert made[2:] == pytest.approx(amounts[2:], rel=0.03)  # these keep the mix, and do not hold
    daily = whole.query("horizon_days == 1 and tail_probability == 0.01").dropna()
    returns = CLOSES.pct_change().mean(axis=1)[daily["target_date"]]
    assert daily["realized_return"].tolist() == pytest.approx(returns.tolist())
    broken = daily["realized_return"] < -daily["var"]
    assert broken.tolist() == (daily["pit"] < 0.01).tolist()
    assert not broken[daily["target_date"].isin(EARNINGS["date"])].any()
    tested = measured(today=1499, backtest=True)
    assert headline(tested, "violations") == broken.sum()


def test_a_date_counts_in_the_backtest_only_once_it_was_known():
    series = with_report_dates(Prices.of(CLOSES[["A"]]), EARNINGS)["A"]
    events = [
        replace(each, known_since=DATES[row - 3].date())
        for each, row in zip(series.record.events, ROWS["A"], strict=True)
    ]
    prices = Prices([replace(series, security=replace(series.record, events=tuple(events)))])
    history = factor_history(value_book(book({"A": 1.0}), prices), {}, RISK.window)
    foreseen = BookEarnings(history).foreseen((10,), history.days[0])[:, 0]
    assert foreseen[TODAY - 3] < 0.2 * foreseen[TODAY - 2]


@pytest.mark.parametrize("deviation", [0.003, 0.01, 0.05])
def test_adding_in_squares_is_near_the_simulated_sum(deviation):
    random, tails = np.random.default_rng(0), np.array([0.01, 0.05])
    ordinary = random.standard_t(5, 400_000) * np.sqrt(0.6)
    reactions = np.interp(random.random(400_000), PROBABILITIES, reaction_table())
    reactions *= random.choice([-1, 1], 400_000)

    def tail_risk(moves):
        losses = -np.expm1(moves)
        var = np.quantile(losses, 1 - tails)
        return var, np.array([losses[losses > each].mean() for each in var])

    found = with_reactions(*tail_risk(0.01 * ordinary), tails, np.zeros(1), deviation)
    expected = tail_risk(0.01 * ordinary + deviation * reactions)
    assert found[0] == pytest.approx(expected[0], rel=0.05)
    assert found[1] == pytest.approx(expected[1], rel=0.09)


def test_the_pit_of_a_normal_is_exact():
    grid, moves = np.array([0.05, 0.5, 0.9]), np.array([-0.04, -0.001, 0.03])
    var = np.tile(-np.expm1(stats.norm.ppf(grid, scale=0.01)), (3, 1))
    assert chances_below(np.expm1(moves), var, grid) == pytest.approx(stats.norm.cdf(100 * moves))


def test_a_stored_book_says_the_same_everywhere(tmp_path):
    prices = with_report_dates(Prices.of(CLOSES[: TODAY + 1]), EARNINGS)
    result = measure_book(book(), prices, EWMA, "ewma", RISK, backtest=False)
    with open_for_writing(tmp_path) as warehouse:
        with recorded_run(warehouse, "pipeline", json.dumps({}), "0", None) as run:
            store_book_risk(run, result, None)
        [stored] = stored_books(warehouse, run.id)
    line = earnings_words(result)
    assert line.startswith("Earnings: A before the next close")
    assert line in outlook_words(stored.risk, None)
    assert line in repr(book_blocks(stored.risk))
    assert ("earnings", line.removeprefix("Earnings: ")) in book_tables(stored.risk)[-1].rows


@pytest.mark.parametrize(
    ("earnings", "message"),
    [
        (["2020-01-01"], "earnings must be a frame"),
        (EARNINGS.drop(columns="symbol"), "earnings must be a frame"),
        ({"A": ["01/02/2020"]}, "an earnings date of A is '01/02/2020'"),
        ({"A": [20200101]}, "an earnings date of A is 20200101"),
        (EARNINGS.assign(time="noon"), "is 'noon'; it must be before_open"),
    ],
)
def test_bad_dates_are_refused(earnings, message):
    with pytest.raises(InputError, match=message):
        measured(earnings=earnings)
