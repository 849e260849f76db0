"""A risk model's forecast for a replayed book, in money, and its backtest."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from regimerisk.config.errors import FitError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.backtests.table import backtest_table
from regimerisk.models.backtests.verdict import overall_verdict
from regimerisk.models.books.replay import Replay
from regimerisk.models.books.unseen import PROBABILITIES, TailRisk, UnseenProfits
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.engine.walk import forecasts_since, newest_forecaster
from regimerisk.models.risk.interface import Distribution, RiskModel

_SLICES = np.linspace(0, 1, 33)[1:] ** 2
"""Of a tail, finest where it is deepest."""
_NO_RISK = 1e-12  # of the gross value: the rounding that a perfect hedge leaves


@dataclass(frozen=True)
class BookSeries:
    """A book as one price, whose log return y is a profit of gross * (exp(tilt * y) - 1) / tilt.

    `tilt` is the net exposure over the gross. At 1 the price is the book's value. At -1 it is the
    inverse of what is sold short, whose loss has no bound. At 0 profits simply add up.
    """

    series: PriceSeries
    gross: float
    tilt: float

    @classmethod
    def of(cls, replay: Replay) -> Self | None:
        """None for a book whose value never moves."""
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
        closes = pd.Series(np.exp(np.append(0.0, moves.cumsum())), replay.calendar.closes.index)
        ranges = None
        if len(exposures) == 1:
            [(symbol, is_cash)] = exposures
            if not is_cash and replay.currencies[replay.symbols.index(symbol)] == replay.currency:
                ranges = replay.rates.prices[symbol].log_ranges
        if ranges is not None:
            ranges = ranges.set_axis(pd.DatetimeIndex(ranges.index).tz_localize(None).normalize())
        return cls(replace(replay.calendar, closes=closes, log_ranges=ranges), gross, tilt)

    @property
    def has_ranges(self) -> bool:
        return self.series.log_ranges is not None and bool(self.series.log_ranges.notna().any())

    def in_money(self, losses: FloatArray) -> FloatArray:
        """From fractions of the price lost."""
        moves = np.log1p(-losses.clip(max=1 - 1e-12))
        return -self.gross * (np.expm1(self.tilt * moves) / self.tilt if self.tilt else moves)

    def forecast(
        self, model: RiskModel, settings: RiskSettings, unseen: UnseenProfits | None = None
    ) -> list[TailRisk]:
        """For each horizon and then each tail, from the newest fit of the engine's own schedule."""
        forecaster = newest_forecaster(model, self.series, settings)
        tails, cells = np.array(settings.tail_probabilities), []
        for horizon in settings.horizons:
            distribution = forecaster.distribution(horizon)
            var = self.in_money(distribution.tail_risk(tails)[0])
            es = np.maximum([self._shortfall(distribution, tail) for tail in tails], var)
            if not np.isfinite(var + es).all():
                raise FitError("the book's VaR or ES is not a finite number")
            ahead = np.column_stack((var, es))
            if unseen is None:
                cells += [TailRisk(totals, {}) for totals in ahead]
                continue
            quantiles = -self.in_money(distribution.tail_risk(PROBABILITIES)[0])
            for tail, totals in zip(tails, ahead, strict=True):
                cells.append(unseen.added_to(quantiles, tail, totals))
        return cells

    def backtest(
        self, model: RiskModel, settings: RiskSettings, since: np.datetime64
    ) -> tuple[pd.DataFrame, str]:
        """Observations, violations and verdict by horizon and tail, and the verdict on them all."""
        forecasts = forecasts_since(model, self.series, settings, since)
        table = backtest_table(forecasts.assign(model="book"))
        cells = table[["horizon_days", "tail_probability", "verdict"]].assign(
            observations=table["every_origin_observations"],
            violations=table["every_origin_violations"],
        )
        return cells, overall_verdict(table)

    def _shortfall(self, distribution: Distribution, tail: float) -> float:
        """Money is not linear in the price, so each slice of the tail is converted apart."""
        shortfalls = distribution.tail_risk(tail * _SLICES)[1]
        widths = np.diff(_SLICES, prepend=0.0)
        return float(widths @ self.in_money(np.diff(_SLICES * shortfalls, prepend=0.0) / widths))
