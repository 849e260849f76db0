"""Today's holdings, taken through the past: one matrix of returns in the book's currency."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.books.borrowing import Lender, ranked
from regimerisk.models.books.currencies import main_unit
from regimerisk.models.books.sessions import OLDEST_SHARE, Voters, book_days, is_daily
from regimerisk.models.books.valuation import Valuation, listed
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.rates import Rates

REST_OF_BOOK = "the rest of the book"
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
    calendar = _calendar(voters, prices, proxies, fewest_days)

    returns = np.zeros((len(calendar.days) - 1, len(positions)), order="F")
    for column in np.flatnonzero(~is_cash).tolist():
        returns[:, column] = log_returns_on(prices[symbols[column]], calendar)
    borrowed = np.isnan(returns)
    sizes = np.where(is_cash, 0.0, np.abs(values))
    sources, noise = _borrow(returns, borrowed, symbols, sizes, prices, proxies, calendar)
    currencies = tuple(main_unit(each.currency or rates.currency)[0] for each in positions)
    moves = {code: currency_moves(rates, code, calendar) for code in dict.fromkeys(currencies)}
    for column, code in enumerate(currencies):
        returns[:, column] += moves[code]
    np.expm1(returns, out=returns)
    replay = Replay(
        calendar, symbols, currencies, is_cash, values, returns, borrowed, sources, noise, rates
    )
    return replace(replay, notes=tuple(_notes(replay, voters, valuation.as_of)))


def _on_days(days: Days, voters: Voters) -> PriceSeries:
    exchanges = {series.exchange for series, _ in voters}
    closes = pd.Series(1.0, pd.DatetimeIndex(days.astype("datetime64[us]")))
    return PriceSeries(
        "the book", closes, exchange=exchanges.pop() if len(exchanges) == 1 else None
    )


def _calendar(
    voters: Voters, prices: Prices, proxies: Mapping[str, str], fewest_days: int
) -> PriceSeries:
    """The book's own days, after those of a proxy if one is named or the book is too young."""
    days = book_days(voters)
    if len(days) < 2:
        days = max((series.days for series, _ in voters), key=len)
    named = [
        (prices[proxies[each.symbol]], size) for each, size in voters if each.symbol in proxies
    ]
    if sum(size for _, size in named) >= OLDEST_SHARE * sum(size for _, size in voters):
        earlier = book_days(named)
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


def _borrow(
    returns: FloatArray,
    missing: BoolArray,
    symbols: tuple[str, ...],
    sizes: FloatArray,
    prices: Prices,
    proxies: Mapping[str, str],
    calendar: PriceSeries,
) -> tuple[dict[int, str], dict[int, FloatArray]]:
    """Fill the log `returns` in place, and give each column's source and its random part."""
    if not (young := np.flatnonzero(missing.any(axis=0)).tolist()):
        return {}, {}
    indices = list(prices.of_kind("index"))
    lenders = {
        name: Lender(name, log_returns_on(prices[name], calendar))
        for name in (*indices, *proxies.values())
        if name in prices
    }
    returns[missing] = 0.0
    total, present = returns @ sizes, np.zeros(len(returns))
    for column, size in enumerate(sizes):
        present += size * ~missing[:, column]

    def lenders_for(column: int, own: FloatArray) -> Iterator[Lender]:
        named = proxies.get(symbols[column])
        names = [named, *indices] if named else indices
        yield from ranked({name: lenders[name] for name in names}, own, named)
        others = present - sizes[column] * ~missing[:, column]
        others[others <= 1e-9 * sizes.sum()] = np.nan
        yield Lender(REST_OF_BOOK, (total - sizes[column] * np.nan_to_num(own)) / others)

    sources, noise = {}, {column: np.zeros(len(returns)) for column in young}
    for column in young:
        lacking, said = missing[:, column].copy(), []
        own = np.where(lacking, np.nan, returns[:, column])
        for lender in lenders_for(column, own):
            if (lent := lacking & lender.known).any():
                followed, drawn, beta = lender.past_for(symbols[column], own)
                returns[lent, column] = followed[lent] + drawn[lent]
                noise[column][lent] = drawn[lent]
                lacking &= ~lent
                said.append(f"{lent.sum():,} days from {lender.name} at a beta of {beta:.2f}")
            if not lacking.any():
                break
        else:
            said.append(f"{lacking.sum():,} days with nothing to borrow from, taken as unchanged")
        sources[column] = "; ".join(said)
    return sources, noise


def _notes(replay: Replay, voters: Voters, as_of: np.datetime64) -> Iterator[str]:
    days = replay.calendar.days
    legs = (leg for code in sorted(set(replay.currencies)) for leg in replay.rates.legs(code))
    starts = {series.symbol: series.days[0] for series, _ in legs}
    if late := [f"{symbol} ({day})" for symbol, day in starts.items() if day > days[0] + 7]:
        yield f"Exchange rates are held still before they start: {listed(late)}."
    if sparse := [series.symbol for series, _ in voters if not is_daily(series)]:
        yield f"Not priced daily, so their daily risk is rough: {listed(sparse)}."
    if gaps := int(replay.calendar.follows_gap.sum()):
        yield f"Long gaps in the book's prices, whose moves are not replayed: {gaps:,}."
    if days[-1] < as_of:
        yield (
            f"Too little of the book has a close after {days[-1]}, so later moves are in its "
            "value but not yet in its volatility."
        )
