"""Runs whose portfolios and strategies hold assets of several currencies."""

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.data.calendars import exchange
from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_reading
from regimerisk.tasks.inputs.book_inputs import book_options
from regimerisk.tasks.plan import make_plan

SMALL = """
risk.window = 200
risk.models = ["ewma"]
risk.horizons = [1]
risk.tail_probabilities = [0.01]
risk.portfolios.mine = { AAPL = 0.5, "CSPX.L" = 0.3, "0700.HK" = 0.2 }
portfolio = { window = 200, strategies = ["equal_weight"], cost = 0, rebalance_every = 250 }
"""
HELD = ["AAPL", "CSPX.L", "0700.HK"]
BOOK = "symbol,weight\nAAPL,0.5\nCSPX.L,0.3\n0700.HK,0.2\n"
VAR = "SELECT arg_max(var, origin_date) FROM latest_var_forecasts WHERE symbol = 'mine'"


def configure(cli, text=""):
    cli.home.mkdir(exist_ok=True)
    (cli.home / "regimerisk.toml").write_text(SMALL + text)


@pytest.fixture
def wide(random_prices):
    """On the days when all three markets are open."""
    wide = random_prices(330, [*HELD, "HKD=X", "JPY=X", "EURUSD=X", "^GSPC", "^FTSE", "^HSI"])
    wide["HKD=X"] = 7.8 * (wide["HKD=X"] / 100) ** 0.01
    for name in ("XNYS", "XLON", "XHKG"):
        sessions = exchange(name, 2010, 2012).sessions
        wide = wide[np.isin(wide.index.to_numpy("datetime64[D]"), sessions)]
    return wide.astype(np.float32).astype(float)


def long(wide):
    return wide.reset_index().melt("date", var_name="symbol", value_name="close")


def test_the_flag_sets_the_runs_currency_and_a_book_with_none_takes_it(cli):
    configure(cli, 'books.a.file = "a.csv"\nbooks.b = { file = "b.csv", currency = "EUR" }')
    settings = make_plan(cli.home, books=["c.csv"], currency="hkd").settings
    assert settings.data.currency == "HKD"
    assert [book_options(settings, name).currency for name in "abc"] == ["HKD", "EUR", "HKD"]
    configure(cli, 'data.currency = "JPY"')
    assert make_plan(cli.home).settings.data.currency == "JPY"
    assert make_plan(cli.home, currency="USD").settings.data.currency == "USD"


@pytest.mark.usefixtures("prefect_server")
@pytest.mark.slow
def test_a_yahoo_run_converts_portfolios_as_it_does_books(cli, wide, monkeypatch):
    yahoo = FakeYahoo(long(wide)).install(monkeypatch)
    yahoo.facts["CSPX.L"] = {"currency": "EUR"}  # which its symbol does not tell
    configure(cli, 'data.currency = "JPY"\nbooks.same = { file = "same.csv", value = 1e6 }')
    (cli.home / "same.csv").write_text(BOOK)

    def night(day, *flags):
        yahoo.history_requests.clear()
        answer = cli("run", "--symbols", ",".join(HELD), "--end", wide.index[day].date(), *flags)
        asked = [symbol for symbol, _ in yahoo.history_requests]
        return answer.out, asked, cli.value("SELECT arg_max(run_id, started_at) FROM runs")

    _, asked, _ = night(-5)
    assert asked.count("EURUSD=X") == asked.count("AAPL") == 1
    assert "GBPUSD=X" not in set(cli.frame("SELECT symbol FROM quality_findings")["symbol"])
    out, asked, increment = night(-1)
    assert sorted(asked) == sorted(wide.columns)
    assert "1-day 99% JPY VaR" in out and "a year after costs, in JPY" in out
    assert "local" not in out

    book = cli.value("SELECT var_amount / market_value FROM latest_book_risk")
    assert cli.value(VAR) == pytest.approx(book, rel=1e-6)
    in_dollars = wide[HELD].assign(
        **{"CSPX.L": wide["CSPX.L"] * wide["EURUSD=X"], "0700.HK": wide["0700.HK"] / wide["HKD=X"]}
    )
    in_yen = in_dollars.mul(wide["JPY=X"], axis=0)
    wealth = cli.frame("SELECT wealth FROM latest_portfolio_wealth ORDER BY date")["wealth"]
    np.testing.assert_allclose(wealth[1:], (in_yen[201:] / in_yen.iloc[201]).mean(axis=1), 1e-6)
    used = "SELECT symbol FROM var_forecasts UNION SELECT symbol FROM portfolio_weights"
    assert set(cli.frame(used)["symbol"]) == {*HELD, "mine", "(cash)"}

    assert "matches" in cli("run", "--replay", increment).out
    _, _, full = night(-1, "--full")
    with open_for_reading(cli.home) as database:
        assert differences(database, increment, full) == []


@pytest.mark.usefixtures("prefect_server")
@pytest.mark.slow
def test_what_is_not_converted_is_said_or_refused(cli, wide, tmp_path):
    configure(cli, 'risk.portfolios.home = { AAPL = 1 }\nrisk.symbols = ["AAPL"]')
    rates = wide[["JPY=X", "HKD=X"]].assign(**{"GBPUSD=X": wide["EURUSD=X"] / 70})
    rates["HKD=X"] = rates["HKD=X"].iloc[20:-15]
    pd.concat([wide[HELD], rates], axis=1).to_csv(tmp_path / "prices.csv")
    flags = ["--prices", tmp_path / "prices.csv", "--symbols", ",".join(HELD)]

    def findings():
        query = """SELECT symbol, rule FROM latest_quality_findings
            WHERE rule SIMILAR TO '.*(currenc|converted|_rate).*'"""
        return {(row["symbol"], row["rule"]) for row in cli.rows(query)}

    out = " ".join(cli("run", *flags).out.split())
    assert findings() == {("mine", "local_currencies"), (None, "local_currencies")}
    assert out.count("local-currency VaR") == 1
    said = "after costs, in local currencies, with exchange rates left out"
    [report] = cli.home.rglob("2*.html")
    for text in (out, report.read_text()):
        assert said in text and "mine are in local currencies (GBP, HKD, USD)" in text
    local = cli.value(VAR)

    out = cli("run", *flags, "--currency", "JPY").out
    assert {("HKD=X", "late_rate"), ("HKD=X", "stale_rate"), ("mine", "converted")} <= findings()
    assert "HKD=X: it starts on" in out and "guess" in out

    refusal = cli("run", *flags, "--currency", "CHF", status=2).err
    assert "mine can't be put into CHF" in refusal and "CHF=X" in refusal

    # A book's currency needs only the book's rates.
    wide[HELD].join(rates["JPY=X"]).to_csv(tmp_path / "prices.csv")
    (tmp_path / "book.csv").write_text("symbol,quantity\nAAPL,10\n")
    out = cli("run", *flags, "--book", tmp_path / "book.csv", "--currency", "JPY").out
    assert "GBPUSD=X" in out and ("mine", "not_converted") in findings()
    assert cli.value(VAR) == local
