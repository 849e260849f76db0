"""Building a factor history: the book's days, each factor's own returns, and then its proxies'."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import (
    RECENT_DAYS,
    FactorHistory,
    currency_moves,
    log_returns_on,
)
from regimerisk.models.books.history.proxy import Proxy
from regimerisk.models.books.history.proxy_history import (
    REST_OF_BOOK,
    Proxies,
    ProxyHistory,
    proxy_history,
    suspended_rows,
)
from regimerisk.models.books.history.unseen import unseen_notes
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.sessions import (
    OLDEST_SHARE,
    CalendarWeights,
    book_days,
    calendar_weights,
    possible_days,
)
from regimerisk.models.books.suspensions import Suspensions, is_daily, without_final_repeats
from regimerisk.models.books.valuation import Valuation, listed
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries

_HOLE = 1  # a single close that is missing from the past joins the next day's return


class HistoryBuilder:
    """Builds the factor histories of a book, and of what trades make of it, from one set of prices.

    A history is reused as far as it goes by those built after it.
    """

    def __init__(self, proxies: Mapping[str, str], fewest_days: int) -> None:
        self.proxies, self.fewest_days = proxies, fewest_days
        self._first: tuple[FactorHistory, Suspensions] | None = None
        self._latest: FactorHistory | None = None

    def histories(self, portfolio: Portfolio) -> list[tuple[FactorHistory, float]]:
        """With the weight of each one's forecast. The first is on the book's own days."""
        valuation = portfolio.valuation
        weights = _weights_or_refusal(valuation)
        suspensions = Suspensions(valuation.rates.prices, valuation.as_of, _HOLE)
        if self._first and self._first[1].as_of == valuation.as_of:
            suspensions = self._first[1]
        possible = possible_days(weights, suspensions)
        calendars: dict[bytes, tuple[PriceSeries, float]] = {}
        for days, weight in [(possible.agreed, 0.0), *possible.readings()]:
            calendar = _calendar(days, weights, suspensions, self.proxies, self.fewest_days)
            calendar, so_far = calendars.get(calendar.days.tobytes(), (calendar, 0.0))
            calendars[calendar.days.tobytes()] = calendar, so_far + weight
        histories = []
        for calendar, weight in calendars.values():
            history = self._history(portfolio, calendar, suspensions)
            notes = tuple(_notes(history, weights, valuation.as_of))
            histories.append((replace(history, notes=notes), weight))
        self._first = self._first or (histories[0][0], suspensions)
        if histories[0][0].calendar is self._first[0].calendar:
            self._latest = histories[0][0]
        return histories

    def _history(
        self, portfolio: Portfolio, calendar: PriceSeries, suspensions: Suspensions
    ) -> FactorHistory:
        columns, rates = portfolio.columns, portfolio.valuation.rates
        for symbol in self.proxies.keys() & {each.name for each in columns}:
            proxy = self.proxies[symbol]
            if not len(rates.prices[proxy].closes if proxy in rates.prices else ()):
                raise InputError(
                    f"{symbol} is to borrow from {proxy}, for which there are no prices"
                )
        kept = self._reusable(portfolio, calendar, suspensions)
        returns = np.zeros((len(calendar.days) - 1, len(columns)), order="F")
        count = len(kept.columns) if kept else 0
        if kept and count == len(columns):
            return replace(kept, slopes=portfolio.slopes, sizes=portfolio.sizes)
        series = {
            at: without_final_repeats(each) if columns[at].kind == "price" else each
            for at, each in portfolio.series.items()
            if at >= count
        }
        for at, each in series.items():
            is_price = columns[at].kind == "price"
            returns[:, at] = _own_returns(each, calendar, suspensions if is_price else None)
        proxied = np.isnan(returns)
        filled = _fill(returns, series, portfolio, self.proxies, calendar, suspensions)
        if kept and any(REST_OF_BOOK in each.source for each in filled.values()):
            return HistoryBuilder(self.proxies, 0)._history(portfolio, calendar, suspensions)
        gaps = {column: each.gaps for column, each in filled.items() if each.gaps.any()}
        codes = dict.fromkeys(each.currency for each in columns)
        moves = {code: currency_moves(rates, code, calendar) for code in codes}
        for at in range(count, len(columns)):
            code = columns[at].currency
            returns[:, at] += moves[code]
            if calendar.follows_gap.any() and rates.legs(code):
                across = np.diff(np.log(rates.over(code, calendar.days))) * calendar.follows_gap[1:]
                gaps[at] = gaps.get(at, 0.0) + across
        np.expm1(returns[:, count:], out=returns[:, count:])
        if kept:
            returns[:, :count], proxied[:, :count] = kept.returns, kept.proxied
            calendar, filled, gaps = kept.calendar, {**kept.filled, **filled}, {**kept.gaps, **gaps}
        return FactorHistory(
            calendar=calendar,
            columns=columns,
            series=portfolio.series,
            slopes=portfolio.slopes,
            sizes=portfolio.sizes,
            returns=returns,
            proxied=proxied,
            filled=filled,
            gaps=gaps,
            rates=rates,
        )

    def _reusable(
        self, portfolio: Portfolio, calendar: PriceSeries, suspensions: Suspensions
    ) -> FactorHistory | None:
        """The first history, if it is just what this portfolio's first columns would be given.

        The latest that extended it serves instead, if it has all of the columns.
        """
        if self._first is None or self._first[1] is not suspensions:
            return None
        first = self._first[0]
        is_alike = (
            np.array_equal(first.calendar.days, calendar.days)
            and first.calendar.exchange is calendar.exchange
            and first.columns == portfolio.columns[: len(first.columns)]
            and not any(REST_OF_BOOK in source for source in first.sources.values())
        )
        if is_alike and self._latest and self._latest.columns == portfolio.columns:
            return self._latest
        return first if is_alike else None


def factor_history(
    valuation: Valuation, proxies: Mapping[str, str], fewest_days: int
) -> FactorHistory:
    """On the book's own days."""
    return HistoryBuilder(proxies, fewest_days).histories(Portfolio(valuation))[0][0]


def _weights_or_refusal(valuation: Valuation) -> CalendarWeights:
    weights = calendar_weights(valuation)
    if not weights and len(valuation.measured) < len(valuation.positions):
        left_out = (each for each in valuation.positions if each.treatment == "left_out")
        reasons = listed(f"{each.symbol_as_written} ({each.reason})" for each in left_out)
        raise InputError(f"all but the book's cash is left out: {reasons}")
    longest = max(valuation.rates.prices.values(), key=lambda series: len(series.closes))
    return weights or [(longest, 1.0)]


def _on_days(days: Days, weights: CalendarWeights) -> PriceSeries:
    exchanges = {series.exchange for series, _ in weights}
    closes = pd.Series(1.0, pd.DatetimeIndex(days.astype("datetime64[us]")))
    return PriceSeries(
        "the book", closes, exchange=exchanges.pop() if len(exchanges) == 1 else None
    )


def _calendar(
    days: Days,
    weights: CalendarWeights,
    suspensions: Suspensions,
    proxies: Mapping[str, str],
    fewest_days: int,
) -> PriceSeries:
    """The book's own days, after those of a proxy if one is named or the book is too young."""
    prices = suspensions.prices
    if len(days) < 2:
        days = max((series.days for series, _ in weights), key=len)
    named = [
        (prices[proxies[each.symbol]], size)
        for each, size in weights
        if proxies.get(each.symbol) in prices
    ]
    if sum(size for _, size in named) >= OLDEST_SHARE * sum(size for _, size in weights):
        earlier = book_days(named, suspensions)
        days = np.append(earlier[earlier < days[0]], days)
    calendar = _on_days(days, weights)
    if np.count_nonzero(~calendar.follows_gap) > fewest_days:
        return calendar
    own = log_returns_on(max(weights, key=lambda pair: pair[1])[0], calendar)

    def merit(series: PriceSeries) -> tuple[bool, float]:
        is_enough = np.count_nonzero(series.days < days[0]) + len(days) > fewest_days
        return bool(is_enough), Proxy(series.symbol, log_returns_on(series, calendar)).fit(own)

    for candidates in (prices.of_kind("index").values(), [series for series, _ in weights]):
        if older := [each for each in candidates if len(each.days) and each.days[0] < days[0]]:
            earlier = max(older, key=merit).days
            return _on_days(np.append(earlier[earlier < days[0]], days), weights)
    return calendar


def _own_returns(
    series: PriceSeries, calendar: PriceSeries, suspensions: Suspensions | None
) -> FloatArray:
    """As `log_returns_on`, and NaN through every suspension, however short."""
    moves = log_returns_on(series, calendar)
    for suspension in suspensions.of(series) if suspensions else ():
        moves[suspended_rows(suspension, calendar.days)] = np.nan
    moves[calendar.follows_gap[1:]] = 0.0
    return moves


def _fill(
    returns: FloatArray,
    factors: Mapping[int, PriceSeries],
    portfolio: Portfolio,
    proxies: Mapping[str, str],
    calendar: PriceSeries,
    suspensions: Suspensions,
) -> dict[int, ProxyHistory]:
    """Fill the log `returns` in place. Both `factors` and the result are by column."""
    is_price = [column.kind == "price" for column in portfolio.columns]
    wanting = {
        column: series
        for column, series in factors.items()
        if (is_price[column] and suspensions.of(series)) or np.isnan(returns[:, column]).any()
    }
    if not wanting:
        return {}
    prices = suspensions.prices
    indices = list(prices.of_kind("index"))
    candidates = {}
    for name in dict.fromkeys((*indices, *proxies.values())):
        if name in prices:
            moves = log_returns_on(prices[name], calendar)
            if stopped := suspensions.current(prices[name]):
                moves[suspended_rows(stopped, calendar.days)] = (
                    np.nan
                )  # or it would pass on a false calm
            candidates[name] = Proxy(name, moves)
    sizes = np.where(is_price, portfolio.sizes, 0.0)
    choice, histories = Proxies(returns, sizes, candidates), {}
    for column, series in wanting.items():
        own = returns[:, column].copy()
        chosen = choice.of(column, own, proxies.get(series.symbol), indices)
        halts = suspensions.of(series) if is_price[column] else []
        histories[column] = proxy_history(series, own, chosen, halts, calendar, is_price[column])
        returns[:, column] = histories[column].returns
    return histories


def _notes(history: FactorHistory, weights: CalendarWeights, as_of: np.datetime64) -> Iterator[str]:
    days = history.calendar.days
    codes = sorted({column.currency for column in history.columns})
    legs = (leg for code in codes for leg in history.rates.legs(code))
    starts = {series.symbol: series.days[0] for series, _ in legs}
    if late := [f"{symbol} ({day})" for symbol, day in starts.items() if day > days[0] + 7]:
        yield f"Exchange rates are held still before they start: {listed(late)}."
    if sparse := [series.symbol for series, _ in weights if not is_daily(series)]:
        yield f"Not priced daily, so their daily risk is rough: {listed(sparse)}."
    if gaps := int(history.calendar.follows_gap.sum()):
        yield f"Long gaps in the book's prices, whose moves count only in the worst days: {gaps:,}."
    markets = (at for at in history.sources if history.kinds[at] in ("yield", "volatility"))
    if short := [
        history.columns[at].name for at in markets if history.proxied[-RECENT_DAYS:, at].any()
    ]:
        yield f"Yields or volatilities with proxy history in the last four years: {listed(short)}."
    yield from unseen_notes(list(history.unseen.values()))
    if days[-1] < as_of:
        yield (
            f"Too little of the book has a close after {days[-1]}, so later moves are in its "
            "value but not yet in its volatility."
        )
