"""Historical simulation: the future is drawn from the window's own returns."""

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.risk.interface import (
    Distribution,
    FitReport,
    Forecaster,
    Parameter,
    RiskModel,
    Window,
)
from regimerisk.models.risk.parts.distributions import Discrete

_FEWEST_FALLS = 0.1
"""A price whose falls are a smaller share of its moves accrues, as a money fund's does."""


class Historical(RiskModel):
    """Every overlapping h-day return of a window that slides daily, with equal weights."""

    def fit(self, window: Window) -> Forecaster:
        return _HistoricalForecaster(window.log_returns)


def accruing_forecaster(window: Window) -> Forecaster | None:
    """Historical simulation for a price that hardly ever falls; None for any other that moves."""
    moves = window.log_returns[window.log_returns != 0]
    if (falls := np.count_nonzero(moves < 0) / moves.size) >= _FEWEST_FALLS:
        return None
    forecaster = Historical().fit(window)
    forecaster.report = FitReport((Parameter("share_of_falls", None, float(falls)),))
    return forecaster


class _HistoricalForecaster(Forecaster):
    def __init__(self, log_returns: FloatArray) -> None:
        self.log_returns = log_returns
        self._accumulate()

    def update(self, log_return: float, log_range: float) -> None:
        self.log_returns = np.append(self.log_returns[1:], log_return)
        self._accumulate()

    def distribution(self, horizon_days: int) -> Distribution:
        if not 1 <= horizon_days <= (days := self.log_returns.size):
            raise InputError(
                f"a history of {days} days holds no {horizon_days}-day return; "
                "raise history_days or shorten the horizon"
            )
        outcomes = np.sort(self.log_prices[horizon_days:] - self.log_prices[:-horizon_days])
        return Discrete(outcomes, np.full(outcomes.size, 1 / outcomes.size))

    def _accumulate(self) -> None:
        self.log_prices = np.concatenate(([0.0], self.log_returns.cumsum()))
