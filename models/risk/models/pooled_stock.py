"""What `ensemble` is for a stock: one formula learnt from many, which knows when they report."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import FloatArray, IntArray, frozen_copy
from regimerisk.models.risk.interface import (
    BlockForecaster,
    Distribution,
    FitReport,
    Forecaster,
    Parameter,
    RiskModel,
    Window,
)
from regimerisk.models.risk.models.historical import accruing_forecaster
from regimerisk.models.risk.parts import stock_outlook
from regimerisk.models.risk.parts.shocks import ShockMixture
from regimerisk.models.volatility import stock_signals
from regimerisk.models.volatility.reactions import MEMORY_DAYS, reaction_scale

FEEDBACK_GAIN = 0.03
_WARM_UP_DAYS = 40
"""The first of a window, whose scales rest on too few days to judge a shock by."""


class PooledStock(RiskModel):
    """A log-linear scale with shipped coefficients. A fit only reads the stock's own record."""

    uses_calendar: ClassVar[bool] = True
    uses_stock_inputs: ClassVar[bool] = True

    history_days: int | None = Field(MEMORY_DAYS, ge=50)
    use_range: bool = True
    feedback_gain: float = Field(FEEDBACK_GAIN, ge=0)
    feedback_memory: float = Field(0.97, ge=0, lt=1)

    def fit(self, window: Window) -> Forecaster:
        if not window.log_returns.any():
            raise FitError("the price never moves, so there is no risk to model")
        return accruing_forecaster(window) or _StockForecaster(self, window)


class _StockForecaster(BlockForecaster):
    def __init__(self, model: PooledStock, window: Window) -> None:
        self._model, self._state = model, stock_signals.empty_state()
        self._outlook = np.zeros(stock_outlook.OUTLOOK_WIDTH)
        self._reports: FloatArray | None = None
        shocks = self._read(window)[1][_WARM_UP_DAYS:]
        if not self._outlook[stock_outlook.SCALE] > 0:
            raise FitError("the price moves only on earnings days")
        self._tables = stock_outlook.shock_tables(np.sort(shocks[~np.isnan(shocks)]))
        self.report = self._report(window)

    def update(self, log_return: float, log_range: float) -> None:
        self.advance(Window(_filled(1, log_return), _filled(1, log_range)))

    def advance(self, days: Window) -> None:
        self._read(days)

    def expect_reports(self, chances: FloatArray) -> None:
        self._reports = chances.cumsum()

    def distribution(self, horizon_days: int) -> Distribution:
        reports = 0.0
        if self._reports is not None:
            if horizon_days > self._reports.size:
                raise InputError(
                    f"the earnings calendar was read {self._reports.size} days ahead, "
                    f"and a forecast needs {horizon_days}"
                )
            reports = self._reports.item(horizon_days - 1)
        memory = self._model.feedback_memory
        return ShockMixture(
            *stock_outlook.mixture(self._outlook, self._tables, memory, horizon_days, reports)
        )

    def forecast_block(
        self,
        days: Window,
        seen: IntArray,
        chances: FloatArray,
        outcomes: FloatArray,
        horizons: IntArray,
        tail_probabilities: FloatArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        rows, memory = self._read(days)[0][seen], self._model.feedback_memory
        var, es, pit = stock_outlook.block_forecasts(
            rows, self._tables, memory, chances.cumsum(1), outcomes, horizons, tail_probabilities
        )
        return var, es, pit

    def _read(self, days: Window) -> tuple[FloatArray, FloatArray]:
        """Take in the days. Give the outlooks before them and after each, and their shocks."""
        model, count = self._model, days.log_returns.size
        ranges = days.log_ranges if model.use_range else _filled(count, np.nan)
        reports = _filled(count, 0.0) if days.reports is None else days.reports
        inputs = _filled((count, 4), np.nan) if days.stock_inputs is None else days.stock_inputs
        signals = stock_signals.read_signals(self._state, days.log_returns, ranges, reports, inputs)
        feedback = model.feedback_gain, model.feedback_memory
        rows, shocks = stock_outlook.outlooks(
            self._outlook, signals, days.log_returns, reports, *feedback
        )
        self._outlook = rows[-1].copy()
        return rows, shocks

    def _report(self, window: Window) -> FitReport:
        outlook = self._outlook
        case, scale = int(outlook[stock_signals.CASE]), outlook[stock_outlook.SCALE]
        feedback = outlook[stock_outlook.FEEDBACK] + outlook[stock_outlook.SLOW_FEEDBACK]
        values = {
            "usual_move": outlook[stock_signals.USUAL],
            "expected_move": scale,
            "feedback_factor": math.exp(feedback),
            "earnings_move": reaction_scale(outlook[stock_signals.REACTION], scale),
            "earnings_reports": 0 if window.reports is None else window.reports.sum(),
            "knows_earnings_date": bool(case & stock_signals.HAS_DATES),
            "uses_range": bool(case & stock_signals.HAS_RANGES),
            "uses_volume": bool(case & stock_signals.HAS_VOLUME),
            "uses_index": bool(case & stock_signals.HAS_INDEX),
        }
        return FitReport(tuple(Parameter(name, None, float(values[name])) for name in values))


def _filled(shape: int | tuple[int, int], value: float) -> FloatArray:
    """Read-only, as the engine's arrays are, so that each kernel is compiled once."""
    return frozen_copy(np.full(shape, value, dtype=float))
