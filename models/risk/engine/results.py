"""The walk-forward engine's results, as labelled frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.risk.engine.days import WalkDays
from regimerisk.models.risk.interface import FitReport

_DATE = "datetime64[s]"
_FITS = {
    "key": "int64",
    "fit_date": _DATE,
    "converged": "bool",
    "log_likelihood": "float",
    "bic": "float",
    "failure": "object",
}
_PARAMETERS = {
    "key": "int64",
    "fit_date": _DATE,
    "parameter": "object",
    "regime": "Int64",
    "value": "float",
    "standard_error": "float",
}
_PROBABILITIES = {"key": "int64", "date": _DATE, "regime": "int64", "probability": "float"}
_NO_FITS = pd.DataFrame(columns=list(_FITS))
_NO_PARAMETERS = pd.DataFrame(columns=list(_PARAMETERS)).astype({"regime": "Int64"})
_NO_PROBABILITIES = pd.DataFrame(columns=list(_PROBABILITIES))
"""An empty frame is far quicker to copy than to build."""


@dataclass
class Block:
    """One refit and the days forecast from it. `var` and `es` are days by horizons by tails."""

    start: int
    var: FloatArray
    es: FloatArray
    var_standard_error: FloatArray
    pit: FloatArray
    failure: str | None
    report: FitReport = field(default_factory=lambda: FitReport(converged=False))
    regime_probabilities: list[FloatArray] = field(default_factory=list)
    key: int = 0

    @classmethod
    def empty(cls, start: int, days: int, horizons: int, tails: int, failure: str | None) -> Self:
        var, es, errors = np.empty((3, days, horizons, tails))
        return cls(start, var, es, errors, np.full((days, horizons), np.nan), failure)


@dataclass(frozen=True)
class RollingForecasts:
    """One model on one series. Each frame's `key` column names the block that a row is from."""

    keys: tuple[int, ...]
    fits: pd.DataFrame
    parameters: pd.DataFrame
    regime_probabilities: pd.DataFrame
    forecasts: pd.DataFrame
    """`tested` marks the forecasts whose periods neither overlap nor span a long gap."""
    quantiles: pd.DataFrame | None = None
    """The distribution forecast at the last close, if it was asked for and any fit succeeded."""


def assemble(
    keys: list[int],
    blocks: list[Block],
    days: WalkDays,
    settings: RiskSettings,
) -> RollingForecasts:
    """Turn blocks into frames."""
    dates = days.dates.astype("datetime64[s]")
    fits = [
        (
            b.key,
            dates[b.start],
            b.report.converged,
            b.report.log_likelihood,
            b.report.bic,
            b.failure,
        )
        for b in blocks
    ]
    parameters = [
        (block.key, dates[block.start], *parameter)
        for block in blocks
        for parameter in block.report.parameters
    ]
    probabilities = [
        (block.key, dates[block.start + row], regime, probability)
        for block in blocks
        for row, today in enumerate(block.regime_probabilities)
        for regime, probability in enumerate(today.tolist())
    ]
    return RollingForecasts(
        tuple(keys),
        _frame(fits, _FITS) if fits else _NO_FITS.copy(),
        _frame(parameters, _PARAMETERS) if parameters else _NO_PARAMETERS.copy(),
        _frame(probabilities, _PROBABILITIES) if probabilities else _NO_PROBABILITIES.copy(),
        _forecast_frame(blocks, days, settings),
    )


def _frame(rows: Sequence[tuple[Any, ...]], kinds: Mapping[str, str]) -> pd.DataFrame:
    """From columns of stated types, since pandas takes far longer to infer them from rows."""
    arrays = map(_array, zip(*rows, strict=True), kinds.values())
    return pd.DataFrame(dict(zip(kinds, arrays, strict=True)), copy=False)


def _array(values: tuple[Any, ...], kind: str) -> Any:
    if kind == "Int64":
        missing = np.array([value is None for value in values], bool)
        return pd.arrays.IntegerArray(np.array([value or 0 for value in values], np.int64), missing)
    return np.array(values, kind)


def _forecast_frame(blocks: list[Block], days: WalkDays, settings: RiskSettings) -> pd.DataFrame:
    horizons, tails = np.array(settings.horizons), np.array(settings.tail_probabilities)
    blocks = blocks or [Block.empty(0, 0, horizons.size, tails.size, None)]
    origins = np.concatenate([block.start + np.arange(len(block.var)) for block in blocks])
    keys = np.concatenate([np.full(len(block.var), block.key) for block in blocks])
    columns = {
        "key": keys[:, None, None],
        "horizon_days": horizons[None, :, None],
        "tail_probability": tails,
        "origin_date": days.dates[origins, None, None].astype("datetime64[s]"),
        "target_date": days.targets[origins, :, None].astype("datetime64[s]"),
        "var": np.concatenate([block.var for block in blocks]),
        "es": np.concatenate([block.es for block in blocks]),
        "var_standard_error": np.concatenate([block.var_standard_error for block in blocks]),
        "realized_return": np.expm1(days.outcomes[origins])[:, :, None],
        "pit": np.concatenate([block.pit for block in blocks])[:, :, None],
        "tested": days.tested[origins, :, None],
    }
    shape = (origins.size, horizons.size, tails.size)
    return pd.DataFrame(
        {name: np.broadcast_to(values, shape).flatten() for name, values in columns.items()},
        copy=False,
    )
