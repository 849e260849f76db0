"""How two histories of one symbol differ: by a few corrections, or so that they can't be joined."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Differences are absolute logs of the ratio of two prices.
SAME = 1e-6  # within single precision
SHIFTED = 1e-4  # a small dividend
FAR = 0.01  # more than rounding
BROKEN = 0.2  # more than a daily move
TELLING_DAYS = 5  # fewer shared days can't tell a small change of scale from corrections
EDGE_DAYS = 10


class History(NamedTuple):
    """One symbol's usable prices, one row a day, in date order."""

    days: NDArray[np.datetime64]
    close: NDArray[np.float64]
    adjusted: NDArray[np.float64]

    def covers(self, other: "History") -> bool:
        return bool(self.days[0] <= other.days[0] and self.days[-1] >= other.days[-1])

    def span(self) -> str:
        return f"{self.days[0]} to {self.days[-1]}"


@dataclass(frozen=True)
class Difference:
    joinable: bool
    day: np.datetime64  # of the largest difference
    largest: float
    detail: str


def histories(prices: pd.DataFrame) -> dict[str, History]:
    """Each symbol's history. Of two rows for one date, the later counts."""
    codes, names = pd.factorize(prices["symbol"])
    days = prices["date"].to_numpy().astype("datetime64[D]")
    close, adjusted = (
        np.where(np.isfinite(values) & (values > 0), values, np.nan)
        for values in (prices["close"].to_numpy(), prices["adj_close"].to_numpy())
    )
    keys = (codes.astype(np.int64) << 32) + days.view(np.int64)
    order = np.argsort(keys, kind="stable")
    order = order[np.diff(keys[order], append=np.iinfo(np.int64).max // 2) != 0]
    order = order[~(np.isnan(close) & np.isnan(adjusted))[order]]
    return {
        names[codes[rows[0]]]: History(days[rows], close[rows], adjusted[rows])
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        if len(rows)
    }


def difference(old: History, new: History, old_name: str, new_name: str) -> Difference | None:
    """The graver of the differences in closes and in adjusted closes, if there is any."""
    days, at_old, at_new = np.intersect1d(old.days, new.days, True, return_indices=True)
    found = []
    for label, before, after in (
        ("closes", old.close, new.close),
        ("adjusted closes", old.adjusted, new.adjusted),
    ):
        shared = np.flatnonzero(~np.isnan(before[at_old] + after[at_new]))
        was, now = before[at_old[shared]], after[at_new[shared]]
        gaps = np.log(now / was)
        if not (count := int((np.abs(gaps) > SAME).sum())):
            continue
        worst = int(np.argmax(np.abs(gaps)))
        day = days[shared[worst]]
        if len(gaps) >= TELLING_DAYS:
            # An adjustment may reach only the first shared days, where older rows would join on.
            joinable = not (_apart(gaps, 0.5) or _apart(gaps[:EDGE_DAYS], 0.95))
        else:
            joinable = not _breaks_away(was, now, before, at_old[shared])
        detail = (
            f"{count:,} of {len(gaps):,} shared {label} differ, most on {day}: "
            f"{was[worst]:.8g} in {old_name}, {now[worst]:.8g} in {new_name}"
        )
        found.append(Difference(joinable, day, float(abs(gaps[worst])), detail))
    return max(found, key=lambda each: (not each.joinable, each.largest), default=None)


def lone_adjustment(old: History, new: History, old_name: str, new_name: str) -> str | None:
    """Says so if only one side has adjusted closes, unless they merely repeat its closes."""
    for has, lacks, first, second in (
        (old, new, old_name, new_name),
        (new, old, new_name, old_name),
    ):
        if np.isnan(lacks.adjusted).all() and (has.adjusted != has.close)[has.adjusted > 0].any():
            return f"there are adjusted closes in {first} but none in {second}"
    return None


def _apart(gaps: NDArray[np.float64], share: float) -> bool:
    """Whether over `share` of the days lie far apart, or to one side, as rounding does not."""
    far, above, below = np.abs(gaps) > FAR, gaps > SHIFTED, gaps < -SHIFTED
    one_sided = above.any() != below.any() or abs(np.median(gaps)) > 2 * np.std(gaps)
    return bool(far.mean() > share or (one_sided and max(above.mean(), below.mean()) > share))


def _breaks_away(
    was: NDArray[np.float64],
    now: NDArray[np.float64],
    series: NDArray[np.float64],
    positions: NDArray[np.intp],
) -> bool:
    """Whether a few prices all move far, and away from their neighbours: no mended misprint."""
    if (np.abs(np.log(now / was)) < BROKEN).any():
        return False
    others = np.setdiff1d(np.flatnonzero(~np.isnan(series)), positions)
    if not len(others):
        return True
    neighbour = series[others[np.argmin(np.abs(others - positions[0]))]]
    return bool(abs(np.log(now[0] / neighbour)) > abs(np.log(was[0] / neighbour)))
