"""What a holdings file's own prices and values say, set beside the market's closes."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.currencies import MINOR_UNITS, main_unit
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.rates import Rates
from regimerisk.models.markets.securities import from_symbol

TOLERANCE = 0.05
"""Of a log price: a file is written at any hour, and converts at a rate of its own."""
DIVIDEND_YIELD = 0.08
"""The most that dividends are taken to lower an adjusted close, for each year of its age."""
_SESSIONS_BEFORE, _SESSIONS_AFTER = 2, 1  # a file may be dated by the day of its download
_DEVIATIONS = 4.0  # of the move since the last close, for a file that is newer than that
_SEARCHED_DAYS = 366  # for the day of a file that states none
_DATING_ROWS, _FEWEST_DATING_ROWS = 25, 3
_RECENT = np.timedelta64(30, "D")
_SAME_FIT = 0.01  # in a log price; of the days that fit about as well, the latest is taken


class Band(NamedTuple):
    """The market's close on a day, and the least and the most that a file may say for it."""

    close: float
    low: float
    high: float

    def holds(self, prices: Iterable[float]) -> bool:
        return any(self.low <= price <= self.high for price in prices)


@dataclass(frozen=True)
class Evidence:
    """The file's figures, as of `day`."""

    rates: Rates
    day: np.datetime64
    is_dated: bool
    """Whether the file states its day. If not, `day` is the one that its prices fit best."""
    knows_minor_units: bool
    """Whether the file says pence or cents anywhere, so that its GBP can only mean pounds."""
    can_confirm: bool = True
    """False where `day` is long past and rests on so few prices that they may fit it by chance."""

    @classmethod
    def of(
        cls,
        book: Book,
        priced: Sequence[tuple[Holding, PriceSeries]],
        rates: Rates,
        as_of: np.datetime64,
    ) -> Self:
        knows_minor_units = any(holding.currency in MINOR_UNITS for holding in book.holdings)
        if book.stated_date:
            return cls(rates, np.datetime64(book.stated_date, "D"), True, knows_minor_units)
        day = cls(rates, as_of, False, knows_minor_units)._best_day(priced)
        can_confirm = as_of - day <= _RECENT or len(priced) >= _FEWEST_DATING_ROWS
        return cls(rates, day, False, knows_minor_units, bool(can_confirm))

    @property
    def date(self) -> dt.date:
        return dt.date.fromisoformat(str(self.day))

    def exchange(self, source: str, target: str) -> float:
        """One unit of `source` in `target`, on the file's day. NaN if there is no rate."""
        (one, size), (other, other_size) = main_unit(source), main_unit(target)
        if one == other:
            return size / other_size
        if not (self.rates.has(source) and self.rates.has(target)):
            return math.nan
        return self.rates.on(source, self.day) / self.rates.on(target, self.day)

    def said(self, holding: Holding, unit: str, others: Sequence[str] = ()) -> list[float]:
        """What the file says that one share is worth in `unit`: a figure for each reading.

        Its value over its quantity comes before its price. `others` are more units that the figure
        may be in, beside the one that the file names.
        """
        if holding.quantity and holding.value:
            figure = holding.value / holding.quantity
            units = [holding.value_currency or self.rates.currency, *others]
        elif holding.price:
            figure = holding.price
            units = [holding.currency or unit, *others]
        else:
            return []
        figures = (figure * self.exchange(each, unit) for each in dict.fromkeys(units))
        return [each for each in figures if math.isfinite(each)]

    def loose_units(self, holding: Holding, unit: str) -> list[str]:
        """What else the figure of a holding that is quoted in `unit` may be in."""
        usual = from_symbol(holding.symbol).currency or unit
        if holding.quantity and holding.value:
            # A value that names no currency was taken to be in the one that its suffix suggests.
            is_assumed = "." in holding.symbol and holding.value_currency == main_unit(usual)[0]
            return [unit, main_unit(unit)[0]] if is_assumed and not holding.currency else []
        if holding.currency is None:
            return [main_unit(unit)[0], usual, self.rates.currency]
        means_pence = holding.currency == main_unit(unit)[0] and not self.knows_minor_units
        return [unit] if means_pence else []

    def band(self, series: PriceSeries) -> Band | None:
        """In the shares of the file's day. None if the series had not begun."""
        row = int(series.latest_rows(np.array([self.day]))[0])
        if row < 0:
            return None
        days = series.days[max(row - _SESSIONS_BEFORE, 0) : row + _SESSIONS_AFTER + 1]
        closes = quotes_on(series, days, self.date)
        below = above = TOLERANCE
        if series.quotes is None:
            years = (series.days[-1] - series.days[row]).astype(int) / 365
            above += DIVIDEND_YIELD * (1 + years)
        if row == len(series.days) - 1 and self.day > series.days[row]:
            unseen = np.busday_count(series.days[row], self.day)
            recent = np.diff(np.log(series.closes.to_numpy(float)[-60:]))
            drift = _DEVIATIONS * recent.std() * math.sqrt(unseen) if len(recent) else 0.0
            below, above = below + drift, above + drift
        close = float(closes[min(row, _SESSIONS_BEFORE)])
        return Band(close, closes.min() * math.exp(-below), closes.max() * math.exp(above))

    def _best_day(self, priced: Sequence[tuple[Holding, PriceSeries]]) -> np.datetime64:
        """The day of the year before on which the market was nearest to the file's prices."""
        days = self.day - np.arange(_SEARCHED_DAYS)
        misses = []
        for holding, series in priced:
            unit = series.record.currency or holding.currency or self.rates.currency
            if said := [each for each in self.said(holding, unit, [unit]) if each > 0]:
                ratios = quotes_on(series, days)[:, None] / said
                # A row that fits no day, being in another unit or misread, has no say.
                misses.append(np.abs(np.log(ratios)).min(axis=1).clip(max=4 * TOLERANCE))
            if len(misses) == _DATING_ROWS:
                break
        if not misses:
            return self.day
        miss = np.mean(misses, axis=0)
        day: np.datetime64 = days[np.argmax(miss <= 1.5 * miss.min() + _SAME_FIT / len(misses))]
        return day


def quotes_on(series: PriceSeries, days: Days, shares_of: dt.date | None = None) -> FloatArray:
    """The latest close by each day, as it was traded, or else in the shares of one date."""
    rows = series.latest_rows(days).clip(0)
    record, traded_on = series.record, series.days[rows]
    closes: FloatArray = series.closes.to_numpy(float)[rows]
    if series.quotes is not None:
        known = series.quotes.reindex(series.closes.index[rows]).to_numpy(float)
        closes = np.where(np.isnan(known), closes, known)
    if shares_of and record.splits(dt.date.min, dt.date.max):
        closes = closes / [record.shares_per_share(day, shares_of) for day in traded_on.tolist()]
    return closes


def last_price(series: PriceSeries) -> float:
    """The newest close, as it was traded."""
    return series.last_quote or float(series.closes.iloc[-1])
