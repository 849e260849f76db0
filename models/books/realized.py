"""What the holdings behind a stored forecast then made or lost."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.sessions import CalendarWeights, book_days
from regimerisk.models.books.suspensions import Suspensions
from regimerisk.models.instruments.interface import (
    Factor,
    Instrument,
    MarketData,
    Quote,
    UnpricedError,
)
from regimerisk.models.instruments.options import Option
from regimerisk.models.instruments.registry import instrument_of
from regimerisk.models.instruments.terms import Terms
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import LONG_GAP, Prices, PriceSeries
from regimerisk.models.markets.rates import Rates

StaleCloses = Mapping[tuple[str, dt.date], dt.date]
"""By symbol and day: the date of the older close at which the record took it on that day."""

OptionQuotes = Mapping[str, Mapping[dt.date, float]]
"""The market's prices, by OCC symbol and day."""


@dataclass(frozen=True)
class OpenContract:
    """What rebuilds an option, a future or a bond as it stood at a forecast's origin."""

    terms: Terms
    proxy: str | None = None
    quote: Quote | None = None
    """The market's price behind an option's. Without one, its position's price stands in."""


class _Rebuilt(NamedTuple):
    contract: OpenContract
    instrument: Instrument
    quantity: float


@dataclass(frozen=True)
class _RealMoves:
    """The one scenario that came about. A residual is not observed, so it stays where it was."""

    factors: Mapping[str, Factor]
    start: dt.date
    end: dt.date

    def moves(self, factor: str, until: dt.date | None = None) -> FloatArray:
        if self.factors[factor].kind == "residual":
            return np.zeros(1)
        days = [self.start, min(until or self.end, self.end)]
        return np.diff(np.log(_closes_on(self.factors[factor].series, days)))


def realized_profit(
    positions: pd.DataFrame,
    currency: str,
    prices: Prices,
    origin: dt.date,
    horizon_days: int,
    stale: StaleCloses | None = None,
    quotes: OptionQuotes | None = None,
) -> tuple[dt.date, float] | None:
    """The day on which the period ended, and the P&L of the positions, left alone until then.

    `positions` has symbol, currency, market_value and treatment, as valued on `origin`, and may
    have price_date, the date of the close behind each value. Those left out don't count. A row
    whose `contract` is an `OpenContract` also has a quantity and a price. It is revalued with its
    factors' real moves, unless it is an option with the market's own price at both ends.

    It is None until the period is over, and while a rate or a holding's close may be yet to come.
    A suspended holding counts at its last close. Where `stale` names a close it stands, though a
    later one has since arrived, so that the move between them falls in one period only.
    """
    rows: list[Any] = list(positions[positions["treatment"] != "left_out"].itertuples())
    linear = [row for row in rows if not _is_contract(row)]
    try:
        contracts = [_rebuilt(row, prices, origin) for row in rows if _is_contract(row)]
    except UnpricedError:
        return None
    start, rates = np.datetime64(origin, "D"), Rates(prices, currency)
    symbols = {row.symbol for row in linear if row.treatment != "cash"}
    units = {row.currency or currency for row in linear}
    units.update(each.instrument.currency for each in contracts)
    if not all(symbol in prices for symbol in symbols) or not all(map(rates.has, units)):
        return None
    weights = _calendar_weights(linear, contracts, prices)
    securities = [series for series, _ in weights]
    legs = [series for unit in units for series, _ in rates.legs(unit)]
    needed = securities + legs
    if not needed or any(not len(each.days) or each.days[0] > start for each in needed):
        return None

    suspensions = Suspensions(prices, max(each.days[-1] for each in securities or legs))
    sized = [(series, size) for series, size in weights if size] or [
        (each, 1.0) for each in securities or legs
    ]
    days = book_days(sized, suspensions)
    if len(days := days[days > start]) < horizon_days:
        return None
    period = np.array([start, days[horizon_days - 1]])
    newest = max(each.days[-1] for each in needed)
    factors = [factor.series for each in contracts for factor in each.instrument.factors[1:]]
    awaited = [each for each in securities if not suspensions.current(each)]
    awaited += [each for each in legs + factors if _missed_since_last(each, newest) < LONG_GAP]
    if any(_missed_since_last(each, period[1]) for each in awaited):
        return None

    worth = {unit: rates.over(unit, period) for unit in units}
    profit = 0.0
    for row in linear:
        ends = worth[row.currency or currency]
        ends = ends / ends[0]
        if row.treatment != "cash":
            ends = ends * _growth(row, prices[row.symbol], period, stale or {})
        profit += row.market_value * (ends[1] - ends[0])
    for contract, instrument, quantity in contracts:
        before, after = worth[instrument.currency]
        change = _change_in_value(contract, instrument, origin, period[1].item(), quotes or {})
        profit += quantity * ((instrument.value + change) * after - instrument.value * before)
    return period[1].item(), float(profit)


def _is_contract(row: Any) -> bool:
    return isinstance(getattr(row, "contract", None), OpenContract)


def _rebuilt(row: Any, prices: Prices, origin: dt.date) -> _Rebuilt:
    quote = row.contract.quote
    if quote is None or quote.day > origin:
        quote = Quote(row.price, origin, "the live record")
    market = MarketData(prices, origin, quote, row.contract.proxy)
    terms = row.contract.terms
    readings = [instrument_of(terms, market)]
    if readings[0].quote_gap:  # its strike may be from before a split, which its price then shows
        for split in reversed(readings[0].factors[0].series.record.splits(dt.date.min, origin)):
            eve = split.date - dt.timedelta(1)
            readings.append(instrument_of(terms, replace(market, terms_day=eve)))
    fitting = next((each for each in readings if not each.quote_gap), readings[0])
    return _Rebuilt(row.contract, fitting, row.quantity)


def _calendar_weights(
    linear: list[Any], contracts: list[_Rebuilt], prices: Prices
) -> CalendarWeights:
    """Each security and underlying, with the size of its shares and of its contracts."""
    net: dict[PriceSeries, float] = {}
    for row in linear:
        if row.treatment != "cash":
            net[prices[row.symbol]] = net.get(prices[row.symbol], 0.0) + row.market_value
    sizes = {series: abs(value) for series, value in net.items()}
    for _, instrument, quantity in contracts:
        series, exposure = instrument.factors[0].series, instrument.sensitivities().exposure
        sizes[series] = sizes.get(series, 0.0) + abs(quantity * exposure)
    return list(sizes.items())


def _growth(row: Any, series: PriceSeries, period: Days, stale: StaleCloses) -> FloatArray:
    """A security's closes at the period's two ends, over the close that it was valued at."""
    priced = getattr(row, "price_date", None)
    dates = [stale.get((row.symbol, day), day) for day in period.tolist()]
    dates.append(period[0].item() if pd.isna(priced) else pd.Timestamp(priced).date())
    closes = _closes_on(series, dates)
    growth: FloatArray = closes[:2] / closes[2]
    return growth


def _closes_on(series: PriceSeries, days: list[dt.date]) -> FloatArray:
    rows = series.latest_rows(np.array(days, "datetime64[D]")).clip(0)
    closes: FloatArray = series.closes.to_numpy(float)[rows]
    return closes


def _change_in_value(
    contract: OpenContract, unit: Instrument, origin: dt.date, end: dt.date, quotes: OptionQuotes
) -> float:
    """Of one unit. From a model's price to the market's would be the model's error, not a P&L."""
    terms, quote = contract.terms, contract.quote
    if isinstance(terms, Option) and quote and quote.day == origin and end < terms.expiry:
        later = quotes.get(terms.occ_symbol, {}).get(end)
        if later is not None and not unit.factors[0].series.record.splits(origin, end):
            return terms.multiplier * (later - quote.price)
    factors = {factor.name: factor for factor in unit.factors}
    return float(unit.pnl(_RealMoves(factors, origin, end)).item())


def stale_closes(series: Iterable[PriceSeries], day: dt.date) -> StaleCloses:
    """The last closes of those whose prices stop short of a session on or before `day`."""
    return {
        (each.symbol, day): each.days[-1].item()
        for each in series
        if _missed_since_last(each, np.datetime64(day, "D"))
    }


def _missed_since_last(series: PriceSeries, day: np.datetime64) -> int:
    """The series' sessions after its last close of all, up to `day`."""
    return int(series.sessions_missed(np.array([day]))[0]) if series.days[-1] < day else 0
