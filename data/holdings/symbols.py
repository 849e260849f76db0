"""From a code as a file writes it to Yahoo's symbol, on the file's evidence."""

import re
from typing import NamedTuple
from unicodedata import normalize

from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.markets import (
    BLOOMBERG,
    CHINA,
    MARKETS,
    market_of_country,
    market_of_currency,
    market_of_exchange,
)
from regimerisk.models.markets.listings import US, is_registered_number, namesakes

PARTLY_US = "partly American"
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
# Endings of Reuters and of brokers that differ from Yahoo's.
_ENDINGS = dict.fromkeys(("US", "O", "OQ", "N", "K", "P", "PK"), US)
_ENDINGS |= {"S": "SW", "VX": "SW", "SH": "SS", "UK": "L", "JP": "T", "I": "IR", "AU": "AX"}
_ENDINGS |= {suffix: suffix for suffix in MARKETS if suffix != CHINA}
_DIGIT_MARKETS = ("HK", "SS", "SZ", CHINA, "T", "KS", "KQ", "TW", "TWO", "SR", "KL")
# American share classes that funds write without a mark. No rule tells them from FOXA or NWSA.
_CLASSES = "BRKA BRKB BFA BFB HEIA LENB MOGA MOGB GEFB CWENA UHALB LGFA LGFB CRDA CRDB PBRA"
_INDICES = {"SPX": "^GSPC", "INDU": "^DJI", "CCMP": "^IXIC", "UKX": "^FTSE", "NKY": "^N225"}
_INDICES |= {"HSI": "^HSI", "NDX": "^NDX", "DAX": "^GDAXI", "RTY": "^RUT", "HSCEI": "^HSCE"}
_COINS = {"BTC": "BITCOIN", "ETH": "ETHEREUM|ETHER", "SOL": "SOLANA", "XRP": "XRP|RIPPLE"}
_COINS |= {"ADA": "CARDANO", "DOGE": "DOGECOIN", "LTC": "LITECOIN", "LINK": "CHAINLINK"}
_COINS |= {"BCH": "BITCOIN CASH", "DOT": "POLKADOT", "AVAX": "AVALANCHE", "TRX": "TRON"}


class Reading(NamedTuple):
    symbol: str | None
    """None if the file does not settle it."""
    note: str = ""
    candidates: tuple[str, ...] = ()
    namesakes: tuple[str, ...] = ()


def usual_market(entries: list[Entry]) -> str | None:
    """The one market that the file shows for its codes in digits, or the country of most rows."""
    countries = [market_of_country(entry.get("country")) for entry in entries]
    if countries.count(US) > 0.7 * len(entries):
        return US
    # Of the large markets only India has codes of over five letters.
    long = [e for e in entries if e.price and re.fullmatch("[A-Z]{6,10}", e.get("symbol"))]
    if len(long) > max(1, 0.4 * len(entries)):
        return "NS"
    numbered = (entry for entry in entries if re.search(r"\d", entry.get("symbol")))
    symbols = (yahoo_symbol(entry, None).symbol or "" for entry in numbered)
    markets = {symbol.partition(".")[2] for symbol in symbols}.intersection(_DIGIT_MARKETS)
    markets = {CHINA if market in ("SS", "SZ") else market for market in markets}
    has_american = any(e.get("symbol").isalpha() and e.get("isin")[:2] == "US" for e in entries)
    return markets.pop() if len(markets) == 1 else PARTLY_US if has_american else None


def yahoo_symbol(entry: Entry, usual: str | None) -> Reading:
    written = normalize("NFKC", entry.get("symbol")).rstrip("*")
    # Reuters marks a share class by a small letter, as in BRKb.N.
    code = re.sub(r"^([A-Z]{2,})([ab])(\.(N|ST|CO)$)", r"\1-\2\3", written).upper()
    if not code or is_registered_number(code):
        return Reading(None, "the file gives no ticker")
    if index := re.fullmatch(r"(\w+) INDEX|\.(\w+)", code):
        return Reading(_INDICES.get(index[1] or index[2]), "an index, by its vendor's code")
    if re.fullmatch(r"\^[\w.-]+|\w+=X|\w+-(USD|EUR|GBP)", code):
        return Reading(code)
    is_named_coin = code in _COINS and re.fullmatch(
        rf"({_COINS[code]})(\W+({code}|USD)\W*)?", entry.get("name").upper()
    )
    if code.isalpha() and (is_named_coin or re.match(r"(?i)crypto|coins?$", entry.get("class"))):
        return Reading(f"{code}-USD", "a coin", namesakes=(code,))
    listed = market_of_exchange(entry.get("exchange")) if entry.get("exchange") else None
    code, market = _split(code, listed)
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9&_.-]*([ /]([A-Z]{0,2}\d?|SDB))?", code):
        return Reading(None, "it is not a ticker")
    if market is not None:
        return _on_market(code, market)
    if re.search(r"\.[A-Z]{2,3}$", code):
        return Reading(code)
    return _with_rivals(_by_weaker_evidence(code, entry, usual), code, entry)


def _with_rivals(reading: Reading, code: str, entry: Entry) -> Reading:
    """What else a code that names no market may be, for prices to choose among."""
    isin, currency = entry.get("isin"), entry.currency
    american = _on_market(code, US).symbol or code
    home = market_of_country(isin[:2]) if _ISIN.fullmatch(isin) else None
    rivals: list[str | None] = []
    if home not in (None, US, "NS", *_DIGIT_MARKETS) and not (currency or code.isdecimal()):
        rivals = [american, _on_market(code, home or US).symbol]
    elif code in _COINS and not (isin or re.search(r"(?i)\b(etf|trust|inc)\b", entry.get("name"))):
        rivals = [f"{code}-USD"]
    elif reading.symbol == f"{code}.NS" and not (isin or currency or entry.get("country")):
        rivals = [code]
    candidates = tuple(each for each in rivals if each and each != reading.symbol)
    others: tuple[str, ...] = ()
    if (entry.price or (entry.quantity and entry.value)) and home != "NS":
        # A broker may price a foreign share in the account's currency.
        abroad = () if code.isdecimal() else (american,)
        others = (*namesakes(american, currency), *abroad)
    taken = (reading.symbol, *candidates)
    others = tuple(dict.fromkeys(each for each in others if each not in taken))
    return reading._replace(candidates=candidates, namesakes=others)


def _split(code: str, listed: str | None) -> tuple[str, str | None]:
    """The code without what names its market, and that market or else the `listed` one."""
    if match := re.fullmatch(r"(.+?)[ _]([A-Z][A-Z12])( EQUITY|_EQ)?", code):
        market = BLOOMBERG.get(match[2])
        if market is not None and (match[3] or listed in (None, market)):
            return match[1], market
    if match := re.fullmatch(r"(HK|SH|SZ|JP)[. ]?(\d{3,6})|(US)\.([A-Z][A-Z.]*)", code):
        return match[2] or match[4], _ENDINGS[match[1] or match[3]]
    if match := re.fullmatch(r"(.+?) ?: ?(.+)", code):
        orders = [match.groups(), match.groups()[::-1]]
        for venue, ticker in orders[::-1] if re.fullmatch("X[A-Z]{3}", match[2]) else orders:
            if (market := market_of_exchange(venue)) is not None:
                return ticker, market
    if match := re.fullmatch(r"(\d+)-?(HK)", code):
        return match[1], "HK"
    stem, _, ending = code.rpartition(".")
    if (
        stem
        and ending
        and ending in _ENDINGS
        and (ending in MARKETS or listed in (None, _ENDINGS[ending]))
    ):
        return stem, _ENDINGS[ending]
    return code.removesuffix(" EQUITY"), listed


def _on_market(code: str, market: str, note: str = "") -> Reading:
    code = re.sub(r"[ ./]+", "-", code.rstrip("./"))
    if market == CHINA:
        if not code.isdecimal():
            return Reading(None, "it is not a code of Shanghai or Shenzhen")
        market = "HK" if len(code) < 6 and note else "SS" if code.zfill(6)[0] in "569" else "SZ"
    if code.isdecimal() and market == "HK":
        code = code.lstrip("0").zfill(4)
    elif code.isdecimal() and market in ("SZ", "KS", "KQ"):
        code = code.zfill(6)
    elif market == US and code in _CLASSES.split():
        code, note = f"{code[:-1]}-{code[-1]}", "a known share class"
    return Reading(f"{code}.{market}" if market else code, note)


def _by_weaker_evidence(code: str, entry: Entry, usual: str | None) -> Reading:
    digits = bool(re.fullmatch(r"\d+|\d{3}[A-Z]", code))
    isin = entry.get("isin")
    country = entry.get("country") or (isin[:2] if _ISIN.fullmatch(isin) else "")
    home, currency = market_of_country(country), entry.currency
    by_currency = market_of_currency(currency or "")
    if entry.get("exchange") and by_currency is None and home is None and not digits:
        return Reading(None, f"its exchange, {entry.get('exchange')!r}, is not known")
    if digits:
        for market, reason in (
            (by_currency, f"its currency, {currency}"),
            (home, f"its country, {country}"),
        ):
            if market in _DIGIT_MARKETS and not (market == "HK" and len(code) > 5):
                return _on_market(code, market or US, f"its market rests on {reason}")
        return _by_shape(code, None if usual in (PARTLY_US, "NS") else usual)
    if usual == "NS" and not (currency or country or entry.value_currency not in (None, "INR")):
        return _on_market(code, "NS", "its market rests on the file's other codes")
    # An ISIN tells where a company is registered. Indian shares alone are listed nowhere else.
    is_domicile = not entry.get("country") and (home == "IR" or (home and usual == PARTLY_US))
    is_american = US in (home, usual) or is_domicile
    if by_currency == US or (currency is None and is_american and home != "NS"):
        abroad = home not in (None, US)
        return _on_market(code, US, f"taken as a US listing, though from {country}" * abroad)
    if (
        home is not None
        and home not in _DIGIT_MARKETS
        and currency in (None, MARKETS[home].currency)
    ):
        return _on_market(code, home, f"its market rests on its country, {country}")
    if by_currency is not None and by_currency not in _DIGIT_MARKETS:
        return _on_market(code, by_currency, f"its market rests on its currency, {currency}")
    if currency is None and code.endswith("."):
        return _on_market(code, "L", "taken as London's, by the shape of its code")
    if currency and by_currency is None:
        return Reading(None, f"it is in {currency}, and the file names no exchange")
    return _on_market(
        code,
        US,
        "taken as a US listing, as it is in letters"
        * bool(currency or country or entry.value_currency not in (None, "USD")),
    )


def _by_shape(code: str, usual: str | None) -> Reading:
    if (
        code.isdecimal()
        and (len(code) < 4 or (len(code) < 6 and code[0] == "0"))
        and usual in (None, US, "HK", CHINA)
    ):
        return _on_market(code, "HK", "taken as Hong Kong's, by the shape of its code")
    if re.fullmatch(r"(60|68)\d{4}", code):
        return _on_market(code, "SS", "taken as Shanghai's, by the shape of its code")
    if usual in _DIGIT_MARKETS and (len(code) == 6) == (usual in (CHINA, "KS", "KQ")):
        return _on_market(code, usual or US, "its market rests on the file's other codes")
    return Reading(None, "several markets have such a code, and the file names none")
