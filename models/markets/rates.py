"""Exchange rates from stored series, in either spelling, crossed through the dollar."""

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.currencies import DOLLAR, main_unit, rate_symbol, traded_as
from regimerisk.models.markets.prices import Prices, PriceSeries

Leg = tuple[PriceSeries, int]
"""A series, and the power of it that converts."""


class Rates:
    """Converts into one currency.

    `used` gathers the series that it has read, and `stand_ins` each currency that had no rate and
    took another's, such as {"CNH": "CNY"}.
    """

    def __init__(self, prices: Prices, currency: str) -> None:
        self.prices, self.currency = prices, currency
        self.used: dict[str, PriceSeries] = {}
        self.stand_ins: dict[str, str] = {}
        self._on_day: dict[tuple[str, np.datetime64], float] = {}

    def has(self, currency: str) -> bool:
        try:
            self._route(currency)
        except InputError:
            return False
        return True

    def legs(self, currency: str) -> list[Leg]:
        legs, stand_ins = self._route(currency)
        self.stand_ins |= stand_ins
        return legs

    def _route(self, currency: str) -> tuple[list[Leg], dict[str, str]]:
        """The legs by the currencies' own rates, or else with stand-ins, and those stand-ins."""
        pair = main_unit(currency)[0], self.currency
        if (legs := self._between(*pair)) is not None:
            return legs, {}
        source, target = (each if self._stored(each, DOLLAR) else traded_as(each) for each in pair)
        if (legs := self._between(source, target)) is not None:
            taken = zip(pair, (source, target), strict=True)
            return legs, {own: other for own, other in taken if own != other}
        foreign = (each for each in (source, target) if each != DOLLAR)
        missing = [rate_symbol(each) for each in foreign if not self._stored(each, DOLLAR)]
        raise InputError(
            f"converting {pair[0]} to {pair[1]} needs the exchange rate {' and '.join(missing)}, "
            "which is not among the prices"
        )

    def _between(self, source: str, target: str) -> list[Leg] | None:
        if source == target:
            return []
        pairs = [pair for pair in ((source, DOLLAR), (DOLLAR, target)) if pair[0] != pair[1]]
        crossed = [leg for pair in pairs if (leg := self._stored(*pair))]
        if len(crossed) == len(pairs):
            return crossed
        direct = self._stored(source, target)
        return [direct] if direct else None

    def over(self, currency: str, days: Days) -> FloatArray:
        """One unit's worth at each day's latest rate. Before a series starts, its first rate."""
        worth = np.full(len(days), main_unit(currency)[1])
        for series, power in self.legs(currency):
            self.used[series.symbol] = series
            worth *= series.closes.to_numpy(float)[series.latest_rows(days).clip(0)] ** power
        return worth

    def on(self, currency: str, day: np.datetime64) -> float:
        if (currency, day) not in self._on_day:
            self._on_day[currency, day] = self.over(currency, np.array([day])).item()
        return self._on_day[currency, day]

    def _stored(self, source: str, target: str) -> Leg | None:
        spellings = {f"{source}{target}=X": 1, f"{target}{source}=X": -1}
        if source == DOLLAR:
            spellings[f"{target}=X"] = 1
        if target == DOLLAR:
            spellings[f"{source}=X"] = -1
        found = [
            (self.prices[symbol], power)
            for symbol, power in spellings.items()
            if symbol in self.prices and len(self.prices[symbol].closes)
        ]
        return max(found, key=lambda leg: (leg[0].days[-1], len(leg[0].days)), default=None)
