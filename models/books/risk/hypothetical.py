"""The hypothetical backtest: past forecasts for today's positions, beside what holding them made.

Revaluing every scenario at every origin would take hours. So each past forecast is the model's for
the reference, plus what holding added to the reference's quantiles in the window before it.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.backtests.table import backtest_table
from regimerisk.models.backtests.verdict import overall_verdict
from regimerisk.models.books.history.averages import FADING, recent_average
from regimerisk.models.books.risk.forecast import BookForecast
from regimerisk.models.books.risk.held import HeldPnl
from regimerisk.models.books.risk.reactions import chances_below
from regimerisk.models.books.risk.reference import GRID, BookSeries

_RECENT_WEIGHT = 0.9
_ROUNDING = 1e-9  # of the gross exposure
_MIDDLE = ndtr(np.array([-1.5, 1.5]))
"""The two probabilities of `GRID` between which a distribution's width is taken."""
_SHRUNK_TAIL = 0.1
_ORIGINS_AT_ONCE = 250


def hypothetical_backtest(
    forecast: BookForecast, held: Mapping[int, HeldPnl], since: np.datetime64
) -> tuple[pd.DataFrame, str]:
    """Observations, violations and verdict by horizon and tail, and the verdict on them all."""
    table = backtest_table(held_forecasts(forecast, held, since).assign(model="book"))
    cells = table[["horizon_days", "tail_probability", "verdict"]].assign(
        observations=table["every_origin_observations"],
        violations=table["every_origin_violations"],
    )
    return cells, overall_verdict(table)


def held_forecasts(
    forecast: BookForecast, held: Mapping[int, HeldPnl], since: np.datetime64
) -> pd.DataFrame:
    """The engine's rows from that origin on, in fractions of the reference's gross exposure."""
    assert forecast.reference is not None
    book, settings, history = forecast.reference.whole, forecast.settings, forecast.history
    foreseen = forecast.earnings.foreseen(settings.horizons, since)
    frame = book.past_forecasts(forecast.model, settings, since, foreseen, on_grid=True)
    grid = np.union1d(GRID, settings.tail_probabilities)
    columns = {name: frame[name].to_numpy(float, copy=True) for name in ("var", "es", "pit")}
    columns["realized_return"] = frame["realized_return"].to_numpy(float, copy=True)
    var, es, pit, outcomes = (each.reshape(-1, grid.size) for each in columns.values())
    periods = frame.iloc[:: grid.size]
    origins = book.series.latest_rows(periods["origin_date"].to_numpy("datetime64[D]"))
    market = history.market_returns()
    for horizon in settings.horizons:
        rows = np.flatnonzero(periods["horizon_days"] == horizon)
        if not rows.size:
            continue
        pnl = (held[horizon].pnl - held[horizon].reopenings) / book.gross
        var[rows], es[rows] = (book.in_money(each[rows]) / book.gross for each in (var, es))
        ended = pnl[origins[rows].clip(max=len(pnl) - 1), None]
        outcomes[rows] = np.where(np.isnan(outcomes[rows]), np.nan, ended)
        rest = pnl - book.past_pnl(horizon) / book.gross
        if np.abs(rest).max() > _ROUNDING:
            window = _Window(book, market, horizon, settings.window)
            added = window.added(
                rest, held[horizon].carry / book.gross, origins[rows], var[rows], grid
            )
            var[rows] = np.minimum.accumulate(var[rows] + added[0], axis=1)
            es[rows] = np.maximum(es[rows] + added[1], var[rows])
            pit[rows] = chances_below(outcomes[rows, 0], var[rows], grid)[:, None]
    frame = frame.assign(**columns)
    return frame[frame["tail_probability"].isin(settings.tail_probabilities)]


class _Window:
    """The periods that had ended by each origin, brought to that origin's volatility."""

    def __init__(self, book: BookSeries, market: FloatArray, horizon: int, days: int) -> None:
        self.horizon, self.count = horizon, max(days - horizon + 1, 1)
        self.market_variances = _variances(market, horizon, days)
        past = book.past_pnl(horizon)
        own_variances = _variances(book.past_pnl(1), horizon, days)
        self.shocks = past / np.sqrt(own_variances[: len(past)])

    def added(
        self,
        rest: FloatArray,
        carry: float,
        origins: IntArray,
        var: FloatArray,
        probabilities: FloatArray,
    ) -> FloatArray:
        """What holding adds to VaR and ES, as origins by probabilities.

        The reference is scaled to the width of the model's `var`. The `rest` of the P&L is of
        second order, so all of it but the `carry` is scaled by the variance of the book's market.
        A period that loses more than the model's quantile of its rank is shrunk to that, or what an
        option saved in one crash of the window would be taken off a far smaller loss.
        """
        widths = -np.diff(var[:, probabilities.searchsorted(_MIDDLE)])[:, 0]
        worst = (np.arange(int(_SHRUNK_TAIL * self.count)) + 0.5) / self.count
        between = np.array([np.interp(worst, probabilities, row) for row in np.eye(var.shape[1])])
        curvature = (rest - carry) / self.market_variances[: len(rest)]
        shocks, curvatures = (
            sliding_window_view(each.astype(np.float32), self.count)
            for each in (self.shocks, curvature)
        )
        ranks, middle = ((each * self.count).astype(int) for each in (probabilities, _MIDDLE))
        added = np.empty((2, len(origins), len(probabilities)))
        for first in range(0, len(origins), _ORIGINS_AT_ONCE):
            some = slice(first, first + _ORIGINS_AT_ONCE)
            starts = (origins[some] - self.horizon - self.count + 1).clip(0)
            order = np.argsort(shocks[starts])
            ordered = np.take_along_axis(shocks[starts], order, axis=1)
            spans = np.diff(ordered[:, middle])
            scales = (widths[some, None] / np.where(spans > 0, spans, np.inf)).astype(np.float32)
            variances = self.market_variances[origins[some], None].astype(np.float32)
            linear = scales * ordered
            curved = variances * np.take_along_axis(curvatures[starts], order, axis=1)
            own, allowed = -linear[:, : len(worst)], var[some] @ between
            is_deeper = (own > allowed) & (allowed > 0)
            shrinking = np.divide(allowed, own, out=np.ones(own.shape), where=is_deeper)
            linear[:, : len(worst)] *= shrinking
            curved[:, : len(worst)] *= shrinking**2
            losses = linear - np.sort(linear + curved)
            added[0, some] = losses[:, ranks]
            added[1, some] = losses.cumsum(axis=1)[:, ranks] / (ranks + 1)
        return added - carry


def _variances(moves: FloatArray, horizon: int, first_days: int) -> FloatArray:
    """At each close: a day's variance over the horizon, from the moves up to that close alone.

    The first window, within which nothing is forecast, shares one usual variance.
    """
    squares = moves**2
    start = float(squares[:first_days].mean()) or 1.0
    usual = np.append(start, np.cumsum(squares) / np.arange(1, len(squares) + 1))
    usual[: first_days + 1] = start
    recent = start * recent_average(squares[:, None] / start)[:, 0]
    weight = _RECENT_WEIGHT * np.mean(FADING ** np.arange(horizon))
    variances: FloatArray = weight * recent + (1 - weight) * usual
    return variances.clip(1e-300)
