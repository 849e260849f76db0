"""The one type in which a run's prices reach the engines.

No series is filled in, or laid on another's dates. Whatever is judged here, such as a trading week
or a gap, is judged from the closes up to that day.
"""

import datetime as dt
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import BoolArray, IntArray
from regimerisk.models.markets.calendar import (
    WEEK_MEMORY,
    Days,
    Exchange,
    count_sessions,
    sessions_after,
    trading_weeks,
)
from regimerisk.models.markets.securities import Event, Security, from_symbol

Kind = Literal["asset", "index", "exchange_rate", "factor"]
"""A factor is a yield or a volatility index, and its record says which."""

LONG_GAP = 10
"""Missed sessions from which the move to the next close is no longer one day's."""
_LONG_CLOSURE_DAYS = 30  # likewise in calendar days, though the whole exchange was shut


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """One series, on its own sessions."""

    symbol: str
    closes: pd.Series
    """Positive prices by ascending local date, with no NaN."""
    log_ranges: pd.Series | None = None
    """log(high / low) on some of the same dates."""
    exchange: Exchange | None = None
    currency: str | None = None
    """As Yahoo spells it, so London's pence are GBp. None if it is not known."""
    kind: Kind = "asset"
    last_quote: float | None = None
    """The newest close as its source quotes it, unadjusted. None if `closes` ends with that."""
    quotes: pd.Series | None = None
    """Each day's close as it was traded, so before any later split or dividend, on some of the
    same dates. None if the source gives only one kind of close, which may then be adjusted."""
    security: Security | None = None
    """Its record. None for a caller's own series, of which only the symbol's shape tells."""
    volumes: pd.Series | None = None
    """Shares traded, on some of the same dates."""
    index: "PriceSeries | None" = None
    """Its home index, on that index's own sessions."""

    @classmethod
    def checked(cls, symbol: str, closes: pd.Series, log_ranges: pd.Series | None = None) -> Self:
        """From a caller's own series, in which NaN is a day without a close."""
        if not isinstance(closes.index, pd.DatetimeIndex):
            raise InputError("prices must be indexed by date")
        if not (closes.index.is_monotonic_increasing and closes.index.is_unique):
            raise InputError("the dates of the prices must ascend, with none repeated")
        closes = closes.dropna().astype(float)
        if len(bad := closes[np.isinf(closes) | (closes <= 0)]):
            raise InputError(
                f"{symbol} has the price {bad.iloc[0]} on {bad.index[0]:%Y-%m-%d}; prices must be "
                "positive and finite, or NaN where there is no close"
            )
        return cls(symbol, closes, log_ranges)

    @cached_property
    def record(self) -> Security:
        """Its `security`, or else what its symbol's shape and the caller's `currency` tell."""
        if self.security:
            return self.security
        kind = None if self.kind in ("asset", "factor") else self.kind
        return from_symbol(self.symbol).with_facts("source", kind=kind, currency=self.currency)

    @property
    def may_be_stock(self) -> bool:
        """Whether its record calls it a stock, or leaves its kind open. A bare series has none."""
        if self.security is None or self.kind != "asset":
            return False
        return self.security.kind in ("stock", None)

    @cached_property
    def days(self) -> Days:
        dates = pd.DatetimeIndex(self.closes.index).tz_localize(None)
        return dates.to_numpy().astype("datetime64[D]")

    @cached_property
    def follows_gap(self) -> BoolArray:
        """By close: whether `LONG_GAP` of the series' sessions, or a month, went by before it."""
        days_apart = np.diff(self.days, prepend=self.days[:1]).view(np.int64)
        follows: BoolArray = days_apart > _LONG_CLOSURE_DAYS
        if (rows := np.flatnonzero(days_apart > LONG_GAP)).size:
            follows[rows] |= self.sessions_missed(self.days[rows] - 1) >= LONG_GAP
        return follows

    @cached_property
    def log_returns(self) -> pd.Series:
        """One session's each, by the date on which it ends. A move across a long gap is none."""
        prices = self.closes.to_numpy(float)
        moves = pd.Series(np.log(prices[1:] / prices[:-1]), self.closes.index[1:])
        return moves[~self.follows_gap[1:]]

    def latest_rows(self, days: Days) -> IntArray:
        """The position of the last close on or before each day; -1 before the first."""
        return np.searchsorted(self.days, days, side="right") - 1

    def sessions_missed(self, days: Days) -> IntArray:
        """By the end of each day: the series' own sessions since its latest close; -1 if none."""
        rows = self.latest_rows(days)
        missed = np.where(rows < 0, -1, 0)
        if not len(self.days):
            return missed
        late = np.flatnonzero((rows >= 0) & (self.days[rows] < days))
        if late.size:
            rows = rows[late]
            weeks = trading_weeks(self.days)[rows]
            missed[late] = count_sessions(self.days[rows], days[late], weeks, self.exchange)
        return missed

    def next_sessions(self, count: int, row: int = -1) -> Days:
        """The sessions that were expected after the close at `row`, by default the last."""
        past = self.days[: row + 1 or None]
        week = trading_weeks(past[-WEEK_MEMORY:])[-1]
        return sessions_after(past[-1], count, week, self.exchange)

    @cached_property
    def closing_times(self) -> pd.DatetimeIndex:
        """When each close became known, in UTC. With no known exchange, as its date ended."""
        if self.exchange:
            return self.exchange.closing_times(self.days)
        return pd.DatetimeIndex((self.days + 1).astype("datetime64[us]"), tz="UTC")

    def rows_known_at(self, moments: pd.DatetimeIndex) -> IntArray:
        """The position of the newest close known at each moment; -1 if none was."""
        return np.asarray(self.closing_times.searchsorted(moments, side="right")) - 1

    def known_at(self, moment: pd.Timestamp) -> Self:
        """The series as it stood at `moment`, which has a time zone."""
        closes = self.closes.iloc[: self.rows_known_at(pd.DatetimeIndex([moment]))[0] + 1]
        ranges = None if self.log_ranges is None else self.log_ranges.reindex(closes.index)
        known = replace(
            self,
            log_ranges=ranges,
            volumes=None if self.volumes is None else self.volumes.reindex(closes.index),
            index=self.index and self.index.known_at(moment),
            security=self.security and _with_reports_known_on(self.security, moment.date()),
        )
        if len(closes) == len(self.closes):
            return known
        quotes = None if self.quotes is None else self.quotes[self.quotes.index.isin(closes.index)]
        quote = None if quotes is None or closes.empty else quotes.get(closes.index[-1])
        return replace(known, closes=closes, last_quote=quote, quotes=quotes)


def was_announced(report: Event) -> bool:
    """Whether its date was stored beforehand, and not as one that had happened."""
    last = report.last_date or report.date
    return report.known_since is not None and report.known_since <= last


def withdrawal_days(events: Iterable[Event]) -> set[dt.date]:
    """The days on which a date that had counted until then was withdrawn."""
    return {
        event.withdrawn_on
        for event in events
        if event.withdrawn_on and (event.known_since is None or was_announced(event))
    }


def first_known_on(report: Event, withdrawals: Container[dt.date]) -> dt.date | None:
    """None for a date that happened, which counts as known all along.

    One that was stored on a day when another was withdrawn corrects it, so it was news that day.
    """
    is_news = was_announced(report) or report.known_since in withdrawals
    return report.known_since if is_news else None


def _with_reports_known_on(security: Security, day: dt.date) -> Security:
    """The record without the announcements, corrections and withdrawals that came later."""
    events, withdrawals = [], withdrawal_days(security.events)
    for event in security.events:
        since = first_known_on(event, withdrawals) if event.kind == "earnings" else None
        if since is None:
            events.append(event)
        elif since <= day:
            stands = event.withdrawn_on is None or event.withdrawn_on > day
            events.append(replace(event, withdrawn_on=None) if stands else event)
    return replace(security, events=tuple(events))


class Prices(Mapping[str, PriceSeries]):
    """Several series, by symbol, in the order given."""

    def __init__(self, series: Iterable[PriceSeries] = ()) -> None:
        self._series = {each.symbol: each for each in series}

    @classmethod
    def of(cls, prices: "pd.DataFrame | Prices") -> "Prices":
        """From dates by symbols, with NaN where there is no close."""
        if isinstance(prices, Prices):
            return prices
        symbols = [str(symbol) for symbol in prices.columns]
        if len(set(symbols)) < len(symbols):
            raise InputError("prices need one column a symbol")
        return cls(PriceSeries.checked(str(name), closes) for name, closes in prices.items())

    def __getitem__(self, symbol: str) -> PriceSeries:
        return self._series[symbol]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def select(self, symbols: Iterable[str]) -> "Prices":
        return Prices(self[symbol] for symbol in symbols)

    def of_kind(self, kind: Kind) -> "Prices":
        return Prices(each for each in self.values() if each.kind == kind)

    def known_at(self, moment: pd.Timestamp) -> "Prices":
        """Every series as it stood at `moment`, which has a time zone."""
        return Prices(each.known_at(moment) for each in self.values())

    def table(self) -> pd.DataFrame:
        """Closes, as dates by symbols, with NaN where a series has none."""
        days = np.array([], "datetime64[D]")
        for each in self.values():
            if not np.array_equal(each.days, days):
                days = np.union1d(days, each.days)
        closes = np.full((len(self), len(days)), np.nan)
        for row, each in zip(closes, self.values(), strict=True):
            row[np.searchsorted(days, each.days)] = each.closes
        dates = pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")
        return pd.DataFrame(closes.T, dates, pd.Index(list(self), dtype="str"), copy=False)
