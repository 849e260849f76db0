"""The ways in which a book's factors may move over a horizon.

They are the latest days of the factor history, at today's volatilities (Hull and White, 1998).
A scenario of h days is h days in a row, so markets that close apart have time to catch up.
"""

import datetime as dt
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.averages import DECAY, FADING
from regimerisk.models.books.risk.reactions import reaction_draws
from regimerisk.models.markets.calendar import Days

SCENARIO_DAYS = 2500
_LARGEST_WEIGHT = 0.95
_LARGEST_FALL = 0.99
_MOST_KEPT = 4_000_000  # cells; the paths of a larger book are worked out again when needed
_KNOTS = 12  # on each side of the median


class FilteredHistory:
    """The latest simple returns by column, each over its volatility at the time."""

    def __init__(self, returns: FloatArray) -> None:
        latest = np.ascontiguousarray(returns[-SCENARIO_DAYS:].T)
        shocks, self.usual, self.recent, self.weights = _filter(latest)
        highest = np.maximum(self.usual, self.deviations(1)).clip(1e-300)
        self.shocks = np.maximum(shocks.T, -_LARGEST_FALL / highest)
        self._paths: dict[int, FloatArray] = {}

    def deviations(self, horizon: int) -> FloatArray:
        """By column, on the horizon's average day, as today's volatility fades to the usual."""
        weights = self.weights * np.mean(FADING ** np.arange(horizon))
        deviations: FloatArray = self.usual * np.sqrt(1 - weights + weights * self.recent)
        return deviations

    def paths(self, horizon: int) -> FloatArray:
        """Closes by columns: the running sum of the days' log moves, at those deviations."""
        if horizon in self._paths:
            return self._paths[horizon]
        paths = np.zeros((len(self.shocks) + 1, len(self.usual)), order="F")
        np.multiply(self.shocks, self.deviations(horizon), out=paths[1:])
        np.cumsum(np.log1p(paths, out=paths), axis=0, out=paths)
        if paths.size <= _MOST_KEPT:
            self._paths[horizon] = paths
        return paths


@kernel(fastmath={"reassoc"}, error_model="numpy")
def _filter(returns: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Of series by days: the shocks, and each series' usual deviation, its recent variance over
    the usual, and the weight of the recent against the usual that best foretold its next days."""
    count, days = returns.shape
    shocks, excess = np.zeros((count, days)), np.empty(days)
    usual, recent, weights = np.zeros(count), np.ones(count), np.zeros(count)
    for row in range(count):
        usual[row] = returns[row].std()
        if usual[row] == 0:
            continue
        scores, level = (returns[row] - returns[row].mean()) / usual[row], 1.0
        for t in range(days):
            excess[t] = level - 1
            level = DECAY * level + (1 - DECAY) * scores[t] ** 2
        low, high = 0.0, _LARGEST_WEIGHT
        for _ in range(10):  # bisection, on the slope of the normal likelihood
            weight, slope = (low + high) / 2, 0.0
            for t in range(days):
                variance = 1 + weight * excess[t]
                slope += excess[t] * (scores[t] ** 2 - variance) / variance**2
            low, high = (weight, high) if slope > 0 else (low, weight)
        scores /= np.sqrt(1 + low * excess)
        shocks[row], recent[row], weights[row] = scores - scores.mean(), level, low
    return shocks, usual, recent, weights


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Equally likely log moves of every column, from today through the days `ahead`."""

    ahead: Days
    moves: FloatArray
    """Scenarios by columns."""
    partway: Callable[[int, int], FloatArray]
    """A column's moves after only so many of the days."""

    @classmethod
    def of(cls, filtered: FilteredHistory, ahead: Days) -> Self:
        paths, horizon = filtered.paths(len(ahead)), len(ahead)
        count = len(paths) - horizon

        def partway(column: int, days: int) -> FloatArray:
            moves: FloatArray = paths[days : days + count, column] - paths[:count, column]
            return moves

        return cls(ahead, paths[horizon:] - paths[:count], partway)

    @property
    def end(self) -> dt.date:
        end: dt.date = self.ahead[-1].item()
        return end

    def read(self, column: int, until: dt.date | None) -> FloatArray:
        if until is None or until >= self.end:
            return self.moves[:, column]
        return self.partway(column, int(self.ahead.searchsorted(np.datetime64(until), "right")))

    def with_jumps(self, jumps: Mapping[int, FloatArray], come: FloatArray | None = None) -> Self:
        """With more moves in some columns. `come` is days ahead by columns: how much of each jump
        has come by then. Without it, all of it comes at once."""
        if not jumps:
            return self
        moves = self.moves.copy(order="F")
        for column, jump in jumps.items():
            moves[:, column] += jump

        def partway(column: int, days: int) -> FloatArray:
            share = 1.0 if come is None else come[days - 1, column] if days else 0.0
            return self.partway(column, days) + share * jumps.get(column, 0.0)

        return replace(self, moves=moves, partway=partway)

    def stretched(self, reference: FloatArray, changes: FloatArray) -> Self:
        """Moved so that the `reference`, a sum of the columns, makes these changes.

        Far from the reference's mean a scenario is scaled as a whole. Near it, where no scale
        could do that, each column moves by its regression on the reference.
        """
        centred = reference - reference.mean()
        if not (changes.any() and centred.any()):
            return self
        steps = changes / (centred**2 + np.mean(centred**2))
        scales = steps * centred

        def stretch(moves: FloatArray) -> FloatArray:
            loadings = np.array([-moves.mean(axis=0), centred @ moves / len(centred)])
            stretched = np.asarray(moves * (1 + scales[:, None]), order="F")
            stretched += (loadings.T @ np.array([scales, steps])).T
            return stretched

        def partway(column: int, days: int) -> FloatArray:
            return stretch(self.partway(column, days)[:, None])[:, 0]

        return replace(self, moves=stretch(self.moves), partway=partway)


def shuffled(values: FloatArray, name: str) -> FloatArray:
    """In an order that the name alone decides, so that no other holding changes it."""
    return np.random.default_rng(zlib.crc32(name.encode())).permutation(values)


def reactions(names: Mapping[int, str], variances: FloatArray, count: int) -> dict[int, FloatArray]:
    """By column: independent draws of the coming earnings reactions, with these variances."""
    columns = np.flatnonzero(variances).tolist()
    draws = reaction_draws(count) if columns else np.zeros(count)
    return {each: np.sqrt(variances[each]) * shuffled(draws, names[each]) for each in columns}


def quantile_mapped(values: FloatArray, targets: FloatArray) -> FloatArray:
    """The values, taken by a rising and continuous curve to the ascending `targets`.

    Its knots are the means of groups of ranks, which are smallest in the tails. To match rank by
    rank would make the result jump whenever two values changed places.
    """
    count = len(values)
    edges = np.cumsum(np.geomspace(1, count / 4, _KNOTS)).astype(int)
    edges = edges[edges < count / 2]
    starts = np.unique(np.concatenate(([0], edges, count - edges)))
    sizes = np.diff(starts, append=count)
    knots, heights = (np.add.reduceat(each, starts) / sizes for each in (np.sort(values), targets))
    return np.interp(values, knots, heights)
