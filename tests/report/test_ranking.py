"""What the ranking says of the years that the models' settings had seen."""

import json

import pandas as pd
import pytest

from regimerisk.report.html.page import Text
from regimerisk.report.html.risk import ranking
from regimerisk.report.morning.facts import Facts
from regimerisk.sql.runs import recorded_run
from regimerisk.sql.warehouse import open_for_writing


def ranking_text(home, model, first_day):
    """Of a run with four daily outcomes, and today's forecast."""
    days = pd.date_range(first_day, periods=6)
    cell = {"horizon_days": 1, "tail_probability": 0.01}
    config = json.dumps({"risk": {"models": [model]}, "data": {"indices": []}})
    forecasts = pd.DataFrame({"origin_date": days[:-1], "target_date": days[1:], **cell}).assign(
        key=0, var=0.02, es=0.03, var_standard_error=0, tested=True
    )
    tests = cell | {"symbol": "A", "model": model, "observations": 4, "violations": 0}
    with open_for_writing(home) as warehouse:
        with recorded_run(warehouse, "pipeline", config, "0", None) as run:
            part = {"subject": "A", "method": model, "key": 0, "run_id": run.id}
            warehouse.append("run_parts", pd.DataFrame([part]))
            warehouse.append("forecasts", forecasts.assign(realized_return=[0, 0, 0, 0, None]))
            outcome = {"violation_rate": 0, "verdict": "passes", "run_id": run.id}
            warehouse.append("var_backtests", pd.DataFrame([tests | outcome]))
        blocks = ranking(Facts(warehouse, run.id)).blocks
    assert blocks
    return " ".join(block.text for block in blocks if isinstance(block, Text))


@pytest.mark.parametrize(
    ("first_day", "expected"),
    [("2012-12-28", "hold 3 of the 4 forecasts tested here (75%)"), ("2012-12-31", "None of the")],
)
def test_the_ranking_says_which_years_the_settings_had_seen(tmp_path, first_day, expected):
    text = ranking_text(tmp_path, "ensemble", first_day)
    assert "of ensemble were chosen on prices up to the end of 2012" in text and expected in text


def test_an_untuned_model_needs_no_caution(tmp_path):
    assert "2012" not in ranking_text(tmp_path, "ewma", "2012-12-28")
