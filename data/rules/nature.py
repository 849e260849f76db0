"""Whether a series is daily prices at all. Returns and weekly closes would give wrong numbers."""

import re
from collections.abc import Collection
from shlex import quote

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.data.frames import Load
from regimerisk.data.rules.expectations import Judge
from regimerisk.data.rules.findings import Finding, Rows
from regimerisk.data.rules.signs import is_signed
from regimerisk.models.markets.factors import is_factor

LEAST_VALUES = 6
LONGEST_DAILY_GAP = 4  # calendar days, which a long weekend takes
SPARSE_ROWS = 6  # longer gaps in a row
# A price's changes are small beside its spread. For independent returns the ratio is 2.
_NOISE_RATIO = 1.4
# The widest scatter about 1 that is a peg. A coin trades daily; on weekdays it may be a bond fund.
_PEG_SPREAD, _COIN_SPREAD = 0.001, 0.005
_YIELD_RANGE = (-5.0, 30.0)  # of the median, in percent
_YIELD_DAYS, _YIELD_STEP, _YIELD_SPAN = 250, 0.1, 8
_YIELD_NAME = re.compile(
    r"(?<!high.)(?<![a-z])(yields?|yld|ytm|rendite|rendement)(?![a-z])|收益率|利回り|利率"
    r"|(?<![a-z\d])\d+(\.\d)?[ _-]?(y|yrs?|years?|mo|months?|wk|weeks?)$"  # a term, as in 10 Yr
    r"|^[a-z]{2,4}\d+(y|yr|yt=rr)( index)?$|^\d+[a-z]{2}y\.b$"  # US10Y, USGG10YR, 10USY.B
    r"|^(dgs|dtb|dfii)\d+(mo|wk|yr)?$"
    r"|^(dff|effr|fedfunds)$|\b(sofr|sonia|estr)\b|(eur|[lh]|sh)ibor|(interest|policy|bank) rate"
    r"|^(?!3m$)([\w.]+_)?\d\d?m$|^\d\d?(年|个月)$",
    re.IGNORECASE,
)
_PERIODS = ((10, "weekly"), (20, "fortnightly"), (45, "monthly"), (135, "quarterly"))


def refuse_other_data(load: Load, known_prices: Collection[str] = ()) -> None:
    """Refuse a file that as a whole is not daily prices, before it can revise stored ones."""
    prices = load.prices
    days = np.sort(pd.unique(prices["date"].to_numpy())).astype("datetime64[D]")
    if why := _why_not_daily(days):
        raise InputError(f"{load.origin}: {why}. Give daily closing prices.")
    if known_prices and prices["symbol"].isin(known_prices).any():
        return
    factors = [symbol for symbol in prices["symbol"].unique() if is_factor(symbol)]
    prices = prices[~prices["symbol"].isin(factors)] if factors else prices
    values = prices["close"].to_numpy()
    values = values[np.isfinite(values)]
    if why := _why_returns(values, days):
        symbols = list(prices["symbol"].unique())
        if all(_are_yields(symbol, values) for symbol in symbols):
            why = "these look like yields, not prices"
        way_in = _way_in(symbols[0], values)
        raise InputError(f"{load.origin}: {why}. Give daily closing prices; or, {way_in}.")


def other_series(
    rows: Rows, price: NDArray[np.float64], known_prices: Collection[str]
) -> tuple[list[Finding], list[Finding]]:
    """The series to set aside as returns or not daily, and doubts about those that stay."""
    misfits, doubts = [], []
    ends = rows.count().cumsum()
    for symbol, start, end in zip(rows.symbols, ends - rows.count(), ends, strict=True):
        known = start + np.flatnonzero(np.isfinite(price[start:end]))
        values, days, unsure = price[known], rows.day[known], symbol not in known_prices
        if unsure and _are_yields(symbol, values):
            detail = (
                "by their size, and their name or moves, these are yields, so their VaR is no "
                "holder's loss; use the price of a bond or a fund"
            )
            doubts.append(Finding(symbol, None, "yields_not_prices", "warning", "kept", detail))
        if unsure and (why := _why_returns(values, days)):
            why += f"; {_way_in(symbol, values)}"
            misfits.append(Finding(symbol, None, "returns_not_prices", "error", "set_aside", why))
        elif sparse := _why_not_daily(days):
            misfits.append(Finding(symbol, None, "not_daily", "error", "set_aside", sparse))
        elif unsure and _jumps_about_one(values):
            detail = "the values stay very near 1, and are taken as a pegged price, not as 1 + r"
            doubts.append(Finding(symbol, None, "pegged_price", "warning", "kept", detail))
    return misfits, doubts


def sparse_stretches(judge: Judge, rows: Rows) -> list[Finding]:
    """Weekly or monthly closes within a daily series, as many long histories begin."""
    gaps = np.diff(rows.day.view(np.int64), prepend=0) * rows.continues()
    findings = []
    for first, last in rows.runs(judge.outside("days_apart", gaps, max_value=LONGEST_DAILY_GAP)):
        if last + 1 - first >= SPARSE_ROWS:
            detail = (
                f"the prices are {_period(float(np.median(gaps[first : last + 1])))} through "
                f"{rows.day[last]}, and each counts as one day or a long gap; "
                "avoid them with --start or --end"
            )
            findings.append(
                Finding(*rows.at(first - 1), "sparse_stretch", "warning", "kept", detail)
            )
    return findings


def _why_returns(values: NDArray[np.float64], days: NDArray[np.datetime64]) -> str | None:
    if len(values) < LEAST_VALUES:
        return None
    negative = np.count_nonzero(values < 0) / len(values)
    if 0.2 <= negative <= 0.8 and abs(values.mean()) < 0.7 * values.std():
        return f"{negative:.0%} of the values are negative, so they look like returns, not prices"
    if _jumps_about_one(values) and not _is_pegged(values, days):
        return "the values jump about 1 from day to day, so they look like returns, not prices"
    return None


def _jumps_about_one(values: NDArray[np.float64]) -> bool:
    near_one = len(values) >= 30 and abs(values.mean() - 1) < 0.01
    return bool(near_one and np.diff(values).var() > _NOISE_RATIO * values.var())


def _is_pegged(values: NDArray[np.float64], days: NDArray[np.datetime64]) -> bool:
    """Whether the scatter is too small for returns. A few days off the peg don't count."""
    spread = np.quantile(np.abs(values - np.median(values)), 0.9) / 1.645
    every_day = np.mean(~np.is_busday(days)) > 0.25
    return bool(spread < (_COIN_SPREAD if every_day else _PEG_SPREAD))


def _are_yields(symbol: str, values: NDArray[np.float64]) -> bool:
    """A size alone can't tell a yield from a cheap stock, so the name or the steps must too."""
    if not (len(values) and (_YIELD_NAME.search(symbol) or _steps_ignore_level(values))):
        return False
    return bool(_YIELD_RANGE[0] < np.median(values) < _YIELD_RANGE[1])


def _steps_ignore_level(values: NDArray[np.float64]) -> bool:
    """A price's steps grow with it. A yield's hardly do, which shows once it has been near 0."""
    steps = np.abs(np.diff(values))
    if len(steps) < _YIELD_DAYS or steps.mean() > min(_YIELD_STEP, 0.1 * values.std()):
        return False
    levels = np.abs(values[:-1])
    bottom, top = np.quantile(levels, [0.2, 0.8])
    low, high = levels <= bottom, levels >= top
    span = levels[high].mean() / max(levels[low].mean(), 1e-3)
    return bool(span > _YIELD_SPAN and steps[high].mean() < span**0.4 * steps[low].mean())


def _way_in(symbol: str, values: NDArray[np.float64]) -> str:
    if (values < 0).any() and is_signed(values, least_flips=0):
        return "if a minus only marks a bid-ask midpoint, say --signed"
    return f"if they are prices, say --known-prices {quote(symbol)}"


def _why_not_daily(days: NDArray[np.datetime64]) -> str | None:
    if len(days) < LEAST_VALUES:
        return None
    gaps = np.diff(days.view(np.int64))
    if 2 * np.count_nonzero(gaps <= LONGEST_DAILY_GAP) > len(gaps):  # quicker than the median
        return None
    if (gap := float(np.median(gaps))) <= LONGEST_DAILY_GAP:
        return None
    return f"the dates are about {gap:.0f} days apart, so the data is {_period(gap)}, not daily"


def _period(gap: float) -> str:
    return next((name for longest, name in _PERIODS if gap <= longest), "yearly or rarer")
