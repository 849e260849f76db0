"""Finding the market or the currency that a holdings file names, in the table of markets."""

import re
from functools import lru_cache

from regimerisk.data.files.names import plain
from regimerisk.models.markets import listings
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.securities import from_symbol

CHINA = "Shanghai or Shenzhen"
"""Stands for a suffix until the code's digits tell which."""
_MAINLAND = listings.BY_SUFFIX["SS"]._replace(
    suffix=CHINA, bloomberg="CH", names="a股", countries="cn chn china 中国"
)
MARKETS = {market.suffix: market for market in (_MAINLAND, *listings.MARKETS) if market.names}
"""Those that files are known to name, by Yahoo's suffix."""
CURRENCIES = (*sorted(listings.CURRENCIES), "CNH", "PEN")
BLOOMBERG = {code: key for key, market in MARKETS.items() for code in market.bloomberg.split()}
_EXCHANGES = {plain(word): key for key, market in MARKETS.items() for word in market.names.split()}
_COUNTRIES = {
    plain(word): key for key, market in MARKETS.items() for word in market.countries.split()
}
_CURRENCY_NAMES = {
    "CNY": "RMB|人民[币幣]",
    "GBP": "GBX|BRITISH POUNDS?|POUNDS? STERLING|STERLING",
    "HKD": r"港[元币幣]|HK\$|(HONG KONG|HK) DOLLARS?",
    "USD": r"美[元金]|US\$|U\.?S\.? DOLLARS?",
    "EUR": "[欧歐]元|€|EUROS?",
    "JPY": "日元|(JAPANESE )?YEN",
    "CHF": "SWISS FRANCS?",
}


@lru_cache(maxsize=4096)
def currency_code(text: str) -> str | None:
    """The code of a currency. Pence are filed under pounds."""
    text = text.upper().removeprefix("$")
    if text in CURRENCIES:
        return text
    return next(
        (code for code, names in _CURRENCY_NAMES.items() if re.fullmatch(names, text)), None
    )


@lru_cache(maxsize=4096)
def market_of_exchange(text: str) -> str | None:
    key = plain(text)
    if key in _EXCHANGES:
        return _EXCHANGES[key]
    if key in _COUNTRIES and key.upper() not in BLOOMBERG:
        return _COUNTRIES[key]
    if text.upper() in BLOOMBERG:
        return BLOOMBERG[text.upper()]
    named = (suffix for word, suffix in _EXCHANGES.items() if len(word) > 4 and word in key)
    return next(named, _COUNTRIES.get(key))


def market_of_country(text: str) -> str | None:
    return _COUNTRIES.get(plain(text))


@lru_cache(maxsize=256)
def market_of_currency(code: str) -> str | None:
    """The main market of the one country that uses it."""
    code = "CNY" if code == "CNH" else code
    found = [key for key, market in MARKETS.items() if market.currency == code and market.countries]
    return found[0] if len(found) == 1 else None


def currency_of(symbol: str) -> str | None:
    """The usual currency of a Yahoo symbol's market."""
    record = from_symbol(symbol)
    return main_unit(record.currency)[0] if record.currency and record.kind is None else None
