"""What a security is. Everything that needs its kind, exchange, currency or splits asks here."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

SecurityKind = Literal[
    "stock", "fund", "index", "exchange_rate", "coin", "future", "option", "bond"
]
Origin = Literal["config", "source", "file", "symbol"]
"""Who stated a fact, from the most trusted: the config, the source of the prices, a holdings
file, and the symbol's shape, which is a guess."""

FACTS = ("kind", "exchange", "currency", "multiplier")


@dataclass(frozen=True)
class Event:
    """Something that happens to a security on a known day."""

    date: dt.date
    """For a split, the first session in the new shares."""
    kind: Literal["split", "earnings"] = "split"
    ratio: float | None = None
    """For a split, the new shares for each old one."""
    time: Literal["before_open", "after_close"] | None = None
    known_since: dt.date | None = None
    """The day on which it was first stored."""


@dataclass(frozen=True)
class Security:
    """The record of one symbol. A fact that nobody has stated is None."""

    symbol: str
    kind: SecurityKind | None = None
    exchange: str | None = None
    """Its market identifier code, such as XLON."""
    currency: str | None = None
    """The unit of its prices, as Yahoo spells it, so GBp for pence."""
    multiplier: float | None = None
    events: tuple[Event, ...] = ()
    """By ascending date."""
    origins: Mapping[str, Origin] = field(default_factory=dict)
    """By the name of each fact that is known."""

    def is_guess(self, fact: str) -> bool:
        """Whether nothing better than the symbol's shape speaks for the fact."""
        return self.origins.get(fact, "symbol") == "symbol"

    def splits(self, after: dt.date, through: dt.date) -> list[Event]:
        return [
            event
            for event in self.events
            if event.kind == "split" and after < event.date <= through
        ]

    def shares_per_share(self, then: dt.date, now: dt.date) -> float:
        """What one share held at the close of `then` is at the close of `now`, in either order."""
        splits = self.splits(min(then, now), max(then, now))
        ratio = math.prod(event.ratio or 1.0 for event in splits)
        return ratio if then <= now else 1 / ratio
