"""What an instrument is: something that can value itself from its risk factors, and no more.

It knows nothing of VaR. Amounts are for one unit held (a share, a contract, or 1 of a bond's face)
and in the instrument's own currency.
"""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from regimerisk.models.arrays import FloatArray
from regimerisk.models.markets.prices import Prices, PriceSeries

FactorKind = Literal["price", "volatility", "yield", "residual"]


@dataclass(frozen=True, eq=False)
class Factor:
    """Something that moves. Its move is the change in the log of its series' closes.

    For a price or an implied volatility that is a log return. A yield's series is the exponential
    of the yield as a fraction, so that its move is the yield's change, whatever its sign. A
    residual is what no market series explains, such as a pricing model's own error.
    """

    name: str
    """Instruments share the factors of one name. A stored series' is its symbol."""
    kind: FactorKind
    series: PriceSeries


class Scenarios(Protocol):
    """Several ways in which the factors may move from today's close to that of `end`."""

    @property
    def end(self) -> dt.date: ...

    def moves(self, factor: str, until: dt.date | None = None) -> FloatArray:
        """One for each scenario. With `until`, only as far as that day, such as an expiry."""


class Sensitivities(NamedTuple):
    exposure: float
    """The amount of its underlying that moves as it does. A bond's is its value."""
    delta: float = 0.0
    """In units of the underlying."""
    gamma: float = 0.0
    """The change in `exposure` that comes from a rise of 1% in the underlying, through delta."""
    vega: float = 0.0
    """The P&L of one point more of implied volatility."""
    theta: float = 0.0
    """The P&L of one calendar day."""
    dv01: float = 0.0
    """The loss from a rise of one basis point in all yields."""


class Instrument(ABC):
    """One unit of something held, as it stands at today's close."""

    name: str
    """What kind it is, such as "option"."""
    currency: str
    price: float
    """As it is quoted: for a share, or for 100 of face."""
    value: float
    """What it adds to a book's value, so nothing for a future."""
    factors: tuple[Factor, ...]
    """The first is its underlying."""
    remarks: tuple[str, ...] = ()
    """What its value rests on, such as an estimated volatility."""
    terms_day: dt.date | None = None
    """The day in whose shares its strike and its price are stated, if it has a strike."""
    quote_gap: float = 0.0
    """For a quote that it could not use: how far that is from its own value on the quote's day."""

    @abstractmethod
    def pnl(self, scenarios: Scenarios) -> FloatArray:
        """Its change in value in each scenario, with what it pays out on the way."""

    @abstractmethod
    def sensitivities(self) -> Sensitivities: ...

    @abstractmethod
    def slopes(self) -> Mapping[str, float]:
        """By factor: the P&L of a small move, over that move."""

    def with_volatility_times(self, multiple: float) -> "Instrument":
        """One whose `pnl` also holds that change in its own implied volatility, if it has one."""
        return self


class Quote(NamedTuple):
    """A price that was stated for an instrument, by a holdings file or by a source."""

    price: float
    day: dt.date
    origin: str


@dataclass(frozen=True)
class MarketData:
    """What an instrument is built from."""

    prices: Prices
    day: dt.date
    """The close at which it is valued."""
    quote: Quote | None = None
    proxy: str | None = None
    """The series that the user has named for it to move with."""
    terms_day: dt.date | None = None
    """The day in whose shares a strike is stated. By default the quote's, or else `day`."""


class UnpricedError(Exception):
    """An instrument can't be valued. The text says why, and what would mend that."""
