"""Which of a symbol's days to ask Yahoo for, given those that are held."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from regimerisk.data.calendars import calendar_name, exchange_for
from regimerisk.data.frames import join_prices
from regimerisk.data.rescaling import agree
from regimerisk.models.markets.calendar import FIVE_DAYS, sessions_after, trading_weeks
from regimerisk.models.markets.listings import BY_MIC
from regimerisk.models.markets.securities import Security

OVERLAP_ROWS = 5
HOLE_ROWS = 30  # how far back a missing session is asked for again
MAX_LOST_DAYS = 20  # stored days that a whole history may lack; more means a truncated reply


class NoPricesError(Exception):
    """Yahoo answered, and has nothing to give. Asking again would not help."""


@dataclass(frozen=True)
class History:
    """One symbol's reply."""

    prices: pd.DataFrame
    listed: dt.date | None
    notes: tuple[str, ...]
    null_days: pd.DatetimeIndex
    """Sessions that the reply lists with no price."""
    security: Security
    """What the reply states, with the splits from its first day to today."""
    opening: pd.DataFrame
    """The open alone of an exchange rate's unfinished bar, which is where the day before ended."""
    whole_from: dt.date | None = None
    """The first day asked for, if the whole history was."""
    replaces: bool = False
    """Whether it takes the place of all the stored days."""

    @property
    def rows(self) -> pd.DataFrame:
        """All that is to be stored."""
        opening = self.opening[self.opening["date"] > self.prices["date"].max()]
        return join_prices([self.prices, opening]) if len(opening) else self.prices


@dataclass(frozen=True)
class Wanted:
    symbol: str
    start: dt.date
    end: dt.date | None
    refetch: bool
    complete_from: dt.date | None
    """The first day that an earlier run asked for."""
    record: Security | None = None
    """The stored record of the symbol."""

    @property
    def calendar(self) -> str | None:
        """That of the record's exchange, or failing that, the one that the symbol tells."""
        market = BY_MIC.get(self.record.exchange or "") if self.record else None
        return market.calendar if market else calendar_name(self.symbol, {})


Download = Callable[[dt.date, dt.date | None], History]


def update(wanted: Wanted, held: pd.DataFrame | None, download: Download) -> History:
    """The last stored days and what follows, or the whole history where that is needed.

    Its record has the stored splits too, except those that a whole history no longer lists.
    """
    history = _needed_days(wanted, held, download)
    if wanted.record is None:
        return history
    known_until = history.prices["date"].min().date() if history.replaces else dt.date.max
    stored = [event for event in wanted.record.events if event.kind == "split"]
    splits = {event.date: event for event in stored if event.date < known_until}
    splits |= {event.date: event for event in history.security.events}
    events = tuple(splits[day] for day in sorted(splits))
    return replace(history, security=replace(history.security, events=events))


def _needed_days(wanted: Wanted, held: pd.DataFrame | None, download: Download) -> History:
    if held is None:
        return replace(download(wanted.start, wanted.end), whole_from=wanted.start)
    held = held.drop_duplicates("date", keep="last").sort_values("date")
    first, last = held["date"].iloc[0].date(), held["date"].iloc[-1].date()
    overlap = _overlap(wanted, held)
    if not (wanted.refetch or overlap.empty):
        since = overlap["date"].iloc[0].date()
        recent = download(since, wanted.end)
        if not _rewritten(overlap, recent.prices) and _covers(wanted, first, recent.listed):
            is_new = recent.prices["date"].max().date() > last
            note = f"updated from {since}" if is_new else f"nothing new since {last}"
            return replace(recent, notes=(note, *recent.notes))
    since = min(wanted.start, first)
    whole = download(since, wanted.end and max(wanted.end, last))
    return _against_held(replace(whole, whole_from=since), held)


def _overlap(wanted: Wanted, held: pd.DataFrame) -> pd.DataFrame:
    """The stored days to ask for again: the last few, or from before a recent hole."""
    if wanted.end is not None:
        held = held[held["date"] <= pd.Timestamp(wanted.end)]
    if held.empty:
        return held
    stored = held["date"].to_numpy().astype("datetime64[D]")
    days, week = stored[-HOLE_ROWS:], trading_weeks(stored)[-1]
    exchange = exchange_for(wanted.calendar, days)
    expected = sessions_after(days[0], 2 * HOLE_ROWS, week, exchange)
    holes = expected[(expected < days[-1]) & ~np.isin(expected, days)]
    rows = 1 + int((days > holes[0]).sum()) if len(holes) else 0
    return held.tail(max(rows, OVERLAP_ROWS))


def _covers(wanted: Wanted, first: dt.date, listed: dt.date | None) -> bool:
    """Whether Yahoo has no wanted day before `first`, the first that is stored."""
    start = max(wanted.start, listed or dt.date.min)
    if min(first, wanted.complete_from or first) <= start:
        return True
    eve = np.datetime64(start) - 1
    exchange = exchange_for(wanted.calendar, np.array([eve]))
    return bool(sessions_after(eve, 1, FIVE_DAYS, exchange)[0] >= np.datetime64(first))


def _rewritten(held: pd.DataFrame, fetched: pd.DataFrame) -> bool:
    both = held.merge(fetched, on="date", suffixes=("", "_now"))
    for column in ("close", "adj_close"):
        before, now = both[column].to_numpy(), both[f"{column}_now"].to_numpy()
        if not (agree(now, before, column) | (np.isnan(before) & np.isnan(now))).all():
            return True
    return both.empty


def _against_held(whole: History, held: pd.DataFrame) -> History:
    """A whole history, made fit to take the place of the stored one.

    A stored day goes only if Yahoo now omits it. One whose bar is null, or that lies after the
    reply's last, is Yahoo's lapse: it stays, and is rescaled like the day before it.
    """
    rewritten = _rewritten(held, whole.prices)
    absent = held[~held["date"].isin(whole.prices["date"])]
    lapsed = absent["date"].isin(whole.null_days) | (absent["date"] > whole.prices["date"].max())
    note = "fetched whole"
    if rewritten:
        note += ": Yahoo has rewritten its history, as after a split, dividend or repair"
    if len(absent) > MAX_LOST_DAYS:
        if rewritten:
            raise NoPricesError(
                f"Yahoo has rewritten its history, but its reply lacks {len(absent):,} of the "
                f"{len(held):,} stored days and was not used; if this lasts, fetch the symbol "
                "into a new --home"
            )
        note += f"; stored days that the reply lacks are kept: {len(absent):,}"
        return replace(whole, notes=(note, *whole.notes))
    if lost := int((~lapsed).sum()):
        note += f"; stored days that it no longer has are dropped: {lost}"
    kept = _rescaled_like(absent[lapsed], held, whole.prices)
    prices = join_prices([whole.prices, kept]).sort_values("date", kind="stable")
    return replace(whole, prices=prices, notes=(note, *whole.notes), replaces=True)


def _rescaled_like(rows: pd.DataFrame, held: pd.DataFrame, fetched: pd.DataFrame) -> pd.DataFrame:
    """Stored rows, each changed as the nearest earlier day that was fetched again has changed."""
    if rows.empty:
        return rows
    columns = ["close", "adj_close", "volume"]
    now = fetched.drop_duplicates("date", keep="last").set_index("date")[columns]
    ratios = now / held.set_index("date")[columns]
    ratios = ratios.where(np.isfinite(ratios) & (ratios > 0)).ffill().bfill().fillna(1.0)
    factors = ratios.loc[rows["date"]]
    scaled = {
        column: rows[column] * factors[column if column in columns else "close"].to_numpy()
        for column in ("open", "high", "low", *columns)
    }
    return rows.assign(**scaled)
