"""Shares, funds, indices and cash, whose value is in proportion to one price."""

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments.interface import Factor, Instrument, Scenarios, Sensitivities
from regimerisk.models.markets.prices import PriceSeries


def linear_pnl(values: FloatArray | float, moves: FloatArray) -> FloatArray:
    """Of amounts whose prices make these log returns. A book calls it for all of them at once."""
    return values * np.expm1(moves)


class Share(Instrument):
    """`multiplier` is the units of its series that one share stands for."""

    name = "share"

    def __init__(
        self, series: PriceSeries, currency: str, price: float, multiplier: float = 1.0
    ) -> None:
        self.currency, self.price, self.value = currency, price, price * multiplier
        self.factors = (Factor(series.symbol, "price", series),)
        self._multiplier = multiplier

    def pnl(self, scenarios: Scenarios) -> FloatArray:
        return linear_pnl(self.value, scenarios.moves(self.factors[0].name))

    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self.value, delta=self._multiplier)

    def slopes(self) -> dict[str, float]:
        return {self.factors[0].name: self.value}


class Cash(Instrument):
    """It never moves in its own currency. Exchange rates are the book's concern."""

    name = "cash"
    price = value = 1.0
    factors = ()

    def __init__(self, currency: str) -> None:
        self.currency = currency

    def pnl(self, scenarios: Scenarios) -> FloatArray:
        return np.zeros(1)

    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self.value)

    def slopes(self) -> dict[str, float]:
        return {}
