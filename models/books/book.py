"""What a user holds, as a file or a caller states it, before any price is looked up."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.terms import Terms

Kind = Literal["security", "cash", "unmodelled"]


@dataclass(frozen=True)
class Holding:
    """One position. Its size is its quantity; failing that its value; failing that its weight."""

    symbol_as_written: str
    symbol: str
    """As Yahoo spells it. For cash, the currency's code."""
    kind: Kind = "security"
    quantity: float | None = None
    """Negative if short. For cash, the amount in its own currency."""
    value: float | None = None
    """The market value that the file states, in `value_currency`."""
    value_currency: str | None = None
    """None is the book's currency."""
    weight: float | None = None
    """A fraction of the book's value."""
    currency: str | None = None
    """The currency that it trades in, if the file says. GBp means that the file says pence."""
    groups: Mapping[str, str] = field(default_factory=dict)
    """Its entry in each column of the file that sorts holdings into groups, such as a sector."""
    note: str = ""
    """Why it is unmodelled (an option, an ambiguous symbol), or what its symbol rests on."""
    price: float | None = None
    """The price that the file states, in whatever unit it uses."""
    counted_since: dt.date | None = None
    """Of a position netted from trades: the day after which they list no split."""
    terms: Terms | None = None
    """Of an option, a future or a bond."""
    candidates: tuple[str, ...] = ()
    """Other listings that the file or a look-up speaks for, the likeliest first."""
    namesakes: tuple[str, ...] = ()
    """The same code on other markets, for which only the file's prices can speak."""
    queries: tuple[str, ...] = ()
    """What a row with no usable ticker may be looked up by: its numbers, and then its name."""
    found_by: Literal["ticker", "number", "name"] = "ticker"
    """A number is an ISIN, a CUSIP or a SEDOL, all of whose listings are one security."""
    doubt: str = ""
    """Why it may be another security than `symbol`, and the remedy."""
    quote: Quote | None = None
    """A source's price for a contract, which counts if the file gives none."""

    @property
    def other_listings(self) -> tuple[str, ...]:
        return (*self.candidates, *self.namesakes)

    @property
    def listings(self) -> tuple[str, ...]:
        """Every symbol that it may be."""
        return (self.symbol, *self.other_listings) if self.kind == "security" else self.namesakes

    @property
    def has_choice(self) -> bool:
        return bool(self.other_listings) or self.found_by != "ticker"


class Held(NamedTuple):
    """All the rows of one security, as an earlier run valued them."""

    stated_quantity: float
    quantity: float
    """After splits."""
    price: float
    unit: str
    failed: tuple[str, ...] = ()
    """The names of its checks that failed."""


class LastPosition(NamedTuple):
    """All the rows of one share, contract or currency, as the last run measured them."""

    quantity: float
    price: float
    market_value: float
    var_amount: float
    """Its component of the headline VaR."""


@dataclass(frozen=True)
class LastRun:
    """The run that a change in the VaR is measured from, with its headline figures."""

    as_of: dt.date
    currency: str
    model: str
    horizon_days: int
    tail_probability: float
    var_amount: float
    earnings_var_amount: float
    positions: Mapping[str, LastPosition]
    newest_date: dt.date
    """Of all the closes that it had."""
    earlier_dates: Mapping[str, dt.date] = field(default_factory=dict)
    """The last close of each series that ended before that."""
    reporting: tuple[str, ...] = ()
    """The stocks that were to report within the horizon."""
    is_edited: bool = True
    """Whether the book's holdings have been written otherwise since."""


@dataclass(frozen=True)
class LastNight:
    """The same book at the newest earlier close that a run measured."""

    as_of: dt.date
    """The earliest date of all, if the book has been measured only at tonight's close."""
    holdings: Mapping[str, Held]
    run: LastRun | None = None
    """The last run, of that night or of tonight's close."""
    run_before: LastRun | None = None
    """If `run` is of tonight's close, the one that it was compared with. A run that finds the
    same VaR again is compared with this one too, so that it gives the same results."""


@dataclass(frozen=True)
class Book:
    name: str
    holdings: tuple[Holding, ...]
    currency: str | None = None
    """What amounts are reported in. None leaves it to the holdings."""
    stated_total: float | None = None
    """The file's own total, in `stated_currency`."""
    stated_currency: str | None = None
    stated_date: str | None = None
    """The day that the file says it describes, as YYYY-MM-DD."""
    notes: tuple[str, ...] = ()
    """How the file was read."""
    last_night: LastNight | None = None
    doubts: tuple[str, ...] = ()
    """Where the reading contradicts the file, each with its remedy. They make the book doubtful."""
    guesses: tuple[str, ...] = ()
    """What the reading rests on that the file does not confirm, each with its remedy. They make
    the book doubtful unless the market's prices confirm its rows."""

    def in_currency(self, currency: str | None) -> "Book":
        """To be reported in `currency`, if one is given. Stated amounts keep their own."""
        if currency in (None, self.currency):
            return self
        holdings = tuple(
            replace(each, value_currency=each.value_currency or self.currency)
            for each in self.holdings
        )
        stated = self.stated_currency or self.currency
        return replace(self, holdings=holdings, currency=currency, stated_currency=stated)
