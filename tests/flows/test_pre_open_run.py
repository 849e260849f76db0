import re
from pathlib import Path

import pandas as pd
import pytest

from regimerisk.report.history.comparison import differences
from regimerisk.report.markdown import pages
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

DAY, NEXT_DAY = "2011-06-14", "2011-06-15"


@pytest.mark.slow
def test_an_evening_and_a_morning(cli, prefect_server, staggered_markets, tmp_path):
    closes = staggered_markets(400).select(["^HSI", "^GSPC"]).table().loc[:DAY]
    closes.loc[DAY, "^HSI"] *= 0.95
    file, config = tmp_path / "prices.csv", tmp_path / "small.toml"
    config.write_text(
        '[risk]\nmodels = ["ewma", "historical", "gjr_garch"]\nwindow = 200\nhorizons = [1]\n'
        "refit_every = 100\n[portfolio]\nstrategies = []\n"
    )

    def run(prices):
        prices.to_csv(file)
        out = cli("run", "--prices", file, "--config", config).out
        query = "FROM latest_pre_open_forecasts ORDER BY origin_date, model, tail_probability"
        rows = cli.frame(query)
        return out, rows["run_id"][0], rows.drop(columns="run_id")

    in_the_evening = closes.copy()
    in_the_evening.loc[DAY, "^GSPC"] = None
    out, _, evening = run(in_the_evening)
    assert "No pre-open forecast yet for ^HSI" in out and "Pre-open" not in out
    assert evening["target_date"].max() == DAY
    assert set(evening["symbol"]) == {"^HSI"} and set(evening["model"]) == {"ewma", "gjr_garch"}
    alert = cli.value("SELECT message FROM alerts WHERE kind = 'var_violation' AND symbol = '^HSI'")
    assert "pre-open 1-day 99% VaR" in alert and "^GSPC close of 2011-06-13" in alert

    out, morning_run, morning = run(closes)
    assert morning.iloc[: len(evening)].to_dict("records") == evening.to_dict("records")
    newest = morning.iloc[len(evening)]
    assert list(newest[["model", "target_date", "known_through"]]) == ["ewma", NEXT_DAY, DAY]
    report = Path(out.rpartition("Report: ")[2].strip()).read_text(encoding="utf-8")
    with open_for_reading(cli.home) as database:
        artifact = pages(database, morning_run)["summary"]
    body = report[report.index("What needs action") :]
    tiles = " ".join(re.sub("<[^>]*>", " ", body).split())
    for page, title in ((out, "^HSI: "), (artifact, "^HSI: "), (tiles, "Pre-open 1-day")):
        market = page[page.index(title) :]
        assert market.index(f"^GSPC close of {DAY}") < market.index(f"at the close of {DAY}")
        assert f"Pre-open 1-day 99% VaR {newest['var']:.2%}" in market
        assert page.index("^HSI lost") < page.index(title)
    counts = morning.groupby(["model", "tail_probability"])["violation"].sum()
    tests = cli.frame("FROM latest_pre_open_backtests ORDER BY model, tail_probability")
    assert list(tests["violations"]) == list(counts)

    _, reusing_run, reused = run(closes)
    assert reusing_run != morning_run and reused.equals(morning)
    assert "matches run" in cli("run", "--replay", morning_run).out
    cli("export", morning_run, "--output", tmp_path / "export")
    assert len(pd.read_parquet(tmp_path / "export" / "pre_open_forecasts.parquet")) == len(morning)

    # Lost rows are a difference, unless the run's code is another and may never have made any.
    with open_for_writing(cli.home) as warehouse:
        warehouse.rows(
            """DELETE FROM store.run_parts WHERE run_id = ? AND key IN (
                SELECT key FROM store.pre_open_forecasts
                UNION SELECT key FROM store.pre_open_backtests)""",
            morning_run,
        )
        found = differences(warehouse, morning_run, reusing_run)
        assert [each.view for each in found] == ["pre_open_forecasts", "pre_open_backtests"]
        warehouse.rows("UPDATE store.runs SET code_version = 'old' WHERE run_id = ?", morning_run)
        assert differences(warehouse, morning_run, reusing_run) == []

    cli("prune", "--keep", "1")
    assert cli.value("SELECT count(*) FROM latest_pre_open_forecasts") == len(morning)
