"""What a book is worth today in its currency, before and after its trades."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.checks import Check
from regimerisk.models.books.evidence import Evidence
from regimerisk.models.books.position import Position, Valuer, series_of
from regimerisk.models.books.trades import Trade, is_same_contract
from regimerisk.models.instruments.registry import series_needed
from regimerisk.models.markets.currencies import DOLLAR, main_unit
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.markets.rates import Rates
from regimerisk.models.markets.securities import from_symbol, is_bare_ticker

NOTIONAL_VALUE = 1_000_000.0
"""Of a book of weights whose value nobody gave."""


@dataclass(frozen=True)
class Valuation:
    positions: tuple[Position, ...]
    rates: Rates
    as_of: np.datetime64
    notes: tuple[str, ...]
    file_day: np.datetime64 = np.datetime64("NaT", "D")  # noqa: RUF009
    """The day that the file states, or else the one that its prices fit best."""

    @property
    def date(self) -> dt.date:
        return dt.date.fromisoformat(str(self.as_of))

    @property
    def measured(self) -> list[Position]:
        return [position for position in self.positions if position.treatment != "left_out"]

    @property
    def left_out_share(self) -> float:
        """Of the exposure, as far as that is known."""
        sizes = np.array([position.exposure for position in self.positions])
        is_left_out = [position.treatment == "left_out" for position in self.positions]
        return float(np.nansum(sizes[is_left_out]) / (np.nansum(sizes) or 1))

    @property
    def checks(self) -> list[Check]:
        return [check for position in self.positions for check in position.checks]


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def value_book(
    book: Book,
    prices: Prices,
    total: float | None = None,
    proxies: Mapping[str, str] = {},
    day: np.datetime64 | None = None,
) -> Valuation:
    """At the holdings' newest close, or on `day`. Trades are left to `settle`.

    `total` is the value that weights are fractions of.
    """
    holdings = [holding for holding in book.holdings if not isinstance(holding, Trade)]
    notes: list[str] = []
    currency = main_unit(book.currency)[0] if book.currency else _usual_currency(book, prices)
    rates = Rates(prices, currency)
    as_of = _newest_close(book, holdings, rates) if day is None else day
    priced = [(each, series) for each in holdings if (series := series_of(each, prices))]
    quantities: dict[str, float] = {}
    for holding, _ in priced:
        quantities[holding.symbol] = quantities.get(holding.symbol, 0.0) + (holding.quantity or 0.0)
    evidence = Evidence.of(book, priced, rates, as_of)
    valuer = Valuer(evidence, as_of, math.nan, book.last_night, quantities, proxies)
    if any(map(_is_weighed, holdings)):
        valuer = replace(valuer, total=total or _implied_total(book, holdings, valuer, notes))
    positions = tuple(map(valuer.value, holdings))
    notes += _guesses(positions)
    return Valuation(positions, rates, as_of, tuple(notes), evidence.day)


def settle(valuation: Valuation, book: Book, proxies: Mapping[str, str] = {}) -> Valuation:
    """After the book's trades. Positions keep their places, and new ones follow them."""
    trades = [holding for holding in book.holdings if isinstance(holding, Trade)]
    if not trades:
        return valuation
    rates, positions, cost = valuation.rates, list(valuation.positions), 0.0

    def add(change: Position) -> None:
        for row, held in enumerate(positions):
            is_same = (held.symbol, held.treatment) == (change.symbol, change.treatment)
            if is_same and held.terms == change.terms:
                quantity = held.quantity + change.quantity
                value = held.market_value + change.market_value if quantity else 0.0
                positions[row] = replace(held, quantity=quantity, market_value=value)
                return
        positions.append(change)

    changes = bought(valuation, trades, proxies)
    for change in changes:
        add(change)
        cost += change.market_value
    if cost or not all(trade.terms for trade in trades):
        payment = Holding(rates.currency, rates.currency, "cash", -cost)
        add(bought(valuation, [payment])[0])
    notes = (*valuation.notes, *_guesses(changes))
    return replace(valuation, positions=tuple(positions), notes=tuple(dict.fromkeys(notes)))


def bought(
    valuation: Valuation, trades: Iterable[Holding], proxies: Mapping[str, str] = {}
) -> list[Position]:
    """Each trade in today's shares, and in the unit that has been settled for its holding."""
    day, measured = valuation.as_of, valuation.measured
    valuer = Valuer(Evidence(valuation.rates, day, True, True), day, proxies=proxies)
    units = {each.symbol: each.currency for each in measured if each.treatment == "modelled"}
    positions = []
    for trade in trades:
        held = (each for each in measured if is_same_contract(each.terms, trade.terms))
        if (contract := next(held, None)) and contract.instrument and trade.quantity is not None:
            value = trade.quantity * contract.rate * contract.instrument.value
            position = replace(contract, quantity=trade.quantity, market_value=value)
        else:
            position = valuer.value(replace(trade, currency=units.get(trade.symbol)))
        if position.treatment == "left_out":
            raise InputError(f"the trade in {trade.symbol} can't be valued: {position.reason}")
        positions.append(position)
    return positions


def _usual_currency(book: Book, prices: Prices) -> str:
    """That of the file's total, or else of most holdings."""

    def unit(holding: Holding) -> str | None:
        if holding.kind == "cash":
            return holding.symbol
        if holding.terms:
            return holding.terms.currency
        series = series_of(holding, prices)
        record = series.record if series else from_symbol(holding.symbol)
        return record.with_facts("file", currency=holding.currency).currency

    counts = Counter(main_unit(each)[0] for each in map(unit, book.holdings) if each)
    return main_unit(book.stated_currency or max(counts, key=counts.__getitem__, default=DOLLAR))[0]


def newest_close_held(valuation: Valuation) -> np.datetime64:
    """Of what is still held, as trades may have sold all that set the valuation's day."""
    held = (each.instrument for each in valuation.measured if each.quantity)
    series = _prices_first(each.factors[0].series for each in held if each and each.factors)
    return max((each.days[-1] for each in series), default=valuation.as_of)


def _prices_first(found: Iterable[PriceSeries | None]) -> list[PriceSeries]:
    """Yields and volatilities set a book's day only where no price does."""
    series = [each for each in found if each is not None]
    return [each for each in series if each.kind != "factor"] or series


def _followed(holding: Holding, prices: Prices) -> PriceSeries | None:
    """A security's own series, or the first that is stored of those that a contract needs."""
    if holding.terms is None:
        return series_of(holding, prices)
    needed = (prices[symbol] for symbol in series_needed(holding.terms) if symbol in prices)
    return next((each for each in needed if len(each.closes)), None)


def _newest_close(book: Book, holdings: list[Holding], rates: Rates) -> np.datetime64:
    """Of what is held. For a book of cash: of what is traded, its rates, or any series."""
    prices = rates.prices
    series = _prices_first(_followed(holding, prices) for holding in holdings)
    if not series:
        cash = [holding.symbol for holding in holdings if holding.kind == "cash"]
        wanted = [each.symbol for each in holdings if each.kind == "security" or each.terms]
        if not (cash or any(each.terms for each in holdings)) or not prices:
            cause = f"there are no prices for {listed(wanted or cash)}"
            cause = cause if wanted or cash else "it holds no security, contract or cash"
            raise InputError(f"{book.name} can't be measured: {cause}")
        series = _prices_first(_followed(holding, prices) for holding in book.holdings)
        series = series or [each for currency in cash for each, _ in rates.legs(currency)]
        series = series or [each for each in prices.values() if len(each.closes)]
    newest: np.datetime64 = max(each.days[-1] for each in series)
    return newest


def _is_weighed(holding: Holding) -> bool:
    return holding.quantity is None and holding.value is None and holding.weight is not None


def _implied_total(book: Book, holdings: list[Holding], valuer: Valuer, notes: list[str]) -> float:
    rates = valuer.evidence.rates
    if book.stated_total:
        return book.stated_total * rates.on(book.stated_currency or rates.currency, valuer.day)
    sized = (valuer.value(each) for each in holdings if not _is_weighed(each))
    known = float(np.nansum([position.market_value for position in sized]))
    rest = 1 - sum(holding.weight or 0.0 for holding in holdings if _is_weighed(holding))
    if known > 0 and rest > 0.001:
        notes.append(f"The holdings that have no weight are taken to be {rest:.1%} of the book.")
        return known / rest
    notes.append(
        f"The book gives weights and no value, so they are of {NOTIONAL_VALUE:,.0f} "
        f"{rates.currency}. Set its value to change that."
    )
    return NOTIONAL_VALUE


def _guesses(positions: Iterable[Position]) -> list[str]:
    """A note for each currency that rests on the spelling of symbols alone."""
    guessed: dict[str, list[str]] = {}
    for position in positions:
        record = position.record
        if record and record.currency and record.is_guess("currency"):
            is_told = record.exchange is not None and not is_bare_ticker(record.symbol)
            how = "by their suffix" if is_told else "for want of any word on it"
            if record.kind != "coin":
                guessed.setdefault(f"{record.currency}, {how}", []).append(position.symbol)
    return [
        f"Prices are taken to be in {currency}: {listed(symbols)}."
        for currency, symbols in guessed.items()
    ]
