"""Data that is not daily prices, or not on one scale, is named as such."""

import numpy as np
import pandas as pd
import pytest

from regimerisk.data.files import read_prices
from regimerisk.data.frames import Load, price_frame
from regimerisk.data.rules.signs import without_marks
from regimerisk.data.validation import clean, validate


def findings(**series):
    long = pd.concat(series, names=["symbol", "date"]).rename("close").reset_index()
    return validate(price_frame(long), symbols=[], calendars={}).findings


def misfits(prices):
    returns = prices.pct_change().dropna()
    return [
        (returns, "returns, not prices"),
        (100 * returns, "returns, not prices"),
        (1 + returns, "returns, not prices"),
        (prices.resample("W-FRI").last(), "weekly, not daily"),
        (prices.resample("ME").last(), "monthly, not daily"),
    ]


@pytest.mark.parametrize("case", range(5))
def test_returns_and_sparse_prices_are_set_aside_or_refused(random_prices, cli, tmp_path, case):
    prices = random_prices(400, seed=case)["A"]
    other, words = misfits(prices)[case]
    found = findings(OTHER=other, SOUND=prices, ABOUT_ONE=prices / prices.mean())
    assert found[["symbol", "action"]].to_numpy().tolist() == [["OTHER", "set_aside"]]
    assert words in found["detail"][0]
    other.rename("close").to_csv(tmp_path / "other.csv")
    assert words in cli("ingest", tmp_path / "other.csv", status=2).err
    assert not cli.home.exists()


def test_a_monthly_beginning_is_flagged(random_prices):
    prices = random_prices(600)["A"]
    found = findings(A=pd.concat([prices[:300:21], prices[300:]])).query("rule == 'sparse_stretch'")
    assert found["date"].tolist() == [prices.index[0]] and "monthly" in found["detail"].item()


def test_a_change_of_unit_is_flagged_even_in_a_short_file(cli, tmp_path):
    days = pd.bdate_range("2024-01-15", periods=4, name="date")
    pd.Series([612.2, 609.6, 5.854, 5.872], days, name="close").to_csv(tmp_path / "BP.csv")
    assert "BP: only 4 usable prices" in cli("ingest", tmp_path / "BP.csv", status=1).err
    assert cli.value("SELECT date FROM quality_findings WHERE rule = 'unit_change'") == "2024-01-17"


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(1.034 / 4, "4-for-1"), (1.126 / 5, "split"), (2 / 3, "3-for-2"), (9.7, "1-for-10")],
)
def test_an_unadjusted_split_is_flagged_but_no_crash_of_an_index(ratio, words):
    prices = pd.Series(100 + np.arange(80) / 100, pd.bdate_range("2024-01-15", periods=80))
    split, spike, fall = prices.copy(), prices.copy(), prices.copy()
    split.iloc[40:] *= ratio
    spike.iloc[40] *= ratio
    fall.iloc[40:] *= 0.58
    found = findings(A=split, SPIKE=spike, FALL=fall, **{"^HSI": split})
    [row] = found.query("rule == 'unadjusted_split'").to_dict("records")
    assert (row["symbol"], row["date"]) == ("A", prices.index[40]) and words in row["detail"]


def save(tmp_path, prices, name="A"):
    prices.rename("close").rename_axis("date").to_csv(tmp_path / f"{name}.csv")
    return tmp_path / f"{name}.csv"


def shown(answer):
    return " ".join((answer.out + answer.err).split())


def about_one(spread, days="B"):
    values = np.random.default_rng(0).normal(1, spread, 200).round(4)
    return pd.Series(values, pd.date_range("2022-01-03", periods=200, freq=days))


def test_a_stablecoin_is_prices_and_a_bond_funds_gross_returns_are_not(cli, tmp_path):
    assert "pegged price" in shown(cli("ingest", save(tmp_path, about_one(0.0004, "D"))))
    assert cli.value("SELECT count(*) FROM prices") == 200
    found = findings(COIN=about_one(0.002, "D"), BONDS=about_one(0.002), BTC=about_one(0.03, "D"))
    assert found.query("action == 'set_aside'")["symbol"].tolist() == ["BONDS", "BTC"]


def test_the_flag_that_a_refusal_names_gets_the_file_in(cli, tmp_path):
    path = save(tmp_path, about_one(0.01))
    assert "--known-prices A" in shown(cli("ingest", path, status=2))
    assert "Prices held" in cli("ingest", path, "--known-prices", "A").out
    rows = read_prices(path).prices
    assert clean(rows, symbols=[], calendars={}, known_prices=["A"]).closes["A"].count() == 200


def test_signed_prices_are_stored_without_their_minus(random_prices, cli, tmp_path):
    prices = random_prices(120)["A"]
    signs = np.random.default_rng(0).choice([-1, 1], 120)
    assert "bid-ask midpoint" in shown(cli("ingest", save(tmp_path, prices * signs)))
    np.testing.assert_allclose(cli.frame("SELECT close FROM prices ORDER BY date")["close"], prices)

    once = save(tmp_path, prices * np.repeat([1, -1], 60), "B")
    assert "--signed" in shown(cli("ingest", once, status=2))
    returns = save(tmp_path, prices.pct_change().dropna(), "C")
    assert "--signed" not in shown(cli("ingest", returns, status=2))
    cli("ingest", once, "--signed")
    assert cli.value("SELECT count(*) FROM prices WHERE close > 0") == 240


@pytest.mark.parametrize("seed", range(20))
def test_what_really_crosses_zero_keeps_its_sign(seed):
    steps = np.random.default_rng(seed).normal(0, 0.03, 200)
    for values in (
        steps,
        np.round(steps * 20),
        np.round(steps.cumsum() - steps.cumsum().mean(), 2),
    ):
        rows = {"symbol": "A", "date": pd.bdate_range("2020", periods=200), "close": values}
        assert not without_marks(Load(price_frame(pd.DataFrame(rows)), "a.csv")).notes


def test_a_negative_oil_price_is_dropped_aloud_and_is_no_split(cli, tmp_path):
    oil = pd.Series(18 + np.sin(np.arange(100)) / 10, pd.bdate_range("2020-02-10", periods=100))
    oil["2020-04-21":] /= 2
    oil["2020-04-20"] = -18.0
    text = shown(cli("ingest", save(tmp_path, oil)))
    assert "A on 2020-04-20: the price is -18, so the day is dropped" in text
    assert "split" not in text and cli.value("SELECT min(close) FROM prices") == -18
    assert "unadjusted_split" in findings(A=oil.drop("2020-04-20"))["rule"].tolist()


def test_yields_are_called_yields(random_prices, cli, tmp_path):
    level = random_prices(100)["A"] / 30
    yields = ["10 Yr", "3 Mo", "DGS10", "US10Y", "Yield", "EURIBOR3M"]
    others = {"F": level, "High Yield Fund": level, "3M": level, "Bond 10Y": level * 30}
    found = findings(**dict.fromkeys(yields, level), **others)
    assert set(found.query("rule == 'yields_not_prices'")["symbol"]) == set(yields)
    pd.DataFrame(dict.fromkeys(yields[:2], level)).to_csv(tmp_path / "curve.csv")
    assert "these are yields" in " ".join(cli("ingest", tmp_path / "curve.csv").out.split())


def test_a_series_that_is_set_aside_is_not_listed_as_held(random_prices, cli, tmp_path):
    prices = random_prices(100)["A"]
    paths = save(tmp_path, prices, "LONG"), save(tmp_path, prices[:20], "SHORT")
    table, _, notes = cli("ingest", *paths).out.partition("SHORT is set aside")
    assert notes and "LONG" in table and "SHORT" not in table
    assert "no series can be used (SHORT: only 20" in shown(cli("ingest", paths[1], status=1))


def test_yields_under_any_name_show_by_their_steps(market_data):
    bills = pd.read_csv(market_data / "rates" / "DTB3.csv", index_col=0, parse_dates=True)
    bills = pd.to_numeric(bills.iloc[:, 0], errors="coerce")["2015":].dropna()
    panel = pd.read_parquet(market_data / "panels" / "nasdaq_1575_stocks_2016_2023.parquet")
    stocks = panel.set_index(pd.to_datetime(panel.pop("date"))).astype(float)
    stocks = stocks.loc[:, (stocks.median() < 5) & (stocks.max() > 10 * stocks.min())]
    found = findings(X=bills, **stocks)
    assert len(stocks.columns) > 50
    assert found.query("rule == 'yields_not_prices'")["symbol"].tolist() == ["X"]
