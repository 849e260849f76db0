"""`compare`, `prune` and the named queries, on one warehouse with two pipeline runs."""

import json
import shutil

import pandas as pd
import pytest

from regimerisk.cli.main import main
from regimerisk.report.history.changes import MOST_ROWS, changes
from regimerisk.sql.prices import record_inputs, store_prices
from regimerisk.sql.runs import recorded_run, update_run
from regimerisk.sql.schema import public_views
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

pytestmark = pytest.mark.xdist_group("flows")

CELL = ["symbol", "model", "horizon_days", "tail_probability"]
CONFIG = """
risk = {{ window = 200, models = ["hmm", "ewma"], symbols = ["^ONE"] }}
[portfolio]
window = 200
strategies = ["equal_weight"]
riskless_file = '{rates}'
"""


@pytest.fixture(scope="module")
def prices(random_prices):
    return random_prices(330, ["^ONE", "A", "B", "C"]).round(4)


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory, prices, prefect_server):
    """The second has five more days, C in place of B, a corrected price and a corrected rate."""
    folder = tmp_path_factory.mktemp("history")
    (home := folder / "home").mkdir()
    (home / "regimerisk.toml").write_text(CONFIG.format(rates=folder / "rates.csv"))
    wrong = prices.iloc[:-5][["^ONE", "A", "B"]].copy()
    wrong.loc["2011-03-01", "^ONE"] += 0.5
    for frame, rate in ((wrong, 1.5), (prices[["^ONE", "A", "C"]], 2.5)):
        frame.to_csv(folder / "prices.csv")
        (folder / "rates.csv").write_text(f"date,rate\n2010-01-04,3.5\n2010-12-01,{rate}\n")
        arguments = ["--prices", str(folder / "prices.csv"), "--symbols", ",".join(frame)]
        with pytest.raises(SystemExit, match="0"):
            main(["run", *arguments, "--home", str(home)])
    return home


@pytest.fixture
def history(cli, two_runs):
    shutil.copytree(two_runs, cli.home)
    return cli


def run_ids(cli):
    return list(cli.frame("SELECT run_id FROM runs ORDER BY started_at")["run_id"])


def compared(cli, *arguments):
    rows = json.loads(cli("compare", *arguments, "--format", "json").out)
    return {(row["item"], row["subject"]): (row["old"], row["new"]) for row in rows}


def assert_same(found, expected):
    expected = expected[list(found)].reset_index(drop=True)
    assert len(found)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_compare_names_each_change_in_data_and_config(history, prices):
    found = compared(history)
    right = prices.loc["2011-03-01", "^ONE"]
    assert {key: found[key] for key in found if key[0].endswith(("days", "added", "dropped"))} == {
        ("symbol added", "C"): (None, "330 days, 2010-01-04 to 2011-04-08"),
        ("symbol dropped", "B"): ("325 days, 2010-01-04 to 2011-04-01", None),
        ("new days", "A, ^ONE"): (None, "5 days, 2011-04-04 to 2011-04-08"),
        ("revised days", "^ONE"): (None, "1 day, 2011-03-01"),
    }
    revision = found["largest revision", "^ONE close on 2011-03-01"]
    assert revision == pytest.approx((right + 0.5, right))
    assert found["riskless rates", "largest revision, on 2010-12-01"] == (0.015, 0.025)
    assert found["setting", "data.symbols"] == ("[^ONE, A, B]", "[^ONE, A, C]")
    assert sum(item in ("setting", "version") for item, _ in found) <= 2
    first, second = run_ids(history)
    assert compared(history, second, first)["dropped days", "A, ^ONE"][1] is None


def test_compare_gives_the_old_and_new_metrics(history):
    found, order = (
        compared(history),
        "ORDER BY (SELECT started_at FROM runs WHERE run_id = v.run_id)",
    )
    forecasts = history.frame(f"FROM var_forecasts v {order}").query(
        "model == 'hmm' and horizon_days == 1 and tail_probability == 0.01"
    )
    newest = forecasts.sort_values("origin_date").groupby("run_id").last().loc[run_ids(history)]
    assert found["next VaR", "^ONE hmm 1-day 99%"] == tuple(newest["var"])
    assert found["next ES", "^ONE hmm 1-day 99%"] == tuple(newest["es"])
    metrics = history.frame(f"FROM portfolio_metrics v WHERE universe = 'stocks' {order}")
    assert found["sharpe", "stocks equal_weight"] == tuple(metrics["sharpe"])


def test_compare_reports_code_lights_regimes_and_studies_only_when_they_differ(history):
    first, second = run_ids(history)
    assert "nothing changed" in history("compare", second).out
    assert (
        history("compare", first, first, "--format", "csv").out == "section,item,subject,old,new\n"
    )
    assert "no run 'absent'" in history("compare", "absent", status=2).err
    with open_for_writing(history.home) as warehouse:
        for run_id, light, value in ((first, "green", 1.0), (second, "red", 2.0)):
            for change in ("var_backtests SET traffic_light", "runs SET code_version"):
                warehouse.rows(f"UPDATE store.{change} = ? WHERE run_id = ?", light, run_id)
            warehouse.rows(
                """INSERT INTO store.study_results
                VALUES ($1, 's', 0, 'moved', $2, NULL), ($1, 's', 1, 'still', 3, NULL)""",
                run_id,
                value,
            )
        warehouse.rows("UPDATE store.regimes SET regime = (date >= '2011-04-08')::INTEGER")
        warehouse.publish()
    found = compared(history)
    assert found["version", ""] == found["Basel light", "^ONE hmm 1-day 99%"] == ("green", "red")
    assert found["regime", "^ONE"] == ("calm", "turbulent")
    assert found["study result", "s moved"] == (1, 2) and ("study result", "s still") not in found


def test_compare_stays_short_on_many_symbols(tmp_path):
    symbols = [f"S{number:04}" for number in range(1500)]
    with open_for_writing(tmp_path) as warehouse:
        for load, listed in enumerate((symbols[:1000], symbols[500:]), 1):
            dates = pd.bdate_range("2020-01-06", periods=load)
            frame = pd.MultiIndex.from_product([listed, dates], names=["symbol", "date"]).to_frame(
                index=False
            )
            frame = frame.assign(close=load**2 * (1.0 + frame.index) ** load)
            frame[["open", "high", "low", "adj_close", "volume"]] = float("nan")
            with recorded_run(warehouse, "ingest", json.dumps({"s": listed}), "0", None) as run:
                store_prices(warehouse, frame, "file", "wide.csv")
                record_inputs(warehouse, run.id, "file", frame, load)
                update_run(run, data_hash=str(load))
        runs = warehouse.rows("SELECT run_id FROM runs ORDER BY started_at")
        found = changes(warehouse, runs[0][0], runs[1][0])
    assert len(found) == 3 * (MOST_ROWS + 1) + 3
    assert [each.subject for each in found].count(f"... and {500 - MOST_ROWS} more") == 3
    assert max(len(str(cell)) for each in found for cell in each) < 80
    revisions = [each.new / each.old for each in found if "close on" in each.subject]
    assert revisions == sorted(revisions, reverse=True) and "S0999" in str(found)


def test_prune_removes_nothing_unless_asked(history, tmp_path):
    first, _ = run_ids(history)
    before = (history.home / "warehouse.duckdb").read_bytes()
    assert "--keep" in history("prune", status=2).err
    history("prune", "--keep", 0, status=2)
    assert first in history("prune", "--keep", 1, "--dry-run").out
    assert (history.home / "warehouse.duckdb").read_bytes() == before
    assert "Removed 0 runs" in history("prune", "--keep", 1, "--before", "2000-01-01").err
    history.home = tmp_path / "absent"
    assert "no warehouse" in history("prune", "--keep", 1, status=2).err
    assert not history.home.exists()


def test_prune_leaves_the_remaining_run_whole_and_replayable(history):
    def read():
        with open_for_reading(history.home) as database:
            views = [f"latest_{view.name}" for view in public_views() if "run_id" in view.columns]
            views += ["prices", "store.alerts"]
            return {view: database.rows(f"FROM {view} ORDER BY ALL") for view in views}

    first, second = run_ids(history)
    with open_for_writing(history.home) as warehouse:
        columns = warehouse.rows("SELECT column_name, column_type FROM (DESCRIBE store.alerts)")
        cells = ["$1" if kind == "VARCHAR" else "'2020-01-01'" for _, kind in columns]
        warehouse.rows(f"INSERT INTO store.alerts VALUES ({', '.join(cells)})", first)
        warehouse.publish()
    before, forecasts = read(), history.value("SELECT count(*) FROM store.forecasts")
    assert history.value("SELECT count(*) FROM price_versions WHERE NOT is_current") == 1
    assert first in history("prune", "--before", "2999-01-01").out
    assert run_ids(history) == [second] and read() == before
    assert history.value(f"SELECT count(*) FROM alerts WHERE run_id = '{first}'") > 0
    left = history.value("SELECT count(*) FROM store.forecasts")
    assert left == len(before["latest_var_forecasts"]) < forecasts
    assert history.value("SELECT count(*) FROM price_versions WHERE NOT is_current") == 0
    assert "matches" in history("run", "--replay", second).out


def test_prune_keeps_a_replaced_price_that_a_remaining_run_used(history, prices, tmp_path):
    _, second = run_ids(history)
    query = f"FROM run_prices WHERE run_id = '{second}' ORDER BY symbol, date"
    before = history.rows(query)
    (1.02 * prices.loc["2011-04-07":, ["A", "C"]]).to_csv(tmp_path / "fix.csv")
    history("ingest", tmp_path / "fix.csv")
    assert "Removed 1 run;" in history("prune", "--keep", 1).err
    assert history.rows(query) == before
    assert history.value("SELECT count(*) FROM price_versions WHERE NOT is_current") == 4


def test_risk_today_is_each_models_last_forecast_and_regime(history):
    forecasts = history.frame("FROM latest_var_forecasts").sort_values("origin_date")
    regimes = history.frame("FROM latest_regime_probabilities").sort_values(["date", "probability"])
    likeliest = regimes.groupby(["symbol", "model"]).tail(1)
    expected = forecasts.groupby(CELL).tail(1).merge(likeliest, "left", ["symbol", "model"])
    expected = expected.rename(columns={"probability": "regime_probability"})
    order = ["symbol", "horizon_days", "tail_probability", "model"]
    assert_same(history.frame("risk_today"), expected.sort_values(order))


def test_violations_by_year_add_up_to_the_backtests(history):
    tested = (
        history.frame("FROM latest_var_forecasts").query("tested").dropna(subset="realized_return")
    )
    tested = tested.assign(
        year=pd.to_datetime(tested["target_date"]).dt.year,
        hit=-tested["realized_return"] > tested["var"],
    )
    expected = tested.groupby([*CELL, "year"]).agg(
        observations=("hit", "size"),
        violations=("hit", "sum"),
        expected=("tail_probability", "sum"),
        violation_rate=("hit", "mean"),
    )
    assert_same(found := history.frame("violations_by_year"), expected.reset_index())
    totals = found.groupby(CELL)[["observations", "violations"]].sum().reset_index()
    assert_same(totals, history.frame("FROM latest_var_backtests").sort_values(CELL))
    assert set(found["year"]) == {2010, 2011} and found["violations"].sum() > 0


def test_model_ranking_follows_the_mean_rank_of_the_losses(history):
    backtests = history.frame("FROM latest_var_backtests")
    expected = backtests.groupby(["symbol", "model"], as_index=False).agg(
        mean_loss_rank=("every_origin_loss_rank", "mean")
    )
    expected["rank"] = expected.groupby("symbol")["mean_loss_rank"].rank(method="min")
    found = history.frame("model_ranking").drop(columns=["headline_verdict", "verdict"])
    assert_same(found, expected.sort_values(["symbol", "rank", "model"]))


def test_holdings_are_the_last_decision(history):
    weights = history.frame("FROM latest_portfolio_weights")
    last = weights.groupby(["universe", "strategy"])["rebalance_date"].transform("max")
    expected = weights[weights["rebalance_date"] == last].query("weight + previous_weight > 0")
    expected = expected.eval("trade = weight - previous_weight").sort_values(
        ["universe", "strategy", "weight", "symbol"], ascending=[True, True, False, True]
    )
    assert_same(history.frame("holdings"), expected)


def test_metrics_across_runs_follow_each_strategy(history):
    expected = history.frame("FROM portfolio_metrics").merge(history.frame("FROM runs"))
    expected = expected.sort_values(["universe", "strategy", "started_at"])
    expected["sharpe_change"] = expected.groupby(["universe", "strategy"])["sharpe"].diff()
    assert_same(history.frame("metrics_across_runs"), expected)
    assert expected["sharpe_change"].notna().any()
