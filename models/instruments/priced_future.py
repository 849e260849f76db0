"""Futures, which have no value and gain or lose their multiplier with each point."""

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments.futures import CASH_MARKETS, Future
from regimerisk.models.instruments.interface import (
    Factor,
    Instrument,
    MarketData,
    Scenarios,
    Sensitivities,
    UnpricedError,
)
from regimerisk.models.instruments.market_series import (
    close_on,
    current,
    required,
    stored,
    traded_price,
)
from regimerisk.models.instruments.rolls import SCHEDULES, without_rolls
from regimerisk.models.markets.prices import PriceSeries

_FURTHEST_QUOTE = 3.0
"""A price this many times above or below its series' is in another unit."""


class PricedFuture(Instrument):
    name = "future"
    value = 0.0

    def __init__(self, terms: Future, market: MarketData) -> None:
        if not terms.multiplier:
            raise UnpricedError(f"the size of {terms.root} is not known; add a `multiplier` column")
        index, fund = CASH_MARKETS.get(terms.full_size, (None, None))
        same_price = [terms.series, terms.series and f"{terms.full_size}=F", index]
        series = _followed(terms, market, [*same_price, fund])
        if series.symbol != terms.series:
            self.remarks += (f"it moves with {series.symbol}",)
        moving = self._rolled(series, market) if series.symbol.endswith("=F") else series
        self.factors = (Factor(series.symbol, "price", moving),)
        self.currency = terms.currency or series.record.currency or "USD"
        self.price = self._price(market, series, series.symbol in same_price)
        self._multiplier = terms.multiplier
        if terms.month and terms.month < market.day.replace(day=1):
            self.remarks += (f"its month, {terms.month:%B %Y}, is past, so it counts as rolled",)

    def pnl(self, scenarios: Scenarios) -> FloatArray:
        return self._multiplier * self.price * np.expm1(scenarios.moves(self.factors[0].name))

    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self._multiplier * self.price, delta=self._multiplier)

    def slopes(self) -> dict[str, float]:
        return {self.factors[0].name: self._multiplier * self.price}

    def _rolled(self, series: PriceSeries, market: MarketData) -> PriceSeries:
        root = Future(series.symbol.removesuffix("=F"), series.symbol).full_size
        index, fund = CASH_MARKETS.get(root, (None, None))
        cash = stored(market, index) or stored(market, fund)
        if root not in SCHEDULES:
            self.remarks += (f"the rolls of {series.symbol} are not known, so they count as moves",)
            return series
        if cash is None:
            self.remarks += (f"the rolls in {series.symbol} are estimated from its expiry dates",)
        return without_rolls(series, root, cash)

    def _price(self, market: MarketData, series: PriceSeries, has_its_price: bool) -> float:
        """The quote carried to today, as a later month has a price of its own; else the close."""
        quote, moving = market.quote, self.factors[0].series
        close = traded_price(series, market.day)
        if quote is not None and quote.price > 0:
            carried = quote.price * close_on(moving, market.day) / close_on(moving, quote.day)
            if not has_its_price or 1 / _FURTHEST_QUOTE < carried / close < _FURTHEST_QUOTE:
                return carried
            self.remarks += (f"its stated price of {quote.price:g} is not in the exchange's unit",)
        if not has_its_price:
            raise UnpricedError(
                f"{series.symbol} gives its moves but not its price; add a `price` column, or "
                "ingest the future's own prices"
            )
        return close


def _followed(terms: Future, market: MarketData, symbols: list[str | None]) -> PriceSeries:
    """The user's proxy, or else the first of the symbols that is up to date, or at least stored."""
    if market.proxy:
        return required(market, market.proxy, "proxy")
    for find in (current, stored):
        for symbol in symbols:
            if (series := find(market, symbol)) is not None:
                return series
    if terms.series is None:
        raise UnpricedError(f"no series is known for {terms.root}; name one as its proxy")
    return required(market, terms.series, "series")
