"""What a reply of Yahoo's says beside its prices: what the security is, its splits and payouts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from regimerisk.models.markets.listings import BY_YAHOO_CODE
from regimerisk.models.markets.securities import FACTS, Event, Security, SecurityKind

_KINDS: dict[str, SecurityKind] = {
    "EQUITY": "stock",
    "ETF": "fund",
    "MUTUALFUND": "fund",
    "MONEYMARKET": "fund",
    "INDEX": "index",
    "CURRENCY": "exchange_rate",
    "CRYPTOCURRENCY": "coin",
    "FUTURE": "future",
    "OPTION": "option",
    "BOND": "bond",
}
PAYOUT_ROUNDING = 0.001  # Yahoo gives some payouts to three decimals


def stated_security(symbol: str, metadata: Mapping[str, Any], bars: pd.DataFrame) -> Security:
    """The reply's facts, with the currency as it is spelt there, and the splits among its bars."""
    splits = bars[np.isfinite(bars["stock_splits"]) & (bars["stock_splits"] > 0)]
    market = BY_YAHOO_CODE.get(metadata.get("exchangeName") or "")
    security = Security(
        symbol,
        kind=_KINDS.get(metadata.get("instrumentType") or ""),
        exchange=market.mic if market else None,
        currency=metadata.get("currency") or None,
        events=tuple(
            Event(day.date(), "split", float(ratio))
            for day, ratio in zip(splits["date"], splits["stock_splits"], strict=True)
        ),
    )
    stated = [fact for fact in FACTS if getattr(security, fact) is not None]
    return replace(security, origins=dict.fromkeys(stated, "source"))


def count_gains_once(bars: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Mend the adjusted closes before each capital gain that they allow for twice, with notes.

    Yahoo may add a fund's gain to that day's dividend, and then adjust for both. Each payout is
    judged by its own day and the day before, so a short reply is mended just as a whole one is.
    """
    if "capital_gains" not in bars:
        return bars, ()
    priced = bars[(bars["close"] > 0) & (bars["adj_close"] > 0)]
    adjusted, notes = bars["adj_close"].copy(), []
    for row in np.flatnonzero(priced["capital_gains"].iloc[1:] > 0) + 1:
        eve, day = priced.iloc[row - 1], priced.iloc[row]
        dividend, gain = day["dividends"], day["capital_gains"]
        applied = (eve["adj_close"] / eve["close"]) / (day["adj_close"] / day["close"])
        allowed, fall = (1 - applied) * eve["close"], eve["close"] - day["close"]
        if dividend < eve["close"] and _is_counted_twice(dividend, gain, allowed, fall):
            adjusted[bars["date"] < day["date"]] *= (1 - dividend / eve["close"]) / applied
            notes.append(
                f"the capital gain of {gain:g} on {day['date']:%Y-%m-%d} was counted twice in "
                "Yahoo's adjusted closes, and now counts once"
            )
    return bars.assign(adj_close=adjusted), tuple(notes)


def _is_counted_twice(dividend: float, gain: float, allowed: float, fall: float) -> bool:
    """Whether the dividend includes the gain, and the adjusted closes have `allowed` for both.

    The dividend includes the gain if it equals it, or if it is larger and the close's `fall` is
    nearer to the dividend than to their sum.
    """
    midway = dividend + gain / 2
    if allowed < midway or dividend < gain - PAYOUT_ROUNDING:
        return False
    return dividend <= gain + PAYOUT_ROUNDING or fall < midway
