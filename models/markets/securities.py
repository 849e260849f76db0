"""What a security is. Everything that needs its kind, exchange, currency or splits asks here."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args

from regimerisk.config.settings import SecurityKind
from regimerisk.models.markets import listings
from regimerisk.models.markets.currencies import DOLLAR, unit_name

Origin = Literal["config", "source", "file", "symbol"]
"""Who stated a fact, from the most trusted: the config, the source of the prices, a holdings
or earnings file, and the symbol's shape, which is a guess."""

ReportTime = Literal["before_open", "after_close"]

FACTS = ("kind", "exchange", "currency", "multiplier")
FACTOR_KINDS = ("yield", "volatility")
SPLIT_RATIOS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
"""The usual ones, of splits and of reverse splits."""
_BY_TRUST: tuple[Origin, ...] = get_args(Origin)
_US_TICKER = re.compile(r"[A-Z]{1,5}(-[A-Z]{1,2}|\.[ABC])?")
_YIELDS = ("^IRX", "^FVX", "^TNX", "^TYX")
_VOLATILITY_INDEX = re.compile(r"\^(VIX(\d[DMY])?|VX[A-Z]{1,3}|VVIX|RVX|OVX|GVZ|VHSI)")
_US_OPTION = re.compile(r"[A-Z]{1,6}\d{6}[CP]\d{8}")


@dataclass(frozen=True)
class Event:
    """Something that happens to a security on a known day."""

    date: dt.date
    """For a split, the first session in the new shares."""
    kind: Literal["split", "earnings"] = "split"
    ratio: float | None = None
    """For a split, the new shares for each old one."""
    time: ReportTime | None = None
    known_since: dt.date | None = None
    """The day on which it was first stored. None for a report that is only known to have
    happened."""
    last_date: dt.date | None = None
    """For a report that is only expected within a window of days from `date`: the last of them."""
    withdrawn_on: dt.date | None = None
    """The day on which its source was seen to have moved or dropped it."""
    origin: Origin = "source"
    closes_divided_by: float = 1.0
    """What the source has divided its earlier closes by, to allow for this split."""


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

    def with_facts(self, origin: Origin, **facts: Any) -> Self:
        """Take each fact that is not None, unless a more trusted origin has stated it already."""
        more_trusted = _BY_TRUST[: _BY_TRUST.index(origin)]
        taken = {
            name: value
            for name, value in facts.items()
            if value is not None and self.origins.get(name) not in more_trusted
        }
        if "currency" in taken:
            taken["currency"] = unit_name(taken["currency"])
        return replace(self, **taken, origins={**self.origins, **dict.fromkeys(taken, origin)})

    def without(self, fact: str) -> Self:
        """The record with that fact unknown."""
        origins = {name: origin for name, origin in self.origins.items() if name != fact}
        unknown: dict[str, Any] = {fact: None}
        return replace(self, **unknown, origins=origins)

    @property
    def facts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FACTS}

    @property
    def market(self) -> listings.Market | None:
        return listings.BY_MIC.get(self.exchange or "")

    def splits(self, after: dt.date, through: dt.date) -> list[Event]:
        return [event for event in self._splits if after < event.date <= through]

    @cached_property
    def _splits(self) -> list[Event]:
        """They are few among a stock's reports, and are asked for day by day."""
        return [event for event in self.events if event.kind == "split"]

    def shares_per_share(self, then: dt.date, now: dt.date) -> float:
        """What one share held at the close of `then` is at the close of `now`, in either order."""
        splits = self.splits(min(then, now), max(then, now))
        ratio = math.prod(event.ratio or 1.0 for event in splits)
        return ratio if then <= now else 1 / ratio


def from_symbol(symbol: str) -> Security:
    """What the shape of a symbol suggests, in Yahoo's spelling. Every fact of it is a guess."""
    return Security(symbol).with_facts("symbol", **_facts_by_shape(symbol.upper()))


def is_bare_ticker(symbol: str) -> bool:
    """Whether it is shaped like an American listing, which any short name in letters is."""
    return bool(_US_TICKER.fullmatch(symbol.upper())) and not listings.market_of_index(symbol)


def _facts_by_shape(name: str) -> dict[str, Any]:
    if name.endswith("=X"):
        return {"kind": "exchange_rate", "currency": name.removesuffix("=X")[-3:] or None}
    if name.endswith("=F"):
        return {"kind": "future"}
    if name in _YIELDS:
        return {"kind": "yield"}
    if _VOLATILITY_INDEX.fullmatch(name):
        return {"kind": "volatility"}
    market = listings.market_of_index(name) or listings.market_of_suffix(name)
    if name.startswith("^") or listings.market_of_index(name):
        if market is None:
            return {"kind": "index"}
        return {"kind": "index", "exchange": market.mic, "currency": market.currency}
    if market:
        return {"exchange": market.mic, "currency": listings.usual_unit(name, market)}
    coin, _, quoted_in = name.rpartition("-")
    if coin and quoted_in in listings.CURRENCIES:
        return {"kind": "coin", "currency": quoted_in}
    if _US_OPTION.fullmatch(name):
        return {"kind": "option", "currency": DOLLAR, "multiplier": 100.0}
    if is_bare_ticker(name):
        return {"exchange": listings.BY_SUFFIX[listings.US].mic, "currency": DOLLAR}
    return {}
