"""The reference: today's slopes times the factors' history, as one series that a model forecasts.

For shares and cash it is the book's own P&L over a day. Over longer it keeps today's mix.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from regimerisk.config.errors import FitError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.history.unseen import PROBABILITIES, UnseenPnl
from regimerisk.models.books.risk.earnings import BookEarnings
from regimerisk.models.books.risk.reactions import (
    chances_below,
    log_move,
    ordinary_parts,
    with_reactions,
)
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.engine.walk import forecasts_since, newest_forecaster
from regimerisk.models.risk.interface import Distribution, Forecaster, RiskModel
from regimerisk.models.risk.models.ensemble import with_smooth_feedback

_SLICES = np.linspace(0, 1, 33)[1:] ** 2
"""Of a tail, finest where it is deepest."""
GRID = ndtr(0.5 * np.arange(-7, 8))
"""The probabilities whose quantiles stand for a past forecast's distribution. One is a half."""
NO_RISK = 1e-12
"""Of the gross exposure: the rounding that a perfect hedge leaves."""
LONE_SHARE = 0.95
"""Of the sum of the factors' own risks. From here the largest's own forecast takes over."""
_LARGEST_FALL = 0.999

_TailRiskAt = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""As `Distribution.tail_risk`."""


@dataclass(frozen=True)
class BookSeries:
    """A book as one price, whose log return y is a P&L of gross * (exp(tilt * y) - 1) / tilt.

    `tilt` is the net exposure over the gross. At 1 the price is the book's value. At -1 it is the
    inverse of what is sold short, whose loss has no bound. At 0 P&L simply adds up.
    The holdings' earnings reactions are taken out of `series`, and added to its forecasts.
    """

    series: PriceSeries
    gross: float
    tilt: float
    reactions: FloatArray
    """By close: the sum of all that has been taken out of the log returns up to it."""
    is_lone: bool
    """Whether it is of one factor alone."""

    @classmethod
    def of(
        cls,
        history: FactorHistory,
        reaction_variances: FloatArray | None = None,
        slopes: FloatArray | None = None,
    ) -> Self | None:
        """None if it never moves. The variances are by day, and in money."""
        slopes = history.slopes if slopes is None else slopes
        exposures, pnl = slopes * history.equivalents, history.returns @ slopes
        gross = float(np.abs(exposures).sum())
        if not gross or np.abs(pnl).max() <= NO_RISK * history.sizes.sum():
            return None
        tilt = float(exposures[np.isin(history.kinds, ("price", "currency"))].sum()) / gross
        tilt /= max(1.0, float((-tilt * pnl / gross).max()) / _LARGEST_FALL)
        moves = _log_returns(pnl / gross, tilt)
        parts = np.ones(len(moves))
        if reaction_variances is not None:
            parts = ordinary_parts(moves, reaction_variances / gross**2)
        dates = history.calendar.closes.index
        closes = pd.Series(np.exp(np.append(0.0, np.cumsum(parts * moves))), dates)
        reactions = np.append(0.0, np.cumsum((1 - parts) * moves))
        ranges = None
        held = np.flatnonzero(exposures).tolist()
        if len(held) == 1 and history.columns[held[0]][1:] == ("price", history.currency):
            ranges = history.series[held[0]].log_ranges
        if ranges is not None:
            ranges = ranges.set_axis(pd.DatetimeIndex(ranges.index).tz_localize(None).normalize())
            ranges = ranges * pd.Series(parts, dates[1:]).reindex(ranges.index, fill_value=1.0)
        series = replace(history.calendar, closes=closes, log_ranges=ranges)
        return cls(series, gross, tilt, reactions, len(held) == 1)

    def model(self, model: RiskModel) -> RiskModel:
        """One factor is forecast just as it is outside a book. A sum must be so smoothly."""
        return model if self.is_lone else with_smooth_feedback(model)

    def pnl_of(self, moves: FloatArray) -> FloatArray:
        """From log returns of the price."""
        return self.gross * (np.expm1(self.tilt * moves) / self.tilt if self.tilt else moves)

    def moves_of(self, pnl: FloatArray) -> FloatArray:
        return _log_returns(pnl / self.gross, self.tilt)

    def in_money(self, losses: FloatArray) -> FloatArray:
        """From fractions of the price lost."""
        return -self.pnl_of(log_move(losses))

    def past_pnl(self, days: int) -> FloatArray:
        """Over so many days from each close, earnings reactions included."""
        levels = np.log(self.series.closes.to_numpy(float)) + self.reactions
        return self.pnl_of(levels[days:] - levels[:-days])

    def past_forecasts(
        self,
        model: RiskModel,
        settings: RiskSettings,
        since: np.datetime64,
        foreseen: FloatArray | None = None,
        on_grid: bool = False,
    ) -> pd.DataFrame:
        """The engine's forecasts from that origin on, beside the book's whole returns.

        `foreseen` is closes by horizons: the variance of the reactions then expected, in money.
        `on_grid` adds the probabilities of `GRID` to the tails.
        """
        model = self.model(model)
        if foreseen is None:
            foreseen = np.zeros((len(self.reactions), len(settings.horizons)))
        grid = np.union1d(GRID, settings.tail_probabilities)
        wide = settings.model_copy(update={"tail_probabilities": tuple(grid.tolist())})
        if not (foreseen.any() or self.reactions.any()):
            return forecasts_since(model, self.series, wide if on_grid else settings, since)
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
        if on_grid:
            return frame
        return frame[frame["tail_probability"].isin(settings.tail_probabilities)]

    def figures(self, tail_risk: _TailRiskAt, tails: FloatArray) -> FloatArray:
        """VaR and ES in money, by tail."""
        var = self.in_money(tail_risk(tails)[0])
        es = np.maximum([self._shortfall(tail_risk, tail) for tail in tails], var)
        if not np.isfinite(var + es).all():
            raise FitError("the book's VaR or ES is not a finite number")
        return np.array([var, es])

    def _shortfall(self, tail_risk: _TailRiskAt, tail: float) -> float:
        """Money is not linear in the price, so each slice of the tail is converted apart."""
        shortfalls = tail_risk(tail * _SLICES)[1]
        widths = np.diff(_SLICES, prepend=0.0)
        return float(widths @ self.in_money(np.diff(_SLICES * shortfalls, prepend=0.0) / widths))


@dataclass(frozen=True)
class ReferenceForecast:
    """The model's forecast of the reference in money, from the newest fit of its own schedule.

    A lone holding has its own forecast, with its high-low ranges. So that one share of something
    else makes no jump, that forecast fades into the sum's as the rest of the book grows.
    """

    whole: BookSeries
    parts: list[tuple[float, BookSeries, Forecaster]]
    """Each with its weight."""

    @classmethod
    def of(
        cls,
        history: FactorHistory,
        earnings: BookEarnings,
        model: RiskModel,
        settings: RiskSettings,
    ) -> Self | None:
        """None if the reference never moves."""
        slopes = history.slopes
        if (whole := BookSeries.of(history, earnings.past(slopes))) is None:
            return None
        risks, weighted = np.abs(slopes) * history.deviations, [(1.0, whole)]
        weight = (risks.max() / (risks.sum() or 1.0) - LONE_SHARE) / (1 - LONE_SHARE)
        if weight > 0 and not whole.is_lone:
            alone = np.where(np.arange(len(slopes)) == risks.argmax(), slopes, 0.0)
            alone *= np.std(history.returns @ slopes) / np.std(history.returns @ alone)
            if lone := BookSeries.of(history, earnings.past(alone), alone):
                weighted = [(1 - weight, whole), (weight, lone)]
        parts = [
            (share, each, newest_forecaster(each.model(model), each.series, settings))
            for share, each in weighted
        ]
        return cls(whole, parts)

    def figures(
        self,
        horizon: int,
        tails: FloatArray,
        variance: float = 0.0,
        unseen: UnseenPnl | None = None,
    ) -> FloatArray:
        """VaR and ES by tail. `variance` is that of the coming earnings reactions, in money."""
        parts = self._tail_risks(horizon, variance)
        ahead = np.sum([share * each.figures(risk, tails) for share, each, risk in parts], axis=0)
        if unseen is None:
            return np.asarray(ahead)
        quantiles, cells = self.quantiles(horizon, variance), zip(tails, ahead.T, strict=True)
        return np.column_stack([unseen.added_to(quantiles, *cell) for cell in cells])

    def quantiles(self, horizon: int, variance: float = 0.0) -> FloatArray:
        """Of the P&L, at `PROBABILITIES`."""
        parts = self._tail_risks(horizon, variance)
        losses = [share * each.in_money(risk(PROBABILITIES)[0]) for share, each, risk in parts]
        return -np.asarray(np.sum(losses, axis=0))

    def _tail_risks(
        self, horizon: int, variance: float
    ) -> Iterator[tuple[float, BookSeries, _TailRiskAt]]:
        for share, series, forecaster in self.parts:
            distribution = forecaster.distribution(horizon)
            if variance:
                yield share, series, _reacting(distribution, np.sqrt(variance) / series.gross)
            else:
                yield share, series, distribution.tail_risk


def _log_returns(returns: FloatArray, tilt: float) -> FloatArray:
    """From P&L over the gross exposure."""
    return np.log1p((tilt * returns).clip(-_LARGEST_FALL)) / tilt if tilt else returns


def _reacting(distribution: Distribution, deviation: float) -> _TailRiskAt:
    """The distribution's VaR and ES with reactions of that standard deviation added."""
    median_loss = distribution.tail_risk(np.array([0.5]))[0]

    def tail_risk(probabilities: FloatArray) -> tuple[FloatArray, FloatArray]:
        var, es = distribution.tail_risk(probabilities)
        return with_reactions(var, es, probabilities, median_loss, deviation)

    return tail_risk
