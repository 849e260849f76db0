"""Every test, for every model, horizon and tail of one series."""

from typing import Any

import numpy as np
import pandas as pd

from regimerisk.models.backtests import coverage
from regimerisk.models.backtests.losses import pinball_loss

SIGNIFICANCE = 0.05
CELL = ["model", "horizon_days", "tail_probability"]


def backtest_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """One row for each model, horizon and tail in `forecasts`, whose rows are in date order."""
    rows = []
    for (model, horizon, tail), cell in forecasts.groupby(CELL):
        tested = cell[cell["tested"] & cell["realized_return"].notna()]
        rows.append(dict(zip(CELL, (model, horizon, tail), strict=True)) | _test(tested, tail))
    return pd.DataFrame(rows)


def _test(tested: pd.DataFrame, tail: float) -> dict[str, Any]:
    returns, var = tested["realized_return"].to_numpy(), tested["var"].to_numpy()
    violations = -returns > var
    row: dict[str, Any] = {
        "observations": violations.size,
        "violations": int(violations.sum()),
        "violation_rate": violations.mean() if violations.size else np.nan,
        "kupiec_p": coverage.kupiec(violations, tail).p_value,
        "independence_p": coverage.independence(violations).p_value,
        "conditional_coverage_p": coverage.conditional_coverage(violations, tail).p_value,
        "traffic_light": coverage.traffic_light(violations, tail),
        "pinball_loss": pinball_loss(returns, var, tail).mean() if violations.size else np.nan,
    }
    if violations.size * tail < 5:
        verdict = "too few observations"
    elif row["kupiec_p"] < SIGNIFICANCE:
        verdict = f"fails: too {'many' if row['violation_rate'] > tail else 'few'} violations"
    elif row["independence_p"] < SIGNIFICANCE:
        verdict = "fails: violations cluster"
    else:
        verdict = "passes"
    return row | {"verdict": verdict}
