"""A book's money is right, or its status says that it can't be sure."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.data.holdings import read_book
from regimerisk.models.books.book import Book, Held, Holding, LastNight
from regimerisk.models.books.measure import measure_book
from regimerisk.models.books.reconciliation import reconcile
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Event, from_symbol
from regimerisk.models.registry import RISK_MODELS
from regimerisk.report.book.answers import limit_words
from regimerisk.report.book.words import book_headline

DAYS = pd.bdate_range("2023-01-02", periods=300)
TODAY = DAYS[-1].date()
DOLLARS = {"USD": 1.0, "GBP": 1.25, "GBp": 0.0125, "HKD": 1 / 7.8, "JPY": 1 / 150}
RATES = [
    PriceSeries(symbol, pd.Series(rate, DAYS), kind="exchange_rate")
    for symbol, rate in (("GBPUSD=X", 1.25), ("HKD=X", 7.8), ("JPY=X", 150.0))
]


def walk(last, seed=0, deviation=0.015):
    logs = np.random.default_rng(seed).normal(0, deviation, len(DAYS)).cumsum()
    return pd.Series(last * np.exp(logs - logs[-1]), DAYS)


def described(symbol, closes, unit="USD", split=None):
    """As Yahoo gives it. `closes` are in the newest shares, and `split` is a row and a ratio."""
    record = from_symbol(symbol).with_facts("source", kind="stock", currency=unit)
    quotes = closes.copy()
    if split:
        row, ratio = split
        quotes.iloc[:row] *= ratio
        record = replace(record, events=(Event(DAYS[row].date(), ratio=ratio),))
    return PriceSeries(symbol, closes, quotes=quotes, security=record)


def judged(holdings, series, **facts):
    book = Book("mine", tuple(holdings), facts.pop("currency", "USD"), **facts)
    valuation = value_book(book, Prices([*series, *RATES]))
    status, checks = reconcile(book, valuation)
    failed = {check.name for check in checks if not check.passed}
    return (
        pytest.approx(np.nansum([each.market_value for each in valuation.positions])),
        status,
        failed,
    )


def holding(symbol, quantity, **figures):
    return Holding(symbol, symbol, quantity=quantity, **figures)


@pytest.mark.parametrize(
    ("figures", "close", "dollars", "status"),
    [
        ({"currency": "USD"}, 75, 75_000, "unchecked"),
        ({"currency": "GBp"}, 86, 1075, "unchecked"),
        ({"currency": "GBP", "price": 94}, 94, 117_500, "checked"),
        ({"currency": "GBP", "price": 0.86}, 86, 1075, "checked"),
        (
            {"currency": "GBP", "price": 86, "value": 860, "value_currency": "GBP"},
            86,
            1075,
            "checked",
        ),
        ({"value": 75_000, "value_currency": "USD"}, 75, 75_000, "checked"),
        ({"price": 9400}, 94, 117_500, "checked"),
        ({"price": 94}, 94, 1175, "doubtful"),
        ({"currency": "GBP"}, 94, 1175, "doubtful"),
        ({}, 94, 1175, "doubtful"),
    ],
)
def test_a_london_line_takes_the_unit_that_its_file_shows(figures, close, dollars, status):
    found = judged([holding("X.L", 1000, **figures)], [PriceSeries("X.L", walk(close))])
    assert found[:2] == (dollars, status)


def test_the_source_outranks_the_file_which_is_then_doubted():
    series = [described("ROG", walk(100))]
    assert judged([holding("ROG", 10, currency="HKD")], series) == (1000, "doubtful", {"currency"})
    in_hkd = holding("ROG", 10, currency="HKD", value=7800, value_currency="HKD")
    assert judged([in_hkd], series) == (1000, "checked", set())


def test_an_unknown_market_is_not_taken_for_dollars():
    series = [PriceSeries("BIG.XX", walk(9000)), described("A", walk(100))]
    held = [holding("BIG.XX", 1000), holding("A", 10)]
    assert judged(held, series) == (1000, "doubtful", {"left_out"})
    held[0] = holding("BIG.XX", 1000, currency="JPY")
    assert judged(held, series) == (61_000, "unchecked", set())


def test_a_failure_matters_by_the_money_that_it_puts_in_doubt():
    series = [described("A", walk(100)), described("B", walk(25, 1))]
    for price, status in ((25, "checked"), (60, "checked"), (4500, "doubtful")):
        held = [holding("A", 1000, price=100), holding("B", 10, price=price)]
        assert judged(held, series) == (100_250, status, {"price"} if price > 25 else set())


def test_rows_are_held_against_the_total_and_their_own_product():
    series, cash = [described("A", walk(100))], Holding("USD", "USD", "cash", 500)
    held = [holding("A", 10, price=100, value=1000), cash]
    for total, failed in ((1500, set()), (1000, set()), (1200, {"total"}), (-28_500, {"total"})):
        status = "doubtful" if failed else "checked"
        assert judged(held, series, stated_total=total) == (1500, status, failed)
    tenfold = [holding("A", 100, price=100, value=1000)]
    assert judged(tenfold, series) == (10_000, "doubtful", {"price", "product"})


@pytest.mark.parametrize(("share", "status"), [(0.09, "unchecked"), (0.11, "doubtful")])
def test_over_a_tenth_left_out_is_doubtful(share, status):
    held = [holding("A", 1 - share), Holding("PUT", "PUT", "unmodelled", value=-100 * share)]
    assert judged(held, [described("A", walk(100))])[1] == status


def test_a_split_is_allowed_for_where_the_file_shows_its_side():
    series = [described("A", closes := walk(120), split=(-20, 10))]
    before, after = DAYS[-25], DAYS[-5]
    right = (120_000, "checked", set())
    assert judged([holding("A", 100, price=10 * closes[before])], series) == right
    assert judged([holding("A", 1000, price=closes[after])], series) == right
    for day, quantity in ((before, 100), (after, 1000)):
        found = judged([holding("A", quantity)], series, stated_date=f"{day:%F}")
        assert found == (120_000, "unchecked", set())
    assert judged([holding("A", 100)], series) == (12_000, "doubtful", {"split"})
    long_ago = [described("A", closes, split=(-60, 10))]
    assert judged([holding("A", 100)], long_ago) == (12_000, "unchecked", set())


def test_a_dated_price_shows_a_split_that_a_price_file_does_not_name():
    closes, day = walk(120), DAYS[-90]
    for ratio, value, status in ((10, 120_000, "checked"), (8.2, 12_000, "doubtful")):
        held = [holding("A", 100, price=ratio * closes[day])]
        found = judged(held, [PriceSeries("A", closes)], stated_date=f"{day:%F}")
        assert found[:2] == (value, status)


def test_a_ledger_that_omits_a_split_is_doubtful():
    series, dated = [described("A", walk(120), split=(-60, 10))], {"stated_date": f"{TODAY}"}
    for row, failed in ((-70, {"split"}), (-50, set())):
        held = [holding("A", 100, counted_since=DAYS[row].date())]
        assert judged(held, series, **dated)[2] == failed


def test_a_file_that_follows_a_split_overnight_is_believed():
    series = [described("A", closes := walk(120), split=(-1, 10))]
    night = LastNight(DAYS[-2].date(), {"A": Held(100, 100, 10 * closes.iloc[-2], "USD")})
    assert judged([holding("A", 1000)], series, last_night=night) == (120_000, "unchecked", set())
    assert judged([holding("A", 100)], series, last_night=night) == (120_000, "doubtful", {"split"})
    assert judged([holding("A", 110)], series, last_night=night)[1:] == ("doubtful", {"split"})
    live_price = [holding("A", 100, price=120)]
    assert judged(live_price, series, last_night=night)[1:] == ("doubtful", {"split"})


@pytest.mark.parametrize("seed", range(40))
def test_an_ordinary_file_of_a_few_days_ago_is_checked(seed):
    rng = np.random.default_rng(seed)
    day = DAYS[-rng.integers(1, 15)]
    series, held = [], []
    for number in range(rng.integers(1, 8)):
        unit = str(rng.choice(list(DOLLARS)))
        closes = walk(rng.uniform(5, 900), 100 * seed + number, rng.uniform(0.005, 0.05))
        series.append(described(f"S{number}", closes, unit))
        quantity, price = rng.integers(-50, 500) or 1, closes[day] * rng.uniform(0.98, 1.02)
        figures = {"price": round(price, 2), "currency": unit}
        if seed % 2:
            figures |= {"value": round(quantity * price * DOLLARS[unit]), "value_currency": "USD"}
        held.append(holding(f"S{number}", quantity, **figures))
    dated = {"stated_date": f"{day + pd.Timedelta(days=seed % 2):%F}"} if seed % 3 else {}
    assert judged(held, series, **dated)[1:] == ("checked", set())


@pytest.mark.parametrize("seed", range(300))
def test_a_change_of_unit_currency_or_split_keeps_the_money_or_is_doubted(seed):
    """The prices change between two nights, or, where the file has figures, before the first."""
    rng = np.random.default_rng(seed)
    symbol, unit = [("A", "USD"), ("B.L", "GBp"), ("0001.HK", "HKD")][rng.integers(3)]
    closes, quantity, day = walk(rng.uniform(50, 500), seed), 1000, DAYS[-rng.integers(2, 20)]
    figures = [
        {},
        {"price": closes[day], "currency": unit},
        {"value": quantity * closes[day] * DOLLARS[unit], "value_currency": "USD"},
    ][rng.integers(3)]
    facts = {"stated_date": f"{day:%F}"} if rng.random() < 0.5 else {}
    if not figures or rng.random() < 0.5:
        held = Held(quantity, quantity, closes.iloc[-2], unit)
        facts["last_night"] = LastNight(DAYS[-2].date(), {symbol: held})

    ratio = float(rng.choice([1.5, 2, 3, 4, 10, 20, 1 / 5, 1 / 10]))
    other = str(rng.choice([each for each in DOLLARS if each != unit]))
    converted = closes * DOLLARS[unit] / DOLLARS[other]
    leaping = closes.where(DAYS[-1] > DAYS, closes / max(ratio, 2))
    changes = {
        "a recorded split": described(symbol, closes / ratio, unit, (-1, ratio)),
        "a split that the source omits": described(symbol, closes / ratio, unit),
        "an adjusted price file": PriceSeries(symbol, closes / ratio),
        "an unadjusted price file": PriceSeries(symbol, leaping),
        "a stated currency": described(symbol, converted, other),
        "an unstated currency": PriceSeries(symbol, converted),
        "a wrong label": described(symbol, closes, other),
    }
    change = str(rng.choice(list(changes)))
    sound = described("SOUND", walk(100, seed + 1000))
    held = [holding(symbol, quantity, **figures), holding("SOUND", 10, price=sound.closes[day])]
    value, status, _ = judged(held, [changes[change], sound], **facts)
    right = 1000 + quantity * closes.iloc[-1] * DOLLARS[unit]
    assert value == right or status == "doubtful", change
    if change in ("a recorded split", "a stated currency"):
        assert value == right, change


def test_one_price_that_fits_only_long_ago_confirms_nothing():
    series = [described("A", closes := pd.Series(np.geomspace(50, 100, len(DAYS)), DAYS))]
    assert judged([holding("A", 10, price=closes.iloc[-200])], series) == (1000, "unchecked", set())


def test_a_doubtful_book_is_never_within_its_limit():
    prices, risk = Prices([described("A", walk(100))]), RiskSettings(window=200)
    words = {}
    for price in (100, 4500):
        book = Book("mine", (holding("A", 10, price=price),))
        options = BookSettings(file="mine.csv", var_limit=1, var_limit_share=1)
        model = RISK_MODELS.build("ewma")
        result = measure_book(book, prices, model, "ewma", risk, options, backtest=False)
        words[price] = book_headline(result) + limit_words(result)
    assert "(checked)" in words[100]
    assert "within" in words[100]
    assert "(doubtful)" in words[4500]
    assert "within" not in words[4500]
    assert "over its limit" in words[4500]


def test_no_real_holdings_file_raises_a_false_alarm(market_data):
    """Each security gets the close that its row implies, in the unit of its market."""
    per_euro = {"GBP": 0.837, "CHF": 1.032, "DKK": 7.442, "SEK": 10.71, "NOK": 10.09, "PLN": 4.708}
    per_euro |= {"USD": 1.111, "EUR": 1.0, "CZK": 24.9, "ZAR": 17.2, "HKD": 1.111 * 7.7812}
    files = sorted((market_data / "holdings").glob("*.csv"))
    assert len(files) == 8
    for path in files:
        book = read_book(path, path.stem)
        days = pd.bdate_range(end=book.stated_date or TODAY, periods=len(DAYS) - 3)
        days = days.append(pd.bdate_range(days[-1] + dt.timedelta(days=1), periods=3))
        series = [
            PriceSeries(f"{code}=X", pd.Series(rate / per_euro["USD"], days), kind="exchange_rate")
            for code, rate in per_euro.items()
        ]
        for number, each in enumerate(book.holdings):
            if each.kind == "security" and each.quantity and each.value:
                unit = from_symbol(each.symbol).currency or "USD"
                rate = per_euro[unit.upper()] / per_euro[each.value_currency or book.currency]
                close = each.value / each.quantity * rate * (100 if unit == "GBp" else 1)
                moves = walk(1, number).to_numpy()
                series.append(PriceSeries(each.symbol, pd.Series(close * moves / moves[-4], days)))
        status, checks = reconcile(book, value_book(book, Prices(series)))
        failed = [check.name for check in checks if not check.passed]
        assert (status, failed) == ("checked", []), path
