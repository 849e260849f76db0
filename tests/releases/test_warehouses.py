"""A warehouse that a release wrote opens whole. The file as written says what is expected."""

import lzma
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from regimerisk.sql.warehouse import open_for_reading, open_for_writing

RELEASES = sorted(Path(__file__).parent.glob("*/warehouse.duckdb.xz"))
# A run adds to these views without a run_id, so its own rows are told by their symbol.
NEW_SYMBOL = "NEWCOMER"


@dataclass
class View:
    types: dict[str, str]
    rows: Counter


def read_view(connection, name, columns=None, where="true"):
    listed = ", ".join(f'"{column}"' for column in columns) if columns else "*"
    result = connection.sql(f"SELECT {listed} FROM {name} WHERE {where}")
    types = dict(zip(result.columns, map(str, result.types), strict=True))
    return View(types, Counter(map(repr, result.fetchall())))


@pytest.fixture(params=RELEASES, ids=lambda path: path.parent.name)
def release(request):
    return request.param.parent


@pytest.fixture
def released(release, cli):
    """Put the release's warehouse in the home, and give its views by name."""
    cli.home.mkdir()
    path = cli.home / "warehouse.duckdb"
    path.write_bytes(lzma.decompress((release / "warehouse.duckdb.xz").read_bytes()))
    with duckdb.connect(path, read_only=True) as connection:
        names = connection.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
        views = {name: read_view(connection, name) for (name,) in names}
    # The last run of 0.2.0 found no fault in its prices, though an earlier one did.
    assert {name for name, view in views.items() if not view.rows} <= {"latest_quality_findings"}
    return views


def assert_unchanged(home, views, new_runs=()):
    """The released columns hold the released rows, and no others but those of `new_runs`."""
    with duckdb.connect(home / "warehouse.duckdb", read_only=True) as connection:
        for name, view in views.items():
            where = "true"
            if new_runs and "run_id" in view.types:
                where = f"run_id NOT IN {list(new_runs)}"
            elif new_runs and "symbol" in view.types:
                where = f"symbol <> '{NEW_SYMBOL}'"
            assert read_view(connection, name, view.types, where) == view, name


def run_ids(cli, where="true"):
    return list(cli.frame(f"SELECT run_id FROM runs WHERE {where} ORDER BY started_at")["run_id"])


def forecast_symbol(cli):
    return cli.value("SELECT min(symbol) FROM latest_var_forecasts")


def deflated_by_sampling_error(cli, run_id, universe, strategy):
    """Bailey and Lopez de Prado's formula for two trials, from the stored wealth and rates."""
    path = cli.frame(
        f"""SELECT w.date, wealth, rate FROM portfolio_wealth AS w
        ASOF JOIN riskless_rates AS r ON w.run_id = r.run_id AND w.date >= r.date
        WHERE w.run_id = '{run_id}' AND universe = '{universe}' AND strategy = '{strategy}'
        ORDER BY w.date"""
    )
    years = pd.to_datetime(path["date"]).diff().dt.days / 365.25
    excess = (path["wealth"] / path["wealth"].shift() - (1 + path["rate"].shift()) ** years)[1:]
    sharpe, n = excess.mean() / excess.std(), len(excess)
    hurdle = np.euler_gamma * stats.norm.ppf(1 - 1 / (2 * np.e)) / np.sqrt(n)
    variance = 1 - stats.skew(excess) * sharpe + (stats.kurtosis(excess) + 2) / 4 * sharpe**2
    return stats.norm.cdf((sharpe - hurdle) * np.sqrt((n - 1) / variance))


def assert_replays_but_for_corrections(cli, run_id):
    """0.1.0 deflated Sharpe ratios by a spread below sampling error. Nothing else may differ."""
    printed = cli("run", "--replay", run_id, status=1).out
    listed = printed.partition(f"differs from run {run_id}:")[2]
    assert listed.strip() == "portfolio_metrics: 4 rows changed, 0 added, 0 removed"
    query = "SELECT * EXCLUDE (run_id) FROM portfolio_metrics WHERE run_id = '{}' ORDER BY 1, 2"
    old, new = (cli.frame(query.format(each)) for each in (run_id, run_ids(cli)[-1]))
    old["deflated_sharpe"] = [
        deflated_by_sampling_error(cli, run_id, *names)
        for names in zip(old["universe"], old["strategy"], strict=True)
    ]
    pd.testing.assert_frame_equal(new, old, rtol=1e-9, atol=1e-9)


def assert_replays_but_for_staggered_stocks(cli, run_id):
    """0.2.0 gave ALPHA and BETA no exchange, so covariances ignored the staggered closes.

    Only the strategy that uses those covariances may differ. 0.2.0 also rebalanced its book each
    day and spread shocks in logs, so of the book's figures only the one-day risk must be the same.
    """
    printed = cli("run", "--replay", run_id, status=1).out
    listed = printed.partition(f"differs from run {run_id}:")[2].strip().splitlines()
    views = [line.strip().partition(":")[0] for line in listed]
    of_book = {"book_risk", "book_contributions", "book_group_contributions", "book_stress"}
    views = [view for view in views if view not in of_book]
    assert views == ["portfolio_weights", "portfolio_wealth", "portfolio_metrics", "next_trades"]
    query = """SELECT * EXCLUDE (run_id) FROM {} WHERE run_id = '{}'
        AND NOT (universe = 'stocks' AND strategy = 'min_variance') ORDER BY ALL"""
    replay = run_ids(cli)[-1]
    for view in views:
        old, new = (cli.frame(query.format(view, each)) for each in (run_id, replay))
        assert len(old)
        pd.testing.assert_frame_equal(new, old, rtol=1e-9, atol=1e-9)
    query = """SELECT horizon_days, tail_probability, market_value, var_amount, es_amount,
        violations FROM book_risk WHERE run_id = '{}' ORDER BY ALL"""
    old, new = (cli.frame(query.format(each)) for each in (run_id, replay))
    one_day = old["horizon_days"] == 1
    pd.testing.assert_frame_equal(new[one_day], old[one_day], rtol=1e-9)
    pd.testing.assert_frame_equal(new, old, rtol=0.02)


@pytest.mark.slow
def test_reading_commands_need_no_migration(cli, release, released, tmp_path):
    written = (cli.home / "warehouse.duckdb").read_bytes()
    first, *_, last = run_ids(cli, "kind = 'pipeline'")
    with open_for_reading(cli.home) as database:
        for name, view in released.items():
            assert read_view(database.connection, name, view.types) == view, name
    surface = (release / "surface.txt").read_text().splitlines()
    for line in surface:
        if line.startswith("query "):
            name = line.removeprefix("query ").partition("(")[0]
            expected = name != "findings" or bool(released["latest_quality_findings"].rows)
            assert bool(cli.rows(name)) == expected, line

    assert last in cli("runs", "--format", "csv").out
    assert forecast_symbol(cli) in cli("compare", first, last).out
    for run_id in run_ids(cli):
        assert run_id in Path(cli("report", run_id).out.strip()).read_text(encoding="utf-8")
    for form in ("parquet", "csv", "xlsx"):
        cli("export", last, "--format", form, "--output", tmp_path / form)
    exported = pd.read_parquet(tmp_path / "parquet" / "var_forecasts.parquet")
    assert len(exported) == released["latest_var_forecasts"].rows.total()
    assert (cli.home / "warehouse.duckdb").read_bytes() == written


def test_migration_changes_no_row(cli, released):
    with open_for_writing(cli.home) as warehouse:
        warehouse.publish()
    assert_unchanged(cli.home, released)


def test_new_runs_leave_the_old_rows_and_the_old_run_replays(
    cli, release, released, prefect_server, random_prices, tmp_path
):
    old_runs, last = run_ids(cli), run_ids(cli, "kind = 'pipeline'")[-1]
    symbol = forecast_symbol(cli)
    if release.name == "0.1.0":
        assert_replays_but_for_corrections(cli, last)
    else:
        assert_replays_but_for_staggered_stocks(cli, last)

    random_prices(150, [NEW_SYMBOL]).to_csv(tmp_path / f"{NEW_SYMBOL}.csv")
    config = tmp_path / "new.toml"
    config.write_text(
        f'[risk]\nmodels = ["ewma"]\nwindow = 120\nsymbols = ["{symbol}", "{NEW_SYMBOL}"]\n'
        '[portfolio]\nstrategies = ["equal_weight"]\nwindow = 120\n'
    )
    cli("ingest", tmp_path / f"{NEW_SYMBOL}.csv")
    cli("run", "--ingested", "--config", config)

    forecast = cli.frame("SELECT DISTINCT symbol FROM latest_var_forecasts")["symbol"]
    assert set(forecast) == {symbol, NEW_SYMBOL}
    lasting = {name: view for name, view in released.items() if not name.startswith("latest_")}
    assert_unchanged(cli.home, lasting, [run for run in run_ids(cli) if run not in old_runs])
