"""Prices whose minus sign is only a mark. CRSP signs a bid-ask midpoint on a day with no trade."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from regimerisk.data.frames import Load
from regimerisk.models.markets.factors import is_factor

LEAST_FLIPS = 4  # so that one negative spell, such as oil's in 2020, is never made positive
_FLIP_MOVE = 0.15  # the median log change in size where the sign flips; for returns it is near 0.9
_FLIP_LEAP = 10  # ordinary changes that a flip spans; what really crosses zero does so in a step
_MOST_ZEROS = 0.1  # CRSP writes 0 for no quote; changes counted in ticks have far more
_PRICES = ("open", "high", "low", "close", "adj_close")


def without_marks(load: Load, stated: bool = False) -> Load:
    """The load with its signed series made positive, and a note. `stated` says that all are."""
    prices = load.prices
    close = prices["close"].to_numpy()
    if not (close < 0).any():
        return load
    days = prices["date"].to_numpy()
    suspects = [name for name in prices["symbol"][close < 0].unique() if not is_factor(name)]
    groups = prices.groupby("symbol").indices
    rows_of = {name: groups[name][np.argsort(days[groups[name]])] for name in suspects}
    signed = [name for name, rows in rows_of.items() if stated or is_signed(close[rows])]
    if not signed:
        return load
    # The file has shown its convention, so less evidence will do for its other series.
    signed = [name for name, rows in rows_of.items() if stated or is_signed(close[rows], 0)]
    marked = prices["symbol"].isin(signed).to_numpy()
    sizes = {name: prices[name].mask(marked, prices[name].abs()) for name in _PRICES}
    note = (
        f"{np.count_nonzero(marked & (close < 0)):,} close(s) of {len(signed):,} series have a "
        "minus that marks a bid-ask midpoint, as in CRSP's files, and are read without it"
    )
    return replace(load, prices=prices.assign(**sizes), notes=(*load.notes, note))


def is_signed(closes: NDArray[np.float64], least_flips: int = LEAST_FLIPS) -> bool:
    """Whether the size runs on unbroken where the sign flips."""
    if np.mean(closes == 0) > _MOST_ZEROS:
        return False
    closes = closes[np.isfinite(closes) & (closes != 0)]
    size = np.abs(closes)
    flips = np.flatnonzero(np.diff(closes < 0))
    if len(flips) < least_flips or len(closes) < 2:
        return False
    moves = np.abs(np.diff(np.log(size)))
    if len(flips) == 0:
        return bool(np.median(moves) < _FLIP_MOVE)
    leap = np.median(size[flips] + size[flips + 1])
    smooth = max(np.median(moves), np.median(moves[flips])) < _FLIP_MOVE
    # Returns of a few fixed sizes can have a median change of 0, but not so small a mean.
    return bool(smooth and leap > _FLIP_LEAP * np.abs(np.diff(size)).mean())
