"""Every test, for every model, horizon and tail of one series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.models.arrays import FloatArray
from regimerisk.models.backtests import coverage, dynamics, ranking, shortfall, uniformity
from regimerisk.models.backtests.losses import fissler_ziegel_loss, pinball_loss
from regimerisk.models.backtests.verdict import verdict

CONFIDENCE_SET_LEVEL = 0.10
CELL = ["model", "horizon_days", "tail_probability"]
COMPARISONS = {
    "compared_observations": "int64",
    "loss_rank": "Int64",
    "fissler_ziegel_rank": "Int64",
    "diebold_mariano_p": "float64",
    "confidence_set_p": "float64",
    "in_confidence_set": "boolean",
}


class Record(NamedTuple):
    """One model's tested periods, oldest first. ES and PIT are NaN where missing."""

    dates: NDArray[Any]
    returns: FloatArray
    var: FloatArray
    es: FloatArray
    pit: FloatArray


def backtest_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """One row for each model, horizon and tail in `forecasts`, which are of one series.

    It reads the columns model, horizon_days, tail_probability, origin_date, var, realized_return
    and tested, and es and pit if they are there. A figure that the data can't support is missing.
    """
    numbers = forecasts.reindex(columns=["realized_return", "var", "es", "pit"])
    columns = [numbers[name].to_numpy(float, na_value=np.nan) for name in numbers]
    dates = forecasts["origin_date"].to_numpy()
    usable = forecasts["tested"].to_numpy(bool) & np.isfinite(columns[0]) & np.isfinite(columns[1])
    cells: dict[tuple[int, float], dict[str, Record]] = {}
    for (model, horizon, tail), positions in forecasts.groupby(CELL).indices.items():
        kept = positions[usable[positions]]
        kept = kept[np.argsort(dates[kept], kind="stable")]
        record = Record(dates[kept], *(column[kept] for column in columns))
        cells.setdefault((horizon, tail), {})[model] = record

    rows = []
    for (horizon, tail), records in cells.items():
        comparisons = _compare(records, tail)
        # Models with as many periods follow each other, and so share their simulated histories.
        for model, record in sorted(records.items(), key=lambda item: item[1].dates.size):
            row = dict(zip(CELL, (model, horizon, tail), strict=True)) | judge(record, tail)
            rows.append(row | comparisons[model] | {"verdict": verdict(row, tail)})
    figures = judge(Record(*np.empty((5, 0))), 0.01)
    table = pd.DataFrame(rows, columns=[*CELL, *figures, *COMPARISONS, "verdict"])
    return table.astype(COMPARISONS).sort_values(CELL, ignore_index=True)


def judge(record: Record, tail: float) -> dict[str, Any]:
    """The figures that need no other model."""
    _, returns, var, es, pit = record
    violations = -returns > var
    with_es = [values[np.isfinite(es)] for values in (returns, var, es)]
    pit = pit[np.isfinite(pit)]
    z1 = shortfall.acerbi_szekely_z1(with_es[0], with_es[1], with_es[2], tail)
    z2 = shortfall.acerbi_szekely_z2(with_es[0], with_es[1], with_es[2], tail)
    return {
        "observations": violations.size,
        "violations": int(violations.sum()),
        "violation_rate": _mean(violations),
        "binomial_p": coverage.binomial(violations, tail).p_value,
        "kupiec_p": coverage.kupiec(violations, tail).p_value,
        "independence_p": coverage.independence(violations).p_value,
        "conditional_coverage_p": coverage.conditional_coverage(violations, tail).p_value,
        "dynamic_quantile_p": dynamics.dynamic_quantile(violations, var, tail).p_value,
        "duration_p": dynamics.duration(violations, tail).p_value,
        "traffic_light": coverage.traffic_light(violations, tail),
        "traffic_light_violations": int(violations[-coverage.BASEL_OBSERVATIONS :].sum()),
        "acerbi_szekely_z1": z1.statistic,
        "acerbi_szekely_z1_p": z1.p_value,
        "acerbi_szekely_z2": z2.statistic,
        "acerbi_szekely_z2_p": z2.p_value,
        "du_escanciano_unconditional_p": shortfall.du_escanciano_unconditional(pit, tail).p_value,
        "du_escanciano_conditional_p": shortfall.du_escanciano_conditional(pit, tail).p_value,
        "exceedance_residuals_p": shortfall.exceedance_residuals(*with_es).p_value,
        "kolmogorov_smirnov_p": uniformity.kolmogorov_smirnov(pit).p_value,
        "anderson_darling_p": uniformity.anderson_darling(pit).p_value,
        "pinball_loss": _mean(pinball_loss(returns, var, tail)),
        "fissler_ziegel_loss": _mean(fissler_ziegel_loss(returns, var, es, tail)[np.isfinite(es)]),
    }


def _compare(records: dict[str, Record], tail: float) -> dict[str, dict[str, Any]]:
    """Rank the models that have any period, on the dates that all of them have."""
    results: dict[str, dict[str, Any]] = {model: {"compared_observations": 0} for model in records}
    records = {model: record for model, record in records.items() if record.dates.size}
    if not records:
        return results
    common = next(iter(records.values())).dates
    for record in records.values():
        nearest = record.dates.take(np.searchsorted(record.dates, common), mode="clip")
        common = common[nearest == common]
    if not common.size:
        return results
    returns, var, es = np.stack(
        [np.stack(r[1:4])[:, np.searchsorted(r.dates, common)] for r in records.values()], axis=1
    )
    losses, joint = pinball_loss(returns, var, tail), fissler_ziegel_loss(returns, var, es, tail)
    ranks, joint_ranks = ranking.loss_ranks(losses), ranking.loss_ranks(joint)
    best = int(ranks.argmin())
    set_p_values = ranking.confidence_set_p_values(losses)
    for at, model in enumerate(records):
        results[model] = {"compared_observations": common.size, "loss_rank": ranks[at]}
        if np.isfinite(joint[at]).all():
            results[model]["fissler_ziegel_rank"] = joint_ranks[at]
        if at != best:
            outcome = ranking.diebold_mariano(losses[at], losses[best])
            results[model]["diebold_mariano_p"] = outcome.p_value
        if not np.isnan(set_p_values[at]):
            results[model]["confidence_set_p"] = set_p_values[at]
            results[model]["in_confidence_set"] = set_p_values[at] > CONFIDENCE_SET_LEVEL
    return results


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if values.size else np.nan
