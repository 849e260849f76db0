"""All that a model reads of one series, laid out by return, and the windows cut from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from regimerisk.models.arrays import FloatArray, frozen_copy
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.interface import RiskModel, Window

_RANGE_SHARE = 0.75
"""Of the size of an index's move; the rest is its absolute return."""
_QUIETEST_STOCK = 0.007
"""A mean absolute daily return. Below it lie bond funds, pegs and broad indices in calm years."""


def model_for(model: RiskModel, series: PriceSeries, window: int) -> RiskModel:
    """The model that forecasts this series in `model`'s name.

    A series of unknown kind is taken for a stock if it has earnings dates, or moves like one in
    its first `window` returns, which precede every forecast.
    """
    if not series.may_be_stock:
        return model
    if series.record.kind is None and not ReportCalendar.of(series).reports:
        moves = np.abs(series.log_returns.to_numpy()[:window])
        if moves.mean() < _QUIETEST_STOCK:
            return model
    return model.for_stock()


@dataclass(frozen=True)
class ModelInputs:
    """What the model has not asked for is None or empty, and so no part of its blocks' keys."""

    whole: Window
    chances: FloatArray
    """By close after the first, and by coming session: the chance of a report."""

    @classmethod
    def of(
        cls, model: RiskModel, series: PriceSeries, horizon: int, future: Days | None = None
    ) -> Self:
        has_return = ~series.follows_gap
        has_return[0] = False
        reports = stock_inputs = None
        chances = np.empty((len(series.closes) - 1, 0))
        if model.uses_calendar:
            calendar = ReportCalendar.of(series)
            reports, chances = calendar.held[has_return], calendar.ahead(horizon, future)[1:]
            if model.uses_stock_inputs:
                volumes = _by_close(series, series.volumes)
                log_volumes = np.log(np.where(volumes > 0, volumes, np.nan))
                columns = (calendar.knows_next, log_volumes, *_index_moves(series))
                stock_inputs = np.column_stack(columns)[has_return]
        ranges = _by_close(series, series.log_ranges)[has_return]
        return cls(Window(series.log_returns.to_numpy(), ranges, reports, stock_inputs), chances)

    @property
    def by_return(self) -> list[FloatArray]:
        return [values for values in vars(self.whole).values() if values is not None]

    def window(self, returns: slice) -> Window:
        """Copies, which offer no way back to the other days."""
        given = {name: values for name, values in vars(self.whole).items() if values is not None}
        return Window(**{name: frozen_copy(values[returns]) for name, values in given.items()})


def _by_close(series: PriceSeries, values: pd.Series | None) -> FloatArray:
    if values is None:
        return np.full(len(series.closes), np.nan)
    aligned = values.reindex(series.closes.index).to_numpy(float)
    return np.where(np.isfinite(aligned), aligned, np.nan)


def _index_moves(series: PriceSeries) -> tuple[FloatArray, FloatArray]:
    """By close: the log return of the index since the close before, and the size of that move.

    Only index closes known by the stock's own are used. With no new one, both are NaN.
    """
    index = series.index
    if index is None or index.closes.empty:
        unknown = np.full(len(series.closes), np.nan)
        return unknown, unknown
    if index.exchange is series.exchange:
        rows = index.latest_rows(series.days)
    else:
        rows = index.rows_known_at(series.closing_times)
    before = np.append(-1, rows[:-1])
    logs, gaps = np.log(index.closes.to_numpy(float)), index.follows_gap.cumsum()
    is_new = (before >= 0) & (rows > before) & (gaps[rows] == gaps[before])
    moves = np.where(is_new, logs[rows] - logs[before], np.nan)
    # A Brownian day's range is twice its absolute return, on average.
    halves = _by_close(index, index.log_ranges)[rows] / 2
    blended = _RANGE_SHARE * halves + (1 - _RANGE_SHARE) * np.abs(moves)
    return moves, np.where(halves > 0, blended, np.abs(moves))
