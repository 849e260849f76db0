import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import Settings
from regimerisk.data.securities import describe
from regimerisk.data.stored import read_series
from regimerisk.models.markets.factors import factor_series
from regimerisk.models.markets.securities import Security
from regimerisk.models.risk.pre_open.news import later_markets
from regimerisk.sql.warehouse import open_for_reading


def stored(cli, *symbols):
    with open_for_reading(cli.home) as database:
        return read_series(database, dict.fromkeys(symbols, ("file",)), Settings()).prices


def test_yields_about_zero_are_stored_as_quoted_and_move_by_their_changes(cli, tmp_path):
    days = pd.bdate_range("2020-01-02", periods=200, name="date")
    quoted = pd.Series(np.random.default_rng(0).normal(0, 0.03, 200).round(2), days, name="^IRX")
    assert (quoted == 0).any() and (quoted < 0).mean() > 0.3
    quoted.rename("close").to_csv(tmp_path / "^IRX.csv")
    assert "yields" not in cli("ingest", tmp_path / "^IRX.csv").out
    assert cli.frame("FROM prices ORDER BY date")["close"].tolist() == quoted.tolist()
    for series in (stored(cli, "^IRX")["^IRX"], factor_series("^IRX", quoted)):
        assert (series.kind, series.record.kind) == ("factor", "yield")
        assert series.log_returns.to_numpy() == pytest.approx(np.diff(quoted) / 100, abs=1e-12)


def test_real_factors_and_negative_oil_pass_and_are_no_markets(cli, market_data):
    files = [market_data / "factors" / f"{name}.csv" for name in ("^VIX", "^IRX")]
    cli("ingest", *files, market_data / "derivatives" / "CL=F.csv")
    cli("ingest", market_data / "assets" / "0700.HK.csv")
    prices = stored(cli, "^VIX", "^IRX", "CL=F", "0700.HK")
    assert prices["^VIX"].record.kind == "volatility"
    assert prices["^VIX"].closes["2020-03-16"] == pytest.approx(82.69)
    assert prices["^IRX"].closes["2020-03"].min() == 1  # a yield of zero
    assert prices["CL=F"].closes["2020-04-21"] == pytest.approx(10.01)
    assert not prices.of_kind("index")
    assert not later_markets(prices["0700.HK"], [prices["^VIX"], prices["^IRX"]])


def test_a_factor_stays_one_though_yahoo_calls_it_an_index():
    stated = Security("^TNX").with_facts("source", kind="index", currency="USD")
    assert describe("^TNX", Settings(), stated).kind == "yield"
