"""What today's holdings would make or lose in past crises, under shocks, and in turbulence."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimerisk.config.errors import FitError
from regimerisk.config.settings import RiskSettings, shock_label
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.risk.held import HeldPnl
from regimerisk.models.books.stress_tests.shocks import shocked_moves, turbulence
from regimerisk.models.books.valuation import listed
from regimerisk.models.levels import level

EPISODES = {
    "Financial crisis 2008": ("2008-09-12", "2008-11-20"),
    "Euro crisis 2011": ("2011-07-22", "2011-10-03"),
    "China 2015": ("2015-06-12", "2015-08-25"),
    "Covid, March 2020": ("2020-02-19", "2020-03-23"),
    "Rate rises 2022": ("2022-01-03", "2022-10-12"),
    "Tariffs, April 2025": ("2025-04-02", "2025-04-08"),
}
"""From one close to another."""
WORST_DAYS = (1, 10, 20)
_NO_DATE = np.datetime64("NaT", "D")


class _Row(NamedTuple):
    scenario: str
    kind: str
    profit: float
    detail: str
    start_date: np.datetime64 = _NO_DATE
    end_date: np.datetime64 = _NO_DATE


def stress_table(
    portfolio: Portfolio,
    history: FactorHistory,
    held: Mapping[int, HeldPnl],
    settings: RiskSettings,
    shocks: Mapping[str, Mapping[str, float]],
) -> tuple[pd.DataFrame, list[str]]:
    """The scenarios, as `BookRisk.stress`, and notes on those that could not be run.

    With nothing `held`, none is run.
    """
    notes: list[str] = []
    horizon, tail = settings.horizons[0], settings.tail_probabilities[0]
    if not held:
        return _table([]), notes
    rows = [*_episodes(portfolio, history, notes), *_worst(history, held)]
    try:
        turbulent = turbulence(history)
    except FitError as error:
        notes.append(f"Shocks and the VaR in turbulence are left out: {error}.")
    else:
        rows += _shocks(portfolio, history, shocks, turbulent, notes)
        rows += _turbulent_var(
            _gapless(history, held[horizon].pnl, horizon), turbulent, horizon, tail
        )
    return _table(rows), notes


def _table(rows: list[_Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(_Row._fields))
    dates = dict.fromkeys(("start_date", "end_date"), "datetime64[s]")
    return table[["scenario", "kind", "profit", *dates, "detail"]].astype(dates)


def _gapless(history: FactorHistory, pnl: FloatArray, days: int) -> FloatArray:
    """The P&L of periods of that length, with NaN across a long gap of the whole book."""
    gaps = history.calendar.follows_gap.cumsum()
    return np.where(gaps[days:] > gaps[:-days], np.nan, pnl)


def _period(history: FactorHistory, name: str, kind: str, pnl: float, rows: slice) -> _Row:
    """Over those rows of the history's returns."""
    sizes = history.sizes * np.where(history.kinds == "currency", 1.0, history.equivalents)
    share = history.proxied[rows].mean(axis=0) @ sizes / (sizes.sum() or 1)
    start, end = history.calendar.days[[rows.start, rows.stop]]
    detail = "bought and held"
    if kind == "episode" and np.isin(history.kinds, ("volatility", "yield")).any():
        detail = "its whole move at once, with no time passing"
    if share:
        detail += f"; {f'{share:.0%}' if share >= 0.01 else 'under 1%'} rests on proxy history"
    reopened = [
        history.columns[column].name
        for column, filled in history.filled.items()
        if history.sizes[column] and any(start < day <= end for day in filled.reopenings)
    ]
    if reopened:
        detail += f"; includes the gap after a suspension of {listed(reopened)}"
    return _Row(name, kind, pnl, detail, start, end)


def _episodes(portfolio: Portfolio, history: FactorHistory, notes: list[str]) -> Iterator[_Row]:
    calendar, covered = history.calendar, {}
    for name, dates in EPISODES.items():
        ends = np.array(dates, "datetime64[D]")
        first, last = calendar.latest_rows(ends).tolist()
        has_gap = calendar.follows_gap[first + 1 : calendar.days.searchsorted(ends[1]) + 1].any()
        if 0 <= first < last and ends[1] <= calendar.days[-1] and not has_gap:
            covered[name] = slice(first, last)
    if uncovered := [name for name in EPISODES if name not in covered]:
        notes.append(f"Stress episodes that the prices don't cover: {'; '.join(uncovered)}.")
    if covered:
        pnl = portfolio.instant_pnl(np.array([_moves(history, rows) for rows in covered.values()]))
        for (name, rows), amount in zip(covered.items(), pnl.tolist(), strict=True):
            yield _period(history, name, "episode", amount, rows)


def _moves(history: FactorHistory, rows: slice) -> FloatArray:
    """Without what was drawn at random: over months, one draw could outweigh the crisis."""
    moves = np.log1p(history.held_returns(range(len(history.columns)), rows)).sum(axis=0)
    for column, filled in history.filled.items():
        moves[column] -= filled.noise[rows].sum()
    return np.where(history.kinds == "residual", 0.0, moves)


def _worst(history: FactorHistory, held: Mapping[int, HeldPnl]) -> Iterator[_Row]:
    for days in WORST_DAYS:
        if days in held and np.isfinite(pnl := held[days].pnl).any():
            first = int(np.nanargmin(pnl))
            name = "Worst day" if days == 1 else f"Worst {days} days"
            yield _period(history, name, "worst", float(pnl[first]), slice(first, first + days))


def _shocks(
    portfolio: Portfolio,
    history: FactorHistory,
    scenarios: Mapping[str, Mapping[str, float]],
    turbulent: FloatArray,
    notes: list[str],
) -> Iterator[_Row]:
    for name, shocks in scenarios.items():
        try:
            if not shocks:
                raise FitError("it names no symbol")
            moves, limited = shocked_moves(history, shocks, turbulent)
        except FitError as error:
            notes.append(f"The shock {name} is left out: {error}.")
        else:
            given = ", ".join(shock_label(symbol, move) for symbol, move in shocks.items())
            detail = f"{given}; the rest as in turbulent times"
            for symbol, part in limited.items():
                detail += f"; only {part:+.1%} of {symbol} spreads, the width of its whole record"
            yield _Row(name, "shock", portfolio.instant_pnl(moves[None]).item(), detail)


def _turbulent_var(
    pnl: FloatArray, turbulent: FloatArray, horizon: int, tail: float
) -> Iterator[_Row]:
    """The quantile of the P&L that followed a close, each weighted by its turbulence."""
    pnl = pnl[1:]  # the first close ends no return, and so has no regime
    known = np.isfinite(pnl)
    weights = turbulent[: len(pnl)][known]
    if weights.sum() > 0:
        profit = np.quantile(pnl[known], tail, weights=weights, method="inverted_cdf")
        detail = (
            f"{horizon}-day {level(tail)} VaR, from what followed "
            f"{weights.sum():,.0f} turbulent days"
        )
        if weights.sum() * tail < 1:
            detail += ", which are too few for this tail"
        yield _Row("VaR if turbulent now", "turbulent", float(profit), detail)
