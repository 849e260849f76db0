import datetime as dt
from types import SimpleNamespace

import pandas as pd
import pytest

from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_reading, open_for_writing
from regimerisk.tasks.computing import reuse
from regimerisk.tasks.plan import make_plan

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("flows")]

METHODS = (
    "--models",
    "ensemble,hmm",
    "--strategies",
    "markov_log_utility",
    "--symbols",
    "^ONE,^TWO",
)


def last_two_differ(cli):
    runs = [row["run_id"] for row in cli.rows("SELECT run_id FROM runs ORDER BY started_at")]
    with open_for_reading(cli.home) as database:
        return differences(database, *runs[-2:])


def test_a_new_day_computes_only_what_is_new_and_equals_a_full_run(cli, prices):
    cli("run", "--prices", prices, "--end", "2011-04-07", *METHODS)
    log = cli("run", "--prices", prices, *METHODS).err
    assert "hmm on ^ONE: 2 windows fitted, 5 reused" in log
    assert "0 decisions made, 7 reused" in log
    assert "Nothing is new" in cli("run", "--prices", prices, *METHODS).err
    assert last_two_differ(cli) == []
    log = cli("run", "--prices", prices, *METHODS, "--full").err
    assert "7 windows fitted, 0 reused" in log and "differ" not in log
    assert last_two_differ(cli) == []


def test_a_replay_uses_the_past_inputs_and_exposes_a_stored_number_that_is_wrong(cli, prices):
    rates = prices.with_name("rates.csv")
    rates.write_text("date,rate\n2010-01-04,3.5\n2010-12-01,1.5\n")
    with (cli.home / "regimerisk.toml").open("a") as config:
        config.write(f"portfolio.riskless_file = '{rates}'")
    quick = ("--models", "ewma", "--strategies", "max_sharpe", "--symbols", "^ONE,^TWO")
    cli("run", "--prices", prices, *quick)
    past = cli.value("SELECT run_id FROM runs")
    rates.unlink()
    (pd.read_csv(prices, index_col=0).tail(2) * 1.05).to_csv(prices)
    assert "corrected" in cli("ingest", prices).out
    assert "matches" in cli("run", "--replay", past).out
    assert cli.value("SELECT count(DISTINCT data_hash) FROM runs WHERE kind <> 'ingest'") == 1

    with open_for_writing(cli.home) as warehouse:
        warehouse.rows("UPDATE store.forecasts SET var = 0.5 WHERE origin_date = '2011-01-03'")
    answer = cli("run", "--replay", past, status=1)
    assert "var_forecasts" in answer.out and "renewing" in answer.err
    assert cli.value("SELECT count(DISTINCT run_id) FROM var_forecasts WHERE var = 0.5") == 2
    assert (
        cli.value(
            "SELECT count(DISTINCT n) FROM (SELECT count(*) n FROM var_forecasts GROUP BY run_id)"
        )
        == 1
    )


def test_a_missed_run_gives_way_to_one_that_started_after_it_was_due(cli, prices, monkeypatch):
    cli("run", "--prices", prices, "--models", "ewma", "--strategies", "none")
    plan = make_plan(cli.home, prices=[prices], models=["ewma"], strategies=[])
    monkeypatch.setattr(reuse, "deployment", SimpleNamespace(id="nightly"))

    def due(hours_ago):
        time = dt.datetime.now(dt.UTC) - dt.timedelta(hours=hours_ago)
        monkeypatch.setattr(reuse, "flow_run", SimpleNamespace(scheduled_start_time=time))

    due(24)
    assert reuse.overtaking_run(cli.home, plan) == cli.value("SELECT run_id FROM runs")
    assert reuse.overtaking_run(cli.home, make_plan(cli.home)) is None
    due(0)
    assert reuse.overtaking_run(cli.home, plan) is None


@pytest.mark.slow
def test_two_dask_workers_give_the_numbers_of_threads(cli, prices):
    cli("run", "--prices", prices, *METHODS)
    with (cli.home / "regimerisk.toml").open("a") as config:
        config.write("compute = { runner = 'dask', workers = 2 }")
    log = cli("run", "--prices", prices, *METHODS, "--full").err
    assert "Dask, with 2 workers" in log and "differ" not in log
    assert last_two_differ(cli) == []
