"""What each holding is worth today in the book's currency, or why it is left out."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.currencies import DOLLAR, main_unit, stated_currency
from regimerisk.models.books.trades import Trade
from regimerisk.models.markets.prices import LONG_GAP, Prices, PriceSeries
from regimerisk.models.markets.rates import Rates

STALE = "stale prices"
NOTIONAL_VALUE = 1_000_000.0
"""Of a book of weights whose value nobody gave."""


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


@dataclass(frozen=True)
class Valuation:
    positions: tuple[Position, ...]
    rates: Rates
    as_of: np.datetime64
    notes: tuple[str, ...]

    @property
    def measured(self) -> list[Position]:
        return [position for position in self.positions if position.treatment != "left_out"]

    @property
    def values(self) -> FloatArray:
        """Of the positions that are `measured`."""
        return np.array([position.market_value for position in self.measured])


def listed(names: Iterable[str], most: int = 5) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def value_book(book: Book, prices: Prices, total: float | None = None) -> Valuation:
    """`total` is the value that weights are fractions of. Trades are left to `settle`."""
    holdings = [holding for holding in book.holdings if not isinstance(holding, Trade)]
    notes: list[str] = []
    currency = main_unit(book.currency)[0] if book.currency else _usual_currency(book, prices)
    rates = Rates(prices, currency)
    as_of = _newest_close(book, holdings, rates)
    if any(map(_is_weighed, holdings)):
        total = total or _implied_total(book, holdings, rates, as_of, notes)
    positions = tuple(_valued(holding, rates, as_of, total or math.nan) for holding in holdings)
    notes += _currency_notes(holdings, positions, prices)
    return Valuation(positions, rates, as_of, tuple(notes))


def settle(valuation: Valuation, book: Book) -> Valuation:
    """After the book's trades. Positions keep their places, and new ones follow them."""
    trades = [holding for holding in book.holdings if isinstance(holding, Trade)]
    if not trades:
        return valuation
    rates, positions, cost = valuation.rates, list(valuation.positions), 0.0

    def add(change: Position) -> None:
        for row, held in enumerate(positions):
            if (held.symbol, held.treatment) == (change.symbol, change.treatment):
                quantity = held.quantity + change.quantity
                value = held.market_value + change.market_value if quantity else 0.0
                positions[row] = replace(held, quantity=quantity, market_value=value)
                return
        positions.append(change)

    currencies = {each.symbol: each.currency for each in positions if each.treatment == "modelled"}
    bought = []
    for trade in trades:
        trade = replace(trade, currency=currencies.get(trade.symbol))
        bought.append(_valued(trade, rates, valuation.as_of, math.nan))
        if bought[-1].treatment == "left_out":
            raise InputError(f"the trade in {trade.symbol} can't be valued: {bought[-1].reason}")
        add(bought[-1])
        cost += bought[-1].market_value
    add(Position(rates.currency, rates.currency, "cash", rates.currency, -cost, 1.0, -cost))
    notes = (*valuation.notes, *_currency_notes(trades, bought, rates.prices))
    return replace(valuation, positions=tuple(positions), notes=tuple(dict.fromkeys(notes)))


def _series(holding: Holding, prices: Prices) -> PriceSeries | None:
    series = prices.get(holding.symbol) if holding.kind == "security" else None
    return series if series is not None and len(series.closes) else None


def _known_currency(holding: Holding, prices: Prices) -> str | None:
    series = _series(holding, prices)
    return (series.currency if series else None) or stated_currency(holding)


def _usual_currency(book: Book, prices: Prices) -> str:
    """That of the file's total, or else of most holdings."""
    named = (_known_currency(holding, prices) or DOLLAR for holding in book.holdings)
    counts = Counter(main_unit(currency)[0] for currency in named)
    return main_unit(book.stated_currency or max(counts, key=counts.__getitem__, default=DOLLAR))[0]


def _newest_close(book: Book, holdings: list[Holding], rates: Rates) -> np.datetime64:
    """Of the securities held. For a book of cash: of those traded, its rates, or any series."""
    prices = rates.prices
    series = [each for holding in holdings if (each := _series(holding, prices))]
    if not series:
        cash = [holding.symbol for holding in holdings if holding.kind == "cash"]
        wanted = [holding.symbol for holding in holdings if holding.kind == "security"]
        if not cash or not prices:
            cause = f"there are no prices for {listed(wanted or cash)}"
            cause = cause if wanted or cash else "it holds no stock, fund, index or cash"
            raise InputError(f"{book.name} can't be measured: {cause}")
        series = [each for holding in book.holdings if (each := _series(holding, prices))]
        series = series or [each for currency in cash for each, _ in rates.legs(currency)]
        series = series or [each for each in prices.values() if len(each.closes)]
    newest: np.datetime64 = max(each.days[-1] for each in series)
    return newest


def _is_weighed(holding: Holding) -> bool:
    return holding.quantity is None and holding.value is None and holding.weight is not None


def _implied_total(
    book: Book, holdings: list[Holding], rates: Rates, day: np.datetime64, notes: list[str]
) -> float:
    if book.stated_total:
        return book.stated_total * rates.on(book.stated_currency or rates.currency, day)
    sized = (_valued(each, rates, day, math.nan) for each in holdings if not _is_weighed(each))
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


def _valued(holding: Holding, rates: Rates, day: np.datetime64, total: float) -> Position:
    series, currency = _series(holding, rates.prices), _known_currency(holding, rates.prices)
    treatment, reason, price = "modelled", holding.note, math.nan
    if holding.kind == "cash":
        treatment, price = "cash", 1.0
    elif holding.kind == "unmodelled":
        treatment, reason = "left_out", holding.note or "not a linear position"
    elif series is None:
        treatment, reason = "left_out", "no prices"
    else:
        currency = currency or (DOLLAR if rates.has(DOLLAR) else rates.currency)
        price = series.last_quote or float(series.closes.iloc[-1])
        if _is_stale(series, day):
            treatment, reason = "left_out", f"{STALE}: none since {series.days[-1]}"

    def converted(amount: float | None, unit: str | None) -> float:
        unit = unit or rates.currency
        if amount is None or math.isnan(amount):
            return math.nan
        if treatment == "left_out" and not rates.has(unit):
            return math.nan
        try:
            return amount * rates.on(unit, day)
        except InputError as error:
            raise InputError(f"{holding.symbol}: {error}") from None

    each = converted(price, currency)
    stated = math.nan
    if holding.quantity is None or rates.has(holding.value_currency or rates.currency):
        stated = converted(holding.value, holding.value_currency)
    quantity = math.nan if holding.quantity is None else float(holding.quantity)
    weighed = math.nan if holding.weight is None else holding.weight * total
    sizes = [quantity * each, stated, weighed]
    if treatment == "left_out":
        sizes.insert(0, stated)
    value = next((size for size in sizes if math.isfinite(size)), math.nan)
    if math.isnan(value) and treatment != "left_out":
        treatment, reason = "left_out", "no quantity, value or weight"
    if holding.quantity is None:
        quantity = value / each
    names = holding.symbol_as_written, holding.symbol, treatment, currency
    return Position(*names, quantity, price, value, stated, reason, holding.groups)


def _is_stale(series: PriceSeries, day: np.datetime64) -> bool:
    if day - series.days[-1] < np.timedelta64(LONG_GAP, "D"):
        return False
    return bool(series.sessions_missed(np.array([day]))[0] >= LONG_GAP)


def _currency_notes(
    holdings: Iterable[Holding], positions: Iterable[Position], prices: Prices
) -> list[str]:
    assumed: dict[str, list[str]] = {}
    disputed = []
    for holding, position in zip(holdings, positions, strict=True):
        if position.treatment != "modelled" or not position.currency:
            continue
        if not _known_currency(holding, prices):
            assumed.setdefault(position.currency, []).append(holding.symbol)
        elif holding.currency and main_unit(holding.currency)[0] != main_unit(position.currency)[0]:
            disputed.append(f"{holding.symbol} ({position.currency}, not {holding.currency})")
    notes = [
        f"Prices of no known currency are taken to be in {currency}: {listed(symbols)}."
        for currency, symbols in assumed.items()
    ]
    if disputed:
        notes.append(f"Priced in their exchange's currency, against the file: {listed(disputed)}.")
    return notes
