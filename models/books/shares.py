"""How many of today's shares each share in a file is, and the checks that bear on that.

A split changes the number of shares and not the money. The file's date or prices show on which
side of a split it counts. Failing those, last night's book shows whether the file has changed.
"""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from regimerisk.models.books.book import Holding, LastNight
from regimerisk.models.books.evidence import (
    DIVIDEND_YIELD,
    TOLERANCE,
    Band,
    Evidence,
    last_price,
)
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import SPLIT_RATIOS, Security

RECENT = dt.timedelta(days=30)
"""For so long after a split, a file with no date and no prices may count on either side of it."""
_EXACT = 0.005  # how near to a split's ratio two prices must be to show one that is on no record
_LEAST_LEAP = 1.8
_LEAP_TOLERANCE = 0.08  # in the log ratio, for that day's own move
_DAY = dt.timedelta(days=1)
_UPDATE = "Write today's quantity, or give the file its date or its prices"


@dataclass
class Count:
    shares: float = 1.0
    """Today's shares for each one in the file."""
    is_confirmed: bool = False
    """Whether the file's price or value agrees with the market's."""
    found: list[tuple[str, bool, str, float]] = field(default_factory=list)
    """Each check's name, whether it passed, its message, and the share of the value in doubt."""

    def passed(self, name: str, message: str) -> None:
        self.found.append((name, True, message, 0.0))

    def failed(self, name: str, message: str, other_size: float) -> None:
        """`other_size` is the holding's value if the evidence were right, as a multiple."""
        self.found.append((name, False, message, abs(other_size - 1)))


@dataclass(frozen=True)
class Counter:
    """Counts the shares of one holding, whose record has a currency."""

    holding: Holding
    series: PriceSeries
    record: Security
    unit: str
    evidence: Evidence
    today: dt.date
    """The date of the price at which it is valued."""

    def count(self, last_night: LastNight | None, stated_quantity: float) -> Count:
        """`stated_quantity` is that of all the file's rows of this symbol."""
        count = Count()
        if self.evidence.is_dated:
            count.shares = self.record.shares_per_share(self.evidence.date, self.today)
        self._against_the_market(count)
        if not self.holding.quantity:
            return count
        day = self.evidence.date
        for split in self.record.splits(self.holding.counted_since or day, day):
            message = f"each share became {split.ratio:.6g} on {split.date}, and no trade says so"
            count.failed("split", f"{message}. Add a row for the split", split.ratio or 1)
        is_shown = count.is_confirmed or self.evidence.is_dated
        if is_shown and not math.isclose(count.shares, 1):
            message = f"each share in the file is {count.shares:.6g} on {self.today}, after splits"
            count.passed("split", message)
        if last_night and self.series.symbol in last_night.holdings:
            self._against_last_night(count, last_night, stated_quantity, is_shown)
        elif not is_shown:
            self._doubt_recent_splits(count, last_night.as_of if last_night else dt.date.min)
        self._doubt_leaps(count, is_shown)
        return count

    def _against_the_market(self, count: Count) -> None:
        evidence = self.evidence
        said = evidence.said(self.holding, self.unit, evidence.loose_units(self.holding, self.unit))
        if not said or not (band := evidence.band(self.series)):
            return
        for day in self._days_of_counting():
            ratio = self.record.shares_per_share(day, evidence.date)
            if band.holds(each / ratio for each in said):
                count.shares = self.record.shares_per_share(day, self.today)
                count.is_confirmed = True
                count.passed("price", "the file agrees with the market's close")
                return
        self._disagree(count, said[0], band)

    def _days_of_counting(self) -> Iterator[dt.date]:
        """The file's day, and then the other side of each split of the year around it."""
        day = self.evidence.date
        yield day
        for split in self.record.splits(day - 365 * _DAY, max(day, self.today)):
            yield split.date - _DAY if split.date <= day else split.date

    def _disagree(self, count: Count, said: float, band: Band) -> None:
        day, ratio = self.evidence.date, said / band.close
        split = nearest_split(ratio, _EXACT)
        if split and self.evidence.is_dated and not self._has_splits_on_record():
            count.shares *= split
            count.is_confirmed = True
            message = f"its price on {day} is {split:.6g} times the market's, which shows a split"
            count.passed("price", message)
            return
        when = f"on {day}" if self.evidence.is_dated else f"on {day}, the day that fits best"
        message = (
            f"the file makes a share worth {said:,.6g} {self.unit}, but the market's close was "
            f"{band.close:,.6g} {when}. {_likely_cause(ratio, self.record.symbol)}"
        )
        count.failed("price", message, ratio)

    def _against_last_night(
        self, count: Count, last_night: LastNight, stated_quantity: float, is_shown: bool
    ) -> None:
        held, since = last_night.holdings[self.series.symbol], last_night.as_of
        is_unchanged = math.isclose(held.stated_quantity, stated_quantity)
        split = self.record.shares_per_share(self._last_close_by(since), self.today)
        rescaling = self._rescaling(held.price, held.unit, since, split)
        unrecorded = nearest_split(rescaling, TOLERANCE / 2) if held.unit == self.unit else None
        split *= unrecorded or 1
        carried = split * (held.quantity / held.stated_quantity if held.stated_quantity else 1)
        is_settled = count.is_confirmed or self.record.origins.get("currency") == "config"
        remedy = "Check its currency, then set that in the config or give its value in the file"
        if rescaling != 1 and not unrecorded and not is_settled:
            then = f"{held.price:,.6g} {held.unit} on {since}"
            now = f"{last_price(self.series):,.6g} {self.unit}"
            message = f"its price went from {then} to {now}, which its returns do not explain"
            count.failed("overnight", f"{message}. {remedy}", rescaling)
        elif "overnight" in held.failed and is_unchanged and not is_settled:
            message = "its price changed its unit between two earlier runs"
            count.failed("overnight", f"{message}. {remedy}", 0.0)
        else:
            count.passed("overnight", "its value follows from the last run's and the return since")

        if is_unchanged and not math.isclose(carried, count.shares):
            if not is_shown:
                count.shares = carried
                message = (
                    f"it has split since the file's quantity was first seen, so each share there "
                    f"is taken as {carried:.6g}. {_UPDATE}"
                )
                count.failed("split", message, 1 / carried)
            elif not math.isclose(split, 1):
                message = (
                    f"each share became {split:.6g} since {since}, yet the file has the same "
                    "quantity at the new date or price. Write today's quantity"
                )
                count.failed("split", message, split)
        elif not is_shown:
            growth = abs(stated_quantity / held.quantity) if held.quantity else math.inf
            follows_split = abs(math.log(growth / split or 1)) < abs(math.log(growth or 1))
            if is_unchanged and "split" in held.failed:
                self._doubt_recent_splits(count, dt.date.min)
            elif not is_unchanged and not follows_split:
                self._doubt_recent_splits(count, since)

    def _last_close_by(self, day: dt.date) -> dt.date:
        row = self.series.latest_rows(np.array([day], "datetime64[D]")).clip(0)[0]
        date: dt.date = self.series.days[row].item()
        return date

    def _rescaling(self, price: float, unit: str, since: dt.date, split: float) -> float:
        """Last night's price, moved by the return since, over tonight's. One if they agree."""
        row = int(self.series.latest_rows(np.array([since], "datetime64[D]"))[0])
        if row < 0:
            return 1.0
        closes = self.series.closes.to_numpy(float)
        starts = closes[max(row - 2, 0) : row + 1]  # that night may have lacked its last close
        moved = price * self.evidence.exchange(unit, self.unit) * closes[-1] / starts / split
        ratios = moved / last_price(self.series)
        dividends = DIVIDEND_YIELD * (1 + (self.today - since).days / 365)
        misses = np.log(ratios)
        agrees = ((misses > -TOLERANCE) & (misses < TOLERANCE + dividends)).any()
        return 1.0 if agrees else float(np.nan_to_num(ratios[-1]))

    def _doubt_recent_splits(self, count: Count, since: dt.date) -> None:
        for split in self.record.splits(max(since, self.today - RECENT), self.today):
            message = (
                f"each share became {split.ratio:.6g} on {split.date}, and nothing shows whether "
                f"the file counts from before that; it is taken not to. {_UPDATE}"
            )
            count.failed("split", message, split.ratio or 1)

    def _has_splits_on_record(self) -> bool:
        """A source that says what a security is, as Yahoo does, also lists its splits."""
        return self.record.origins.get("kind") == "source"

    def _doubt_leaps(self, count: Count, is_shown: bool) -> None:
        """A price file may be unadjusted, or change its unit, after the quantity was written."""
        if self._has_splits_on_record():
            return
        series = self.series
        since = self.evidence.date if is_shown else self.today - RECENT
        first = max(int(np.searchsorted(series.days, np.datetime64(since), "right")), 1)
        closes = series.closes.to_numpy(float)[first - 1 :]
        falls = closes[:-1] / closes[1:]
        for at in np.flatnonzero(np.abs(np.log(falls)) > math.log(_LEAST_LEAP)).tolist():
            fall = float(falls[at])
            is_round = nearest_split(fall, _LEAP_TOLERANCE) or _is_unit(fall)
            lasts = abs(math.log(closes[at] / closes[-1])) > abs(math.log(fall)) / 2
            if is_round and lasts and not series.follows_gap[first + at]:
                message = (
                    f"its price went from {closes[at]:,.6g} to {closes[at + 1]:,.6g} on "
                    f"{series.days[first + at]}, as in a split or a change of unit. Load adjusted "
                    "prices, and write today's quantity"
                )
                count.failed("leap", message, fall)


def nearest_split(ratio: float, tolerance: float) -> float | None:
    """The usual ratio of a split or a reverse split that is within `tolerance` in logs, if any."""
    if not 0 < ratio < math.inf:
        return None
    size = abs(math.log(ratio))
    split = min(SPLIT_RATIOS, key=lambda each: abs(math.log(each) - size))
    if abs(math.log(split) - size) > tolerance:
        return None
    return split if ratio > 1 else 1 / split


def _is_unit(ratio: float) -> bool:
    return ratio > 0 and abs(abs(math.log(ratio)) - math.log(100)) < 0.2


def _likely_cause(ratio: float, symbol: str) -> str:
    table = f'[securities."{symbol}"] in the config'
    if _is_unit(ratio):
        return f"That is as pence are to pounds: set its currency under {table}"
    return (
        "If it is another security, map it under the book's symbols in the config; if it has split "
        f"or has another currency, say so under {table}"
    )
