"""Exchange rates from stored series, in either spelling, crossed through the dollar."""

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.currencies import DOLLAR, main_unit, rate_symbol
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import Prices, PriceSeries

Leg = tuple[PriceSeries, int]
"""A series, and the power of it that converts."""


class Rates:
    """Converts into one currency. `used` gathers the series that it has read."""

    def __init__(self, prices: Prices, currency: str) -> None:
        self.prices, self.currency = prices, currency
        self.used: dict[str, PriceSeries] = {}
        self._on_day: dict[tuple[str, np.datetime64], float] = {}

    def has(self, currency: str) -> bool:
        try:
            self.legs(currency)
        except InputError:
            return False
        return True

    def legs(self, currency: str) -> list[Leg]:
        source, target = main_unit(currency)[0], self.currency
        if source == target:
            return []
        pairs = [pair for pair in ((source, DOLLAR), (DOLLAR, target)) if pair[0] != pair[1]]
        crossed = [leg for pair in pairs if (leg := self._stored(*pair))]
        if len(crossed) == len(pairs):
            return crossed
        if direct := self._stored(source, target):
            return [direct]
        foreign = (each for each in (source, target) if each != DOLLAR)
        missing = [rate_symbol(each) for each in foreign if not self._stored(each, DOLLAR)]
        raise InputError(
            f"converting {source} to {target} needs the exchange rate {' and '.join(missing)}, "
            "which is not among the prices"
        )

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
