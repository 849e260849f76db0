"""Daily prices from Yahoo Finance, through yfinance."""

import datetime as dt
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.settings import YAHOO_START
from regimerisk.data.calendars import sessions_between
from regimerisk.data.frames import Load, join_prices, price_frame
from regimerisk.data.yahoo_events import count_gains_once, stated_security
from regimerisk.data.yahoo_updates import History, NoPricesError, Wanted, update
from regimerisk.models.markets.securities import Security

RETRY_WAITS = (1.0, 3.0)  # seconds before the second and third attempts
PROBE_TIMEOUT = 4.0  # seconds; yfinance itself waits 30 for each of several calls
MAX_OUTAGES = 3  # symbols in a row, after which the rest are not tried
# The least seconds from one symbol to the next: in a short burst, and after it or any outage.
BURST_SYMBOLS = 50
PACES = (0.05, 0.5)
# Hong Kong's closing auction lasts up to 10 minutes, and Yahoo's quotes lag by 15 more.
SETTLING_TIME = pd.Timedelta(minutes=30)

_CHART_URL = "https://query2.finance.yahoo.com/v8/finance/chart/"
_NONE_IN_RANGE = "Yahoo has no prices for it in the dates asked for"
_UNKNOWN = "Yahoo does not know this symbol; it may be misspelt or delisted"
_one_fetch = threading.Lock()  # yfinance holds one session and one cache for the whole process


class _OutageError(Exception):
    """Yahoo answered, with an error of its own."""


class _UnreachableError(Exception):
    """Yahoo did not answer."""


@dataclass(frozen=True)
class YahooLoad(Load):
    with_prices: tuple[str, ...] = ()
    outages: tuple[str, ...] = ()
    """The failed symbols that a later try may get."""
    whole_from: dict[str, dt.date] = field(default_factory=dict)
    """The first day asked for, by each symbol whose whole history was."""


class NothingFetchedError(RegimeriskError):
    """No symbol gave prices. The load says why."""

    def __init__(self, load: YahooLoad) -> None:
        super().__init__(
            f"No prices could be fetched. {_causes(load.failures)} To work without Yahoo, use "
            "`regimerisk run --demo`, or --prices with your own files."
        )
        self.load = load

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.load,)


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
    refetch: bool = False,
    complete_from: Mapping[str, dt.date | None] | None = None,
    described: Mapping[str, Security] | None = None,
    session: Any = None,
) -> YahooLoad:
    """Fetch finished daily bars from `start` to `end`, both inclusive, in the order of `symbols`.

    `stored` is the price frame already held from Yahoo, and `complete_from` the first day that was
    ever asked for, by symbol. Where they cover `start`, only the last days and what follows are
    fetched. Otherwise, or with `refetch`, or if those days have changed, all the stored days are
    fetched again, even outside `start` and `end`, so that one series never mixes two adjustments.
    Such a symbol is named in `Load.whole`. A failure says since when stored prices are stale.

    `described` has the stored records. A symbol that it lacks is fetched whole, for its splits.
    `Load.securities` has each symbol's splits from its first stored day to today, whatever `end`.
    """
    symbols = list(dict.fromkeys(symbols))
    if not symbols or not all(symbol.strip() for symbol in symbols):
        raise InputError("A symbol is blank or none is given. Name symbols such as ^GSPC or AAPL.")
    held = {} if stored is None else dict(iter(_priced(stored).groupby("symbol")))
    wanted = [
        Wanted(
            symbol,
            start or YAHOO_START,
            end,
            refetch=refetch or (described is not None and symbol not in described),
            complete_from=(complete_from or {}).get(symbol),
            record=(described or {}).get(symbol),
        )
        for symbol in symbols
    ]
    with using_yfinance(cache_folder):
        histories, errors = _update_all(wanted, held, session or default_session())
    failures = {symbol: str(error) for symbol, error in errors.items()}
    for symbol in failures.keys() & held.keys():
        failures[symbol] += f"; stored prices are stale since {held[symbol]['date'].max().date()}"
    load = YahooLoad(
        join_prices([history.rows for history in histories.values()]),
        "yahoo",
        tuple(f"{name}: {note}" for name, history in histories.items() for note in history.notes),
        failures,
        whole=tuple(name for name, history in histories.items() if history.replaces),
        securities=tuple(history.security for history in histories.values()),
        with_prices=tuple(histories),
        outages=tuple(name for name, error in errors.items() if type(error) is not NoPricesError),
        whole_from={name: each.whole_from for name, each in histories.items() if each.whole_from},
    )
    if not histories:
        raise NothingFetchedError(load)
    return load


def _update_all(
    wanted: list[Wanted], held: dict[Any, pd.DataFrame], session: Any
) -> tuple[dict[str, History], dict[str, Exception]]:
    """What each symbol gave, and the cause for each that gave nothing."""
    symbols = [each.symbol for each in wanted]
    try:
        _status(symbols, session)
    except _UnreachableError as error:
        return {}, dict.fromkeys(symbols, error)
    histories: dict[str, History] = {}
    errors: dict[str, Exception] = {}
    outages_in_a_row, is_slowed, next_turn = 0, False, 0.0
    for position, each in enumerate(wanted):
        time.sleep(max(next_turn - time.monotonic(), 0))
        next_turn = time.monotonic() + PACES[is_slowed or position >= BURST_SYMBOLS]
        download = partial(_download, each, session=session)
        try:
            histories[each.symbol] = update(each, held.get(each.symbol), download)
        except NoPricesError as error:
            errors[each.symbol] = error
        except (_OutageError, _UnreachableError) as error:
            errors[each.symbol], is_slowed = error, True
            outages_in_a_row += 1
            if outages_in_a_row < MAX_OUTAGES:
                continue
            errors |= dict.fromkeys(symbols[position + 1 :], _OutageError(f"not tried, as {error}"))
            break
        outages_in_a_row = 0
    return histories, errors


@contextmanager
def using_yfinance(cache_folder: Path) -> Iterator[None]:
    """Have yfinance to oneself, with its caches in that folder."""
    with _one_fetch:
        _configure(cache_folder)
        yield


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


def _priced(prices: pd.DataFrame) -> pd.DataFrame:
    """Without null bars: those with no close, or no adjusted close where other days have one."""
    adjusted = prices["adj_close"].notna()
    never_adjusted = ~adjusted.groupby(prices["symbol"]).transform("any").astype(bool)
    return prices[prices["close"].notna() & (adjusted | never_adjusted)]


def _download(wanted: Wanted, start: dt.date, end: dt.date | None, session: Any) -> History:
    for wait in RETRY_WAITS:
        try:
            return _attempt(wanted, start, end, session)
        except _OutageError:
            time.sleep(wait)
    return _attempt(wanted, start, end, session)


def _attempt(wanted: Wanted, start: dt.date, end: dt.date | None, session: Any) -> History:
    import yfinance
    from yfinance.data import YfData

    symbol = wanted.symbol
    if not symbol.strip("."):  # in a URL, dots alone name a folder however they are escaped
        raise NoPricesError(_UNKNOWN)
    YfData.cache_get.cache_clear()  # it keeps error replies too, so a retry would send nothing
    ticker = None
    try:
        ticker = yfinance.Ticker(escaped(symbol), session=session)
        # Always up to today: closes allow for all later splits, but a reply lists only its own.
        bars = ticker.history(start=start.isoformat(), auto_adjust=False, keepna=True)
        metadata = ticker.history_metadata
    except Exception as error:  # a strange reply can surface from yfinance as any exception
        # The public accessor would send another request.
        described = getattr(getattr(ticker, "_price_history", None), "_history_metadata", None)
        raise _diagnose(error, symbol, session, is_chart="symbol" in (described or {})) from error
    if bars.empty:
        raise NoPricesError(_NONE_IN_RANGE)

    rows = bars.rename(columns=lambda name: name.lower().replace(" ", "_"))
    stamps = pd.DatetimeIndex(bars.index)
    days = stamps.tz_localize(None).normalize()
    rows = rows.assign(symbol=symbol, date=days).reset_index(drop=True)
    security = stated_security(symbol, metadata, rows)
    rows, notes = count_gains_once(rows)
    prices = _priced(price_frame(rows))
    null_days = days[~days.isin(prices["date"])]
    hours = (metadata.get("currentTradingPeriod") or {}).get("regular")
    if end is not None:
        prices = prices[prices["date"] <= pd.Timestamp(end)]
    calendar = replace(wanted, record=security).calendar
    now = _now().tz_convert(stamps.tz)
    unfinished = prices["date"] >= _first_unfinished_day(calendar, hours, now)
    is_opening = unfinished & (security.kind == "exchange_rate")
    opening = price_frame(prices.loc[is_opening, ["symbol", "date", "open"]].dropna().head(1))
    if unfinished.any():
        notes += ("today's bar was left out, because its close is not final",)
        prices = prices[~unfinished]
    if prices.empty:
        raise NoPricesError(_NONE_IN_RANGE)
    listed = metadata.get("firstTradeDate")
    listed = listed.date() if isinstance(listed, pd.Timestamp) else None
    return History(prices, listed, notes, null_days, security, opening)


def escaped(symbol: str) -> str:
    """`symbol` as one segment of a URL's path, where yfinance puts it unescaped."""
    return quote(symbol.upper(), safe="^=&")


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _first_unfinished_day(calendar: str | None, hours: Any, now: pd.Timestamp) -> pd.Timestamp:
    """The first day whose close is not known to be final. `now` is on the exchange's clock."""
    today = now.tz_localize(None).normalize()
    if not hours or not all(isinstance(hours.get(key), pd.Timestamp) for key in ("start", "end")):
        return today
    day: pd.Timestamp = hours["start"].tz_localize(None).normalize()
    if now < hours["end"] + SETTLING_TIME:
        return day
    if day < today or _calendar_is_open(calendar, today, now):  # the hours may be a morning's only
        return today
    return today + pd.Timedelta(days=1)


def _calendar_is_open(name: str | None, today: pd.Timestamp, now: pd.Timestamp) -> bool:
    """Whether the exchange's calendar, if it knows `today`, has a close that is yet to settle."""
    import exchange_calendars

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
        return NoPricesError(_UNKNOWN)
    if status == 200 and isinstance(error, YFPricesMissingError):
        reason = (error.yahoo_reason or ("no data" if is_chart else "")).lower()
        if "no data" in reason or "doesn't exist" in reason:
            return NoPricesError(_NONE_IN_RANGE)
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
                _CHART_URL + escaped(symbol),
                params={"range": "1d", "interval": "1d"},
                timeout=PROBE_TIMEOUT,
            )
        except OSError as error:
            cause = str(error).partition(". See https://curl")[0][:160] or type(error).__name__
        else:
            return int(reply.status_code)
    raise _UnreachableError(f"Yahoo cannot be reached ({cause}); check the network and any proxy")
