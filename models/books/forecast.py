"""A risk model's forecast for a replayed book, in money, and its backtest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from regimerisk.config.errors import FitError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.backtests.table import backtest_table
from regimerisk.models.backtests.verdict import overall_verdict
from regimerisk.models.books.reactions import (
    chances_below,
    log_move,
    ordinary_parts,
    with_reactions,
)
from regimerisk.models.books.replay import Replay
from regimerisk.models.books.unseen import PROBABILITIES, TailRisk, UnseenProfits
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.engine.walk import forecasts_since, newest_forecaster
from regimerisk.models.risk.interface import Distribution, RiskModel

_SLICES = np.linspace(0, 1, 33)[1:] ** 2
"""Of a tail, finest where it is deepest."""
_GRID = ndtr(0.5 * np.arange(-7, 8))
"""The probabilities whose quantiles stand for a past forecast's distribution. One is a half."""
_NO_RISK = 1e-12  # of the gross value: the rounding that a perfect hedge leaves

_TailRiskAt = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""As `Distribution.tail_risk`."""


@dataclass(frozen=True)
class BookSeries:
    """A book as one price, whose log return y is a profit of gross * (exp(tilt * y) - 1) / tilt.

    `tilt` is the net exposure over the gross. At 1 the price is the book's value. At -1 it is the
    inverse of what is sold short, whose loss has no bound. At 0 profits simply add up.
    The holdings' earnings reactions are taken out of `series`, and added to its forecasts.
    """

    series: PriceSeries
    gross: float
    tilt: float
    reactions: FloatArray
    """By close: the sum of all that has been taken out of the log returns up to it."""

    @classmethod
    def of(cls, replay: Replay, reaction_variances: FloatArray | None = None) -> Self | None:
        """None for a book whose value never moves. The variances are by day, and in money."""
        exposures: dict[tuple[str, bool], float] = {}
        for symbol, is_cash, value in zip(
            replay.symbols, replay.is_cash.tolist(), replay.values.tolist(), strict=True
        ):
            if value and not (is_cash and symbol == replay.currency):
                exposures[symbol, is_cash] = exposures.get((symbol, is_cash), 0.0) + value
        gross = sum(map(abs, exposures.values()))
        if not gross or np.abs(replay.profits).max() <= _NO_RISK * np.abs(replay.values).sum():
            return None
        tilt, returns = sum(exposures.values()) / gross, replay.profits / gross
        while (tilt * returns).min() <= -1:
            tilt /= 2
        moves = np.log1p(tilt * returns) / tilt if tilt else returns
        parts = np.ones(len(moves))
        if reaction_variances is not None:
            parts = ordinary_parts(moves, reaction_variances / gross**2)
        dates = replay.calendar.closes.index
        closes = pd.Series(np.exp(np.append(0.0, np.cumsum(parts * moves))), dates)
        reactions = np.append(0.0, np.cumsum((1 - parts) * moves))
        ranges = None
        if len(exposures) == 1:
            [(symbol, is_cash)] = exposures
            if not is_cash and replay.currencies[replay.symbols.index(symbol)] == replay.currency:
                ranges = replay.rates.prices[symbol].log_ranges
        if ranges is not None:
            ranges = ranges.set_axis(pd.DatetimeIndex(ranges.index).tz_localize(None).normalize())
            ranges = ranges * pd.Series(parts, dates[1:]).reindex(ranges.index, fill_value=1.0)
        series = replace(replay.calendar, closes=closes, log_ranges=ranges)
        return cls(series, gross, tilt, reactions)

    @property
    def has_ranges(self) -> bool:
        return self.series.log_ranges is not None and bool(self.series.log_ranges.notna().any())

    def in_money(self, losses: FloatArray) -> FloatArray:
        """From fractions of the price lost."""
        moves = log_move(losses)
        return -self.gross * (np.expm1(self.tilt * moves) / self.tilt if self.tilt else moves)

    def forecast(
        self,
        model: RiskModel,
        settings: RiskSettings,
        unseen: UnseenProfits | None = None,
        coming: FloatArray | None = None,
    ) -> list[TailRisk]:
        """For each horizon and then each tail, from the newest fit of the engine's own schedule.

        `coming` is horizons by columns: each one's part of the variance of the coming reactions.
        """
        forecaster = newest_forecaster(model, self.series, settings)
        tails, cells = np.array(settings.tail_probabilities), []
        for row, horizon in enumerate(settings.horizons):
            distribution = forecaster.distribution(horizon)
            ordinary = self._cells(distribution.tail_risk, tails, unseen)
            if coming is None or not coming[row].any():
                cells += ordinary
                continue
            deviation = np.sqrt(coming[row].sum()) / self.gross
            whole = self._cells(_reacting(distribution, deviation), tails, unseen)
            weights = coming[row] / coming[row].sum()
            cells += [_attributed(*pair, weights) for pair in zip(whole, ordinary, strict=True)]
        return cells

    def past_forecasts(
        self,
        model: RiskModel,
        settings: RiskSettings,
        since: np.datetime64,
        foreseen: FloatArray | None = None,
    ) -> pd.DataFrame:
        """The engine's forecasts from that origin on, beside the book's whole returns.

        `foreseen` is closes by horizons: the variance of the reactions then expected, in money.
        """
        if foreseen is None:
            foreseen = np.zeros((len(self.reactions), len(settings.horizons)))
        if not (foreseen.any() or self.reactions.any()):
            return forecasts_since(model, self.series, settings, since)
        grid = np.union1d(_GRID, settings.tail_probabilities)
        wide = settings.model_copy(update={"tail_probabilities": tuple(grid.tolist())})
        frame = forecasts_since(model, self.series, wide, since)
        periods = frame[frame["tail_probability"] == 0.5]
        origins, targets = (
            self.series.latest_rows(periods[name].to_numpy("datetime64[D]"))
            for name in ("origin_date", "target_date")
        )
        columns = np.searchsorted(settings.horizons, periods["horizon_days"])
        deviations = np.sqrt(foreseen[origins, columns]) / self.gross
        var, es = (frame[name].to_numpy().reshape(-1, grid.size) for name in ("var", "es"))
        var, es = with_reactions(var, es, grid, var[:, grid == 0.5], deviations[:, None])
        taken_out = self.reactions[targets] - self.reactions[origins]
        outcomes = np.expm1(np.log1p(periods["realized_return"].to_numpy()) + taken_out)
        is_ordinary = (deviations == 0) & (taken_out == 0)
        pit = np.where(is_ordinary, periods["pit"], chances_below(outcomes, var, grid))
        frame = frame.assign(
            var=var.ravel(),
            es=es.ravel(),
            realized_return=outcomes.repeat(grid.size),
            pit=pit.repeat(grid.size),
        )
        return frame[frame["tail_probability"].isin(settings.tail_probabilities)]

    def backtest(
        self, model: RiskModel, settings: RiskSettings, since: np.datetime64, foreseen: FloatArray
    ) -> tuple[pd.DataFrame, str]:
        """Observations, violations and verdict by horizon and tail, and the verdict on them all."""
        forecasts = self.past_forecasts(model, settings, since, foreseen)
        table = backtest_table(forecasts.assign(model="book"))
        cells = table[["horizon_days", "tail_probability", "verdict"]].assign(
            observations=table["every_origin_observations"],
            violations=table["every_origin_violations"],
        )
        return cells, overall_verdict(table)

    def _cells(
        self, tail_risk: _TailRiskAt, tails: FloatArray, unseen: UnseenProfits | None
    ) -> list[TailRisk]:
        """One horizon's risk in money, for each tail."""
        var = self.in_money(tail_risk(tails)[0])
        es = np.maximum([self._shortfall(tail_risk, tail) for tail in tails], var)
        if not np.isfinite(var + es).all():
            raise FitError("the book's VaR or ES is not a finite number")
        ahead = np.column_stack((var, es))
        if unseen is None:
            return [TailRisk(totals, {}) for totals in ahead]
        quantiles = -self.in_money(tail_risk(PROBABILITIES)[0])
        return [unseen.added_to(quantiles, *cell) for cell in zip(tails, ahead, strict=True)]

    def _shortfall(self, tail_risk: _TailRiskAt, tail: float) -> float:
        """Money is not linear in the price, so each slice of the tail is converted apart."""
        shortfalls = tail_risk(tail * _SLICES)[1]
        widths = np.diff(_SLICES, prepend=0.0)
        return float(widths @ self.in_money(np.diff(_SLICES * shortfalls, prepend=0.0) / widths))


def _reacting(distribution: Distribution, deviation: float) -> _TailRiskAt:
    """The distribution's VaR and ES with reactions of that standard deviation added."""
    median_loss = distribution.tail_risk(np.array([0.5]))[0]

    def tail_risk(probabilities: FloatArray) -> tuple[FloatArray, FloatArray]:
        var, es = distribution.tail_risk(probabilities)
        return with_reactions(var, es, probabilities, median_loss, deviation)

    return tail_risk


def _attributed(whole: TailRisk, ordinary: TailRisk, weights: FloatArray) -> TailRisk:
    """The `whole` risk, with the reactions' component shared among the columns by `weights`.

    Of risks that add in squares, each one's component is its share of the sum of squares.
    """
    ahead, without = (each.totals - sum(each.own.values()) for each in (whole, ordinary))
    ratios = np.divide(without, ahead, out=np.ones(2), where=ahead > 0)
    component = ahead * (1 - ratios.clip(0, 1) ** 2)
    own = dict(whole.own)
    for column in np.flatnonzero(weights).tolist():
        own[column] = own.get(column, 0.0) + weights[column] * component
    return TailRisk(whole.totals, own, whole.totals.item(0) - ordinary.totals.item(0))
