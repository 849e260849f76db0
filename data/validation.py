"""Judge a price frame, and return the prices that models may use with what was found.

A row is dropped only for what was known by the next close. So the series up to any close that stays
depends on nothing later, and nor does a forecast made there. A spike that may be real is flagged
and kept, so crashes stay in.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.data.calendars import calendar_name
from regimerisk.data.frames import DATE_TYPE
from regimerisk.data.rules import cleaning, exchange_rates, nature, patterns, series, sessions, shut
from regimerisk.data.rules.expectations import Judge, PlainJudge
from regimerisk.data.rules.findings import Finding, Rows, findings_frame
from regimerisk.models.markets.factors import yield_closes
from regimerisk.models.markets.securities import FACTOR_KINDS, Security, from_symbol

# What is odd in a price is usual in a risk factor: bills' yields stand still, and the VIX leaps.
_OF_PRICES = ("stale_run", "reversing_spike", "large_move", "unadjusted_split")


@dataclass(frozen=True)
class Validation:
    """The usable prices, and everything that was noticed on the way."""

    closes: pd.DataFrame  # date x usable symbol, NaN where there is no price
    log_ranges: pd.DataFrame  # log(high / low) on the same dates, for the symbols that have any
    findings: pd.DataFrame  # symbol, date (NaT for a whole series), rule, severity, action, detail
    set_aside: dict[str, str]  # the reason, by symbol


def validate(
    prices: pd.DataFrame,
    *,
    symbols: Sequence[str],
    calendars: Mapping[str, str],
    split_adjusted: bool = False,
    days_ahead: int = 0,
    known_prices: Collection[str] = (),
    records: Mapping[str, Security] | None = None,
) -> Validation:
    """Apply every rule to every symbol in `prices`, and to those of `symbols` that it lacks.

    `calendars` names the exchange calendar of symbols whose names don't tell. If no series is
    usable, `closes` is empty. `split_adjusted` says that the source allows for splits itself, and
    `days_ahead` is how many trading days past the last price a forecast will reach. The symbols of
    `known_prices` are never taken for returns or yields. `records`, or else the symbols, tell which
    series are risk factors. A yield comes back as its `yield_closes`, so it may be zero or less.
    """
    remarks = _Remarks(split_adjusted, days_ahead)
    return _apply_rules(Judge(), prices, symbols, calendars, known_prices, records or {}, remarks)


def clean(
    prices: pd.DataFrame,
    *,
    symbols: Sequence[str],
    calendars: Mapping[str, str],
    known_prices: Collection[str] = (),
    records: Mapping[str, Security] | None = None,
) -> Validation:
    """The prices that `validate` lets through, sooner: the rules that only remark are skipped."""
    return _apply_rules(PlainJudge(), prices, symbols, calendars, known_prices, records or {}, None)


@dataclass(frozen=True)
class _Remarks:
    """What the rules that change no price need to know."""

    split_adjusted: bool
    days_ahead: int


def _apply_rules(
    judge: Judge,
    prices: pd.DataFrame,
    symbols: Sequence[str],
    calendars: Mapping[str, str],
    known_prices: Collection[str],
    records: Mapping[str, Security],
    remarks: _Remarks | None,
) -> Validation:
    rows = _sorted_rows(prices, symbols)
    kinds = {name: (records.get(name) or from_symbol(name)).kind for name in rows.symbols}
    factors = {name for name, kind in kinds.items() if kind in FACTOR_KINDS}
    if yields := [name for name in factors if kinds[name] == "yield"]:
        rows = _sorted_rows(_with_yield_closes(prices, yields), symbols)
    known_prices = {*known_prices, *factors}
    calendar_names = [calendar_name(symbol, calendars) for symbol in rows.symbols]
    n_rows = rows.count()

    rows, findings = cleaning.duplicate_dates(judge, rows)
    price, found = series.choose_prices(rows)
    findings += found
    unfinished, openings = exchange_rates.unfinished_bars(rows, price)
    rows, price = rows.without(unfinished), np.delete(price, unfinished)
    misfits, doubts = nature.other_series(rows, price, known_prices)
    rows, price = _without_series(rows, price, misfits)
    schedule = sessions.match_calendars(rows, calendar_names)
    if remarks:
        findings += doubts + sessions.missing_sessions(judge, rows, schedule)
    unusable, found = cleaning.unusable_prices(judge, rows, price)
    findings += found
    filled, found = shut.filled_rows(judge, rows, schedule, price, unusable)
    findings += found
    price[filled] = np.nan
    if remarks:
        findings += sessions.extra_sessions(judge, rows, schedule, price)
    dropped = np.union1d(unusable, filled)
    negatives_before = np.delete(np.cumsum(price < 0, dtype=np.int32), dropped)
    rows, price = rows.without(dropped), np.delete(price, dropped)
    price, found = exchange_rates.true_closes(rows, price, openings)
    findings += found
    slips, found = patterns.slips_of_unit(rows, price)
    findings += found
    dropped = np.union1d(np.flatnonzero(np.isnan(price)), slips)
    negatives_before = np.delete(negatives_before, dropped)
    rows, price = rows.without(dropped), np.delete(price, dropped)

    moves: list[Finding] = []
    if remarks:
        follows_gap, moves = shut.long_gaps(judge, rows, price, calendar_names)
        # A move by way of a negative price is neither a split nor a spike.
        follows_gap |= np.diff(negatives_before, prepend=0) > 0
        adjusted = remarks.split_adjusted
        findings += patterns.changes_of_scale(judge, rows, price, follows_gap, adjusted)
        moves += patterns.reversing_spikes(judge, rows, price, follows_gap)
    named = {finding.symbol for finding in misfits}
    short = series.too_few_prices(judge, rows, n_rows)
    rejected = misfits + [finding for finding in short if finding.symbol not in named]
    rejected += series.constant_prices(judge, rows, price)
    set_aside = dict(sorted((finding.symbol, finding.detail) for finding in rejected))
    rows, price = _without_series(rows, price, rejected)

    ranges, found = cleaning.log_ranges(judge, rows)
    findings += rejected + found
    if remarks:
        findings += sessions.beyond_calendars(rows, calendar_names, remarks.days_ahead)
        findings += nature.sparse_stretches(judge, rows)
        findings += patterns.stale_runs(judge, rows, price)
        findings += [finding for finding in moves if finding.symbol not in set_aside]
        findings = [
            each for each in findings if each.symbol not in factors or each.rule not in _OF_PRICES
        ]

    position, days = pd.factorize(rows.day.view(np.int64), sort=True)
    dates = pd.DatetimeIndex(days.view("datetime64[D]").astype(DATE_TYPE), name="date")
    return Validation(
        closes=_wide(rows, price, position, dates),
        log_ranges=_wide(rows, ranges, position, dates),
        findings=findings_frame(findings),
        set_aside=set_aside,
    )


def _with_yield_closes(prices: pd.DataFrame, yields: list[str]) -> pd.DataFrame:
    is_yield = prices["symbol"].isin(yields).to_numpy()
    columns = {}
    for name in prices.columns.intersection(["open", "high", "low", "close", "adj_close"]):
        columns[name] = prices[name].to_numpy(float, copy=True)
        columns[name][is_yield] = yield_closes(columns[name][is_yield])
    return prices.assign(**columns)


def _without_series(
    rows: Rows, price: NDArray[np.float64], rejected: list[Finding]
) -> tuple[Rows, NDArray[np.float64]]:
    symbols = {finding.symbol for finding in rejected}
    is_aside = np.array([symbol in symbols for symbol in rows.symbols], dtype=bool)
    aside = np.flatnonzero(is_aside[rows.code])
    return rows.without(aside), np.delete(price, aside)


def _sorted_rows(prices: pd.DataFrame, expected: Sequence[str]) -> Rows:
    if (incomplete := prices["symbol"].isna() | prices["date"].isna()).any():
        raise InputError(f"Row {np.argmax(incomplete) + 1} of the prices has no symbol or no date.")
    code, present = pd.factorize(prices["symbol"])
    symbols = sorted({*present, *expected})
    code = pd.Index(symbols).get_indexer(list(present))[code]
    day = prices["date"].to_numpy().astype("datetime64[D]")
    order = np.argsort((code.astype(np.int64) << 32) + day.view(np.int64), kind="stable")
    return Rows(symbols, code[order], day[order], order, prices)


def _wide(
    rows: Rows, values: NDArray[np.float64], position: NDArray[np.intp], dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """Dates by the symbols that have any value."""
    known = ~np.isnan(values)
    has_any = rows.count(known) > 0
    table = np.full((has_any.sum(), len(dates)), np.nan)
    table[(np.cumsum(has_any) - 1)[rows.code[known]], position[known]] = values[known]
    names = pd.Index(rows.symbols, dtype="str")[has_any]
    return pd.DataFrame(table.T, dates, names, copy=False)
