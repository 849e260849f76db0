"""Asking Yahoo's search which symbols an ISIN, a CUSIP, a SEDOL or a name has."""

import re
import time
from collections.abc import Iterable, Iterator
from typing import Any

from regimerisk.data import yahoo
from regimerisk.models.markets.listings import is_registered_number

MOST_LISTINGS = 5
_URL = "https://query2.finance.yahoo.com/v1/finance/search"
_HELD_KINDS = ("EQUITY", "ETF", "MUTUALFUND", "CRYPTOCURRENCY")


class SearchError(Exception):
    """Yahoo gave no proper answer, so nothing is known of the query."""


def search(queries: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
    """Each query with its symbols, the best first. The first failure ends the search."""
    session = None
    for query in queries:
        if session is None:
            session = yahoo.default_session()
        else:
            time.sleep(yahoo.PACES[-1])
        hits = [hit for hit in _quotes(query, session) if _is_listing(hit, query)]
        yield query, list(dict.fromkeys(hit["symbol"] for hit in hits))[:MOST_LISTINGS]


def _quotes(query: str, session: Any) -> list[Any]:
    parameters = {"q": query, "quotesCount": 10, "newsCount": 0, "listsCount": 0}
    try:
        reply = session.get(_URL, params=parameters, timeout=yahoo.PROBE_TIMEOUT)
        if reply.status_code == 400:  # its answer to text that it will not search for
            return []
        if reply.status_code != 200:
            raise SearchError(f"HTTP {reply.status_code}")
        return list(reply.json()["quotes"])
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise SearchError(type(error).__name__) from error


def _is_listing(hit: Any, query: str) -> bool:
    """Hits include companies with no shares, options, and Stuttgart's lines under their ISIN,
    which have no history. A name also finds whatever merely resembles it."""
    if not isinstance(hit, dict) or hit.get("quoteType") not in _HELD_KINDS:
        return False
    symbol = hit.get("symbol")
    if not isinstance(symbol, str) or not re.fullmatch(r"[\w&-]{1,11}(\.[A-Z]{1,3})?", symbol):
        return False
    names = f"{hit.get('shortname')} {hit.get('longname')}".upper()
    first_word = re.findall(r"\w+", query.upper())[:1]
    return is_registered_number(query) or set(first_word) <= set(re.findall(r"\w+", names))
