"""Today's holdings, taken through the past: one matrix of returns in the book's currency."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.books.borrowing import Lender
from regimerisk.models.books.proxy_history import (
    Proxies,
    ProxyHistory,
    proxy_history,
    suspended_rows,
)
from regimerisk.models.books.sessions import OLDEST_SHARE, Voters, book_days
from regimerisk.models.books.suspensions import Suspensions, is_daily, without_final_repeats
from regimerisk.models.books.unseen import UnseenMove, unseen_notes
from regimerisk.models.books.valuation import Valuation, listed
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.rates import Rates

_HOLE = 1  # a single close that is missing from the past joins the next day's return
MOST_BORROWED = 1 / 3
"""Of the securities' size. Until less than this is borrowed, a backtest would test an invention."""


@dataclass(frozen=True, eq=False)
class Replay:
    """A column is a position that is not left out, cash included. A symbol may have several."""

    calendar: PriceSeries
    """Its days are the book's, with one more at the start. Its closes mean nothing."""
    symbols: tuple[str, ...]
    """For cash, the currency's code."""
    currencies: tuple[str, ...]
    """What each is exposed to, so GBP for a price in pence."""
    is_cash: BoolArray
    values: FloatArray
    """Today's, in the book's currency."""
    returns: FloatArray
    """Days by positions: simple returns in the book's currency since the day before. Never NaN:
    zero on a holiday and across a long gap of the whole book, and borrowed where there is none."""
    borrowed: BoolArray
    """Days by positions: where the position has no return of its own."""
    sources: Mapping[int, str]
    """By column, for those that borrow: from what, in words."""
    noise: Mapping[int, FloatArray]
    """By column, for those that borrow: the part of each day's log return drawn at random."""
    gaps: Mapping[int, FloatArray]
    """By column, for those that were ever suspended: what each day's log return needs added to be
    what a holder made, with the whole of a gap on the day that it reopened."""
    reopenings: Mapping[int, list[np.datetime64]]
    """By column: the days on which those gaps came."""
    unseen: Mapping[int, UnseenMove]
    """By column, for those that are suspended now."""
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
    def profits(self) -> FloatArray:
        """By day: what today's values would have made."""
        return self.returns @ self.values

    @cached_property
    def own_since(self) -> np.datetime64:
        """The first close after which at most `MOST_BORROWED` of the book borrows its return."""
        sizes, lent = np.where(self.is_cash, 0.0, np.abs(self.values)), np.zeros(len(self.days))
        for column in self.sources:
            lent += sizes[column] * self.borrowed[:, column]
        is_own = np.append(lent <= MOST_BORROWED * sizes.sum(), True)
        day: np.datetime64 = self.calendar.days[is_own.argmax()]
        return day

    def held_returns(self, columns: slice = slice(None), rows: slice = slice(None)) -> FloatArray:
        """That part of `returns` as a holder had it, with each suspension's gap."""
        returns = self.returns[rows, columns].copy(order="F")
        for place, column in enumerate(range(len(self.values))[columns]):
            if column in self.gaps:
                returns[:, place] += (1 + returns[:, place]) * np.expm1(self.gaps[column][rows])
        return returns

    def returns_of(self, series: PriceSeries, currency: str | None = None) -> FloatArray:
        """Any series' simple returns on `days`, NaN where it has none.

        They are in its own currency, unless that is given as `currency`: then in the book's.
        """
        moves = log_returns_on(series, self.calendar)
        if currency:
            moves += currency_moves(self.rates, currency, self.calendar)
        return np.expm1(moves)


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


def voters_of(valuation: Valuation) -> Voters:
    """The series that set the book's days: its securities, or for a book of cash its rates."""
    rates, sizes = valuation.rates, dict[str, float]()
    securities = [each for each in valuation.measured if each.treatment != "cash"]
    for position in securities:
        sizes[position.symbol] = sizes.get(position.symbol, 0.0) + position.market_value
    voters = [(rates.prices[symbol], abs(size)) for symbol, size in sizes.items() if size]
    voters = voters or [(rates.prices[symbol], 1.0) for symbol in sizes]
    cash = (each.symbol for each in valuation.measured if each.treatment == "cash")
    return voters or [(series, 1.0) for code in cash for series, _ in rates.legs(code)]


def replay_book(
    valuation: Valuation,
    proxies: Mapping[str, str],
    fewest_days: int,
    after: Valuation | None = None,
) -> Replay:
    """With the book `after` some trades, its new positions are there too, at a value of zero."""
    rates, prices = valuation.rates, valuation.rates.prices
    positions = (after or valuation).measured
    values = np.pad(valuation.values, (0, len(positions) - len(valuation.measured)))
    is_cash = np.array([position.treatment == "cash" for position in positions], bool)
    symbols = tuple(position.symbol for position in positions)
    for symbol, proxy in proxies.items():
        if symbol in symbols and not len(prices[proxy].closes if proxy in prices else ()):
            raise InputError(f"{symbol} is to borrow from {proxy}, for which there are no prices")
    voters = voters_of(valuation) or voters_of(after or valuation)
    if not voters and len(valuation.measured) < len(valuation.positions):
        left_out = (each for each in valuation.positions if each.treatment == "left_out")
        reasons = listed(f"{each.symbol_as_written} ({each.reason})" for each in left_out)
        raise InputError(f"all but the book's cash is left out: {reasons}")
    voters = voters or [(max(prices.values(), key=lambda series: len(series.closes)), 1.0)]
    suspensions = Suspensions(prices, valuation.as_of, _HOLE)
    calendar = _calendar(voters, suspensions, proxies, fewest_days)

    returns = np.zeros((len(calendar.days) - 1, len(positions)), order="F")
    securities = {
        column: without_final_repeats(prices[symbols[column]])
        for column in np.flatnonzero(~is_cash).tolist()
    }
    for column, series in securities.items():
        returns[:, column] = _own_returns(series, calendar, suspensions)
    borrowed = np.isnan(returns)
    sizes = np.where(is_cash, 0.0, np.abs(values))
    histories = _borrow(returns, securities, sizes, proxies, calendar, suspensions)
    gaps = {column: each.gaps for column, each in histories.items() if each.gaps.any()}
    currencies = tuple(main_unit(each.currency or rates.currency)[0] for each in positions)
    moves = {code: currency_moves(rates, code, calendar) for code in dict.fromkeys(currencies)}
    for column, code in enumerate(currencies):
        returns[:, column] += moves[code]
        if calendar.follows_gap.any() and rates.legs(code):
            across = np.diff(np.log(rates.over(code, calendar.days))) * calendar.follows_gap[1:]
            gaps[column] = gaps.get(column, 0.0) + across
    np.expm1(returns, out=returns)
    replay = Replay(
        calendar=calendar,
        symbols=symbols,
        currencies=currencies,
        is_cash=is_cash,
        values=values,
        returns=returns,
        borrowed=borrowed,
        sources={column: each.source for column, each in histories.items() if each.source},
        noise={column: each.noise for column, each in histories.items()},
        gaps=gaps,
        reopenings={column: each.reopenings for column, each in histories.items()},
        unseen={column: each.unseen for column, each in histories.items() if each.unseen},
        rates=rates,
    )
    return replace(replay, notes=tuple(_notes(replay, voters, valuation.as_of)))


def _on_days(days: Days, voters: Voters) -> PriceSeries:
    exchanges = {series.exchange for series, _ in voters}
    closes = pd.Series(1.0, pd.DatetimeIndex(days.astype("datetime64[us]")))
    return PriceSeries(
        "the book", closes, exchange=exchanges.pop() if len(exchanges) == 1 else None
    )


def _calendar(
    voters: Voters, suspensions: Suspensions, proxies: Mapping[str, str], fewest_days: int
) -> PriceSeries:
    """The book's own days, after those of a proxy if one is named or the book is too young."""
    prices, days = suspensions.prices, book_days(voters, suspensions)
    if len(days) < 2:
        days = max((series.days for series, _ in voters), key=len)
    named = [
        (prices[proxies[each.symbol]], size) for each, size in voters if each.symbol in proxies
    ]
    if sum(size for _, size in named) >= OLDEST_SHARE * sum(size for _, size in voters):
        earlier = book_days(named, suspensions)
        days = np.append(earlier[earlier < days[0]], days)
    calendar = _on_days(days, voters)
    if np.count_nonzero(~calendar.follows_gap) > fewest_days:
        return calendar
    own = log_returns_on(max(voters, key=lambda voter: voter[1])[0], calendar)

    def merit(series: PriceSeries) -> tuple[bool, float]:
        is_enough = np.count_nonzero(series.days < days[0]) + len(days) > fewest_days
        return bool(is_enough), Lender(series.symbol, log_returns_on(series, calendar)).fit(own)

    for candidates in (prices.of_kind("index").values(), [series for series, _ in voters]):
        if older := [each for each in candidates if len(each.days) and each.days[0] < days[0]]:
            earlier = max(older, key=merit).days
            return _on_days(np.append(earlier[earlier < days[0]], days), voters)
    return calendar


def _own_returns(
    series: PriceSeries, calendar: PriceSeries, suspensions: Suspensions
) -> FloatArray:
    """As `log_returns_on`, and NaN through every suspension, however short."""
    moves = log_returns_on(series, calendar)
    for suspension in suspensions.of(series):
        moves[suspended_rows(suspension, calendar.days)] = np.nan
    moves[calendar.follows_gap[1:]] = 0.0
    return moves


def _borrow(
    returns: FloatArray,
    securities: Mapping[int, PriceSeries],
    sizes: FloatArray,
    proxies: Mapping[str, str],
    calendar: PriceSeries,
    suspensions: Suspensions,
) -> dict[int, ProxyHistory]:
    """Fill the log `returns` in place. Both `securities` and the result are by column."""
    wanting = {
        column: series
        for column, series in securities.items()
        if suspensions.of(series) or np.isnan(returns[:, column]).any()
    }
    if not wanting:
        return {}
    prices = suspensions.prices
    indices = list(prices.of_kind("index"))
    is_any_suspended = any(map(suspensions.current, wanting.values()))
    lenders = {}
    for name in dict.fromkeys((*indices, *proxies.values())):
        if name in prices:
            moves = log_returns_on(prices[name], calendar)
            if is_any_suspended and (stopped := suspensions.current(prices[name])):
                moves[suspended_rows(stopped, calendar.days)] = np.nan  # or it would lend calm
            lenders[name] = Lender(name, moves)
    choice, histories = Proxies(returns, sizes, lenders), {}
    for column, series in wanting.items():
        own = returns[:, column].copy()
        chosen = choice.of(column, own, proxies.get(series.symbol), indices)
        histories[column] = proxy_history(series, own, chosen, suspensions.of(series), calendar)
        returns[:, column] = histories[column].returns
    return histories


def _notes(replay: Replay, voters: Voters, as_of: np.datetime64) -> Iterator[str]:
    days = replay.calendar.days
    legs = (leg for code in sorted(set(replay.currencies)) for leg in replay.rates.legs(code))
    starts = {series.symbol: series.days[0] for series, _ in legs}
    if late := [f"{symbol} ({day})" for symbol, day in starts.items() if day > days[0] + 7]:
        yield f"Exchange rates are held still before they start: {listed(late)}."
    if sparse := [series.symbol for series, _ in voters if not is_daily(series)]:
        yield f"Not priced daily, so their daily risk is rough: {listed(sparse)}."
    if gaps := int(replay.calendar.follows_gap.sum()):
        yield f"Long gaps in the book's prices, whose moves count only in the worst days: {gaps:,}."
    yield from unseen_notes(list(replay.unseen.values()))
    if days[-1] < as_of:
        yield (
            f"Too little of the book has a close after {days[-1]}, so later moves are in its "
            "value but not yet in its volatility."
        )
