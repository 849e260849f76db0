"""Options' closing quotes from Yahoo's chains."""

import datetime as dt
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from regimerisk.data import yahoo
from regimerisk.models.instruments.options import Option

WIDEST_SPREAD = 0.5  # of the middle
TICKS = 0.105  # a spread of two ticks is sound, however cheap the option
_URL = "https://query2.finance.yahoo.com/v7/finance/options/"
_CHAIN_SYMBOLS = {"^GSPC": "^SPX"}
_NEW_YORK = ZoneInfo("America/New_York")


class ChainError(Exception):
    """Yahoo gave no proper answer."""


class Chain(NamedTuple):
    day: dt.date
    prices: dict[str, float]
    """By OCC symbol: the middle of each sound bid and ask."""


def fetch_chains(options: Iterable[Option], cache_folder: Path) -> Iterator[Chain]:
    """The quotes of these options, by one request for each underlying and expiry.

    A market that is open gives none, as they would match no close of the underlying. Failures in a
    row end the fetch, and any failure raises `ChainError` after the chains that did come.
    """
    wanted: dict[tuple[str, dt.date], set[str]] = {}
    for option in options:
        wanted.setdefault((option.underlying, option.expiry), set()).add(option.occ_symbol)
    failure, in_a_row = None, 0
    with yahoo.using_yfinance(cache_folder):
        session = yahoo.default_session()
        for count, ((underlying, expiry), symbols) in enumerate(sorted(wanted.items())):
            time.sleep(yahoo.PACES[count >= yahoo.BURST_SYMBOLS])
            try:
                chain = _chain(_reply(underlying, expiry, session), symbols)
            except Exception as error:  # a strange reply can surface from yfinance as anything
                failure, in_a_row = error, in_a_row + 1
                if in_a_row == yahoo.MAX_OUTAGES:
                    break
                continue
            in_a_row = 0
            if chain:
                yield chain
    if failure:
        cause = str(failure) if isinstance(failure, ChainError) else type(failure).__name__
        raise ChainError(cause) from failure


def _reply(underlying: str, expiry: dt.date, session: Any) -> list[Any]:
    from yfinance.data import YfData

    url = _URL + yahoo.escaped(_CHAIN_SYMBOLS.get(underlying, underlying))
    midnight = int(dt.datetime.combine(expiry, dt.time(), dt.UTC).timestamp())
    reply = YfData(session=session).get(url, {"date": midnight}, timeout=yahoo.PROBE_TIMEOUT)
    if reply.status_code == 404:
        return []
    if reply.status_code != 200:
        raise ChainError(f"HTTP {reply.status_code}")
    return list(reply.json()["optionChain"]["result"])


def _chain(results: list[Any], symbols: set[str]) -> Chain | None:
    if not results or not results[0].get("options"):
        return None
    market, listed = results[0]["quote"], results[0]["options"][0]
    if market.get("marketState") == "REGULAR":
        return None
    prices = {
        row["contractSymbol"]: (row["bid"] + row["ask"]) / 2
        for row in listed.get("calls", []) + listed.get("puts", [])
        if row.get("contractSymbol") in symbols and _is_sound(row.get("bid"), row.get("ask"))
    }
    return Chain(dt.datetime.fromtimestamp(market["regularMarketTime"], _NEW_YORK).date(), prices)


def _is_sound(bid: float | None, ask: float | None) -> bool:
    """Yahoo writes zeros where it has no quote, as it often does overnight."""
    if not (bid and ask and 0 < bid <= ask):
        return False
    return ask - bid <= max(WIDEST_SPREAD * (bid + ask) / 2, TICKS)
