"""What the holdings behind a stored forecast then made or lost."""

import datetime as dt

import numpy as np
import pandas as pd

from regimerisk.models.books.replay import voters_of
from regimerisk.models.books.sessions import book_days
from regimerisk.models.books.valuation import Position, Valuation
from regimerisk.models.markets.prices import LONG_GAP, Prices
from regimerisk.models.markets.rates import Rates


def realized_profit(
    positions: pd.DataFrame, currency: str, prices: Prices, origin: dt.date, horizon_days: int
) -> tuple[dt.date, float] | None:
    """The day on which the period ended, and the profit of the positions, left alone until then.

    `positions` has symbol, currency, market_value and treatment, as valued on `origin`. Those left
    out don't count. It is None until the period is over, and while a holding or a rate lacks its
    prices. One that stays silent for `LONG_GAP` more sessions counts at its last close.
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
    needed = [prices[symbol] for symbol in symbols]
    needed += [series for unit in units for series, _ in rates.legs(unit)]
    if not needed or any(not len(each.days) or each.days[0] > start for each in needed):
        return None

    newest = np.array([max(each.days[-1] for each in needed)])
    ended = {
        each.symbol
        for each in needed
        if each.days[-1] < newest[0] and each.sessions_missed(newest)[0] >= LONG_GAP
    }
    voters = voters_of(Valuation(tuple(held), rates, start, ()))
    days = book_days([voter for voter in voters if voter[0].symbol not in ended] or voters)
    if len(days := days[days > start]) < horizon_days:
        return None
    period = np.array([start, days[horizon_days - 1]])
    waiting = (each for each in needed if each.days[-1] < period[1] and each.symbol not in ended)
    if any(each.sessions_missed(period[1:])[0] > 0 for each in waiting):
        return None

    worth = {unit: rates.over(unit, period) for unit in units}
    profit = 0.0
    for position in held:
        ends = worth[position.currency or currency]
        if position.treatment != "cash":
            series = prices[position.symbol]
            ends = ends * series.closes.to_numpy(float)[series.latest_rows(period)]
        profit += position.market_value * (ends[1] / ends[0] - 1)
    return period[1].item(), float(profit)
