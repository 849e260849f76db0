"""The terminal's summary and the Prefect pages of runs written by hand."""

import json

import numpy as np
import pandas as pd
import pytest

from regimerisk.cli.output import print_summary
from regimerisk.report.markdown import pages
from regimerisk.report.summary import summarise
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing

MODELS = ["ensemble", "ewma", "hmm"]
SYMBOLS = ["^HSI", *(f"S{number:03}" for number in range(500))]


def store_run(warehouse, first_key=0):
    """VaR rises with a stock's number, and every hundredth stock fails, from S050."""
    cells = pd.MultiIndex.from_product([SYMBOLS, MODELS], names=["symbol", "model"])
    cells = cells.to_frame(index=False).assign(horizon_days=1, tail_probability=0.01)
    keys, day = first_key + np.arange(len(cells)), pd.Timestamp("2020-01-06")
    verdicts = np.where(cells["symbol"].str.endswith("50"), "fails: ES too small", "passes")
    config = json.dumps({"risk": {"models": MODELS}, "data": {"indices": []}})
    with recorded_run(warehouse, "pipeline", config, "0", None) as run:
        parts = {"subject": cells["symbol"], "method": cells["model"], "key": keys}
        warehouse.append("run_parts", pd.DataFrame(parts).assign(run_id=run.id))
        forecasts = cells.drop(columns=["symbol", "model"]).assign(
            key=keys, origin_date=day, target_date=day, var=0.01 + keys / 1e5, es=0.1
        )
        warehouse.append("forecasts", forecasts.assign(var_standard_error=0, tested=True))
        tests = cells.assign(observations=1000, violations=10, violation_rate=0.01)
        warehouse.append("var_backtests", tests.assign(verdict=verdicts, run_id=run.id))
    return run.id


def test_five_hundred_stocks_fit_a_screen_or_two(tmp_path, capsys):
    with open_for_writing(tmp_path) as warehouse:
        run_id = store_run(warehouse)
        summary, markdown = summarise(warehouse, run_id), pages(warehouse, run_id)
    risks, counts = summary.tables
    titles = [market.title.partition(":")[0] for market in summary.morning.markets]
    assert titles == ["^HSI", "S499", "S498", "S497"] and risks.rows[0][0] == "S496"
    assert summary.morning.actions.plain_lines == [
        "The risk model, ensemble, fails its tests on S450, S350, S250, ... (5 of 501 series)."
    ]
    assert [(row[0], *row[3:]) for row in counts.rows] == [
        (m, "496", "5", "0", "5") for m in MODELS
    ]
    print_summary(summary)
    printed = capsys.readouterr().out
    assert "4 of 501 series" in printed and "regimerisk sql risk_today" in printed
    for text in (printed, markdown["summary"], markdown["backtests"]):
        assert len(text.splitlines()) <= 60
        assert "S450" in text and "496" in text and "regimerisk sql model" in text


def store_part(warehouse, run_id, subject, method, **tables):
    [(key,)] = warehouse.rows("SELECT coalesce(max(key), 0) + 1 FROM store.run_parts")
    part = {"run_id": [run_id], "subject": subject, "method": method, "key": key}
    warehouse.append("run_parts", pd.DataFrame(part))
    for table, columns in tables.items():
        warehouse.append(table, pd.DataFrame(columns).assign(key=key))


def test_the_call_leads_and_a_run_without_one_falls_back_on_the_likeliest(tmp_path):
    days = pd.bdate_range(end="2020-01-06", periods=4)
    chances = {"date": days.repeat(2), "regime": [0, 1] * 4, "probability": [0.9, 0.1] * 4}
    with open_for_writing(tmp_path) as warehouse:
        first, second = store_run(warehouse), store_run(warehouse, 10_000)
        for run_id in (first, second):
            [(key,)] = warehouse.rows(
                "SELECT key FROM store.run_parts WHERE (run_id, subject, method) = (?, ?, 'hmm')",
                *(run_id, "^HSI"),
            )
            warehouse.append("regime_probabilities", pd.DataFrame(chances).assign(key=key))
        calls = {"date": days, "regime": [1, 0, 1, 1]}
        store_part(warehouse, second, "^HSI", "steady_call", regimes=calls)
        old, new = (summarise(warehouse, run_id).morning for run_id in (first, second))
    assert old.markets[0].title == "^HSI: calm for at least 4 days"
    assert "likeliest regime from hmm" in old.sources[0]
    assert new.markets[0].title == "^HSI: turbulent for 2 days"
    assert new.markets[0].plain_lines[-1].startswith("Turbulent since 2020-01-03.")
    assert new.changes.plain_lines[0] == "^HSI went from calm to turbulent, now by steady_call."


@pytest.mark.parametrize(
    ("date", "provisional", "target", "expected"),
    [
        ("2020-01-06", False, 0.0, "at the close of 2020-01-06: sell ^HSI 50.0% (to 0.0%)."),
        ("2020-01-06", True, 0.0, "A rebalance is to be decided at the close of 2020-01-06"),
        ("2020-01-07", True, 0.0, "Nothing."),
        ("2020-01-06", False, 0.5, "Nothing."),
    ],
)
def test_only_a_trade_that_is_due_needs_action(tmp_path, date, provisional, target, expected):
    trades = {
        "as_of": pd.Timestamp("2020-01-03"),  # a Friday
        "next_rebalance_date": pd.Timestamp(date),
        "symbol": ["^HSI", "(cash)"],
        "current_weight": 0.5,
        "target_weight": [target, 1 - target],
        "provisional": provisional,
    }
    with open_for_writing(tmp_path) as warehouse:
        config = json.dumps({"risk": {"models": []}})
        with recorded_run(warehouse, "pipeline", config, "0", None) as run:
            store_part(warehouse, run.id, "indices", "regime_switch", next_trades=trades)
        [line] = summarise(warehouse, run.id).morning.actions.plain_lines
    assert expected in line
