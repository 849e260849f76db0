from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("flows")]

QUICK = ("--models", "hmm,ewma", "--strategies", "equal_weight")


@pytest.mark.slow
def test_the_three_indices_run_from_files(cli, market_data, index_closes):
    config = cli.home.parent / "rates.toml"
    config.write_text(f"portfolio.riskless_file = '{market_data / 'rates' / 'DTB3.csv'}'")
    answer = cli(
        *("run", "--prices", market_data / "indices", "--start", "1999-12-31", "--config", config),
        *("--models", "ewma,hmm", "--strategies", "equal_weight,regime_mean_variance"),
    )
    tests = cli.frame(
        """SELECT * FROM latest_var_backtests
        WHERE model = 'ewma' AND horizon_days = 1 AND tail_probability = 0.01 ORDER BY symbol"""
    )
    assert list(tests["symbol"]) == ["GSPC", "HSI", "IXIC"]
    assert list(tests["observations"]) == [5583, 5448, 5583]
    np.testing.assert_allclose(tests["violation_rate"], [0.0238, 0.0191, 0.0222], atol=5e-5)
    assert tests["verdict"].str.contains("too many violations").all()
    newest = cli.rows(
        """SELECT origin_date, target_date, var, violation FROM latest_var_forecasts
        WHERE symbol = 'HSI' AND model = 'ewma' AND horizon_days = 1 AND tail_probability = 0.01
        AND realized_return IS NULL"""
    )
    assert [(row["origin_date"], row["target_date"], row["violation"]) for row in newest] == [
        ("2026-03-06", "2026-03-09", None)
    ]
    assert f"{100 * newest[0]['var']:.2f}%" in answer.out
    assert "regime_mean_variance" in answer.out
    assert "DTB3.csv is read as discount rates" in " ".join(answer.out.split())


def test_the_views_agree_with_each_other(cli, prices):
    cli("run", "--prices", prices, *QUICK)
    recounted = cli.frame(
        """SELECT symbol, model, horizon_days, tail_probability, count(violation) AS observations,
            count(*) FILTER (violation) AS violations,
            avg((tail_probability - violation::INT) * (realized_return + var)) AS pinball_loss
        FROM latest_var_forecasts WHERE tested GROUP BY ALL ORDER BY ALL"""
    )
    stored = cli.frame(f"SELECT {', '.join(recounted)} FROM latest_var_backtests ORDER BY ALL")
    assert len(stored) == 4 * 2 * 9
    pd.testing.assert_frame_equal(stored, recounted)
    for query in (
        "SELECT sum(weight) AS total FROM portfolio_weights GROUP BY universe, rebalance_date",
        "SELECT sum(probability) AS total FROM regime_probabilities GROUP BY symbol, date",
    ):
        np.testing.assert_allclose(cli.frame(query)["total"], 1)
    fans = cli.frame(
        """SELECT model, simple_return, var FROM latest_return_quantiles
        JOIN latest_var_forecasts USING (symbol, model, origin_date, horizon_days)
        WHERE probability = tail_probability"""
    )
    assert len(fans) == 4 * 9 and fans["model"].nunique() == 1
    np.testing.assert_allclose(fans["simple_return"], -fans["var"])
    held = cli.rows("SELECT DISTINCT universe, symbol FROM portfolio_weights WHERE weight > 0.1")
    assert {row["symbol"] for row in held if row["universe"] == "stocks"} == {"A", "B"}


def test_a_past_runs_inputs_and_results_outlive_a_revision(cli, prices):
    cli("run", "--prices", prices, *QUICK)
    first = cli.value("SELECT run_id FROM runs")
    views = ("run_prices", "var_forecasts", "portfolio_wealth", "regime_parameters")
    queries = [f"SELECT * FROM {view} WHERE run_id = '{first}' ORDER BY ALL" for view in views]
    before = [cli.rows(query) for query in queries]
    frame = pd.read_csv(prices, dtype=str)
    frame.loc[250, "A"] = str(1.05 * float(frame.loc[250, "A"]))
    frame.to_csv(prices, index=False)
    assert "1 are new or revised" in cli("run", "--prices", prices, *QUICK).err
    assert all(before) and [cli.rows(query) for query in queries] == before
    assert cli.value("SELECT count(DISTINCT data_hash) FROM runs") == 2
    assert cli.value("SELECT DISTINCT run_id FROM latest_var_forecasts") != first


def test_an_unusable_series_is_set_aside_and_the_others_go_on(cli, prices):
    pd.read_csv(prices).assign(B=-1.0).to_csv(prices, index=False)
    assert "B is set aside" in cli("run", "--prices", prices, *QUICK).out
    assert cli.value("SELECT count(DISTINCT symbol) FROM var_backtests") == 3
    failed = cli("run", "--prices", prices, "--symbols", "B", status=1)
    assert "no series can be used" in failed.err and "Traceback" not in failed.err
    assert cli.value("SELECT count(*) FROM latest_quality_findings WHERE action = 'set_aside'") == 1
    assert cli.value("SELECT count(DISTINCT symbol) FROM latest_var_backtests") == 3


@pytest.mark.slow
def test_the_report_says_that_a_series_is_stale_for_as_long_as_it_is(cli, prices):
    frame = pd.read_csv(prices)

    def says_stale(rows):
        rows.to_csv(prices, index=False)
        cli("run", "--prices", prices, "--models", "ewma", "--strategies", "none")
        return "Not up to date: 1 series stale" in Path(cli("report").out.strip()).read_text()

    lagging = frame.assign(B=frame["B"][:-10])
    assert says_stale(lagging[:-1]) and says_stale(lagging)
    assert not says_stale(frame)


def test_too_little_history_fails_and_names_the_setting(cli, prices):
    assert "risk.window" in cli("run", "--prices", prices, "--end", "2010-06-30", status=1).err


def test_one_window_exactly_gives_a_forecast_and_no_verdict(cli, prices):
    end = pd.read_csv(prices)["date"][200]
    cli("run", "--prices", prices, "--end", end, *QUICK)
    assert cli.value("SELECT DISTINCT origin_date FROM var_forecasts") == end
    assert "too few observations" in cli.value("SELECT DISTINCT verdict FROM var_backtests")


def test_a_users_own_classes_run_on_ingested_files(cli, prices):
    (cli.home / "my_methods.py").write_text(
        "import numpy as np\n"
        "from regimerisk.models.portfolio import Strategy\n"
        "class First(Strategy):\n"
        "    def decide(self, history):\n"
        "        return np.eye(len(history.symbols))[0]\n"
    )
    cli("ingest", prices)
    cli("run", "--ingested", "--models", "none", "--strategies", "my_methods:First")
    held = cli.frame("SELECT DISTINCT symbol FROM portfolio_weights WHERE weight > 0 ORDER BY 1")
    assert list(held["symbol"]) == ["A", "^ONE"]


def test_yahoo_is_the_default_source_and_one_bad_symbol_stops_nothing(
    cli, prices, monkeypatch, market_data
):
    served = pd.read_csv(prices, parse_dates=["date"]).rename(columns={"^ONE": "^HSI"})
    yahoo = FakeYahoo(served.melt("date", var_name="symbol", value_name="close"))
    yahoo.install(monkeypatch).replay("NVDA", market_data / "yahoo" / "NVDA_split.json")
    answer = cli("run", "--symbols", "^HSI,A,NVDA,NOPE", *QUICK)
    assert "NOPE" in answer.out
    held = cli.frame("SELECT symbol, source, count(*) AS n FROM prices GROUP BY ALL ORDER BY ALL")
    assert list(held["symbol"]) == ["A", "NVDA", "^HSI"] and set(held["source"]) == {"yahoo"}
    assert cli.value("SELECT max(origin_date) FROM var_forecasts WHERE symbol = '^HSI'") == str(
        served["date"].max().date()
    )

    yahoo.serve(served.assign(symbol="A", close=served["A"] / 2)[2:])  # a split
    yahoo.broken["^HSI"] = (500, "Internal Server Error")
    answer = cli("run", "--symbols", "^HSI,A", "--models", "ewma", "--strategies", "none")
    assert f"stale since {served['date'].max().date()}" in " ".join(answer.out.split())
    closes = cli.frame("SELECT close FROM prices WHERE symbol = 'A' ORDER BY date")["close"]
    assert list(closes) == pytest.approx(list(served["A"][2:] / 2))


def test_with_no_network_the_run_fails_and_points_to_the_demo(cli, monkeypatch):
    yahoo = FakeYahoo(offline=True).install(monkeypatch)
    error = cli("run", status=1).err
    assert "--demo" in error and "resolve host" in error and "Traceback" not in error
    assert sum(yahoo.timeouts) < 45
    assert cli.value("SELECT status FROM runs") == "failed"


def test_a_users_portfolio_is_forecast_like_an_index(cli, prices):
    with (cli.home / "regimerisk.toml").open("a") as config:
        config.write("\nrisk.symbols = ['A']\nrisk.portfolios = { all_in = { A = 1, B = 0 } }")
        config.write("\nmodels.ensemble.pooled_stocks = false")
    cli("run", "--prices", prices, "--models", "ensemble", "--strategies", "none")
    forecasts = cli.frame("SELECT symbol, var, es FROM var_forecasts ORDER BY origin_date, var")
    stock, portfolio = (rows[["var", "es"]] for _, rows in forecasts.groupby("symbol"))
    assert len(portfolio) == 130 * 9
    np.testing.assert_allclose(portfolio, stock, rtol=1e-3)
