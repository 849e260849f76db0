"""The risk of a book of holdings, from pandas objects."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.measure import PreparedBook, hedge_candidates, symbols_needed
from regimerisk.models.books.result import BookRisk
from regimerisk.models.books.trades import terms_in, with_trades
from regimerisk.models.books.valuation import listed
from regimerisk.models.instruments.terms import Description, terms_of
from regimerisk.models.markets.factors import factor_series, is_factor
from regimerisk.models.markets.false_prints import false_rates, slips_of_unit
from regimerisk.models.markets.filled import filled_days
from regimerisk.models.markets.prices import Kind, Prices, PriceSeries
from regimerisk.models.notebook.prices import by_date, numbers
from regimerisk.models.notebook.report_dates import ReportDates, with_report_dates
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk.interface import RiskModel

_DEFAULTS = RiskSettings()
_SIZES = ("quantity", "value", "weight")


def book_risk(
    holdings: Mapping[str, float] | pd.Series | pd.DataFrame,
    prices: pd.DataFrame,
    *,
    currency: str | None = None,
    cash: Mapping[str, float] | None = None,
    trades: Mapping[str, float] | None = None,
    value: float | None = None,
    proxies: Mapping[str, str] | None = None,
    shocks: Mapping[str, Mapping[str, float]] | None = None,
    earnings: ReportDates | None = None,
    benchmark: str | None = None,
    hedges: bool | str | Sequence[str] = False,
    model: str | RiskModel = _DEFAULTS.models[0],
    horizons: int | Sequence[int] = _DEFAULTS.horizons,
    tail_probabilities: float | Sequence[float] = _DEFAULTS.tail_probabilities,
    backtest: bool = False,
) -> BookRisk:
    """VaR and ES in money, where they come from, and stress tests.

    `holdings` are quantities by symbol, or a frame by symbol with a quantity, value or weight.
    A symbol may spell an option, a future or a bond, whose price the frame may give.
    `prices` are adjusted closes, as dates by Yahoo's symbols, with the exchange rates,
    yields (in percent) and volatility indices needed.
    `cash` is amounts by currency. With `trades`, in quantities, the result is the book after
    them, and its `before` the book without. `earnings` are the stocks' past and coming reports: a
    frame of symbol, date and time (before_open, after_close or blank), or dates by symbol.
    `benchmark` is a column of `prices`. `hedges` are symbols to try, or True for the usual ones;
    with `trades` they are hedges of the book before them.
    """
    cells = {"horizons": horizons, "tail_probabilities": tail_probabilities}
    risk = parse_options(RiskSettings, {k: np.atleast_1d(v).tolist() for k, v in cells.items()})
    stated = {"value": value, "proxies": proxies or {}, "shocks": shocks or {}}
    named = None if isinstance(hedges, bool) else np.atleast_1d(np.asarray(hedges)).tolist()
    compared = {"benchmark": benchmark, "hedges": named}
    options = parse_options(BookSettings, {"file": "book", **stated, **compared})
    name = model if isinstance(model, str) else type(model).__name__
    model = RISK_MODELS.build(model, {}) if isinstance(model, str) else model
    balances = (
        Holding(code, code, "cash", amount) for code, amount in _amounts(cash, "cash").items()
    )
    book = Book("book", (*_holdings(holdings), *balances), currency)
    bought = _amounts(trades, "trades")
    wanted = set(symbols_needed(with_trades(book, bought), options))
    if hedges is not False and isinstance(prices, pd.DataFrame):
        wanted.update(hedge_candidates(book, options, map(str, prices.columns)))
    series, notes = _prices(prices, wanted)
    if earnings is not None:
        series = with_report_dates(series, earnings)
    book = replace(book, notes=notes)
    prepared = PreparedBook(book, series, model, name, risk, options)
    result = prepared.measure(backtest=backtest)
    if hedges is not False:
        result = replace(result, hedges=prepared.hedges())
    if not bought:
        return result
    return replace(prepared.measure(bought, backtest=backtest), before=result)


def _number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"{what} is {value!r}, which is not a finite number")
    return number


def _amounts(given: Mapping[str, float] | None, what: str) -> dict[str, float]:
    items = () if given is None else given.items()
    return {str(key): _number(amount, f"{key} in {what}") for key, amount in items}


def _holdings(given: Mapping[str, float] | pd.Series | pd.DataFrame) -> Iterator[Holding]:
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
    if isinstance(given, pd.Series):
        size = str(given.name).lower()
        given = given.to_frame(size if size in _SIZES else "quantity")
    if not isinstance(given, pd.DataFrame):
        raise InputError('holdings must be quantities by symbol, as in {"SPY": 100}, or a frame')
    known = {*_SIZES, "symbol", "currency", "price", "multiplier"}
    frame = given.rename(
        columns=lambda name: str(name).lower() if str(name).lower() in known else name
    )
    if "symbol" in frame:
        frame = frame.set_index("symbol")
    if not any(size in frame for size in _SIZES):
        raise InputError("a frame of holdings needs a column named quantity, value or weight")
    for symbol, row in zip(map(str, frame.index), frame.to_dict("records"), strict=True):
        row = {name: cell for name, cell in row.items() if not pd.isna(cell)}
        quantity, value, weight = (
            _number(row.pop(size), f"the {size} of {symbol}") if size in row else None
            for size in _SIZES
        )
        currency = str(row.pop("currency", "")) or None
        terms = terms_in(symbol)
        price, multiplier = (
            _number(row.pop(name), f"the {name} of {symbol}") if terms and name in row else None
            for name in ("price", "multiplier")
        )
        groups = {str(name): cell for name, cell in row.items() if isinstance(cell, str)}
        held = Holding(symbol, symbol, "security", quantity, value, None, weight, currency, groups)
        if terms:
            written = Description(symbol, currency=currency, multiplier=multiplier)
            terms = terms_of(written, dt.date.today()) or terms
            held = replace(held, kind="unmodelled", price=price, terms=terms)
        yield held


def _prices(table: pd.DataFrame, wanted: set[str]) -> tuple[Prices, tuple[str, ...]]:
    """The symbols wanted, the indices and the rates, each without filled days and false prints."""
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels > 1:
        raise InputError(
            "prices must be a frame of dates by symbols; of a download with several fields, "
            'pass one, as in prices["Close"]'
        )
    if table.columns.has_duplicates:
        raise InputError("prices need one column a symbol")
    table = pd.DataFrame(by_date(table))
    series, filled_in, misprints = [], [], []
    for name, column in table.items():
        symbol = str(name)
        kind: Kind = "index" if symbol.startswith("^") else "asset"
        kind = "exchange_rate" if symbol.endswith("=X") else kind
        if (kind == "asset" and symbol not in wanted) or column.isna().all():
            continue
        try:
            if is_factor(symbol):
                series.append(factor_series(symbol, numbers(column)))
                continue
            each = PriceSeries.checked(symbol, numbers(column))
        except InputError as error:
            raise InputError(f"in the prices of {symbol}: {error}") from None
        closes = each.closes
        filled = filled_days(each.days, closes.to_numpy(), (closes.diff() == 0).to_numpy())
        filled_in += [symbol] if filled.any() else []
        closes, days = closes[~filled], each.days[~filled]
        is_false = slips_of_unit(days, closes.to_numpy())
        if kind == "exchange_rate":
            is_false |= false_rates(days, closes.to_numpy())
        misprints += [f"{symbol} on {day}" for day in days[is_false]]
        series.append(PriceSeries(symbol, closes[~is_false], kind=kind))
    notes = []
    if filled_in:
        notes.append(
            f"Dates that repeat the close of a shut market are left out of {listed(filled_in)}."
        )
    if misprints:
        notes.append(f"False prints are left out: {listed(misprints)}.")
    return Prices(series), tuple(notes)
