"""Late closes of exchange rates, and false prints."""

import numpy as np
import pandas as pd
import pytest
from made_up_rates import made_late, misprinted, stock_and_rate

from regimerisk.data.frames import price_frame
from regimerisk.data.validation import clean, validate
from regimerisk.models.notebook.book import book_risk

DAYS = pd.bdate_range("2021-01-04", periods=300)
RATE = "JPY=X"
BAR = ["open", "high", "low", "close"]


def cleaned(bars, symbol=RATE):
    return clean(price_frame(bars.assign(symbol=symbol)), symbols=[], calendars={})


def closes_of(bars, symbol=RATE):
    return cleaned(bars, symbol).closes[symbol]


def dates_of(result, rule):
    return result.findings.query("rule == @rule")["date"].dt.strftime("%Y-%m-%d").tolist()


def read(market_data, folder, symbol):
    return pd.read_csv(market_data / folder / f"{symbol}.csv", parse_dates=["date"])


@pytest.fixture
def bars():
    return stock_and_rate(DAYS)[1]


def test_late_closes_are_mended_for_the_stretch_in_which_they_are_late(bars):
    result = cleaned(made_late(bars, 100, 200))
    wrong = np.flatnonzero(result.closes[RATE].to_numpy() != bars["close"])
    assert wrong.min() == 100 and wrong.max() < 115  # until the evidence is in
    assert dates_of(result, "late_close") == [f"{DAYS[wrong.max() + 1]:%Y-%m-%d}"]
    assert result.log_ranges[RATE].tolist() == np.log(bars["high"] / bars["low"]).tolist()


def test_the_newest_late_close_waits_for_the_next_open(bars):
    late = made_late(bars)
    finished = cleaned(late)
    late.loc[299, ["high", "low", "close"]] = np.nan
    trading = cleaned(late)
    pd.testing.assert_frame_equal(trading.closes, finished.closes)
    assert trading.closes[RATE].tail(1).to_dict() == {DAYS[-2]: bars["close"][298]}
    assert trading.findings["rule"].tolist() == ["late_close"]


def test_a_late_close_takes_no_move_from_beyond_its_day(bars):
    assert DAYS[200].day_name() == "Monday"
    bars.loc[200:, BAR] *= 1.1
    closes = closes_of(made_late(bars).drop(index=102))
    assert closes[DAYS[199]] == bars["high"][199]
    assert DAYS[101] not in closes.index


@pytest.mark.parametrize("seed", range(10))
def test_true_closes_are_untouched_whatever_else_the_bars_have(seed):
    bars = stock_and_rate(pd.bdate_range("2001-01-01", periods=2000), seed)[1]
    part_of_the_day = bars.assign(high=1.001 * bars["close"], low=0.999 * bars["close"])
    for given in (
        bars,
        bars[["date", "close"]],
        bars.assign(open=bars["close"]),
        part_of_the_day.assign(open=0.9995 * bars["close"]),
    ):
        assert closes_of(given).tolist() == bars["close"].tolist()


@pytest.mark.parametrize(("columns", "is_late"), [(["close"], False), (BAR, False), (BAR, True)])
def test_a_rates_false_prints_go_and_its_lasting_jump_stays(bars, columns, is_late):
    bars.loc[250:, BAR] *= 0.83
    bars.loc[250, ["open", "high"]] /= 0.83
    given = (made_late(bars) if is_late else bars)[["date", *columns]]
    for row, factor in [(100, 1.17), (102, 1.17), (170, 0.8), (180, 0.93)]:
        given = misprinted(given, row, factor)
    result = cleaned(given)
    assert dates_of(result, "false_print") == list(DAYS[[100, 102, 170, 180]].strftime("%Y-%m-%d"))
    moves = result.closes[RATE].pct_change().abs()
    assert moves[moves > 0.05].index.tolist() == [DAYS[250]]


def test_a_spike_that_the_ranges_bear_out_stays(bars):
    bars.loc[100, ["high", "close"]] = 1.1 * bars["close"][100]
    assert dates_of(cleaned(bars), "false_print") == [f"{DAYS[100]:%Y-%m-%d}"]
    bars.loc[101, ["open", "high"]] = bars["close"][100]
    assert closes_of(bars).tolist() == bars["close"].tolist()


def test_other_spikes_are_judged_by_volatility_and_only_a_slip_of_unit_is_dropped():
    steps = np.random.default_rng(0).normal(size=len(DAYS)).cumsum()
    frames = []
    for symbol, volatility, factor in [
        ("CALM", 0.003, 1.08),
        ("WILD", 0.06, 1.4),
        ("PENCE", 0.01, 0.01),
    ]:
        rows = pd.DataFrame({"date": DAYS, "close": 100 * np.exp(volatility * steps)})
        frames.append(misprinted(rows, 100, factor).assign(symbol=symbol))
    result = validate(price_frame(pd.concat(frames)), symbols=[], calendars={})
    assert result.findings[["symbol", "rule", "action"]].to_numpy().tolist() == [
        ["CALM", "reversing_spike", "kept"],
        ["PENCE", "false_print", "dropped_row"],
    ]
    assert result.closes.count().to_dict() == {"CALM": 300, "PENCE": 299, "WILD": 300}


@pytest.mark.parametrize("seed", range(3))
def test_no_later_bar_changes_the_series_up_to_a_close_that_stays(seed):
    rng = np.random.default_rng(seed)
    given = made_late(stock_and_rate(DAYS, seed)[1], first=rng.integers(100, 150))
    rows = rng.choice(np.arange(70, 290), 6, replace=False)
    for row in rows:
        given = misprinted(given, row, rng.choice([0.9, 1.03, 1.15]))
    final = closes_of(given)
    for end in (rows[:, None] + np.arange(-2, 4)).ravel():
        that_night = closes_of(given[: end + 1])
        newest = that_night.index.intersection(final.index)[-1]
        pd.testing.assert_series_equal(that_night[:newest], final[:newest])


@pytest.mark.parametrize(
    ("symbol", "months"),
    [("EURUSD=X", [1, 2, 7, 9, 10, 12]), ("JPY=X", [1, 4, 5, 7, 10, 12]), ("GBPUSD=X", [])],
)
def test_yahoos_own_rates(market_data, symbol, months):
    result = cleaned(read(market_data, "yahoo_fx", symbol), symbol)
    assert dates_of(result, "false_print") == [f"2008-{month:02}-08" for month in months]
    if symbol == "GBPUSD=X":
        assert result.closes[symbol].pct_change().idxmin() == pd.Timestamp("2016-06-24")


def var_of_stock(stock, rate, symbol=RATE, currency="JPY"):
    """The one-day 99% VaR, as a share of the value."""
    prices = pd.concat({"SPY": stock, symbol: rate}, axis=1, sort=True)
    book = book_risk({"SPY": 100}, prices, currency=currency, horizons=1, tail_probabilities=0.01)
    return book.risk["var_amount"].item() / book.market_value


@pytest.mark.parametrize("correlation", [0.6, -0.6])
def test_the_var_is_that_of_the_true_rates(correlation):
    stock, bars = stock_and_rate(pd.bdate_range("2018-01-01", periods=1100), 0, correlation)
    stock, late = stock.set_index("date")["close"], made_late(bars)
    truth = var_of_stock(stock, bars.set_index("date")["close"])
    assert var_of_stock(stock, late.set_index("date")["close"]) != pytest.approx(truth, rel=0.15)
    assert var_of_stock(stock, closes_of(late)) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    ("currency", "symbol"), [("JPY", "JPY=X"), ("GBP", "GBPUSD=X"), ("EUR", "EURUSD=X")]
)
def test_the_var_of_spy_is_that_of_correctly_dated_rates(market_data, currency, symbol):
    bars = read(market_data, "yahoo_fx", symbol).query("date >= '2011'")
    stock = read(market_data, "assets", "SPY").set_index("date")["close"]["2012":]
    redated = bars.set_index("date")["close"].shift(-1).dropna()
    ratios = []
    for end in stock[: redated.index[-1]].index[:1100:-500]:
        mended = closes_of(bars[bars["date"] <= end], symbol)
        ours, right = (
            var_of_stock(stock[:end], rate[:end], symbol, currency) for rate in (mended, redated)
        )
        ratios.append(ours / right)
    assert [ratios[0], np.mean(ratios)] == pytest.approx([1, 1], rel=0.05)


def test_real_crashes_and_correct_rates_lose_no_close(market_data):
    for folder in ("assets", "indices"):
        for path in (market_data / folder).glob("*.csv"):
            result = cleaned(read(market_data, folder, path.stem), path.stem)
            assert not {"false_print", "late_close"} & set(result.findings["rule"]), path.name


def test_a_notebook_drops_false_prints_and_says_so(market_data):
    closes = read(market_data, "yahoo_fx", "EURUSD=X").set_index("date")["close"][:"2009"]
    result = book_risk({}, closes.to_frame("EURUSD=X"), cash={"EUR": 1e6}, currency="USD")
    worst = result.stress.set_index("scenario")["profit"]["Worst day"]
    assert worst / result.market_value == pytest.approx(closes.pct_change()["2008-08-08"])
    assert any("False prints" in note and "EURUSD=X on 2008" in note for note in result.notes)
