"""What a column's name says about its role."""

import re

_SPELLINGS = {
    "date": (
        *("date", "dates", "day", "datetime", "timestamp", "tradedate", "tradingdate"),
        *("observationdate", "pricedate"),
    ),
    "symbol": ("symbol", "ticker", "tickersymbol"),
    "open": ("open", "openprice", "openingprice"),
    "high": ("high", "highprice"),
    "low": ("low", "lowprice"),
    "close": ("close", "closeprice", "closingprice", "closelast"),
    "adj_close": ("adjclose", "adjustedclose", "closeadj", "adjusted", "adjustedprice", "adjprice"),
    "volume": ("volume",),
}
# Names that take a role only when no column has a plainer claim to it.
_LOOSE_SPELLINGS = {
    "date": ("time", "", "unnamed0", "indexlevel0", "index"),
    "symbol": ("code", "asset", "instrument", "security", "stock"),
    "close": ("price", "last", "lastprice", "value", "level", "nav"),
}
_ROLES = {name: role for role, names in _SPELLINGS.items() for name in names}
_LOOSE_ROLES = {name: role for role, names in _LOOSE_SPELLINGS.items() for name in names}


def plain(name: str) -> str:
    """A name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def role_of(name: str) -> str | None:
    """The price frame's column that `name` stands for, if any."""
    return _ROLES.get(plain(name))


def loose_role_of(name: str) -> str | None:
    return _LOOSE_ROLES.get(plain(name))
