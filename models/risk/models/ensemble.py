"""The headline forecast: two models' volatilities, corrected by their joint record."""

import math
from contextlib import suppress
from typing import ClassVar, Protocol

import numpy as np
from pydantic import Field

from regimerisk.config.errors import FitError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.risk.interface import (
    Distribution,
    FitReport,
    Forecaster,
    Parameter,
    RiskModel,
    Window,
)
from regimerisk.models.risk.models.historical import accruing_forecaster
from regimerisk.models.risk.models.multiscale import Multiscale
from regimerisk.models.risk.models.pooled_stock import FEEDBACK_GAIN, PooledStock
from regimerisk.models.risk.models.regime_garch import RegimeGarch
from regimerisk.models.risk.parts.simulation import SimulatedRiskModel
from regimerisk.models.risk.parts.term_structure import TermStructure, mean_fading
from regimerisk.models.volatility.reactions import MEMORY_DAYS
from regimerisk.models.volatility.recalibration import feed_back, feedback_levels, watched_quantiles
from regimerisk.models.volatility.tails import pareto_tailed_table

_USUAL_GAIN = 0.025


class Member(Protocol):
    def update(self, log_return: float, log_range: float) -> None: ...
    def volatility(self) -> float: ...


class Ensemble(SimulatedRiskModel):
    """`multiscale` and `regime_garch`, averaged, with feedback from recent violations."""

    feedback_width: ClassVar[float] = 0.0
    """As `width` in `feed_back`."""

    history_days: int | None = Field(2500, ge=50, description="Fit on up to this many days.")
    n_paths: int = Field(4096, ge=256, le=2**20, description="No effect: nothing is simulated.")
    seed: int = Field(0, ge=0, description="No effect either.")
    regime_weight: float = Field(
        0.3, ge=0, le=1, description="The share of regime_garch; the rest is multiscale's."
    )
    use_range: bool = Field(True, description="Use the high-low range, where known and sound.")
    feedback_gain: float = Field(
        _USUAL_GAIN,
        ge=0,
        le=0.1,
        description="How far a violation raises the volatility; 0 is not at all.",
    )
    feedback_memory: float = Field(
        0.88, ge=0, le=0.99, description="How much of that rise is left a day later."
    )
    pooled_stocks: bool = Field(
        True,
        description="Forecast stocks with the pooled model, which reads their home index and "
        "earnings dates, and has no use for regime_weight or feedback_memory.",
    )

    def for_stock(self) -> RiskModel:
        if not self.pooled_stocks or type(self).fit is not Ensemble.fit:
            return self
        return PooledStock(
            history_days=self.history_days and min(self.history_days, MEMORY_DAYS),
            use_range=self.use_range,
            feedback_gain=FEEDBACK_GAIN * self.feedback_gain / _USUAL_GAIN,
        )

    def fit(self, window: Window) -> Forecaster:
        shared = self.model_dump(include={"use_range"})
        multiscale, regimes = Multiscale(**shared).fit(window), RegimeGarch(**shared)
        if accruing := accruing_forecaster(window):
            return accruing
        members: list[tuple[float, Member]] = [(1.0, multiscale)]
        past, converged, weight = multiscale.past_volatilities, multiscale.report.converged, 0.0
        if self.regime_weight:
            with suppress(FitError):  # the stored weight of zero then says that it took no part
                fit = regimes.estimate(window)
                converged, weight = converged and fit.converged, self.regime_weight
                members = [(1 - weight, multiscale), (weight, regimes.forecaster(fit, window))]
                past = (1 - weight) * past + weight * np.sqrt(fit.forecast_variances)
        forecaster = _EnsembleForecaster(self, members, multiscale.mean, window.log_returns, past)
        parameters = (Parameter("regime_weight", None, weight), *multiscale.report.parameters)
        forecaster.report = FitReport(parameters, converged)
        return forecaster


class _SmoothEnsemble(Ensemble):
    feedback_width: ClassVar[float] = 0.1


def with_smooth_feedback(model: RiskModel) -> RiskModel:
    """For a book, in which one more share must not turn a past day into a violation."""
    return _SmoothEnsemble(**model.model_dump()) if type(model) is Ensemble else model


class _EnsembleForecaster(Forecaster):
    def __init__(
        self,
        model: Ensemble,
        members: list[tuple[float, Member]],
        mean: float,
        log_returns: FloatArray,
        volatilities: FloatArray,
    ) -> None:
        shocks = (log_returns - mean) / volatilities
        self._members, self._mean, self._memory = members, mean, model.feedback_memory
        gain, width = model.feedback_gain, model.feedback_width
        self._feedback = watched_quantiles(), gain, model.feedback_memory, width
        levels = feedback_levels(shocks, *self._feedback)
        table = pareto_tailed_table(shocks / np.exp(levels[:-1]))
        self._term_structure = TermStructure(log_returns, volatilities, mean, table)
        self._level = levels.item(-1)
        self._volatility = self._combine()

    def update(self, log_return: float, log_range: float) -> None:
        shock = (log_return - self._mean) / self._volatility
        self._level = feed_back(self._level, shock, *self._feedback)
        self._term_structure.update(self._volatility)
        for _, member in self._members:
            member.update(log_return, log_range)
        self._volatility = self._combine()

    def distribution(self, horizon_days: int) -> Distribution:
        factor = math.exp(self._level * mean_fading(self._memory, horizon_days))
        return self._term_structure.distribution(factor * self._volatility, horizon_days)

    def _combine(self) -> float:
        return sum(weight * member.volatility() for weight, member in self._members)
