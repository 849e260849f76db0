"""A fixed-coupon bond's payments, accrued interest and price at a yield, for 1 of face."""

import calendar
import datetime as dt
from bisect import bisect_right
from dataclasses import dataclass
from typing import Self

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.market_series import DAYS_A_YEAR

_PAY_YEARLY = ("EUR", "CHF", "SEK", "NOK", "DKK")


@dataclass(frozen=True)
class CashFlows:
    """It settles on the day of valuation, and its yield compounds as often as it pays."""

    terms: Bond
    frequency: int
    dates: list[dt.date]
    """Of its coupons, from the last one before it is first valued."""
    amounts: FloatArray

    @classmethod
    def of(cls, terms: Bond, maturity: dt.date, since: dt.date) -> Self:
        frequency = 1 if terms.currency in _PAY_YEARLY else 2
        dates = [maturity]
        while dates[-1] > since:
            dates.append(_months_before(maturity, len(dates) * 12 // frequency))
        amounts = np.full(len(dates), (terms.coupon or 0.0) / frequency)
        amounts[-1] += 1
        return cls(terms, frequency, dates[::-1], amounts)

    def accrued(self, day: dt.date) -> float:
        if day >= self.dates[-1]:
            return 0.0
        return (self.terms.coupon or 0.0) / self.frequency * self._share_of_period(day)

    def paid(self, after: dt.date, through: dt.date) -> float:
        first, stop = bisect_right(self.dates, after), bisect_right(self.dates, through)
        return float(self.amounts[first:stop].sum())

    def dirty_price(self, yields: FloatArray | float, day: dt.date) -> FloatArray:
        """The worth of the payments after the day."""
        discount = 1 / np.maximum(1 + np.asarray(yields) / self.frequency, 0.5)
        if day >= self.dates[-1]:
            return np.zeros_like(discount)
        if self.terms.kind == "bill":
            periods = (self.dates[-1] - day).days / DAYS_A_YEAR * self.frequency
            return np.asarray(discount**periods)
        coming = self.amounts[bisect_right(self.dates, day) :]
        at_next_coupon = np.polynomial.polynomial.polyval(discount, coming)
        return np.asarray(at_next_coupon * discount ** (1 - self._share_of_period(day)))

    def _share_of_period(self, day: dt.date) -> float:
        """By 30/360 for an American company's bond, and else by actual days."""
        following = bisect_right(self.dates, day)
        start, end = self.dates[following - 1], self.dates[following]
        if self.terms.kind == "corporate" and self.terms.currency in (None, "USD"):
            return _days_360(start, day) * self.frequency / 360
        return (day - start) / (end - start)


def _months_before(maturity: dt.date, count: int) -> dt.date:
    """A bond that matures at a month's end pays at months' ends."""
    year, month = divmod(maturity.year * 12 + maturity.month - 1 - count, 12)
    length = calendar.monthrange(year, month + 1)[1]
    is_month_end = (maturity + dt.timedelta(1)).day == 1
    return dt.date(year, month + 1, length if is_month_end else min(maturity.day, length))


def _days_360(start: dt.date, end: dt.date) -> int:
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first
