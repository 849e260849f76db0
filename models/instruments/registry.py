"""The kinds of instrument. It is light to import, as a kind's pricing is loaded on first use."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, ClassVar, Protocol

from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.options import Option

if TYPE_CHECKING:
    from regimerisk.models.instruments.interface import Instrument, MarketData


class AnyTerms(Protocol):
    """A kind's terms. A class method `from_description` lets a holdings file spell them."""

    noun: ClassVar[str]

    def series_needed(self) -> list[str]: ...


KINDS: dict[type[AnyTerms], str] = {
    Option: "regimerisk.models.instruments.priced_option:PricedOption",
    Future: "regimerisk.models.instruments.priced_future:PricedFuture",
    Bond: "regimerisk.models.instruments.priced_bond:priced_bond",
}
"""By the class of the terms: what builds the instrument from them and the `MarketData`."""


def instrument_of(terms: AnyTerms, market: "MarketData") -> "Instrument":
    """One unit at the close of `market.day`. Raises `UnpricedError`, which names the remedy."""
    instrument: Instrument = resolve_name(KINDS[type(terms)])(terms, market)
    return instrument


def series_needed(terms: AnyTerms) -> list[str]:
    """The symbols that it reads where they are stored, its underlying first."""
    return list(dict.fromkeys(terms.series_needed()))
