"""The splits that a series' closes show, and allowing for those that the config states."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from regimerisk.models.arrays import FloatArray, IntArray
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.securities import Security

# A dividend on the same day moves the adjustment too, so a large ratio may be missed by a little.
# A small one must be met closely, as a special dividend could be of that size.
_LARGE_RATIOS = (*range(2, 51), 2.5)
_LARGE_TOLERANCE = 0.02
_SMALL_RATIOS = (6 / 5, 5 / 4, 4 / 3, 7 / 5, 3 / 2, 5 / 3, 7 / 4)
_SMALL_TOLERANCE = 0.003
_REVERSE_ONLY = (60, 70, 75, 80, 100, 150, 200)
_LEAST_JUMP = float(np.log(min(_SMALL_RATIOS))) - _SMALL_TOLERANCE


@dataclass(frozen=True)
class Closes:
    """One symbol's rows, by ascending day, with NaN for a price that is absent or unusable."""

    days: Days
    close: FloatArray
    adjusted: FloatArray
    rows: IntArray
    """Their positions in the price frame."""


class ClosesBySymbol:
    """A price frame's symbols, each cut out only when it is asked for."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._positions = rows.groupby("symbol", observed=True).indices
        self._dates = rows["date"].to_numpy()
        self._prices = rows["close"].to_numpy(), rows["adj_close"].to_numpy()

    def symbols(self) -> list[str]:
        return [str(symbol) for symbol in self._positions]

    def of(self, symbol: str) -> Closes:
        """Of rows that share a day, the last counts."""
        at = np.asarray(self._positions.get(symbol, []), dtype=np.intp)
        days = self._dates[at].astype("datetime64[D]")
        if not (days[1:] > days[:-1]).all():
            days, from_end = np.unique(days[::-1], return_index=True)
            at = at[::-1][from_end]
        close, adjusted = (_usable(prices[at]) for prices in self._prices)
        return Closes(days, close, adjusted, at)


def _usable(prices: FloatArray) -> FloatArray:
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)


def splits_shown(closes: Closes) -> dict[dt.date, float]:
    """The ratio of each day on which the close, and not the adjusted close, jumps as in a split."""
    both = ~np.isnan(closes.close + closes.adjusted)
    days, close, adjusted = closes.days[both], closes.close[both], closes.adjusted[both]
    jumps = -np.diff(np.log(close / adjusted))
    splits = {}
    for at in np.flatnonzero(np.abs(jumps) >= _LEAST_JUMP):
        moves = [abs(np.log(prices[at + 1] / prices[at])) for prices in (close, adjusted)]
        # A false print jumps there and straight back.
        is_undone = abs(jumps[max(at - 1, 0) : at + 2].sum()) < abs(jumps[at]) / 2
        if moves[0] > moves[1] and not is_undone and (ratio := _split_ratio(jumps[at])):
            splits[days[at + 1].item()] = ratio
    return splits


def _split_ratio(jump: float) -> float | None:
    ratios = [*_SMALL_RATIOS, *_LARGE_RATIOS, *(_REVERSE_ONLY if jump < 0 else ())]
    nearest = min(ratios, key=lambda ratio: abs(abs(jump) - np.log(ratio)))
    tolerance = _SMALL_TOLERANCE if nearest in _SMALL_RATIOS else _LARGE_TOLERANCE
    if abs(abs(jump) - np.log(nearest)) > tolerance:
        return None
    return float(nearest if jump > 0 else 1 / nearest)


def is_allowed_for(days: Days, prices: FloatArray, day: dt.date, ratio: float) -> bool:
    """Whether the prices before a split have been divided by its ratio already.

    They have if their move into that day is nearer to nothing than to the split's. Prices that end
    before the split are taken to be as they were traded.
    """
    known = ~np.isnan(prices)
    days, prices = days[known], prices[known]
    at = int(np.searchsorted(days, np.datetime64(day)))
    if not 0 < at < len(days):
        return False
    move = np.log(prices[at] / prices[at - 1])
    return bool(abs(move) < abs(move + np.log(ratio)))


def adjusted_for_splits(rows: pd.DataFrame, records: Mapping[str, Security]) -> pd.DataFrame:
    """The price frame, with adjusted closes that allow for each split that the config states.

    It is the prices from the split on that are scaled, so no earlier one changes.
    """
    for symbol, record in records.items():
        splits = [each for each in record.events if (each.kind, each.origin) == ("split", "config")]
        if not splits or not (is_own := rows["symbol"] == symbol).any():
            continue
        own = ClosesBySymbol(rows[is_own]).of(symbol)
        has_adjusted = not np.isnan(own.adjusted).all()
        prices = own.adjusted if has_adjusted else own.close
        adjusted = rows["adj_close" if has_adjusted else "close"]
        for split in splits:
            ratio = split.ratio or 1.0
            is_inside = own.days[0] < np.datetime64(split.date) <= own.days[-1]
            if is_inside and not is_allowed_for(own.days, prices, split.date, ratio):
                adjusted = adjusted.mask(rows["date"] >= pd.Timestamp(split.date), adjusted * ratio)
                rows = rows.assign(adj_close=rows["adj_close"].mask(is_own, adjusted))
    return rows
