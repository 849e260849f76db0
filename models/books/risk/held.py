"""What today's positions would have made, held from each past close for some days."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.markets.calendar import Days

_COLUMNS_AT_ONCE = 64


class HeldPnl(NamedTuple):
    """By the close at which the positions are bought."""

    pnl: FloatArray
    reopenings: FloatArray
    """The part of `pnl` that shares and cash make across suspensions and long gaps."""
    carry: float
    """The P&L if nothing moves: interest, and the decay of options."""


def held_pnl(
    portfolio: Portfolio, history: FactorHistory, ahead: Days, lengths: Iterable[int]
) -> dict[int, HeldPnl]:
    """By length. A contract is always as far from its strike and its expiry as it is today."""
    lengths = [days for days in set(lengths) if days < len(history.calendar.days)]
    slopes = portfolio.linear_slopes
    columns = np.flatnonzero(slopes).tolist()
    gapped = [each for each in columns if each in history.gaps]
    whole = [each for each in columns if each not in history.gaps]
    plain = _linear(history, slopes, whole, lengths, with_gaps=False)
    without = _linear(history, slopes, gapped, lengths, with_gaps=False)
    with_gaps = _linear(history, slopes, gapped, lengths, with_gaps=True)
    paths: dict[int, FloatArray] = {}

    def contracts(days: int) -> FloatArray:
        """With one more scenario at the end, in which nothing moves."""
        count = len(history.calendar.days) - days

        def read(column: int, until: dt.date | None) -> FloatArray:
            if column not in paths:
                moves = np.log1p(history.held_returns([column])[:, 0])
                paths[column] = np.append(0.0, np.cumsum(moves))
            steps = ahead[:days].searchsorted(np.datetime64(until), "right") if until else days
            return np.append(paths[column][steps : steps + count] - paths[column][:count], 0.0)

        pnl: FloatArray = portfolio.contract_pnl(ahead[days - 1].item(), read, count + 1).sum(
            axis=1
        )
        return pnl

    held = {}
    for days in lengths:
        revalued = contracts(days)
        pnl = plain[days] + with_gaps[days] + revalued[:-1]
        held[days] = HeldPnl(pnl, with_gaps[days] - without[days], float(revalued[-1]))
    return held


def _linear(
    history: FactorHistory,
    slopes: FloatArray,
    columns: list[int],
    lengths: list[int],
    with_gaps: bool,
) -> dict[int, FloatArray]:
    closes = len(history.calendar.days)
    totals = {days: np.zeros(closes - days) for days in lengths}
    for first in range(0, len(columns), _COLUMNS_AT_ONCE):
        some = columns[first : first + _COLUMNS_AT_ONCE]
        returns = history.held_returns(some) if with_gaps else history.returns[:, some]
        growth = np.ones((len(some), closes))
        np.cumprod(1 + returns.T, axis=1, out=growth[:, 1:])
        for days, total in totals.items():
            total += slopes[some] @ (growth[:, days:] / growth[:, :-days] - 1)
    return totals
