"""The rules for exchange rates, which trade all day, so that each bar begins where the last ended.

A day is judged by the bars up to the next one.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from regimerisk.data.rules.findings import Finding, Rows
from regimerisk.data.rules.patterns import false_print
from regimerisk.data.symbols import is_exchange_rate
from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.markets import false_prints
from regimerisk.models.markets.calendar import Days

SMALL_BODY = 0.1  # the distance from open to close, as a share of the day's range
LATE_WINDOW = 20  # bars
LATE_SHARE = 0.6  # of them with a small body, which one true bar in seven has
FEWEST_BARS = 10
SPAN_WINDOW = 60  # bars that tell which two closes a range lies between
# A false bar's range lies this far from both of its neighbours', in volatilities and in logs.
ISLAND_VOLATILITIES = 0.75
SMALLEST_ISLAND = 0.003
MOST_GAPS = 0.15  # the share of recent ranges that may miss the one before, if trading is all day


class Opening(NamedTuple):
    """What is known of a bar that is still trading."""

    day: np.datetime64
    price: float


@dataclass(frozen=True)
class _Bars:
    """One rate's bars. A high and low that are no range are NaN."""

    row: IntArray
    day: Days
    open: FloatArray
    high: FloatArray
    low: FloatArray
    close: FloatArray

    def only(self, kept: BoolArray | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[kept] for each in fields(self)))

    def beyond_range(self, prices: FloatArray) -> FloatArray:
        """How far each price lies outside its bar's range, in logs."""
        distance: FloatArray = np.abs(np.log(prices / np.clip(prices, self.low, self.high)))
        return distance


def unfinished_bars(rows: Rows, price: FloatArray) -> tuple[IntArray, dict[str, Opening]]:
    """The rows that end a rate with an open and no close, and those opens by symbol."""
    last_rows = np.flatnonzero(np.diff(rows.code, append=-1))
    unpriced = last_rows[np.isnan(price[last_rows])]
    opens = rows.frame["open"].to_numpy(np.float64)[rows.source[unpriced]]
    positions, openings = [], {}
    for row, opened in zip(unpriced, opens, strict=True):
        symbol, day = rows.at(row)
        if is_exchange_rate(symbol) and 0 < opened < np.inf:
            positions.append(row)
            openings[symbol] = Opening(day, opened)
    return np.array(positions, dtype=np.int64), openings


def true_closes(
    rows: Rows, price: FloatArray, openings: dict[str, Opening]
) -> tuple[FloatArray, list[Finding]]:
    """`price` with the rates' late closes mended, and NaN where a day is to be dropped."""
    spans = {symbol: span for symbol, span in rows.spans() if is_exchange_rate(symbol)}
    if not spans:
        return price, []
    opens, highs, lows = (_sound(rows.values(name)) for name in ("open", "high", "low"))
    has_range = highs > lows
    highs, lows = np.where(has_range, highs, np.nan), np.where(has_range, lows, np.nan)
    # A file may have adjusted closes alone, or on another scale than the rest of its bars.
    scale = price / _sound(rows.values("close"))
    every = _Bars(
        np.arange(len(price)), rows.day, opens * scale, highs * scale, lows * scale, price
    )
    mended, findings = price.copy(), []
    for symbol, span in spans.items():
        bars = every.only(span)
        is_island = _islands(bars)
        findings += _false_prints(symbol, bars.day, bars.close, is_island)
        bars = bars.only(~is_island)
        closes, found = _timely_closes(symbol, bars, openings.get(symbol))
        findings += found
        bars, closes = bars.only(~np.isnan(closes)), closes[~np.isnan(closes)]
        is_false = false_prints.false_rates(bars.day, closes) & ~_was_traded(bars, closes)
        findings += _false_prints(symbol, bars.day, closes, is_false)
        mended[span] = np.nan
        mended[bars.row[~is_false]] = closes[~is_false]
    return mended, findings


def _sound(values: FloatArray) -> FloatArray:
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _previous(values: FloatArray) -> FloatArray:
    return np.append(np.nan, values)[:-1]


def _next(values: FloatArray) -> FloatArray:
    return np.append(values, np.nan)[1:]


def _islands(bars: _Bars) -> BoolArray:
    """The bars that lie wholly above both of their neighbours, or wholly below them.

    A currency that trades for only part of the day often does that, so it is not judged.
    """
    above = np.log(bars.low / np.maximum(_previous(bars.high), _next(bars.high)))
    below = np.log(np.minimum(_previous(bars.low), _next(bars.low)) / bars.high)
    distance = np.maximum(above, below)
    gaps = (bars.low > _previous(bars.high)) | (bars.high < _previous(bars.low))
    share = pd.Series(gaps).rolling(false_prints.VOLATILITY_DAYS, min_periods=1).mean().to_numpy()
    is_judged = (share <= MOST_GAPS) & false_prints.has_near_neighbours(bars.day)
    rows = np.flatnonzero(is_judged & (distance > SMALLEST_ISLAND))
    volatility = false_prints.volatility_before(bars.close, rows)
    is_island = np.zeros(len(distance), dtype=np.bool_)
    is_island[rows] = distance[rows] > ISLAND_VOLATILITIES * volatility
    return false_prints.without_recoveries(is_island)


def _was_traded(bars: _Bars, closes: FloatArray) -> BoolArray:
    """Whether both the day's range and the next day's come near each close."""
    distance = np.maximum(bars.beyond_range(closes), _next(bars.beyond_range(_previous(closes))))
    return distance < false_prints.REMAINDER * false_prints.reversed_moves(bars.day, closes)


def _false_prints(
    symbol: str, days: Days, closes: FloatArray, is_false: BoolArray
) -> list[Finding]:
    return [
        false_print(symbol, days[row], closes[row - 1 : row + 2])
        for row in np.flatnonzero(is_false)
    ]


def _is_late(bars: _Bars) -> BoolArray:
    """By bar: whether the closes up to it have been their days' opens."""
    body = np.abs(bars.close - bars.open) / (bars.high - bars.low)
    is_small = pd.Series(body <= SMALL_BODY, dtype=float).where(~np.isnan(body))
    share = is_small.rolling(LATE_WINDOW, min_periods=FEWEST_BARS).mean()
    # An open that merely copies a true close looks the same. But then a range reaches back to the
    # close before it, whereas a late bar's range reaches on to the open after it.
    misses_last = bars.beyond_range(_previous(bars.close))
    misses_next = _previous(bars.beyond_range(_next(bars.open)))
    votes = pd.Series(np.sign(misses_last - misses_next)).rolling(SPAN_WINDOW, min_periods=1).sum()
    return ((share >= LATE_SHARE) & (votes > 0)).to_numpy() & ~np.isnan(body)


def _timely_closes(
    symbol: str, bars: _Bars, opening: Opening | None
) -> tuple[FloatArray, list[Finding]]:
    """The closes, each late one replaced by the next weekday's open, or by NaN if there is none.

    Yahoo's ranges miss the day's last hours, so that open often lies a little outside. One that
    is further out than the range is wide, after a weekend, is Monday's jump: Friday then ends at
    the nearer end of its range.
    """
    is_late = _is_late(bars)
    if not is_late.any():
        return bars.close, []
    opening = opening or Opening(bars.day[-1], np.nan)
    next_opens = np.append(bars.open[1:], opening.price)
    morrows, next_days = bars.day + 1, np.append(bars.day[1:], opening.day)
    jumps = (next_days > morrows) & (bars.beyond_range(next_opens) > np.log(bars.high / bars.low))
    timely = np.where(jumps, np.clip(next_opens, bars.low, bars.high), next_opens)
    timely[np.busday_count(morrows, next_days) > 0] = np.nan
    closes = np.where(is_late, timely, bars.close)
    days, n_dropped = bars.day[is_late], np.isnan(closes).sum()
    detail = (
        f"on {len(days):,} days through {days[-1]} the close is the day's open, so the next "
        "day's open is used"
    )
    if n_dropped:
        detail += f"; days that have none are left out: {n_dropped:,}"
    return closes, [Finding(symbol, days[0], "late_close", "info", "replaced_close", detail)]
