"""Daily prices from Yahoo Finance, through yfinance."""

import datetime as dt
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.data.calendars import calendar_name, next_sessions, sessions_between
from regimerisk.data.frames import Load, join_prices, price_frame

RETRY_WAITS = (1.0, 3.0)  # seconds before the second and third attempts
PROBE_TIMEOUT = 4.0  # seconds; yfinance itself waits 30 for each of several calls
MAX_OUTAGES = 3  # symbols in a row, after which the rest are not tried
OVERLAP_ROWS = 5
# Above the rounding noise in Yahoo's adjusted closes, and below the effect of a small dividend.
REWRITE_TOLERANCE = 1e-5
MAX_LOST_DAYS = 20  # stored days that a rewritten history may lack; more means a truncated reply
# Hong Kong's closing auction lasts up to 10 minutes, and Yahoo's quotes lag by 15 more.
SETTLING_TIME = pd.Timedelta(minutes=30)

_CHART_URL = "https://query2.finance.yahoo.com/v8/finance/chart/"
_LONGEST_HISTORY = dt.timedelta(days=99 * 365)  # what yfinance asks for as period="max"
_NONE_IN_RANGE = "Yahoo has no prices for it in the dates asked for"
_UNKNOWN = "Yahoo does not know this symbol; it may be misspelt or delisted"
_one_fetch = threading.Lock()  # yfinance holds one session and one cache for the whole process


class _NoPricesError(Exception):
    """Yahoo answered, and has nothing to give. Asking again would not help."""


class _OutageError(Exception):
    """Yahoo answered, with an error of its own."""


class _UnreachableError(Exception):
    """Yahoo did not answer."""


@dataclass(frozen=True)
class _History:
    prices: pd.DataFrame
    listed: dt.date | None
    notes: tuple[str, ...]
    rewritten: bool = False


def default_session() -> Any:
    """The HTTP session that yfinance would make for itself."""
    from yfinance._http import new_session

    return new_session()


def fetch_yahoo(
    symbols: Sequence[str],
    *,
    start: dt.date | None,
    end: dt.date | None,
    cache_folder: Path,
    stored: pd.DataFrame | None = None,
    session: Any = None,
) -> Load:
    """Fetch finished daily bars from `start` to `end`, both inclusive.

    `stored` is the price frame already held from Yahoo. Where it covers `start`, only its last days
    and what follows are fetched. Otherwise, or if those days have changed, all its days are fetched
    again, even outside `start` and `end`, so that one series never mixes two adjustments.
    A rewritten symbol is named in `Load.whole`. A failure says since when stored prices are stale.
    Raises RegimeriskError if no symbol could be fetched.
    """
    symbols = list(dict.fromkeys(symbols))
    if not symbols or not all(symbol.strip() for symbol in symbols):
        raise InputError("A symbol is blank or none is given. Name symbols such as ^GSPC or AAPL.")
    held = {} if stored is None else dict(iter(_priced(stored).groupby("symbol")))
    with _one_fetch:
        _configure(cache_folder)
        histories, failures = _update_all(symbols, start, end, held, session or default_session())
    for symbol in failures.keys() & held.keys():
        failures[symbol] += f"; stored prices are stale since {held[symbol]['date'].max().date()}"
    if not histories:
        raise RegimeriskError(
            f"No prices could be fetched. {_causes(failures)} To work without Yahoo, use "
            "`regimerisk run --demo`, or --prices with your own files."
        )
    return Load(
        join_prices([history.prices for history in histories.values()]),
        "yahoo",
        tuple(f"{name}: {note}" for name, history in histories.items() for note in history.notes),
        failures,
        whole=tuple(name for name, history in histories.items() if history.rewritten),
    )


def _update_all(
    symbols: list[str],
    start: dt.date | None,
    end: dt.date | None,
    held: dict[Any, pd.DataFrame],
    session: Any,
) -> tuple[dict[str, _History], dict[str, str]]:
    """What each symbol gave, and the cause for each that gave nothing."""
    try:
        _status(symbols, session)
    except _UnreachableError as error:
        return {}, dict.fromkeys(symbols, str(error))
    histories, failures, outages = {}, {}, 0
    for position, symbol in enumerate(symbols):
        try:
            histories[symbol], outages = _update(symbol, start, end, held.get(symbol), session), 0
        except _NoPricesError as error:
            failures[symbol], outages = str(error), 0
        except (_OutageError, _UnreachableError) as error:
            failures[symbol], outages = str(error), outages + 1
            if outages == MAX_OUTAGES:
                failures |= dict.fromkeys(symbols[position + 1 :], f"not tried, as {error}")
                break
    return histories, failures


def _configure(cache_folder: Path) -> None:
    import yfinance
    from yfinance import cache

    yfinance.config.debug.hide_exceptions = False
    cache_folder.mkdir(parents=True, exist_ok=True)
    if cache._TzDBManager.get_location() != str(cache_folder):
        yfinance.set_tz_cache_location(str(cache_folder))
        # Caches that are already open would go on using their old folder.
        cache._TzCacheManager._tz_cache = None
        cache._CookieCacheManager._Cookie_cache = None


def _causes(failures: dict[str, str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for symbol, cause in failures.items():
        by_cause.setdefault(cause, []).append(symbol)
    return " ".join(
        f"{', '.join(names[:3])}{f' and {len(names) - 3} more' if names[3:] else ''}: {cause}."
        for cause, names in by_cause.items()
    )


def _update(
    symbol: str, start: dt.date | None, end: dt.date | None, held: pd.DataFrame | None, session: Any
) -> _History:
    if held is None:
        return _download(symbol, start, end, session)
    held = held.drop_duplicates("date", keep="last").sort_values("date")
    first, last = held["date"].iloc[0].date(), held["date"].iloc[-1].date()
    overlap = (held if end is None else held[held["date"] <= pd.Timestamp(end)]).tail(OVERLAP_ROWS)
    rewritten = False
    if not overlap.empty:
        since = overlap["date"].iloc[0].date()
        recent = _download(symbol, since, end, session)
        rewritten = _rewritten(overlap, recent.prices)
        if not rewritten and _covers(symbol, first, start, recent.listed):
            is_new = recent.prices["date"].max().date() > last
            note = f"updated from {since}" if is_new else f"nothing new since {last}"
            return replace(recent, notes=(note, *recent.notes))
    since = min(start or dt.date.today() - _LONGEST_HISTORY, first)
    whole = _download(symbol, since, end and max(end, last), session)
    rewritten = rewritten or _rewritten(held, whole.prices)
    reason = "earlier prices are wanted than those stored"
    if rewritten:
        reason = "Yahoo has rewritten its history, as after a split or dividend"
        lost = int((~held["date"].isin(whole.prices["date"])).sum())
        if lost > MAX_LOST_DAYS:
            raise _NoPricesError(
                f"{reason}, but its reply lacks {lost:,} of the {len(held):,} stored days and was "
                "not used; if this lasts, fetch the symbol into a new --home"
            )
        if lost:
            reason += f"; stored days that it no longer has are dropped: {lost}"
    return replace(whole, notes=(f"fetched whole: {reason}", *whole.notes), rewritten=rewritten)


def _priced(prices: pd.DataFrame) -> pd.DataFrame:
    """Without null bars: those with no close, or no adjusted close where other days have one."""
    adjusted = prices["adj_close"].notna()
    never_adjusted = ~adjusted.groupby(prices["symbol"]).transform("any").astype(bool)
    return prices[prices["close"].notna() & (adjusted | never_adjusted)]


def _covers(symbol: str, first: dt.date, start: dt.date | None, listed: dt.date | None) -> bool:
    """Whether no trading day is wanted before `first`."""
    wanted = max(start or dt.date.today() - _LONGEST_HISTORY, listed or dt.date.min)
    if first <= wanted:
        return True
    eve = pd.Timestamp(wanted) - pd.Timedelta(days=1)
    return bool(next_sessions(calendar_name(symbol, {}), eve, 1)[0].date() >= first)


def _rewritten(overlap: pd.DataFrame, recent: pd.DataFrame) -> bool:
    both = overlap.merge(recent, on="date", suffixes=("", "_now"))
    before, now = both[["close", "adj_close"]], both[["close_now", "adj_close_now"]]
    return both.empty or not np.allclose(before, now, REWRITE_TOLERANCE, atol=0, equal_nan=True)


def _download(symbol: str, start: dt.date | None, end: dt.date | None, session: Any) -> _History:
    for wait in RETRY_WAITS:
        try:
            return _attempt(symbol, start, end, session)
        except _OutageError:
            time.sleep(wait)
    return _attempt(symbol, start, end, session)


def _attempt(symbol: str, start: dt.date | None, end: dt.date | None, session: Any) -> _History:
    import yfinance
    from yfinance.data import YfData

    if not symbol.strip("."):  # in a URL, dots alone name a folder however they are escaped
        raise _NoPricesError(_UNKNOWN)
    YfData.cache_get.cache_clear()  # it keeps error replies too, so a retry would send nothing
    span = {"period": "max"} if start is None else {"start": start.isoformat()}
    if end is not None and end <= dt.date.today():
        span["end"] = (end + dt.timedelta(days=1)).isoformat()
    ticker = None
    try:
        ticker = yfinance.Ticker(_escaped(symbol), session=session)
        bars = ticker.history(**span, auto_adjust=False, actions=False)
        metadata = ticker.history_metadata
    except Exception as error:  # a strange reply can surface from yfinance as any exception
        # The public accessor would send another request.
        described = getattr(getattr(ticker, "_price_history", None), "_history_metadata", None)
        raise _diagnose(error, symbol, session, is_chart="symbol" in (described or {})) from error
    if bars.empty:
        raise _NoPricesError(_NONE_IN_RANGE)

    rows = bars.rename(columns=lambda name: name.lower().replace(" ", "_"))
    stamps = pd.DatetimeIndex(bars.index)
    days = stamps.tz_localize(None).normalize()
    prices = _priced(price_frame(rows.assign(symbol=symbol, date=days)))
    hours = (metadata.get("currentTradingPeriod") or {}).get("regular")
    unfinished = prices["date"] >= _first_unfinished_day(
        symbol, hours, _now().tz_convert(stamps.tz)
    )
    notes: tuple[str, ...] = ()
    if unfinished.any():
        notes = ("today's bar was left out, because its close is not final",)
        prices = prices[~unfinished]
    if prices.empty:
        raise _NoPricesError(_NONE_IN_RANGE)
    listed = metadata.get("firstTradeDate")
    return _History(prices, listed.date() if isinstance(listed, pd.Timestamp) else None, notes)


def _escaped(symbol: str) -> str:
    """`symbol` as one segment of a URL's path, where yfinance puts it unescaped."""
    return quote(symbol.upper(), safe="^=&")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _first_unfinished_day(symbol: str, hours: Any, now: pd.Timestamp) -> pd.Timestamp:
    """The first day whose close is not known to be final. `now` is on the exchange's clock."""
    today = now.tz_localize(None).normalize()
    if not hours or not all(isinstance(hours.get(key), pd.Timestamp) for key in ("start", "end")):
        return today
    day: pd.Timestamp = hours["start"].tz_localize(None).normalize()
    if now < hours["end"] + SETTLING_TIME:
        return day
    if day < today or _calendar_is_open(symbol, today, now):  # the hours may be a morning's only
        return today
    return today + pd.Timedelta(days=1)


def _calendar_is_open(symbol: str, today: pd.Timestamp, now: pd.Timestamp) -> bool:
    """Whether the exchange's calendar, if it knows `today`, has a close that is yet to settle."""
    import exchange_calendars

    name = calendar_name(symbol, {})
    if name is None or today not in sessions_between(name, today, today).days:
        return False
    calendar = exchange_calendars.get_calendar(name, start=today - pd.Timedelta(days=1), end=today)
    return bool(now < calendar.closes[today] + SETTLING_TIME)


def _diagnose(error: Exception, symbol: str, session: Any, *, is_chart: bool) -> Exception:
    """yfinance reports an unknown symbol and an outage alike; the HTTP status tells them apart."""
    from yfinance.exceptions import YFPricesMissingError, YFRateLimitError

    status = 429 if isinstance(error, YFRateLimitError) else _status([symbol], session)
    if status == 429:
        return _OutageError("Yahoo is limiting the rate of requests; try again later")
    if status == 404:
        return _NoPricesError(_UNKNOWN)
    if status == 200 and isinstance(error, YFPricesMissingError):
        reason = (error.yahoo_reason or ("no data" if is_chart else "")).lower()
        if "no data" in reason or "doesn't exist" in reason:
            return _NoPricesError(_NONE_IN_RANGE)
    cause = f"HTTP {status}" if status >= 400 else f"{type(error).__name__}: {str(error)[:120]}"
    return _OutageError(f"Yahoo is not answering properly ({cause}); try again later")


def _status(symbols: Sequence[str], session: Any) -> int:
    """The HTTP status of a small request, or _UnreachableError within seconds.

    Each attempt asks for the next of `symbols`, so that one that hangs is not taken for an outage.
    """
    for wait, symbol in zip((0, *RETRY_WAITS), cycle(symbols)):
        time.sleep(wait)
        try:
            reply = session.get(
                _CHART_URL + _escaped(symbol),
                params={"range": "1d", "interval": "1d"},
                timeout=PROBE_TIMEOUT,
            )
        except OSError as error:
            cause = str(error).partition(". See https://curl")[0][:160] or type(error).__name__
        else:
            return int(reply.status_code)
    raise _UnreachableError(f"Yahoo cannot be reached ({cause}); check the network and any proxy")
