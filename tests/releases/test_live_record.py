"""The live record that 0.2.0 began carries on under today's code."""

import shutil

import pandas as pd
import pytest

pytestmark = pytest.mark.xdist_group("releases")

# The shares of ALPHA that 0.2.0's book held at each origin. Its other holdings never changed.
ALPHA_SHARES = {"2021-12-06": 300, "2021-12-14": 400, "2021-12-15": 500}
LEFT_OPEN = {("2021-12-14", 5), ("2021-12-15", 1), ("2021-12-15", 5)}
FORECAST = ["origin_date", "horizon_days", "tail_probability"]


@pytest.fixture
def cli(cli, carried_on):
    shutil.copytree(carried_on, cli.home)
    return cli


def dollar_value(closes, alpha_shares):
    in_hong_kong = 1000 * closes["0001.HK"] + 78_000
    in_new_york = alpha_shares * closes["ALPHA"] - 100 * closes["BETA"] + 5000
    return in_new_york + in_hong_kong / closes["HKD=X"]


def pipeline_runs(cli):
    return list(cli.frame("FROM runs WHERE kind = 'pipeline' ORDER BY started_at")["run_id"])


def record_of(cli, run_id):
    rows = cli.frame(f"FROM book_record WHERE run_id = '{run_id}'")
    return rows.drop(columns="run_id").set_index(FORECAST).sort_index()


def test_forecasts_left_open_are_settled_on_the_holdings_behind_them(cli):
    *_, released_run, new_run = pipeline_runs(cli)
    before, after = record_of(cli, released_run), record_of(cli, new_run)
    assert {key[:2] for key in before.index[before["realized_profit"].isna()]} == LEFT_OPEN
    assert len(before) == 12

    closes = pd.read_csv(cli.home / "prices.csv", index_col="date")
    for (origin, horizon, tail), made in before.iterrows():
        target = closes.index[closes.index.get_loc(origin) + horizon]
        values = dollar_value(closes, ALPHA_SHARES[origin])
        profit = values[target] - values[origin]
        settled = after.loc[origin, horizon, tail]
        assert settled["target_date"] == target
        assert settled["realized_profit"] == pytest.approx(profit, abs=1e-6)
        assert settled["violation"] == (-profit > made["var_amount"])
    assert after.loc[("2021-12-15", 1, 0.01), "violation"]

    as_made = ["forecast_run_id", "market_value", "var_amount", "es_amount"]
    pd.testing.assert_frame_equal(after.loc[before.index, as_made], before[as_made])
    added = after.drop(before.index)
    assert set(added["forecast_run_id"]) == {new_run} and len(added) == 4
    assert added["realized_profit"].isna().all()
    assert cli.value("SELECT date FROM latest_alerts WHERE kind = 'book_violation'") == "2021-12-16"


@pytest.mark.slow
def test_a_replay_of_a_replay_knows_only_what_the_first_run_knew(cli):
    """The book is measured again from the same close, which replaces that close's forecast."""
    first = pipeline_runs(cli)[-1]
    (cli.home / "family.csv").write_text("symbol,quantity\nALPHA,70\n")
    cli("run", "--prices", cli.home / "prices.csv", "--models", "none", "--strategies", "none")
    assert "book_record" in cli("compare", "--format", "csv", "--limit", 50).out
    assert "matches" in cli("run", "--replay", first).out
    replay = cli.value("SELECT run_id FROM runs WHERE kind = 'replay'")
    assert "matches" in cli("run", "--replay", replay).out
