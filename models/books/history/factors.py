"""The past of a portfolio's risk factors: one matrix of returns, on the book's own days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.books.history.proxy_history import (
    ProxyHistory,
)
from regimerisk.models.books.history.unseen import UnseenMove
from regimerisk.models.books.portfolio import Column
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.rates import Rates

MOST_PROXIED = 1 / 3
"""Of the prices' size. With more of it proxy history, a backtest would test an invention."""
USUAL_MOVE = 0.01
"""A share's in a day. A yield or a volatility counts as the amount of shares that is as risky."""
RECENT_DAYS = 1000
_INVERSE = -0.5  # the correlation below which a price is another's inverse


@dataclass(frozen=True, eq=False)
class FactorHistory:
    """Its columns, series, slopes and sizes are those of a `Portfolio`."""

    calendar: PriceSeries
    """Its days are the book's, with one more at the start. Its closes mean nothing."""
    columns: tuple[Column, ...]
    series: Mapping[int, PriceSeries]
    slopes: FloatArray
    sizes: FloatArray
    returns: FloatArray
    """Days by columns: simple returns since the day before, a price's in the book's currency. Never
    NaN: zero on a holiday and across a long gap of the whole book, and a proxy's where missing."""
    proxied: BoolArray
    """Days by columns: where the factor has no return of its own."""
    filled: Mapping[int, ProxyHistory]
    """By column, for those that have a proxy or were ever suspended."""
    gaps: Mapping[int, FloatArray]
    """By column: what each day's log return needs added to be what a holder made, with the whole
    of a suspension's gap on the day that it reopened."""
    rates: Rates
    notes: tuple[str, ...] = ()

    @property
    def currency(self) -> str:
        return self.rates.currency

    @property
    def days(self) -> Days:
        """The day on which each row of `returns` ends."""
        return self.calendar.days[1:]

    @cached_property
    def kinds(self) -> NDArray[np.str_]:
        return np.array([column.kind for column in self.columns])

    @cached_property
    def price_columns(self) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.kind == "price"]

    @cached_property
    def sources(self) -> dict[int, str]:
        """By column, for those that have a proxy: which, in words."""
        return {column: each.source for column, each in self.filled.items() if each.source}

    @cached_property
    def unseen(self) -> dict[int, UnseenMove]:
        """By column, for those that are suspended now."""
        return {column: each.unseen for column, each in self.filled.items() if each.unseen}

    @cached_property
    def deviations(self) -> FloatArray:
        deviations: FloatArray = self.returns[-RECENT_DAYS:].std(axis=0)
        return deviations

    @cached_property
    def equivalents(self) -> FloatArray:
        """By column: the exposure, in money, that a slope of one counts as."""
        is_price = np.isin(self.kinds, ("price", "currency"))
        is_still = [each == (self.currency, "currency", self.currency) for each in self.columns]
        return np.where(is_price, np.logical_not(is_still), self.deviations / USUAL_MOVE)

    @cached_property
    def own_since(self) -> np.datetime64:
        """The first close after which at most `MOST_PROXIED` of the book is proxy history."""
        sizes = np.where(self.kinds == "currency", 0.0, self.sizes * self.equivalents)
        proxied = np.zeros(len(self.days))
        for column in self.sources:
            proxied += sizes[column] * self.proxied[:, column]
        is_own = np.append(proxied <= MOST_PROXIED * sizes.sum(), True)
        day: np.datetime64 = self.calendar.days[is_own.argmax()]
        return day

    def sides(self, sizes: FloatArray) -> FloatArray:
        """By column: -1 for one that is the inverse of the largest of these, and else 1."""
        recent, deviations = self.returns[-RECENT_DAYS:], self.deviations
        largest = int(np.argmax(sizes * deviations))
        covariances = (recent[:, largest] - recent[:, largest].mean()) @ recent / len(recent)
        return np.where(covariances < _INVERSE * deviations * deviations[largest], -1.0, 1.0)

    def market_returns(self) -> FloatArray:
        """Of the book's prices and yields all held long, so that a hedge does not hide a storm."""
        sizes = np.where(np.isin(self.kinds, ("volatility", "residual")), 0.0, self.sizes)
        returns: FloatArray = self.returns @ (sizes * self.sides(sizes))
        return returns / (float(sizes @ self.equivalents) or 1.0)

    def own_moves(self, columns: Sequence[int]) -> FloatArray:
        """Days by those columns: log moves without those of the exchange rate."""
        moves = np.log1p(self.returns[:, columns])
        codes = np.array([self.columns[each].currency for each in columns])
        for code in set(codes.tolist()) - {self.currency}:
            moves[:, codes == code] -= currency_moves(self.rates, code, self.calendar)[:, None]
        return moves

    def held_returns(self, columns: Sequence[int], rows: slice = slice(None)) -> FloatArray:
        """That part of `returns` as a holder had it, with each suspension's gap."""
        returns: FloatArray = self.returns[rows][:, columns]
        for place, column in enumerate(columns):
            if column in self.gaps:
                returns[:, place] += (1 + returns[:, place]) * np.expm1(self.gaps[column][rows])
        return returns


def log_returns_on(series: PriceSeries, calendar: PriceSeries) -> FloatArray:
    """Between the calendar's days. NaN before the series starts, and in or across a long gap."""
    days = calendar.days
    if not len(series.closes):
        return np.full(len(days) - 1, np.nan)
    rows = np.searchsorted(series.days.view(np.int64), days.view(np.int64), side="right") - 1
    closes = series.closes.to_numpy(float)[rows]
    moves: FloatArray = np.log(closes[1:] / closes[:-1])
    moves[rows[:-1] < 0] = np.nan
    for row in np.flatnonzero(series.follows_gap):
        begins = np.searchsorted(days[1:], series.days[row - 1], side="right")
        moves[begins : np.searchsorted(days[1:], series.days[row]) + 1] = np.nan
    if days[-1] - series.days[-1] > np.timedelta64(30, "D"):
        moves[days[1:] > series.days[-1]] = np.nan
    moves[calendar.follows_gap[1:]] = 0.0
    return moves


def currency_moves(rates: Rates, currency: str, calendar: PriceSeries) -> FloatArray:
    """Log returns of the currency in the book's. Zero where a rate has none."""
    moves = np.zeros(len(calendar.days) - 1)
    for series, power in rates.legs(currency):
        moves += power * np.nan_to_num(log_returns_on(series, calendar))
    return moves
