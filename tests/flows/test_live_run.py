"""`regimerisk run` on Yahoo, through the real yfinance, on made-up replies."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.data.calendars import sessions_between
from regimerisk.data.symbols import DEFAULT_SYMBOLS
from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_reading
from regimerisk.tasks.inputs import ingest

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("live")]

DAYS = sessions_between("XNYS", pd.Timestamp("1999-12-20"), pd.Timestamp("2001-01-31")).days
QUICK = ("--models", "ewma", "--strategies", "none")
# Up to the first night: a timed strategy may add a decision on any later one.
DECISIONS = f"""SELECT universe, strategy, rebalance_date, symbol, weight
    FROM latest_portfolio_weights WHERE rebalance_date <= '{DAYS[-4].date()}' ORDER BY ALL"""


def single(values):
    return values.astype(np.float32).astype(float)


def long_prices(random_prices, symbols, days=DAYS):
    wide = single(random_prices(len(days), symbols)).set_axis(days.rename("date"))
    rows = wide.reset_index().melt("date", var_name="symbol", value_name="close")
    return rows.assign(adj_close=rows["close"])


@pytest.fixture
def home(cli):
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text("risk.window = 200\nportfolio.window = 200\n")


@pytest.mark.slow
def test_nights_of_mishaps_move_no_decision_and_end_as_a_full_run(
    cli, home, random_prices, monkeypatch
):
    truth = long_prices(random_prices, DEFAULT_SYMBOLS)
    yahoo = FakeYahoo().install(monkeypatch)

    def at(symbol, day):
        return (truth["symbol"] == symbol) & (truth["date"] == DAYS[day])

    def night(day, *flags, null=None):
        served = truth.copy()
        if null is not None:
            served.loc[null, ["close", "adj_close"]] = np.nan
        yahoo.serve(served[served["date"] <= DAYS[day]])
        yahoo.history_requests.clear()
        return cli("run", *flags)

    def stored(symbol, day):
        query = f"FROM prices WHERE symbol = '{symbol}' AND date = '{DAYS[day].date()}'"
        return cli.rows(query)

    night(-4, null=at("MSFT", -11))
    assert cli.value("SELECT min(date) FROM prices") == "1999-12-31"
    assert not stored("MSFT", -11)
    decisions = cli.rows(DECISIONS)
    assert len({row["strategy"] for row in decisions}) >= 10
    versions = cli.value("SELECT count(*) FROM price_versions")

    # A dividend, on a night when the last stored bar comes back null; and MSFT's hole is mended.
    before = (truth["symbol"] == "AAPL") & (truth["date"] < DAYS[-3])
    truth.loc[before, "adj_close"] = single(0.998 * truth.loc[before, "adj_close"])
    night(-3, null=at("AAPL", -4))
    assert cli.rows(DECISIONS) == decisions
    assert cli.value("SELECT count(*) FROM price_versions") == versions + len(DEFAULT_SYMBOLS) + 1
    assert stored("MSFT", -11)[0]["close"] == truth.loc[at("MSFT", -11), "close"].item()
    for day in (20, -4, -3):
        expected = truth.loc[at("AAPL", day), "adj_close"].item()
        assert stored("AAPL", day)[0]["adj_close"] == pytest.approx(expected, rel=3e-7)

    yahoo.allowance = 20
    assert "limiting the rate" in night(-2).err
    starved = {row["symbol"] for row in cli.rows("FROM prices") if row["date"] == "2001-01-30"}
    starved = set(DEFAULT_SYMBOLS) - starved
    assert len(starved) == 13

    yahoo.allowance = None
    night(-1)
    assert {symbol for symbol, _ in yahoo.history_requests[:13]} == starved
    assert cli.rows(DECISIONS) == decisions

    log = night(-1, "--full").err
    assert {first for _, first in yahoo.history_requests} == {dt.date(1999, 12, 31)}
    assert "0 are new or revised" in log and "differ" not in log
    runs = [row["run_id"] for row in cli.rows("SELECT run_id FROM runs ORDER BY started_at")]
    with open_for_reading(cli.home) as database:
        assert differences(database, *runs[-2:]) == []


def test_old_prices_are_kept_and_a_full_run_brings_an_old_repair(
    cli, home, random_prices, monkeypatch
):
    truth = long_prices(random_prices, ["SPY"])
    truth = truth[truth["date"] != "1999-12-20"].reset_index(drop=True)
    yahoo = FakeYahoo(truth).install(monkeypatch)
    yahoo.meta["firstTradeDate"] = 728_317_800  # long before the first price that it serves
    cli("run", "--symbols", "SPY", "--start", "1999-12-18", *QUICK)
    yahoo.history_requests.clear()
    cli("run", "--symbols", "SPY", "--start", "1999-12-18", *QUICK)
    [(_, since)] = yahoo.history_requests
    assert since > dt.date(2000, 12, 1)

    truth.loc[230, ["close", "adj_close"]] *= 1.05
    yahoo.serve(truth)
    log = cli("run", "--symbols", "SPY", *QUICK, "--full").err
    assert "1 are new or revised" in log and "before 1999-12-31 are kept" in log
    assert cli.value("SELECT min(date) FROM prices") == "1999-12-21"
    assert cli.value("SELECT min(date) FROM latest_run_prices") == "1999-12-31"
    day = truth["date"][230].date()
    moves = cli.frame(
        f"""SELECT DISTINCT realized_return FROM latest_var_forecasts
        WHERE horizon_days = 1 AND target_date = '{day}'"""
    )
    expected = truth["close"][230] / truth["close"][229] - 1
    assert moves["realized_return"].tolist() == pytest.approx([expected])


def test_a_scheduled_run_asks_again_for_what_an_outage_withheld(
    cli, home, random_prices, monkeypatch
):
    symbols = [f"S{number}" for number in range(7)]
    yahoo = FakeYahoo(long_prices(random_prices, symbols)).install(monkeypatch)
    fetch, asked = ingest.fetch_yahoo, []

    def limited(waiting, **arguments):
        asked.append(len(waiting))
        yahoo.allowance = 3
        return fetch(waiting, **arguments)

    monkeypatch.setattr(ingest, "fetch_yahoo", limited)
    monkeypatch.setattr(ingest, "deployment", SimpleNamespace(id="nightly"))
    monkeypatch.setattr(ingest.ingest, "retry_delay_seconds", [0, 0])
    cli("run", "--symbols", ",".join(symbols), *QUICK)
    assert asked == [7, 4, 1, 1]  # the last is the home index that the replies call for
    assert cli.value("SELECT count(DISTINCT symbol) FROM latest_var_forecasts") == 7
    missing = cli.frame("FROM quality_findings WHERE rule = 'not_loaded'")
    assert list(missing["symbol"]) == ["^GSPC"]  # which this Yahoo does not have
