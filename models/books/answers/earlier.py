"""Tonight's quantities at the last run's prices, and which of them have been traded since."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.books.book import LastPosition, LastRun
from regimerisk.models.books.evidence import TOLERANCE
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.position import Position
from regimerisk.models.books.shares import nearest_split
from regimerisk.models.books.valuation import Valuation
from regimerisk.models.instruments.interface import MarketData, Quote, UnpricedError
from regimerisk.models.instruments.linear import Share
from regimerisk.models.instruments.registry import instrument_of, series_needed
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.rates import Rates


class EarlierBook:
    """Sets a portfolio beside what an earlier run stored of the same book."""

    def __init__(self, run: LastRun, portfolio: Portfolio, proxies: Mapping[str, str]) -> None:
        self._run, self._tonight, self._proxies = run, portfolio.valuation, proxies
        self._rates = rates = portfolio.valuation.rates
        self._known: dict[str, PriceSeries] = {}
        self.day = np.datetime64(run.as_of)
        legs = [leg for code in set(portfolio.currencies) for leg, _ in rates.legs(code)]
        followed = (rates.prices.get(each.symbol) for each in (*portfolio.series.values(), *legs))
        self.has_newer_closes = any(
            self._row(each) < len(each.days) - 1 for each in followed if each
        )
        rows: dict[str, list[Position]] = {}
        for position in portfolio.positions:
            rows.setdefault(position.symbol, []).append(position)
        self.traded = [symbol for symbol in run.positions if symbol not in rows]
        """The symbols whose quantities have changed, other than by a split."""
        self._ratios: dict[str, float] = {}
        for symbol, held in rows.items():
            is_traded, self._ratios[symbol] = self._compared(held, run.positions.get(symbol))
            self.traded += [symbol] if is_traded else []
        self.traded = [symbol for symbol in self.traded if symbol != rates.currency]
        self.positions = tuple(map(self._as_then, portfolio.positions))
        """Tonight's that are not left out, at the earlier prices."""
        pairs = zip(portfolio.positions, self.positions, strict=True)
        self.repriced = list(dict.fromkeys(now.symbol for now, then in pairs if now is not then))

    def valuation(self) -> Valuation:
        """Of `positions`, with no close that the earlier run did not have."""
        prices, positions = self._prices_then(self._rates.prices), []
        for position in self.positions:
            if isinstance(share := position.instrument, Share):
                if position.symbol not in prices:
                    continue  # it had no close yet
                earlier = Share(prices[position.symbol], share.currency, share.price)
                position = replace(position, instrument=earlier)
            positions.append(position)
        return Valuation(tuple(positions), Rates(prices, self._rates.currency), self.day, ())

    def _last_date(self, symbol: str) -> dt.date:
        return self._run.earlier_dates.get(symbol, self._run.newest_date)

    def _row(self, series: PriceSeries) -> int:
        """That of the last close that the earlier run had, or -1."""
        day = np.datetime64(self._last_date(series.symbol))
        return int(series.days.searchsorted(day, side="right")) - 1

    def _prices_then(self, symbols: Iterable[str]) -> Prices:
        stored = [self._rates.prices[each] for each in symbols if each in self._rates.prices]
        for series in stored:
            if series.symbol not in self._known and (row := self._row(series)) >= 0:
                self._known[series.symbol] = series.known_at(series.closing_times[row])
        return Prices(self._known[each.symbol] for each in stored if each.symbol in self._known)

    def _change(self, series: PriceSeries) -> float:
        """The adjusted close then, over tonight's."""
        closes = series.closes.to_numpy(float)
        return float(closes[max(self._row(series), 0)] / closes[-1])

    def _exchange(self, position: Position) -> float:
        """The rate of its currency then, over tonight's."""
        unit = position.currency or self._rates.currency
        legs = self._rates.legs(unit)
        day = min([self.day, *(np.datetime64(self._last_date(leg.symbol)) for leg, _ in legs)])
        return self._rates.on(unit, day) / position.rate

    def _compared(self, held: Sequence[Position], last: LastPosition | None) -> tuple[bool, float]:
        """Whether one symbol's rows were traded, and their value then over their value tonight."""
        first = held[0]
        quantity = math.fsum(each.quantity for each in held)
        value = math.fsum(each.market_value for each in held)
        ratio, split = self._exchange(first), 1.0
        if isinstance(first.instrument, Share):
            series = self._rates.prices[first.symbol]
            ratio *= self._change(series)
            if last and last.price:
                then = series.days[max(self._row(series), 0)].item()
                split = series.record.shares_per_share(then, series.days[-1].item())
                unexplained = last.price / (first.price * self._change(series) * split)
                split *= nearest_split(unexplained, TOLERANCE / 2) or 1.0
        if last is None:
            return bool(quantity), ratio
        fraction = 0.0 if split == 1 else 1.0  # of a share, which a split pays in cash
        is_same = math.isclose(quantity, split * last.quantity, abs_tol=fraction)
        # A stated value or weight stands for another quantity at each price.
        is_amount = math.isnan(first.stated_quantity)
        is_same |= is_amount and math.isclose(value, last.market_value)
        if self.has_newer_closes or not is_amount:  # else the book's value has been set anew
            is_same |= not self._run.is_edited
        if value and is_same:
            ratio = last.market_value / value
        elif value and last.quantity:
            ratio = last.market_value / (split * last.quantity) * quantity / value
        return not is_same, ratio

    def _as_then(self, position: Position) -> Position:
        if position.terms:
            return self._contract_then(position)
        if math.isclose(ratio := self._ratios[position.symbol], 1.0, rel_tol=1e-12):
            return position
        return replace(position, market_value=ratio * position.market_value)

    def _contract_then(self, position: Position) -> Position:
        """As it is tonight, if it could not have been valued then on the same factors."""
        terms, now, run = position.terms, position.instrument, self._run
        assert terms is not None
        assert now is not None
        last = run.positions.get(position.symbol)
        if not self.has_newer_closes and (last is None or last.price == position.price):
            return position
        quote = Quote(last.price, run.as_of, "the last run") if last and last.price else None
        proxy = self._proxies.get(position.symbol) or self._proxies.get(position.symbol_as_written)
        symbols = [*series_needed(terms), *(each.series.symbol for each in now.factors)]
        symbols += [*self._rates.prices.of_kind("index"), *self._rates.prices.of_kind("factor")]
        prices = self._prices_then([*symbols, proxy or ""])
        market = MarketData(prices, run.as_of, quote, proxy, now.terms_day)
        try:
            then = instrument_of(terms, market)
        except (UnpricedError, InputError):
            return position
        if [each.name for each in then.factors] != [each.name for each in now.factors]:
            return position
        rate = position.rate * self._exchange(position)
        return replace(
            position,
            instrument=then,
            price=then.price,
            rate=rate,
            market_value=position.quantity * rate * then.value,
            per_unit=then.sensitivities(),
        )
