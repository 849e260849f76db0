"""Fit a risk model to one series, and ask the result questions."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from regimerisk.config.errors import FitError, InputError
from regimerisk.config.options import Options, parse_options
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import frozen_copy
from regimerisk.models.backtests.table import COMPARISONS, backtest_table
from regimerisk.models.notebook.prices import DailyPrices, daily_prices
from regimerisk.models.notebook.stock import Earnings, as_stock
from regimerisk.models.notebook.summary import Summary, summarise
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk.engine.inputs import ModelInputs, model_for
from regimerisk.models.risk.engine.quantiles import (
    FAN_PROBABILITIES,
    fan_horizons,
    return_quantiles,
)
from regimerisk.models.risk.engine.walk import forecast_risk
from regimerisk.models.risk.interface import RiskModel
from regimerisk.models.risk.regime_call import regime_calls
from regimerisk.models.risk.regime_scorecard import Sequel, score_regimes

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_DEFAULTS = RiskSettings()
_LONGEST_HORIZON = 250


class _Levels(Options):
    probabilities: tuple[Annotated[float, Field(ge=0.0001, le=0.9999)], ...] = Field(min_length=1)


def fit(
    prices: pd.Series | pd.DataFrame,
    model: str | RiskModel = "hmm_t",
    *,
    returns: bool = False,
    stock: bool = False,
    earnings: Earnings | None = None,
    index: pd.Series | pd.DataFrame | None = None,
    **options: Any,
) -> "FittedModel":
    """Fit a risk model to daily prices indexed by date.

    `model` is a registered name, with its `options` as keywords, or a RiskModel of your own. The
    fit uses every day, or the last `history_days` of a model that sets them. A frame of one asset's
    bars gives its close and its high-low range. With `returns=True` the values are simple returns,
    as fractions. Dates are sorted, and those with NaN left out.

    `stock=True` makes `ensemble` the pooled stock model, which also reads a frame's volume. So does
    giving the stock's home `index`, or its `earnings`: the dates of its reports, past and coming,
    as a list or as a frame with the columns date and time.
    """
    if isinstance(model, str):
        name, model = model, RISK_MODELS.build(model, options)
    elif isinstance(model, RiskModel) and not options:
        name = type(model).__name__
    else:
        raise InputError(
            "model must be a name with options, as in fit(prices, 'hmm', n_regimes=3), "
            "or an instance of RiskModel without them"
        )
    data = daily_prices(prices, returns)
    if stock or earnings is not None or index is not None:
        data = as_stock(data, prices, earnings, index)
    return FittedModel(name, model, data)


class FittedModel:
    """What `fit` returns. Returns, VaR and ES are fractions, and VaR and ES are positive losses.

    `prices` are the closes that the fit used. `log_likelihood` and `bic` are NaN for a model that
    has no likelihood.
    """

    def __init__(self, name: str, model: RiskModel, data: DailyPrices) -> None:
        self.name, self.model, self._data = name, model, data
        series = data.series
        model = model_for(model, series, len(series.closes))
        returns = series.log_returns.iloc[-(model.history_days or len(series.closes)) :]
        self._dates = returns.index
        self.prices = series.closes.iloc[series.closes.index.searchsorted(returns.index[0]) - 1 :]
        if not returns.any():
            raise FitError("the price never moves, so there is no risk to model")
        inputs = ModelInputs.of(model, series, _LONGEST_HORIZON)
        self._forecaster = model.fit(inputs.window(slice(-len(returns), None)))
        if model.uses_calendar:
            self._forecaster.expect_reports(frozen_copy(inputs.chances[-1]))
        report = self._forecaster.report
        self.converged, self.log_likelihood = report.converged, report.log_likelihood
        self.bic = report.bic

    @property
    def parameters(self) -> pd.DataFrame:
        """`value` and `standard_error` by parameter and regime, which is NA for a shared one."""
        columns = ["parameter", "regime", "value", "standard_error"]
        frame = pd.DataFrame(self._forecaster.report.parameters, columns=columns)
        return frame.astype({"regime": "Int64"}).set_index(columns[:2]).sort_index()

    @property
    def regimes(self) -> pd.Series:
        """The steady call by date, 0 for calm and 1 for turbulent, as a run gives it.

        It is the same for every model, uses no later price, and starts at the 50th return.
        """
        return regime_calls(self._data.series)

    @property
    def regime_probabilities(self) -> pd.DataFrame:
        """Filtered probabilities by date, calmest regime first; no columns if there are none.

        Each row uses the returns up to its date, but parameters that were fitted on all of them.
        """
        frame = pd.DataFrame(self._forecaster.window_probabilities, self._dates)
        return frame.rename_axis(columns="regime")

    def forecast(
        self,
        horizons: int | Sequence[int] = _DEFAULTS.horizons,
        tail_probabilities: float | Sequence[float] = _DEFAULTS.tail_probabilities,
    ) -> pd.DataFrame:
        """VaR and ES from the last close, by trading days ahead and tail; 0.01 is 99% VaR."""
        settings = _settings(horizons, tail_probabilities=_listed(tail_probabilities))
        tails, frames = np.array(settings.tail_probabilities), {}
        for days in settings.horizons:
            distribution = self._forecaster.distribution(days)
            var, es = distribution.tail_risk(tails)
            errors = distribution.var_standard_error(tails)
            frames[days] = pd.DataFrame({"var": var, "es": es, "var_standard_error": errors}, tails)
        return pd.concat(frames, names=["horizon_days", "tail_probability"])

    def quantiles(
        self,
        horizons: int | Sequence[int] = _DEFAULTS.horizons,
        probabilities: float | Sequence[float] = FAN_PROBABILITIES,
    ) -> pd.DataFrame:
        """Simple returns from the last close: a row for each horizon, a column per probability."""
        levels = parse_options(_Levels, {"probabilities": _listed(probabilities)}).probabilities
        return return_quantiles(self._forecaster, _settings(horizons).horizons, sorted(set(levels)))

    def backtest(
        self,
        horizons: int | Sequence[int] = _DEFAULTS.horizons,
        tail_probabilities: float | Sequence[float] = _DEFAULTS.tail_probabilities,
        *,
        window: int = _DEFAULTS.window,
        refit_every: int = _DEFAULTS.refit_every,
    ) -> pd.DataFrame:
        """The tests of walk-forward forecasts, by horizon and tail, as in a pipeline run.

        The model is fitted afresh on rolling windows, so this result's parameters play no part.
        """
        settings = _settings(
            horizons,
            tail_probabilities=_listed(tail_probabilities),
            window=window,
            refit_every=refit_every,
        )
        closes = self._data.series.closes
        if len(closes) <= (needed := settings.window + max(settings.horizons)):
            raise InputError(
                f"a backtest with window={window} needs more than {needed:,} prices, and there "
                f"are {len(closes):,}; pass a smaller window or more history"
            )
        result = forecast_risk(self.model, self._data.series, settings)
        if result.forecasts.empty:
            raise FitError(f"no window could be fitted: {result.fits['failure'].iloc[-1]}")
        table = backtest_table(result.forecasts.assign(model=self.name))
        table = table.drop(columns=["model", *COMPARISONS])
        table.insert(0, "verdict", table.pop("verdict"))
        table["failed_fits"] = result.fits["failure"].count()
        return table.set_index(["horizon_days", "tail_probability"])

    def plot(self, horizon_days: int = max(_DEFAULTS.horizons)) -> "Figure":
        """A plotly figure of the prices, shaded by the regime call, and the forecast's fan."""
        from regimerisk.models.notebook.figure import draw

        fan = self.quantiles(fan_horizons(_settings(horizon_days).horizons))
        return draw(self._title(), self.prices, self.regimes.loc[self.prices.index[0] :], fan)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _title(self) -> str:
        return self.name if self.prices.name is None else f"{self.name} on {self.prices.name}"

    def _summary(self) -> Summary:
        return summarise(self, self._title(), self._data.notes, self._is_distinct)

    @cached_property
    def _is_distinct(self) -> bool:
        """Whether the model's own regimes can be told apart, on the days of the fit."""
        table, series = self.regime_probabilities.to_numpy(), self._data.series
        if table.shape[1] < 2:
            return False
        days = series.days[series.closes.index.get_indexer(self._dates)]
        fitted = self.parameters.query("parameter == 'volatility' and regime.notna()")["value"]
        card = score_regimes(
            Sequel.of(series), days, table.argmax(axis=1), table.shape[1], fitted.dropna().tolist()
        )
        return bool(card.figures["is_distinct"])


def _listed(values: float | Sequence[float]) -> list[Any]:
    return list(np.atleast_1d(values).tolist())


def _settings(horizons: int | Sequence[int], **others: Any) -> RiskSettings:
    return parse_options(RiskSettings, {"horizons": _listed(horizons), **others})
