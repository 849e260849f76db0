"""What one holding is worth today in the book's currency, or why it is left out."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.books.book import Holding, LastNight
from regimerisk.models.books.checks import Check
from regimerisk.models.books.contracts import file_quote, stated_product, value_and_notional
from regimerisk.models.books.evidence import TOLERANCE, Evidence, last_price, quotes_on
from regimerisk.models.books.shares import RECENT, Counter
from regimerisk.models.books.units import settle_unit, unknown_unit
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.interface import (
    Instrument,
    MarketData,
    Quote,
    Sensitivities,
    UnpricedError,
)
from regimerisk.models.instruments.linear import Cash, Share
from regimerisk.models.instruments.options import Option
from regimerisk.models.instruments.registry import instrument_of
from regimerisk.models.instruments.terms import Terms
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Security

_ROUNDING = 0.005  # of a figure that is written with two decimals
_PRODUCT_TOLERANCE = 0.03  # a broker converts at a rate of its own
_FUTURE_TOLERANCE = 0.15  # of a log price, as a later month has a price of its own
_UNKNOWN = Sensitivities._make([math.nan] * len(Sensitivities._fields))


@dataclass(frozen=True)
class Position:
    """A valued holding. What is not known is NaN."""

    symbol_as_written: str
    symbol: str
    treatment: str
    currency: str | None
    """That of its price, so GBp for pence."""
    quantity: float = math.nan
    price: float = math.nan
    market_value: float = math.nan
    stated_value: float = math.nan
    reason: str = ""
    groups: Mapping[str, str] = field(default_factory=dict)
    stated_quantity: float = math.nan
    """The file's, before any later split."""
    value_then: float = math.nan
    """On the file's day: the value that it states, or else that of its quantity."""
    has_split: bool = False
    is_confirmed: bool = False
    """Whether the file's price or value agrees with the market's."""
    record: Security | None = None
    checks: tuple[Check, ...] = ()
    terms: Terms | None = None
    unit_notional: float = math.nan
    """The size of what one contract is on, or of all of them if their number is not known."""
    instrument: Instrument | None = None
    """None if it is left out."""
    rate: float = math.nan
    """One unit of `currency`, in the book's."""
    per_unit: Sensitivities = _UNKNOWN
    """The instrument's, in its own currency."""

    @property
    def notional(self) -> float:
        return self.unit_notional * (1.0 if math.isnan(self.quantity) else abs(self.quantity))

    @property
    def totals(self) -> Sensitivities:
        """Of the whole position, in the book's currency. A contract that is left out is exposed
        to its notional."""
        if self.instrument is None:
            size = math.copysign(self.notional, self.quantity) if self.terms else self.market_value
            return _UNKNOWN._replace(exposure=size)
        amounts = Sensitivities._make(self.quantity * self.rate * each for each in self.per_unit)
        exposure = amounts.exposure if self.terms else self.market_value
        return amounts._replace(exposure=exposure, delta=self.quantity * self.per_unit.delta)

    @property
    def exposure(self) -> float:
        """Its size: that of its value, or of a contract's exposure if that is more."""
        if self.terms is None:
            return abs(self.market_value)
        return float(np.fmax(abs(self.totals.exposure), abs(self.market_value)))

    @property
    def accrued(self) -> float:
        """The interest within a bond's value, which its price leaves out."""
        if self.instrument is None or not isinstance(self.terms, Bond):
            return 0.0
        return self.market_value - self.quantity * self.rate * self.price / 100


def series_of(holding: Holding, prices: Prices) -> PriceSeries | None:
    series = prices.get(holding.symbol) if holding.kind == "security" else None
    return series if series is not None and len(series.closes) else None


@dataclass(frozen=True)
class Valuer:
    """Values holdings at the closes of `day`."""

    evidence: Evidence
    day: np.datetime64
    total: float = math.nan
    """The value that weights are fractions of."""
    last_night: LastNight | None = None
    quantities: Mapping[str, float] = field(default_factory=dict)
    """What all the file's rows of each symbol add up to."""
    proxies: Mapping[str, str] = field(default_factory=dict)

    def value(self, holding: Holding) -> Position:
        try:
            if holding.kind == "cash":
                position = self._sized(holding, "cash", holding.symbol, 1.0)
                if position.treatment == "left_out":
                    return position
                return self._holding(position, Cash(holding.symbol))
            if holding.terms:
                return self._contract(holding, holding.terms)
            if holding.kind == "unmodelled":
                return self._left_out(holding, holding.note or "not a linear position")
            series = series_of(holding, self.evidence.rates.prices)
            if series is None:
                return self._left_out(holding, "no prices")
            return self._security(holding, series)
        except InputError as error:
            raise InputError(f"{holding.symbol}: {error}") from None

    def _security(self, holding: Holding, series: PriceSeries) -> Position:
        evidence = self.evidence
        record, doubt, other_size = settle_unit(holding, series, evidence)
        if record.currency is None:
            if "." in holding.symbol:
                return self._left_out(holding, unknown_unit(record))
            record = record.with_facts("symbol", currency=evidence.rates.currency)
        unit = record.currency or evidence.rates.currency
        counter = Counter(holding, series, record, unit, evidence, series.days[-1].item())
        count = counter.count(self.last_night, self.quantities.get(holding.symbol, 0.0))
        price = last_price(series) * (record.multiplier or 1)
        position = self._sized(holding, "modelled", unit, price, count.shares)
        if position.treatment == "left_out":
            return position
        size = abs(position.market_value)
        checks = [
            Check(holding.symbol, name, passed, message, part * size)
            for name, passed, message, part in count.found
        ]
        if doubt:
            amount = abs(other_size - 1) * size
            checks.append(Check(holding.symbol, "currency", False, doubt, amount))
        if holding.doubt:
            checks.append(Check(holding.symbol, "identity", False, holding.doubt, size))
        checks += self._product(holding, unit, count.is_confirmed)
        then = position.value_then
        if holding.value is None and holding.quantity:
            [close] = quotes_on(series, np.array([evidence.day]), counter.today)
            then = position.market_value * close / last_price(series)
            then *= evidence.rates.on(unit, evidence.day) / evidence.rates.on(unit, self.day)
        share = Share(series, unit, last_price(series), record.multiplier or 1)
        return replace(
            self._holding(position, share),
            value_then=then,
            has_split=bool(holding.quantity) and not math.isclose(count.shares, 1),
            is_confirmed=count.is_confirmed and evidence.can_confirm,
            record=record,
            checks=tuple(checks),
        )

    def _holding(self, position: Position, instrument: Instrument) -> Position:
        return replace(
            position,
            instrument=instrument,
            currency=instrument.currency,
            price=instrument.price,
            rate=self.evidence.rates.on(instrument.currency, self.day),
            per_unit=instrument.sensitivities(),
        )

    def _contract(self, holding: Holding, terms: Terms) -> Position:
        evidence, proxies = self.evidence, self.proxies
        rates, quote = evidence.rates, file_quote(holding, evidence)
        proxy = proxies.get(holding.symbol) or proxies.get(holding.symbol_as_written)
        day = dt.date.fromisoformat(str(self.day))
        market = MarketData(
            rates.prices, day, quote or self._source_quote(holding), proxy, evidence.date
        )
        written = self._left_out(holding, "no quantity, value or weight")
        try:
            instrument = instrument_of(terms, market)
            position = self._holding(written, instrument)
        except (UnpricedError, InputError) as error:
            return replace(written, reason=": ".join(filter(None, (holding.note, str(error)))))
        quantity = position.quantity
        if holding.quantity is None:  # the value or the weight of a future is its exposure
            size = position.rate * (instrument.value or position.per_unit.exposure)
            amount = self._sized(holding, "left_out", None, math.nan).market_value
            quantity = amount / size if size else math.nan
        if not math.isfinite(quantity):
            return written
        value = quantity * position.rate * instrument.value
        checks = tuple(self._contract_checks(holding))
        if isinstance(terms, Option):
            size = abs(quantity) * position.rate
            checks += tuple(self._option_checks(holding, terms, instrument, size))
        is_confirmed = quote is not None and all(check.passed for check in checks)
        if quote is not None and isinstance(terms, Future):
            [close] = quotes_on(instrument.factors[0].series, np.array([evidence.day]))
            is_confirmed = abs(math.log(quote.price / close)) < _FUTURE_TOLERANCE
        unit_notional = position.unit_notional
        if holding.quantity is None or math.isnan(unit_notional):
            unit_notional = abs(position.rate * position.per_unit.exposure)
        return replace(
            position,
            treatment="modelled",
            quantity=quantity,
            market_value=value,
            value_then=value if math.isnan(written.value_then) else written.value_then,
            reason="; ".join(instrument.remarks),
            unit_notional=unit_notional,
            is_confirmed=is_confirmed,
            checks=checks,
        )

    def _source_quote(self, holding: Holding) -> Quote | None:
        """After a split, the file's symbol is that of another option than the one that is held."""
        terms, quote = holding.terms, holding.quote
        if quote and isinstance(terms, Option):
            series = self.evidence.rates.prices.get(terms.underlying)
            if series and series.record.shares_per_share(self.evidence.date, quote.day) != 1:
                return None
        return quote

    def _contract_checks(self, holding: Holding) -> Iterator[Check]:
        """The file's quantity times its price against its value, which may hold interest."""
        product, value = stated_product(holding, self.evidence), holding.value
        if not (math.isfinite(product) and holding.price and value):
            return
        coupon = (holding.terms.coupon or 0.0) if isinstance(holding.terms, Bond) else 0.0
        slack = _PRODUCT_TOLERANCE + coupon + _ROUNDING / abs(holding.price) + 0.5 / abs(value)
        if (gap := abs(product - value)) <= slack * abs(value):
            yield Check(holding.symbol, "product", True, "quantity times price is its value")
            return
        message = (
            f"{holding.quantity:,.10g} at {holding.price:,.10g} is worth {product:,.2f}, and not "
            f"the file's {value:,.2f}. Give an option's multiplier, or a bond's face as quantity"
        )
        amount = self._converted(gap, holding.value_currency, self.day)
        yield Check(holding.symbol, "product", False, message, float(np.nan_to_num(amount)))

    def _option_checks(
        self, holding: Holding, terms: Option, option: Instrument, size: float
    ) -> Iterator[Check]:
        """Whether its terms fit its underlying. `size` turns one contract's amounts into all."""
        evidence, underlying = self.evidence, option.factors[0].series
        is_delivered = terms.style == "american" and underlying.kind != "index"
        if is_delivered and np.datetime64(terms.expiry) <= self.day and option.value > 0:
            message = (
                f"it expired on {terms.expiry} and is in the money, so the account probably has a "
                f"position in {underlying.symbol} that is not in the VaR. Export the file again"
            )
            amount = size * terms.multiplier * last_price(underlying)
            yield Check(holding.symbol, "expiry", False, message, amount)
        if quote := file_quote(holding, evidence):
            # The file may have been written at another price of the underlying than the close.
            if option.quote_gap > TOLERANCE * abs(option.sensitivities().exposure):
                message = (
                    f"its price of {quote.price:,.6g} does not fit its terms on {quote.day}, so it "
                    f"is valued at {option.price:,.6g}. Give its price for one share, and the "
                    f"file's date if {underlying.symbol} has split since"
                )
                yield Check(holding.symbol, "price", False, message, size * option.quote_gap)
        elif not evidence.is_dated and holding.quote is None:
            for split in underlying.record.splits(evidence.date - RECENT, evidence.date):
                message = (
                    f"each share of {underlying.symbol} became {split.ratio:.6g} on {split.date}, "
                    "and nothing shows whether its strike is from before that; it is taken not to "
                    "be. Give the file its date or its prices"
                )
                amount = size * max(option.value, terms.multiplier * last_price(underlying))
                yield Check(holding.symbol, "split", False, message, amount)

    def _product(self, holding: Holding, unit: str, is_confirmed: bool) -> Iterator[Check]:
        """Quantity times price against value, in any unit that the price may be in."""
        quantity, price, value = holding.quantity, holding.price, holding.value
        if not (quantity and price and value):
            return
        evidence = self.evidence
        currency = holding.value_currency or evidence.rates.currency
        units = [holding.currency or unit, unit, main_unit(unit)[0], currency]
        rates = np.array([evidence.exchange(each, currency) for each in units])
        rounding = _ROUNDING / abs(price) + 0.5 / abs(value)
        gaps = np.abs(quantity * price * rates - value)
        if np.nanmin(gaps) <= (_PRODUCT_TOLERANCE + rounding) * abs(value):
            yield Check(holding.symbol, "product", True, "quantity times price is its value")
        elif np.isfinite(gaps).all():
            message = (
                f"{quantity:,.10g} at {price:,.10g} is not the file's value of {value:,.2f}. "
                "Check the columns with `regimerisk book FILE --positions`"
            )
            # If the market confirms the value of a share, nothing rests on the price.
            gap = 0.0 if is_confirmed else self._converted(gaps.min(), currency, self.day)
            yield Check(holding.symbol, "product", False, message, float(np.nan_to_num(gap)))

    def _left_out(self, holding: Holding, reason: str) -> Position:
        position = self._sized(holding, "left_out", holding.currency, math.nan)
        value = position.market_value
        if holding.terms:
            return replace(self._as_stated(holding, position), reason=reason)
        if math.isnan(value) and holding.kind == "security" and holding.quantity and holding.price:
            value = self._converted(holding.quantity * holding.price, holding.currency, self.day)
        return replace(position, market_value=value, reason=reason)

    def _as_stated(self, holding: Holding, position: Position) -> Position:
        terms, prices = holding.terms, self.evidence.rates.prices
        series = prices.get(terms.series or "") if isinstance(terms, Future) else None
        value, notional = value_and_notional(
            holding,
            position.market_value,
            lambda amount, unit: self._converted(amount, unit, self.day),
            last_price(series) if series and len(series.closes) else math.nan,
        )
        return replace(
            position,
            price=math.nan if holding.price is None else holding.price,
            market_value=value,
            value_then=value if holding.value is None else position.value_then,
            terms=terms,
            unit_notional=notional / abs(holding.quantity or 1),
        )

    def _converted(self, amount: float | None, unit: str | None, day: np.datetime64) -> float:
        """NaN where there is no amount, or no rate."""
        rates = self.evidence.rates
        unit = unit or rates.currency
        return amount * rates.on(unit, day) if amount is not None and rates.has(unit) else math.nan

    def _sized(
        self, holding: Holding, treatment: str, unit: str | None, price: float, shares: float = 1.0
    ) -> Position:
        """By its quantity, or else its stated value, or else its weight."""
        rates, reason = self.evidence.rates, holding.note
        each = math.nan
        if treatment != "left_out":
            each = price * rates.on(unit or rates.currency, self.day)
            if holding.quantity is None and holding.value is not None:
                rates.legs(holding.value_currency or rates.currency)  # names a missing rate
        stated = self._converted(holding.value, holding.value_currency, self.day)
        written = math.nan if holding.quantity is None else float(holding.quantity)
        weighed = math.nan if holding.weight is None else holding.weight * self.total
        sizes = (written * shares * each, stated, weighed)
        value = next((size for size in sizes if math.isfinite(size)), math.nan)
        if math.isnan(value) and treatment != "left_out":
            treatment, reason = "left_out", "no quantity, value or weight"
        then = self._converted(holding.value, holding.value_currency, self.evidence.day)
        if treatment == "cash" and holding.value is None:
            then = self._converted(holding.quantity, unit, self.evidence.day)
        return Position(
            symbol_as_written=holding.symbol_as_written,
            symbol=holding.symbol,
            treatment=treatment,
            currency=unit,
            quantity=value / each if holding.quantity is None else written * shares,
            price=price,
            market_value=value,
            stated_value=stated,
            reason=reason,
            groups=holding.groups,
            stated_quantity=written,
            value_then=then,
        )
