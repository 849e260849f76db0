"""What the holdings behind a stored forecast then made or lost."""

import datetime as dt
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from regimerisk.models.books.replay import voters_of
from regimerisk.models.books.sessions import book_days
from regimerisk.models.books.suspensions import Suspensions
from regimerisk.models.books.valuation import Position, Valuation
from regimerisk.models.markets.prices import LONG_GAP, Prices, PriceSeries
from regimerisk.models.markets.rates import Rates

StaleCloses = Mapping[tuple[str, dt.date], dt.date]
"""By symbol and day: the date of the older close at which the record took it on that day."""


def realized_profit(
    positions: pd.DataFrame,
    currency: str,
    prices: Prices,
    origin: dt.date,
    horizon_days: int,
    stale: StaleCloses | None = None,
) -> tuple[dt.date, float] | None:
    """The day on which the period ended, and the profit of the positions, left alone until then.

    `positions` has symbol, currency, market_value and treatment, as valued on `origin`, and may
    have price_date, the date of the close behind each value. Those left out don't count.

    It is None until the period is over, and while a rate or a holding's close may be yet to come.
    A suspended holding counts at its last close. Where `stale` names a close it stands, though a
    later one has since arrived, so that the move between them falls in one period only.
    """
    rows = positions[positions["treatment"] != "left_out"]
    held = [
        Position(symbol, symbol, treatment, unit, market_value=value)
        for symbol, treatment, unit, value in zip(
            rows["symbol"], rows["treatment"], rows["currency"], rows["market_value"], strict=True
        )
    ]
    start, rates = np.datetime64(origin, "D"), Rates(prices, currency)
    symbols = {each.symbol for each in held if each.treatment != "cash"}
    units = {each.currency or currency for each in held}
    if not all(symbol in prices for symbol in symbols) or not all(map(rates.has, units)):
        return None
    securities = [prices[symbol] for symbol in symbols]
    legs = [series for unit in units for series, _ in rates.legs(unit)]
    needed = securities + legs
    if not needed or any(not len(each.days) or each.days[0] > start for each in needed):
        return None

    suspensions = Suspensions(prices, max(each.days[-1] for each in securities or legs))
    days = book_days(voters_of(Valuation(tuple(held), rates, start, ())), suspensions)
    if len(days := days[days > start]) < horizon_days:
        return None
    period = np.array([start, days[horizon_days - 1]])
    newest = max(each.days[-1] for each in needed)
    awaited = [each for each in securities if not suspensions.current(each)]
    awaited += [each for each in legs if _missed_since_last(each, newest) < LONG_GAP]
    if any(_missed_since_last(each, period[1]) for each in awaited):
        return None

    worth = {unit: rates.over(unit, period) for unit in units}
    price_dates = pd.to_datetime(rows.get("price_date", pd.Series(pd.NaT, rows.index)))
    profit = 0.0
    for position, priced in zip(held, price_dates.to_numpy("datetime64[D]"), strict=True):
        ends = worth[position.currency or currency]
        ends = ends / ends[0]
        if position.treatment != "cash":
            dates = [(stale or {}).get((position.symbol, day), day) for day in period.tolist()]
            dates.append(start if np.isnat(priced) else priced)
            series = prices[position.symbol]
            at = series.latest_rows(np.array(dates, "datetime64[D]")).clip(0)
            closes = series.closes.to_numpy(float)[at]
            ends = ends * closes[:2] / closes[2]
        profit += position.market_value * (ends[1] - ends[0])
    return period[1].item(), float(profit)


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
