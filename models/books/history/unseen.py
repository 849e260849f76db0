"""The risk in a suspended holding's unseen days, all of which its next close will hold.

The holding is valued at its last close. Its move since then is its proxy's, which is known, plus
its own, which is not. That move is added to the risk model's forecast of the days ahead.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, ndtr, ndtri

from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.averages import FADING, recent_average
from regimerisk.models.books.history.proxy import FEWEST_SHARED_DAYS
from regimerisk.models.books.suspensions import Suspension
from regimerisk.models.books.valuation import listed
from regimerisk.models.instruments.linear import linear_pnl

MOST_UNSEEN_DAYS = 250
"""After so many the holding is probably delisted, and its unseen move stops growing."""
PROBABILITIES = ndtr(np.linspace(-4.5, 4.5, 181))
"""At which the model's quantiles are taken, to stand for its whole distribution."""
_RESIDUAL_DAYS = 500
_RECENT_WEIGHT = 0.75  # of the recent variance against the usual, on the first day missed
_SCENARIOS = 8192


@dataclass(frozen=True, eq=False)
class UnseenMove:
    """A holding's log return since its last close, in its own currency."""

    symbol: str
    suspension: Suspension
    days: int
    """The book's days that it covers."""
    proxy_move: float
    variance: float
    """Of the holding's own part."""
    residuals: FloatArray
    """By the book's days: its past returns less its proxy's part, or NaN."""

    @property
    def reason(self) -> str:
        return (
            f"suspended, with no new close since {self.suspension.last_close} (sessions missed: "
            f"{len(self.suspension.missed):,}); its proxy implies {np.expm1(self.proxy_move):+.1%}"
            f", with a standard deviation of {np.sqrt(self.variance):.1%}"
        )


def residual_variances(residuals: FloatArray, days: int) -> FloatArray:
    """For each of the `days` after these residuals: their recent variance, fading to the usual."""
    squares = residuals[-_RESIDUAL_DAYS:] ** 2
    usual = squares.mean()
    if not usual:
        return np.zeros(days)
    recent = recent_average(squares[:, None] / usual)[-1, 0]
    variances: FloatArray = usual * (1 + _RECENT_WEIGHT * (recent - 1) * FADING ** np.arange(days))
    return variances


def unseen_notes(moves: Sequence[UnseenMove]) -> Iterator[str]:
    def named(chosen: Sequence[UnseenMove]) -> str:
        return listed(f"{each.symbol} ({each.suspension.last_close})" for each in chosen)

    if moves:
        yield (
            f"Suspended, or without prices, since the close of: {named(moves)}. Each is valued at "
            "that close and moves with a proxy. VaR and ES include the days missed, since its "
            "next close will hold them all. If a price file merely ends early, bring it up to "
            f"date, or end all prices with --end {min(m.suspension.last_close for m in moves)}."
        )
    if old := [each for each in moves if len(each.suspension.missed) > MOST_UNSEEN_DAYS]:
        yield (
            f"Probably delisted, so the value is in doubt and only the first {MOST_UNSEEN_DAYS} "
            f"days missed are in the VaR: {named(old)}. Remove each from the book, or replace it "
            "with what was received for it."
        )


@dataclass(frozen=True, eq=False)
class UnseenPnl:
    """Equally likely scenarios of what the suspended holdings have made since their last closes."""

    columns: list[int]
    moves: FloatArray
    """Scenarios by `columns`, as log returns."""
    pnl: FloatArray
    """By scenario, in money."""
    scales: FloatArray
    """By scenario: the factor on the book's coming P&L, since those holdings changed in size."""

    @classmethod
    def of(
        cls, moves: Mapping[int, UnseenMove], values: FloatArray, returns: FloatArray
    ) -> Self | None:
        """`moves` and the past `returns` are by column. None if none of them is held."""
        columns = [column for column in moves if values[column]]
        if not columns:
            return None
        log_moves = _log_moves([moves[column] for column in columns])
        pnl = linear_pnl(values[columns], log_moves)
        recent = returns[-_RESIDUAL_DAYS:]
        book = recent @ values
        betas = book @ recent[:, columns] / (book @ book or 1.0)
        return cls(columns, log_moves, pnl.sum(axis=1), np.abs(1 + pnl @ betas).clip(1e-6))

    def added_to(self, quantiles: FloatArray, tail: float, ahead: FloatArray) -> FloatArray:
        """The VaR and ES `ahead`, of a P&L with these `quantiles`, once the unseen is added.

        A gain of the proxy may offset the uncertainty, but never takes either below `ahead`.
        """
        coming = _ComingPnl(np.maximum.accumulate(quantiles))
        var, es = coming.tail_risk(self.pnl, self.scales, tail)
        grid_error = np.array(coming.tail_risk(np.zeros(1), np.ones(1), tail)) - ahead
        totals = np.array([var, es]) - grid_error
        return np.maximum.accumulate(np.maximum(totals, ahead))


@dataclass(frozen=True, eq=False)
class _ComingPnl:
    """The distribution of the P&L of the days ahead, from its quantiles at `PROBABILITIES`."""

    quantiles: FloatArray

    @cached_property
    def _areas(self) -> FloatArray:
        """Under the distribution function, up to each quantile."""
        heights = (PROBABILITIES[1:] + PROBABILITIES[:-1]) / 2
        return np.append(0.0, np.cumsum(heights * np.diff(self.quantiles)))

    def cdf(self, profits: FloatArray) -> FloatArray:
        return np.interp(profits, self.quantiles, PROBABILITIES, left=0.0, right=1.0)

    def tail_risk(self, shifts: FloatArray, scales: FloatArray, tail: float) -> tuple[float, float]:
        """VaR and ES of shift + scale * P&L, over equally likely pairs of the two."""
        reach = 2 * (np.abs(shifts) + scales * np.abs(self.quantiles).max()).max() or 1.0

        def excess_chance(profit: float) -> float:
            return float(self.cdf((profit - shifts) / scales).mean() - tail)

        quantile = brentq(excess_chance, -reach, reach, xtol=1e-14 * reach, maxiter=500)
        limits = (quantile - shifts) / scales
        shortfalls = np.interp(limits, self.quantiles, self._areas)
        shortfalls += (limits - self.quantiles[-1]).clip(0)
        return -quantile, float(np.mean(scales * shortfalls) / tail - quantile)


def _log_moves(moves: Sequence[UnseenMove]) -> FloatArray:
    """Scenarios by holdings. Their own parts are Student's t, nearer the normal the more days."""
    from scipy.stats import qmc  # slow to import, and seldom needed

    days = np.array([move.days for move in moves])
    shared_days = np.minimum.outer(days, days) / np.sqrt(np.outer(days, days))
    variances, axes = np.linalg.eigh(_correlations(moves) * shared_days)
    loadings = (axes * np.sqrt(variances.clip(0)))[:, ::-1]
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    points = qmc.Sobol(len(moves) + 1, scramble=False).random(_SCENARIOS) + 0.5 / _SCENARIOS
    scores = ndtri(points[:, :-1]) @ loadings.T
    for length in np.unique(days):
        freedom = 5 + length / 5
        scores[:, days == length] *= np.sqrt((freedom - 2) / chdtri(freedom, points[:, -1:]))
    deviations = np.sqrt([move.variance for move in moves])
    log_moves: FloatArray = scores * deviations + [move.proxy_move for move in moves]
    return log_moves


def _correlations(moves: Sequence[UnseenMove]) -> FloatArray:
    """Of the holdings' residuals, pair by pair. Zero where a pair shares too few days."""
    residuals = np.column_stack([move.residuals for move in moves])
    known = np.isfinite(residuals).astype(float)
    known *= known[::-1].cumsum(axis=0)[::-1] <= _RESIDUAL_DAYS
    residuals = np.nan_to_num(residuals) * known
    squares = (residuals**2).T @ known
    spreads = np.sqrt(squares * squares.T)
    is_told = (known.T @ known >= FEWEST_SHARED_DAYS) & (spreads > 0)
    correlations = np.where(is_told, residuals.T @ residuals / np.where(is_told, spreads, 1), 0.0)
    np.fill_diagonal(correlations, 1.0)
    return correlations
