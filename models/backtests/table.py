"""Every test, for every model, horizon and tail of one series."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.backtests import coverage, dynamics, overlap, ranking, shortfall, uniformity
from regimerisk.models.backtests.losses import fissler_ziegel_loss, pinball_loss
from regimerisk.models.backtests.verdict import verdict

CONFIDENCE_SET_LEVEL = 0.10
CELL = ["model", "horizon_days", "tail_probability"]
_RANKINGS = {
    "compared_observations": "int64",
    "loss_rank": "Int64",
    "fissler_ziegel_rank": "Int64",
    "diebold_mariano_p": "float64",
    "confidence_set_p": "float64",
    "in_confidence_set": "boolean",
}
_EVERY = "every_origin_"
COMPARISONS = _RANKINGS | {_EVERY + name: kind for name, kind in _RANKINGS.items()}
# Where periods don't overlap, each figure from every origin is one of `judge`.
_WITHOUT_OVERLAP = {
    "every_origin_observations": "observations",
    "effective_observations": "observations",
    "every_origin_violations": "violations",
    "every_origin_violation_rate": "violation_rate",
    "every_origin_count_p": "binomial_p",
    "every_origin_cluster_p": "duration_p",
    "every_origin_predictable_p": "dynamic_quantile_p",
    "every_origin_es_p": "acerbi_szekely_z1_p",
    "every_origin_distribution_p": "anderson_darling_p",
    "every_origin_pinball_loss": "pinball_loss",
    "every_origin_fissler_ziegel_loss": "fissler_ziegel_loss",
}


class Record(NamedTuple):
    """One model's periods, oldest first. ES and PIT are NaN where missing."""

    dates: NDArray[Any]
    returns: FloatArray
    var: FloatArray
    es: FloatArray
    pit: FloatArray


class Records(NamedTuple):
    """One model's tested periods, and those from every origin, of which `span` overlap."""

    tested: Record
    every: Record
    span: int


def backtest_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """One row for each model, horizon and tail in `forecasts`, which are of one series.

    It reads the columns model, horizon_days, tail_probability, origin_date, var, realized_return
    and tested, and es and pit if they are there. A figure that the data can't support is missing.
    `tested` marks periods that don't overlap. The every_origin figures and the verdict use the
    multi-day periods between them too.
    """
    return _table(_rows(_Columns.of(forecasts), np.arange(len(forecasts))))


def backtest_tables(
    forecasts: pd.DataFrame, progress: Callable[[int, int], None] | None = None
) -> pd.DataFrame:
    """The rows of `backtest_table` for each series in the column symbol, which they keep."""
    columns = _Columns.of(forecasts)
    codes, symbols = pd.factorize(forecasts["symbol"])
    rows = []
    for code, positions in _groups(codes):
        rows += [row | {"symbol": symbols[code]} for row in _rows(columns, positions)]
        if progress:
            progress(code + 1, len(symbols))
    return _table(rows, "symbol")


class _Columns(NamedTuple):
    """A frame of forecasts as arrays. `cells` numbers each row's entry in `names`."""

    names: list[tuple[Any, ...]]
    cells: IntArray
    tested: BoolArray
    record: Record

    @classmethod
    def of(cls, forecasts: pd.DataFrame) -> Self:
        codes, levels = zip(*(pd.factorize(forecasts[name]) for name in CELL), strict=True)
        cells = np.zeros(len(forecasts), np.int64)
        for code, level in zip(codes, levels, strict=True):
            cells = np.where((code < 0) | (cells < 0), -1, cells * len(level) + code)
        numbers = forecasts.reindex(columns=["realized_return", "var", "es", "pit"])
        values = [numbers[name].to_numpy(float, na_value=np.nan) for name in numbers]
        record = Record(forecasts["origin_date"].to_numpy(), *values)
        return cls(list(product(*levels)), cells, forecasts["tested"].to_numpy(bool), record)

    def usable(self, positions: IntArray) -> Record:
        known = np.isfinite(self.record.returns[positions] + self.record.var[positions])
        kept = positions[known]
        return Record(*(column[kept] for column in self.record))


def _groups(codes: IntArray) -> Iterator[tuple[int, IntArray]]:
    """Each code from 0 up that occurs, with its positions."""
    counts = np.bincount(codes + 1, minlength=1)
    small = (codes + 1).astype(np.min_scalar_type(counts.size))  # which numpy sorts in one pass
    parts = np.split(np.argsort(small, kind="stable"), counts.cumsum()[:-1])
    return ((code, part) for code, part in enumerate(parts[1:]) if part.size)


def _rows(columns: _Columns, positions: IntArray) -> list[dict[str, Any]]:
    """Of the one series at these positions."""
    cells: dict[tuple[int, float], dict[str, Records]] = {}
    groups = {columns.names[cell]: rows for cell, rows in _groups(columns.cells[positions])}
    for model, horizon, tail in sorted(groups):
        found = positions[groups[model, horizon, tail]]
        ordered = found[np.argsort(columns.record.dates[found], kind="stable")]
        tested = columns.tested[ordered]
        apart, span = columns.usable(ordered[tested]), _span(tested, horizon)
        every = columns.usable(ordered) if span > 1 else apart
        cells.setdefault((horizon, tail), {})[model] = Records(apart, every, span)
    return [row for cell, models in cells.items() for row in _cell_rows(models, *cell)]


def _table(rows: list[dict[str, Any]], *series: str) -> pd.DataFrame:
    figures = judge(Record(*np.empty((5, 0))), 0.01)
    names = [*CELL, *figures, *_RANKINGS, "verdict", *_WITHOUT_OVERLAP]
    table = pd.DataFrame(rows, columns=[*names, *(_EVERY + name for name in _RANKINGS), *series])
    kinds = COMPARISONS | {"effective_observations": "float64"}
    return table.astype(kinds).sort_values([*series, *CELL], ignore_index=True)


def _cell_rows(models: dict[str, Records], horizon: int, tail: float) -> Iterator[dict[str, Any]]:
    apart = every = _compare({model: each.tested for model, each in models.items()}, tail)
    if (span := max(each.span for each in models.values())) > 1:
        every = _compare({model: each.every for model, each in models.items()}, tail, span)
    # Models with as many periods follow each other, and so share their simulated histories.
    for model, each in sorted(models.items(), key=lambda item: item[1].tested.dates.size):
        row = dict(zip(CELL, (model, horizon, tail), strict=True))
        row |= judge_without_overlap(each.tested, tail) | apart[model]
        if each.span > 1:
            row |= judge_overlapping(each.every, tail, each.span)
        row |= {_EVERY + name: value for name, value in every[model].items()}
        yield row | {"verdict": verdict(row, tail)}


def judge(record: Record, tail: float) -> dict[str, Any]:
    """The figures that need no other model."""
    _, returns, var, es, pit = record
    violations = -returns > var
    has_es = np.isfinite(es)
    with_es = [values[has_es] for values in (returns, var, es)]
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
        "kolmogorov_smirnov_p": _shape_p(uniformity.kolmogorov_smirnov, pit),
        "anderson_darling_p": _shape_p(uniformity.anderson_darling, pit),
        "pinball_loss": _mean(pinball_loss(returns, var, tail)),
        "fissler_ziegel_loss": _mean(fissler_ziegel_loss(returns, var, es, tail)[has_es]),
    }


def judge_without_overlap(record: Record, tail: float) -> dict[str, Any]:
    figures = judge(record, tail)
    return figures | {name: figures[same] for name, same in _WITHOUT_OVERLAP.items()}


def judge_overlapping(record: Record, tail: float, span: int) -> dict[str, Any]:
    """The figures from every origin that need no other model."""
    _, returns, var, es, pit = record
    violations, has_es = -returns > var, np.isfinite(es)
    inflation = overlap.inflation(span, tail)
    z1 = shortfall.acerbi_szekely_z1(returns[has_es], var[has_es], es[has_es], tail, inflation)
    joint = fissler_ziegel_loss(returns, var, es, tail)[has_es]
    return {
        "every_origin_observations": violations.size,
        "effective_observations": violations.size / inflation,
        "every_origin_violations": int(violations.sum()),
        "every_origin_violation_rate": _mean(violations),
        "every_origin_count_p": overlap.count_p(violations, tail, span),
        "every_origin_cluster_p": overlap.cluster_p(violations, tail, span),
        "every_origin_predictable_p": overlap.predictable_p(violations, var, tail, span),
        "every_origin_es_p": z1.p_value,
        "every_origin_distribution_p": _shape_p(uniformity.anderson_darling, pit, span),
        "every_origin_pinball_loss": _mean(pinball_loss(returns, var, tail)),
        "every_origin_fissler_ziegel_loss": _mean(joint),
    }


def _shape_p(test: Callable[..., coverage.Outcome], pit: FloatArray, *span: int) -> float:
    """Remembered, as all the tails of a horizon have the same PIT values."""
    return _remembered_p(test, np.asarray(pit, float).tobytes(), *span)


@lru_cache(maxsize=128)
def _remembered_p(test: Callable[..., coverage.Outcome], pit: bytes, *span: int) -> float:
    return test(np.frombuffer(pit), *span).p_value


def _span(tested: BoolArray, horizon: int) -> int:
    """The rows that a period covers, which is under the horizon if rows are not daily."""
    if tested.all():
        return 1
    steps = np.diff(np.flatnonzero(tested))
    return int(min(np.median(steps), horizon) if steps.size else horizon)


def _compare(records: dict[str, Record], tail: float, span: int = 1) -> dict[str, dict[str, Any]]:
    """Rank the models that have any period, on the dates that all of them have."""
    results: dict[str, dict[str, Any]] = {model: {"compared_observations": 0} for model in records}
    records = {model: record for model, record in records.items() if record.dates.size}
    if not records:
        return results
    common = next(iter(records.values())).dates
    for record in records.values():
        if not np.array_equal(record.dates, common):
            nearest = record.dates.take(np.searchsorted(record.dates, common), mode="clip")
            common = common[nearest == common]
    if not common.size:
        return results
    returns, var, es = np.stack([_on_dates(record, common) for record in records.values()], axis=1)
    losses, joint = pinball_loss(returns, var, tail), fissler_ziegel_loss(returns, var, es, tail)
    ranks, joint_ranks = ranking.loss_ranks(losses), ranking.loss_ranks(joint)
    best = int(ranks.argmin())
    set_p_values = ranking.confidence_set_p_values(losses, span)
    for at, model in enumerate(records):
        results[model] = {"compared_observations": common.size, "loss_rank": ranks[at]}
        if np.isfinite(joint[at]).all():
            results[model]["fissler_ziegel_rank"] = joint_ranks[at]
        if at != best:
            outcome = ranking.diebold_mariano(losses[at], losses[best], span)
            results[model]["diebold_mariano_p"] = outcome.p_value
        if not np.isnan(set_p_values[at]):
            results[model]["confidence_set_p"] = set_p_values[at]
            results[model]["in_confidence_set"] = set_p_values[at] > CONFIDENCE_SET_LEVEL
    return results


def _on_dates(record: Record, dates: NDArray[Any]) -> FloatArray:
    """Its returns, VaR and ES on some of its own dates."""
    values = np.array([record.returns, record.var, record.es])
    if np.array_equal(record.dates, dates):
        return values
    return values[:, np.searchsorted(record.dates, dates)]


def _mean(values: NDArray[Any]) -> float:
    return float(values.sum() / values.size) if values.size else np.nan
