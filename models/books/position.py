"""What one holding is worth today in the book's currency, or why it is left out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.books.book import Holding, LastNight
from regimerisk.models.books.checks import Check
from regimerisk.models.books.contracts import value_and_notional
from regimerisk.models.books.evidence import Evidence, last_price, quotes_on
from regimerisk.models.books.shares import Counter
from regimerisk.models.books.units import settle_unit, unknown_unit
from regimerisk.models.instruments.futures import Future
from regimerisk.models.instruments.terms import Terms
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.securities import Security

_ROUNDING = 0.005  # of a figure that is written with two decimals
_PRODUCT_TOLERANCE = 0.03  # a broker converts at a rate of its own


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
    notional: float = math.nan
    """The size of what a contract is on."""

    @property
    def exposure(self) -> float:
        """A contract's notional, and the size of anything else's value."""
        return self.notional if self.terms else abs(self.market_value)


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

    def value(self, holding: Holding) -> Position:
        try:
            if holding.kind == "cash":
                return self._sized(holding, "cash", holding.symbol, 1.0)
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
        return replace(
            position,
            price=last_price(series),
            value_then=then,
            has_split=bool(holding.quantity) and not math.isclose(count.shares, 1),
            is_confirmed=count.is_confirmed and evidence.can_confirm,
            record=record,
            checks=tuple(checks),
        )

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
            return replace(self._contract(holding, position), reason=reason)
        if math.isnan(value) and holding.kind == "security" and holding.quantity and holding.price:
            value = self._converted(holding.quantity * holding.price, holding.currency, self.day)
        return replace(position, market_value=value, reason=reason)

    def _contract(self, holding: Holding, position: Position) -> Position:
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
            notional=notional,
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
