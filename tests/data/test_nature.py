"""Data that is not daily prices, or not on one scale, is named as such."""

import numpy as np
import pandas as pd
import pytest

from regimerisk.data.frames import price_frame
from regimerisk.data.validation import validate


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
    assert "100-fold change of unit" in cli("ingest", tmp_path / "BP.csv").out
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
