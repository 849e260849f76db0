import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.settings import YAHOO_START, RiskSettings, Settings
from regimerisk.data.frames import price_frame
from regimerisk.data.stored import read_series
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import forecast_risk
from regimerisk.sql import prices as price_store
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

CONFIG = '[risk]\nmodels = ["ewma"]\nwindow = 250\nhorizons = [1, 10]\n'
RISK = RiskSettings(window=250, horizons=(1, 10))


def store(home, closes, source="file", **columns):
    rows = closes.rename_axis("date").reset_index().melt("date", None, "symbol", "close")
    with open_for_writing(home) as warehouse:
        price_store.store_prices(warehouse, price_frame(rows.assign(**columns)), source, "a test")
        warehouse.publish()


@pytest.fixture
def closes(cli, random_prices):
    closes = random_prices(1500, ("AAPL", "KO", "MSFT"))
    store(cli.home, closes.assign(FLAT=1.0, **{"HKD=X": 7.8 + closes["KO"] * 1e-9}))
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    return closes


@pytest.fixture
def holdings(tmp_path):
    def write(name="mine", **quantities):
        lines = ["symbol,quantity", *(f"{key},{value}" for key, value in quantities.items())]
        (path := tmp_path / f"{name}.csv").write_text("\n".join(lines) + "\n")
        return path

    return write


def figures(cli, *arguments):
    return pd.DataFrame(json.loads(cli("book", *arguments, "--format", "json").out))


def test_one_ingested_holding_has_its_own_forecast_times_its_value(
    cli, tmp_path, holdings, random_prices
):
    closes = random_prices(400, ("AAPL",))
    closes.iloc[390] = 0.0
    closes.to_csv(tmp_path / "prices.csv", index_label="date", header=["close"])
    cli("ingest", tmp_path / "prices.csv", "--symbol", "AAPL")
    (cli.home / "regimerisk.toml").write_text(CONFIG)
    risk = figures(cli, holdings(AAPL=100))
    usable = closes["AAPL"][closes["AAPL"] > 0]
    forecasts = forecast_risk(RISK_MODELS.build("ewma"), usable, RISK).forecasts
    newest = forecasts[forecasts["origin_date"] == usable.index[-1]]
    newest = newest.sort_values(["horizon_days", "tail_probability"])
    np.testing.assert_allclose(risk["market_value"], 100 * usable.iloc[-1])
    np.testing.assert_allclose(risk["var_amount"], newest["var"] * 100 * usable.iloc[-1], 1e-6)


def test_the_screen_accounts_for_what_is_left_out(cli, closes, holdings):
    out = cli("book", holdings(AAPL=100, KO=-50, FLAT=1, GONE=5)).out
    for words in ("left out", "Stress", "hypothetical backtest", "FLAT (all 1500 prices are 1)"):
        assert words in out
    assert "No prices are stored for GONE. `regimerisk run --book" in out


def test_a_few_newer_rows_do_not_hide_a_usable_history(cli, closes, holdings):
    file = holdings(AAPL=100, KO=50)
    before = figures(cli, file)
    store(cli.home, 2 * closes[["AAPL"]][-2:], source="demo")
    pd.testing.assert_frame_equal(figures(cli, file), before)
    assert "the newest can't be used: AAPL (file)" in cli("book", file).out


def test_end_measures_the_book_on_an_earlier_day(cli, closes, holdings):
    risk = figures(cli, holdings(AAPL=100), "--end", f"{closes.index[-30]:%F}")
    np.testing.assert_allclose(risk["market_value"], 100 * closes["AAPL"].iloc[-30])


def test_trades_give_the_risk_of_the_book_that_they_make(cli, closes, holdings):
    file, trades = holdings(AAPL=100, KO=50), ("AAPL=-30", "AAPL=-10", "MSFT=20")
    flags = [f"--trade={trade}" for trade in trades]
    both = figures(cli, file, *flags)
    made = figures(cli, holdings("made", AAPL=60, KO=50, MSFT=20))
    before, after = (both[both["state"] == state]["var_amount"] for state in ("before", "after"))
    np.testing.assert_allclose(before, figures(cli, file)["var_amount"])
    np.testing.assert_allclose(after, made["var_amount"])
    out = cli("book", file, *flags).out
    assert f"from {before.iloc[0]:,.0f} to {after.iloc[0]:,.0f} USD" in out


def test_contributions_as_csv_sum_to_the_var(cli, closes, holdings):
    file = holdings(AAPL=100, KO=-50)
    out = cli("book", file, "--show", "contributions", "--format", "csv").out
    parts = pd.read_csv(io.StringIO(out)).groupby(["horizon_days", "tail_probability"])
    np.testing.assert_allclose(parts["var_amount"].sum(), figures(cli, file)["var_amount"])
    assert len(figures(cli, file, "--show", "holdings")) == 2
    assert set(figures(cli, file, "--show", "groups")["group_name"]) == {"USD"}


def test_a_configured_book_lends_its_keys_by_name_or_by_file(cli, closes, holdings):
    file = holdings(APPLE=100)
    keys = f"file = '{file}'\ncurrency = 'HKD'\nsymbols.APPLE = 'AAPL'\nshocks.fall.AAPL = -0.1\n"
    (cli.home / "regimerisk.toml").write_text(f"{CONFIG}[books.pension]\n{keys}")
    value = 100 * closes["AAPL"].iloc[-1]
    for arguments, rate in ((["pension"], 7.8), ([file], 7.8), ([file, "--currency", "usd"], 1)):
        stress = figures(cli, *arguments, "--show", "stress").set_index("scenario")
        assert stress.at["fall", "book"] == "pension"
        assert stress.at["fall", "profit"] == pytest.approx(-0.1 * value * rate, rel=1e-5)


def test_positions_need_no_home(cli, holdings):
    out = cli("book", holdings(AAPL=100), "--positions", "--format", "csv").out
    [row] = csv.DictReader(io.StringIO(out))
    assert (row["symbol"], float(row["quantity"])) == ("AAPL", 100)
    assert "regimerisk run --book" in cli("book", holdings(AAPL=100), status=2).err
    assert not cli.home.exists()


@pytest.mark.parametrize(
    ("held", "flags", "words"),
    [
        ("GONE", (), "regimerisk run --book"),
        ("FLAT", (), "all 1500 prices are 1"),
        ("AAPL", ("--trade", "AAPL"), "SYMBOL=QUANTITY"),
        ("AAPL", ("--trade", "AAPL=1,000"), "SYMBOL=QUANTITY"),
        ("AAPL", ("--trade", "AAPL=nan"), "SYMBOL=QUANTITY"),
        ("AAPL", ("--trade", "GONE=1"), "GONE"),
        ("AAPL", ("--trade", "KO=1", "--positions"), "leave out"),
        ("AAPL", ("--currency", "JPY"), "JPY=X"),
        ("AAPL", ("--currency", "dollars"), "three letters"),
    ],
)
def test_a_refusal_names_its_cause(cli, closes, holdings, held, flags, words):
    assert words in cli("book", holdings(**{held: 1}), *flags, status=2).err


def test_it_stores_nothing_and_imports_nothing_slow(cli, closes, holdings):
    def files():
        return {path: path.stat().st_mtime_ns for path in cli.home.rglob("*")}

    held = files()
    command = [sys.executable, "-P", "-X", "importtime", "-m", "regimerisk.cli.main", "book"]
    command += [holdings(AAPL=1, KO=2), "--home", cli.home]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"prefect", "great_expectations", "scipy.stats"}
    assert files() == held


def test_each_series_is_read_from_its_shown_source_over_a_runs_dates(
    tmp_path, random_prices, monkeypatch
):
    monkeypatch.setattr(price_store, "BATCH_ROWS", 100)
    closes = random_prices(300, ("A", "B", "C")).set_axis(pd.bdate_range("1999-06-01", periods=300))
    store(tmp_path, closes)
    store(tmp_path, 2 * closes[["B"]], "yahoo", adj_close=closes["B"].to_numpy())
    with open_for_reading(tmp_path) as database:
        sources = price_store.sources_by_symbol(database)
        shown = {symbol: ranked[0] for symbol, ranked in sources.items()}
        assert shown == dict(database.rows("SELECT DISTINCT symbol, source FROM prices"))
        prices = read_series(database, sources, Settings()).prices
    np.testing.assert_array_equal(prices["C"].closes, closes["C"])
    np.testing.assert_array_equal(prices["B"].closes, closes["B"][str(YAHOO_START) :])
    assert prices["B"].last_quote == 2 * closes["B"].iloc[-1]


def test_the_backtest_is_of_the_days_asked_for(cli, closes, holdings):
    file = holdings(AAPL=100)
    forecasts = forecast_risk(RISK_MODELS.build("ewma"), closes["AAPL"], RISK).forecasts
    tested = forecasts.query("horizon_days == 1 and tail_probability == 0.05")
    tested = tested.dropna(subset="realized_return").sort_values("origin_date")
    violated = tested["realized_return"] < -tested["var"]
    untested = figures(cli, file, "--backtest", "none")
    assert untested["verdict"].isna().all()
    for flags, days in (((), 1000), (("--backtest", "all"), len(tested))):
        risk = figures(cli, file, *flags)
        row = risk.query("horizon_days == 1 and tail_probability == 0.05").iloc[0]
        assert (row["observations"], row["violations"]) == (days, violated[-days:].sum())
        assert list(risk["var_amount"]) == list(untested["var_amount"])
    assert "the last 1,000 days" in cli("book", file).out
