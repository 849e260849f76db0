"""The walk-forward engine for risk models: the one place that decides what a model may see.

History is cut into blocks, one for each refit. A block depends only on its own window, days and
outcomes, and its key is a digest of those, so a block computed once never needs computing again.
"""

import math
from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
import pandas as pd

from regimerisk.config.errors import FitError, RegimeriskError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import IntArray, digest, frozen_copy
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.engine.days import walk_days
from regimerisk.models.risk.engine.inputs import ModelInputs, model_for
from regimerisk.models.risk.engine.keys import lineages, stretch_digests
from regimerisk.models.risk.engine.quantiles import (
    FAN_PROBABILITIES,
    fan_horizons,
    quantile_values,
)
from regimerisk.models.risk.engine.results import Block, RollingForecasts, assemble
from regimerisk.models.risk.interface import BlockForecaster, Forecaster, RiskModel


def forecast_risk(
    model: RiskModel,
    closes: pd.Series | PriceSeries,
    settings: RiskSettings | None = None,
    *,
    log_ranges: pd.Series | None = None,
    future_dates: pd.DatetimeIndex | None = None,
    with_quantiles: bool = False,
    known: Container[int] = (),
    identity: str = "",
    progress: Callable[[int, int], None] | None = None,
) -> RollingForecasts:
    """Forecast VaR and ES at every close from the end of the first window to the last.

    `closes` holds positive prices by ascending date, and NaN is a day without one. `future_dates`
    are the sessions expected next, by default the series' own. The move across a long gap is
    neither fitted nor tested. Blocks whose keys are in `known` are left out of the result's frames;
    `identity` must then tell this model and its code from all others.
    `with_quantiles` adds the newest forecast's whole distribution, whether or not it is known.
    """
    settings = settings or RiskSettings()
    if not isinstance(closes, PriceSeries):
        closes = PriceSeries.checked(str(closes.name or "the series"), closes)
    series = closes if log_ranges is None else replace(closes, log_ranges=log_ranges)
    future = None if future_dates is None else future_dates.to_numpy("datetime64[D]")
    walk = _Walk(model, series, settings, future)
    grid = (settings.window, settings.refit_every, settings.horizons, settings.tail_probabilities)
    own_keys = walk.keys(digest(identity, repr(grid), type(walk.model).__name__))
    # A block whose fit fails leans on earlier ones, so it is keyed by all of its past.
    candidates = zip(walk.starts, own_keys.tolist(), lineages(own_keys).tolist(), strict=True)
    keys, blocks = [], []
    for count, (start, key, lineage) in enumerate(candidates, 1):
        if key in known or lineage in known:
            keys.append(key if key in known else lineage)
        else:
            block = walk.block(start)
            block.key = key if block.failure is None else lineage
            blocks.append(block)
            keys.append(block.key)
        if progress:
            progress(count, len(walk.starts))
    result = assemble(keys, blocks, walk.days, settings)
    return replace(result, quantiles=walk.newest_quantiles()) if with_quantiles else result


def forecasts_since(
    model: RiskModel, series: PriceSeries, settings: RiskSettings, since: np.datetime64
) -> pd.DataFrame:
    """The forecasts of `forecast_risk` from that origin on, for the cost of their own fits."""
    walk = _Walk(model, series, settings)
    before = int(np.searchsorted(walk.days.dates, since)) - settings.refit_every
    blocks = [walk.block(start) for start in walk.starts if start > before]
    forecasts = assemble([block.key for block in blocks], blocks, walk.days, settings).forecasts
    return forecasts[forecasts["origin_date"] >= since]


def newest_forecaster(model: RiskModel, series: PriceSeries, settings: RiskSettings) -> Forecaster:
    """The one behind the last forecast of `forecast_risk`, for the cost of one fit."""
    walk = _Walk(model, series, settings)
    if (forecaster := walk.newest_forecaster()) is None:
        raise FitError(f"no window could be fitted: {walk.failures[walk.starts[-1]]}")
    return forecaster


class _Walk:
    """Carries one model through one series. A day is named by its position in `days`."""

    def __init__(
        self,
        model: RiskModel,
        series: PriceSeries,
        settings: RiskSettings,
        future: Days | None = None,
    ) -> None:
        days = walk_days(series, settings, future)
        self.model = model_for(model, series, settings.window)
        self.days, self.settings = days, settings
        self.inputs = ModelInputs.of(self.model, series, max(settings.horizons), future)
        self.horizons = np.array(settings.horizons)
        self.tails = np.array(settings.tail_probabilities)
        self.starts = range(days.first, days.dates.size, settings.refit_every)
        self.lookback = self.model.history_days or settings.window
        self.forecaster: Forecaster | None = None
        self.today = -1
        self.failures: dict[int, str] = {}

    def keys(self, recipe: int) -> IntArray:
        """For each block, a digest of everything that it depends on."""
        days, starts = self.days, np.array(self.starts)
        stops = np.append(starts[1:], days.dates.size)
        oldest = np.maximum(days.returns_seen[starts] - self.lookback, 0)
        read = stretch_digests(self.inputs.by_return, oldest, days.returns_seen[stops - 1], recipe)
        dates = np.column_stack((days.dates, days.targets)).view(np.int64)
        by_day = [days.returns_seen, days.outcomes, days.tested, dates, self.inputs.chances]
        return read ^ stretch_digests(by_day, starts, stops, ~recipe)

    def block(self, start: int) -> Block:
        self._refit(start)
        failure, forecaster = self.failures.get(start), self.forecaster
        origins = range(start, self._stop(start) if forecaster else start)
        block = Block.empty(start, len(origins), self.horizons.size, self.tails.size, failure)
        if forecaster is None:
            return block
        if failure is None:
            block.report = forecaster.report
        if isinstance(forecaster, BlockForecaster):
            self._fill_at_once(block, forecaster, origins)
        else:
            self._fill_by_day(block, forecaster, origins)
        if not (finite := np.isfinite(block.var + block.es)).all():
            date = self.days.dates[start + np.argwhere(~finite)[0, 0]]
            raise RegimeriskError(f"the VaR or ES forecast on {date} is not a finite number")
        return block

    def newest_forecaster(self) -> Forecaster | None:
        """At the last close. If its block was reused, the fit behind it is made again."""
        self._refit(self.starts[-1])
        if self.forecaster is not None:
            self._advance(self.forecaster, self.days.dates.size - 1)
        return self.forecaster

    def newest_quantiles(self) -> pd.DataFrame | None:
        forecaster = self.newest_forecaster()
        if forecaster is None:
            return None
        horizons = fan_horizons(self.settings.horizons)
        values = quantile_values(forecaster, horizons, FAN_PROBABILITIES)
        columns = {
            "probability": np.repeat(FAN_PROBABILITIES, len(horizons)),
            "horizon_days": np.tile(horizons, len(FAN_PROBABILITIES)),
            "simple_return": values.T.ravel(),
            "origin_date": np.full(values.size, self.days.dates[self.today], "datetime64[s]"),
        }
        return pd.DataFrame(columns, copy=False)

    def _fill_by_day(self, block: Block, forecaster: Forecaster, origins: range) -> None:
        outcomes, tails = self.days.outcomes[origins.start : origins.stop].tolist(), self.tails
        for row, origin in enumerate(origins):
            self._advance(forecaster, origin)
            probabilities = forecaster.regime_probabilities()
            if probabilities is not None:
                block.regime_probabilities.append(np.array(probabilities, dtype=float))
            for column, horizon in enumerate(self.settings.horizons):
                distribution = forecaster.distribution(horizon)
                block.var[row, column], block.es[row, column] = distribution.tail_risk(tails)
                block.var_standard_error[row, column] = distribution.var_standard_error(tails)
                outcome = outcomes[row][column]
                if not math.isnan(outcome):
                    block.pit[row, column] = distribution.cdf(outcome)

    def _fill_at_once(self, block: Block, forecaster: BlockForecaster, origins: range) -> None:
        days, taken = slice(origins.start, origins.stop), self.days.returns_seen.item(self.today)
        seen = self.days.returns_seen[days]
        block.var, block.es, block.pit = forecaster.forecast_block(
            self.inputs.window(slice(taken, seen[-1])),
            seen - taken,
            self.inputs.chances[days],
            self.days.outcomes[days],
            self.horizons,
            self.tails,
        )
        block.var_standard_error[:] = 0.0
        self.today = origins[-1]

    def _stop(self, start: int) -> int:
        return min(start + self.settings.refit_every, self.days.dates.size)

    def _window(self, day: int) -> slice:
        """The returns that a fit at the day's close is given."""
        seen = self.days.returns_seen.item(day)
        return slice(max(0, seen - self.lookback), seen)

    def _refit(self, start: int) -> None:
        """Take up the newest fit that succeeds, at `start` or before."""
        for day in range(start, self.starts.start - 1, -self.settings.refit_every):
            if self.forecaster and day <= self.today:
                return
            if day in self.failures:
                continue
            window = self.inputs.window(self._window(day))
            try:
                self.forecaster, self.today = self.model.fit(window), day
                return
            except (FitError, np.linalg.LinAlgError, ArithmeticError) as error:
                self.failures[day] = str(error) or type(error).__name__

    def _advance(self, forecaster: Forecaster, day: int) -> None:
        seen = self.days.returns_seen
        rows = range(seen.item(self.today), seen.item(day))
        if isinstance(forecaster, BlockForecaster):
            forecaster.advance(self.inputs.window(slice(rows.start, rows.stop)))
        else:
            whole = self.inputs.whole
            for row in rows:
                forecaster.update(whole.log_returns.item(row), whole.log_ranges.item(row))
        self.today = max(self.today, day)
        if self.model.uses_calendar:
            forecaster.expect_reports(frozen_copy(self.inputs.chances[self.today]))
