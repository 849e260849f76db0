"""What today's holdings would make or lose in past crises, under shocks, and in turbulence."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimerisk.config.errors import FitError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.replay import Replay
from regimerisk.models.books.shocks import shocked_returns, turbulence
from regimerisk.models.books.valuation import listed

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
_COLUMNS_AT_ONCE = 64
_NO_DATE = np.datetime64("NaT", "D")


class _Row(NamedTuple):
    scenario: str
    kind: str
    profit: float
    detail: str
    start_date: np.datetime64 = _NO_DATE
    end_date: np.datetime64 = _NO_DATE


def stress_table(
    replay: Replay, settings: RiskSettings, shocks: Mapping[str, Mapping[str, float]]
) -> tuple[pd.DataFrame, list[str]]:
    """The scenarios, as `BookRisk.stress`, and notes on those that could not be run."""
    notes: list[str] = []
    horizon, tail = settings.horizons[0], settings.tail_probabilities[0]
    profits = _held_profits(replay, {*WORST_DAYS, horizon})
    rows = [*_episodes(replay, notes), *_worst(replay, profits)]
    try:
        turbulent = turbulence(replay)
    except FitError as error:
        notes.append(f"Shocks and the VaR in turbulence are left out: {error}.")
    else:
        rows += _shocks(replay, shocks, turbulent, notes)
        rows += _turbulent_var(_gapless(replay, profits, horizon), turbulent, horizon, tail)
    table = pd.DataFrame(rows, columns=list(_Row._fields))
    dates = dict.fromkeys(("start_date", "end_date"), "datetime64[s]")
    return table[["scenario", "kind", "profit", *dates, "detail"]].astype(dates), notes


def _held_profits(replay: Replay, lengths: set[int]) -> dict[int, FloatArray]:
    """By length, then by the close at which today's values are bought."""
    closes = len(replay.calendar.days)
    profits = {days: np.zeros(max(closes - days, 0)) for days in lengths}
    for first in range(0, len(replay.values), _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        values = replay.values[columns]
        growth = np.ones((len(values), closes))
        np.cumprod(1 + replay.held_returns(columns).T, axis=1, out=growth[:, 1:])
        for days, total in profits.items():
            total += values @ (growth[:, days:] / growth[:, :-days] - 1)
    return profits


def _gapless(replay: Replay, profits: Mapping[int, FloatArray], days: int) -> FloatArray:
    """The profits of that length, with NaN across a long gap of the whole book."""
    gaps = replay.calendar.follows_gap.cumsum()
    return np.where(gaps[days:] > gaps[:-days], np.nan, profits[days])


def _held(replay: Replay, scenario: str, kind: str, first: int, last: int) -> _Row:
    """Bought at the book's close numbered `first`, and held to `last`."""
    growth = np.prod(1 + replay.held_returns(rows=slice(first, last)), axis=0)
    if kind == "episode":  # over months, one draw of a borrower's noise could outweigh the crisis
        for column, noise in replay.noise.items():
            growth[column] /= np.exp(noise[first:last].sum())
    profit = (growth - 1) @ replay.values
    sizes = np.abs(replay.values)
    share = replay.borrowed[first:last].mean(axis=0) @ sizes / (sizes.sum() or 1)
    detail = "bought and held"
    if share:
        detail += f"; {f'{share:.0%}' if share >= 0.01 else 'under 1%'} rests on borrowed pasts"
    if reopened := _reopened(replay, first, last):
        detail += f"; includes the gap after a suspension of {listed(reopened)}"
    days = replay.calendar.days
    return _Row(scenario, kind, float(profit), detail, days[first], days[last])


def _reopened(replay: Replay, first: int, last: int) -> list[str]:
    """The holdings whose suspension ended between the book's closes with those numbers."""
    start, end = replay.calendar.days[[first, last]]
    return [
        replay.symbols[column]
        for column, days in replay.reopenings.items()
        if replay.values[column] and any(start < day <= end for day in days)
    ]


def _episodes(replay: Replay, notes: list[str]) -> Iterator[_Row]:
    calendar, uncovered = replay.calendar, []
    for name, dates in EPISODES.items():
        ends = np.array(dates, "datetime64[D]")
        first, last = calendar.latest_rows(ends).tolist()
        has_gap = calendar.follows_gap[first + 1 : calendar.days.searchsorted(ends[1]) + 1].any()
        if 0 <= first < last and ends[1] <= calendar.days[-1] and not has_gap:
            yield _held(replay, name, "episode", first, last)
        else:
            uncovered.append(name)
    if uncovered:
        notes.append(f"Stress episodes that the prices don't cover: {'; '.join(uncovered)}.")


def _worst(replay: Replay, profits: Mapping[int, FloatArray]) -> Iterator[_Row]:
    for days in WORST_DAYS:
        if np.isfinite(profits[days]).any():
            first = int(np.nanargmin(profits[days]))
            name = "Worst day" if days == 1 else f"Worst {days} days"
            yield _held(replay, name, "worst", first, first + days)


def _shocks(
    replay: Replay,
    scenarios: Mapping[str, Mapping[str, float]],
    turbulent: FloatArray,
    notes: list[str],
) -> Iterator[_Row]:
    for name, shocks in scenarios.items():
        try:
            if not shocks:
                raise FitError("it names no symbol")
            returns, limited = shocked_returns(replay, shocks, turbulent)
        except FitError as error:
            notes.append(f"The shock {name} is left out: {error}.")
        else:
            given = ", ".join(f"{symbol} {100 * move:+g}%" for symbol, move in shocks.items())
            detail = f"{given}; the rest as in turbulent times"
            for symbol, part in limited.items():
                detail += f"; only {part:+.1%} of {symbol} spreads, the width of its whole record"
            yield _Row(name, "shock", float(returns @ replay.values), detail)


def _turbulent_var(
    profits: FloatArray, turbulent: FloatArray, horizon: int, tail: float
) -> Iterator[_Row]:
    """The quantile of the profits that followed a close, each weighted by its turbulence."""
    profits = profits[1:]  # the first close ends no return, and so has no regime
    known = np.isfinite(profits)
    weights = turbulent[: len(profits)][known]
    if weights.sum() > 0:
        profit = np.quantile(profits[known], tail, weights=weights, method="inverted_cdf")
        detail = (
            f"{horizon}-day {100 * (1 - tail):g}% VaR, from what followed "
            f"{weights.sum():,.0f} turbulent days"
        )
        if weights.sum() * tail < 1:
            detail += ", which are too few for this tail"
        yield _Row("VaR if turbulent now", "turbulent", float(profit), detail)
