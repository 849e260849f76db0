"""A book's benchmark, hedges, changes and limits, through `ingest` and `book` and when stored."""

import json

import pandas as pd
import pytest

from regimerisk.config.loading import load_settings
from regimerisk.data.books_now import chosen_book, load_book, read_chosen
from regimerisk.report.book.answers import limit_words
from regimerisk.report.book.stored import stored_books
from regimerisk.report.book.words import book_tables
from regimerisk.sql.books import store_book_risk
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.results.book_alerts import book_alerts

CONFIG = """
risk = { models = ["ewma"], window = 200, horizons = [1, 5], tail_probabilities = [0.01] }
portfolio = { strategies = [] }
[books.mine]
file = "mine.csv"
"""
LIMITS = """benchmark = "^GSPC"
var_limit = 1e9
var_limit_share = 0.001
var_limit_multiple = 0.01
limit_horizon_days = 5
"""


def prepare(cli, random_prices, keys=""):
    closes = random_prices(300, ("AAPL", "KO", "^GSPC"))
    closes["SPY"] = closes["^GSPC"] / 10
    closes["AAPL"] = (closes["AAPL"] * closes["^GSPC"] ** 3) ** 0.25
    cli.home.mkdir(exist_ok=True)
    closes.to_csv(cli.home / "prices.csv", index_label="date")
    (cli.home / "regimerisk.toml").write_text(CONFIG + keys)
    hold(cli, AAPL=1000, KO=100)
    return closes


def hold(cli, **quantities):
    rows = "".join(f"{symbol},{quantity}\n" for symbol, quantity in quantities.items())
    (cli.home / "mine.csv").write_text(f"symbol,quantity\n{rows}")


def rows(cli, *arguments):
    out = cli("book", "mine", "--backtest=none", "--format=json", *arguments).out
    return pd.DataFrame(json.loads(out))


@pytest.fixture
def ingested(cli, random_prices):
    prepare(cli, random_prices)
    cli("ingest", cli.home / "prices.csv")


@pytest.mark.usefixtures("ingested")
def test_the_benchmarks_own_fund_has_no_relative_risk_and_components_add_up(cli):
    risk = rows(cli, "--benchmark", "^GSPC")
    parts = rows(cli, "--benchmark", "^GSPC", "--show=relative")
    sums = parts.groupby("horizon_days")["var_amount"].sum()
    assert list(sums) == pytest.approx(list(risk["relative_var_amount"]))
    assert "Against ^GSPC: relative VaR" in cli("book", "mine", "--benchmark", "^GSPC").out
    hold(cli, SPY=1000)
    head = rows(cli, "--benchmark", "^GSPC").iloc[0]
    assert head["beta"] == pytest.approx(1, abs=1e-3)
    assert head["benchmark_var_amount"] == pytest.approx(head["var_amount"], rel=1e-3)
    assert abs(head["relative_var_amount"]) < head["var_amount"] / 1000


@pytest.mark.usefixtures("ingested")
def test_a_hedge_leaves_what_its_trade_does_however_it_is_named(cli):
    hedges = rows(cli, "--hedge", "SPY", "KO", "--show", "hedges")
    assert sorted(hedges["symbol"]) == ["KO", "SPY"]
    for flags in (["--hedge", "SPY,KO"], ["--hedge", "SPY", "--hedge", "KO"]):
        pd.testing.assert_frame_equal(rows(cli, *flags), hedges)
    best = hedges.iloc[0]
    traded = rows(cli, "--trade", f"{best['symbol']}={best['quantity']}")
    before, after = traded.query("horizon_days == 1")["es_amount"]
    assert best["es_amount"] == pytest.approx(after) and after < before
    assert {"SPY", "AAPL"} <= set(rows(cli, "--show=hedges")["symbol"])
    assert "What would most cut" in cli("book", "mine", "--hedge", "SPY").out


@pytest.mark.usefixtures("ingested")
def test_what_cannot_be_answered_is_named(cli):
    for flags, cause in [
        (["--hedge", "GONE"], "GONE"),
        (["--benchmark", "GONE"], "GONE"),
        (["--show", "relative"], "needs a benchmark"),
        (["--hedge", "--show", "hedges"], "--hedge needs symbols"),
        (["--hedge", "SPY", "--trade", "KO=1"], "leave out --trade"),
        (["other.csv"], "other.csv is a second"),
    ]:
        assert cause in cli("book", "mine", *flags, status=2).err
    assert "No earlier run" in cli("book", "mine", "--show=changes").err


def test_a_stored_book_says_the_same_and_each_limit_alerts(cli, random_prices):
    prepare(cli, random_prices, LIMITS)
    cli("ingest", cli.home / "prices.csv")
    settings = load_settings(cli.home, None)
    name, options = chosen_book("mine", None, settings)
    loaded = load_book(cli.home, settings, read_chosen(cli.home, name, options, settings), options)
    result = loaded.prepared.explained(loaded.measure(), hedges=True)
    with open_for_writing(cli.home) as warehouse:
        with recorded_run(warehouse, "pipeline", "{}", "0", None) as run:
            store_book_risk(run, result, options.var_limit)
            alerts = list(book_alerts(run, settings.risk))
        [stored] = stored_books(warehouse, run.id)
        warehouse.publish()
    assert book_tables(stored.risk) == book_tables(result)
    assert len(stored.risk.hedges) and len(stored.risk.relative_contributions)
    words = limit_words(stored.risk)
    assert (words.count("5-day 99% VaR is over"), words.count("is within")) == (2, 1)
    assert f"0.1% of the book's value, {result.market_value / 1000:,.0f} USD" in words
    assert [each.kind for each in alerts] == ["book_limit"] * 2
    assert len({each.variant for each in alerts}) == 2


@pytest.mark.slow
@pytest.mark.usefixtures("prefect_server")
def test_the_causes_sum_to_the_change_over_two_nights(cli, random_prices):
    closes = prepare(cli, random_prices, LIMITS + 'hedges = ["SPY"]')

    def night(day):
        prices = cli.home / "prices.csv"
        out = cli("run", "--prices", prices, "--symbols", "KO", "--end", day.date()).out
        return cli.value("SELECT var_amount FROM latest_book_risk WHERE horizon_days = 1"), out

    def causes():
        return {row["cause"]: row["amount"] for row in cli.rows("FROM latest_book_var_changes")}

    first, _ = night(closes.index[-2])
    assert causes() == {}
    hold(cli, AAPL=2000, KO=100)
    second, out = night(closes.index[-1])
    stored = causes()
    assert sum(stored.values()) == pytest.approx(second - first)
    assert stored["trades"] > first / 2 and stored["earnings"] == 0
    assert "since the last run: trades +" in out
    assert cli.value("SELECT symbol FROM latest_book_hedges") == "SPY"
    assert cli.value("SELECT count(*) FROM alerts WHERE kind = 'book_limit'") == 4
    shown = rows(cli, "--show=changes").set_index("cause")["amount"].to_dict()
    assert shown == pytest.approx(stored)

    night(closes.index[-1])
    assert causes() == stored
    assert cli.value("SELECT count(DISTINCT fingerprint) FROM store.runs") == 2
    assert "matches" in cli("run", "--replay", cli.value("SELECT run_id FROM latest_books")).out
