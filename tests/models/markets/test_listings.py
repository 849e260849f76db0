import datetime as dt

import exchange_calendars
import numpy as np
import pytest
import pytz
from yfinance import const as yahoo

from regimerisk.data.calendars import calendar_class, calendar_name
from regimerisk.data.holdings.markets import market_of_country, market_of_exchange
from regimerisk.models.markets import listings
from regimerisk.models.markets.currencies import main_unit, rate_symbol
from regimerisk.models.markets.securities import Event, Security, from_symbol

# ISO 4217's currency of each country, as countries by currency.
COUNTRIES = {
    "EUR": "AT BE DE EE ES FI FR GR IE IT LT LV NL PT",
    "USD": "US",
}
NATIONAL = """AED ARS AUD BRL CAD CHF CLP CNY COP CZK DKK EGP GBP HKD HUF IDR ILS INR ISK JPY KRW
KWD LKR MXN MYR NOK NZD PHP PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD VES VND ZAR"""
# A national currency's code starts with its country's.
CURRENCY_OF = {code[:2]: code for code in NATIONAL.split()}
CURRENCY_OF |= {land: code for code, lands in COUNTRIES.items() for land in lands.split()}
# Boards of foreign shares: London's depositary receipts, and two that trade all of Europe's.
FOREIGN = {"IL": "USD", "XC": None, "XD": None}
# Where yfinance's code is an operator's, an old one, or no code of ISO 10383.
OTHER_CODES = {
    "VI": "XVIE", "XA": "XAUS", "CN": "CNSX", "MI": "MTAA", "TI": "EUTL", "KW": "XKFE",
    "VS": "XVIL", "QA": "XQAT", "KQ": "KQKS", "MC": "BMEX", "AQ": "AQXE", "XC": "XCHI",
    "IL": "ILSE", "CR": "XCAR",
}  # fmt: skip
NO_SUFFIX_IN_YFINANCE = {"S", "KA", "CM", "ME"}
NO_CODE_IN_YFINANCE = {"NYS", "SNP", "DJI", "NIM", "OID"}

every_market = pytest.mark.parametrize(
    "market", listings.MARKETS, ids=lambda market: f"{market.mic}.{market.suffix}"
)


@every_market
def test_a_market_quotes_in_its_countrys_currency(market):
    assert market.currency == FOREIGN.get(market.suffix, CURRENCY_OF[market.country])
    minor = {"L": 0.01, "AQ": 0.01, "JO": 0.01, "TA": 0.01, "KW": 0.001}
    if market.unit:
        assert main_unit(market.unit)[1] == minor.get(market.suffix, 1)


@every_market
def test_a_markets_calendar_keeps_its_countrys_time(market):
    known = exchange_calendars.get_calendar_names(include_aliases=True)
    if market.mic in known:
        assert market.calendar == exchange_calendars.resolve_alias(market.mic)
    if market.calendar:
        assert market.calendar in exchange_calendars.get_calendar_names(include_aliases=False)
        zone = pytz.timezone(str(calendar_class(market.calendar).tz))
        # The library keeps Bogota's hours on New York's clock.
        country = "US" if market.mic == "XBOG" else market.country
        at_home = map(pytz.timezone, pytz.country_timezones[country])
        days = [dt.datetime(2024, month, 15) for month in (1, 7)]
        offsets = [[each.utcoffset(day) for day in days] for each in at_home]
        assert [zone.utcoffset(day) for day in days] in offsets


@every_market
def test_a_markets_codes_are_those_that_yfinance_knows(market):
    screeners = (yahoo.EQUITY_SCREENER_EQ_MAP, yahoo.FUND_SCREENER_EQ_MAP)
    codes = {code for each in screeners for code in each["exchange"][market.country.lower()]}
    assert set(market.yahoo_codes.split()) - NO_CODE_IN_YFINANCE <= codes
    if market.suffix and market.suffix not in NO_SUFFIX_IN_YFINANCE:
        mic = OTHER_CODES.get(market.suffix, market.mic)
        assert yahoo._MIC_TO_YAHOO_SUFFIX[mic] == market.suffix


@every_market
def test_each_of_a_markets_names_leads_back_to_it(market):
    assert {listings.BY_YAHOO_CODE[code] for code in market.yahoo_codes.split()} == {market}
    assert Security("X", exchange=market.mic).market.calendar == market.calendar
    if market.suffix:
        record = from_symbol(f"abc.{market.suffix.lower()}")
        assert (record.exchange, record.currency) == (market.mic, market.unit)
        assert calendar_name(record.symbol, {}) == market.calendar
    for name in market.indices.split():
        index = from_symbol(name)
        assert (index.kind, index.exchange, index.currency) == (
            "index",
            market.mic,
            market.currency,
        )
    if market.home_index:
        assert from_symbol(market.home_index).market.country == market.country
    assert {market_of_exchange(name) for name in market.names.split()} <= {market.suffix}
    assert {market_of_exchange(code) for code in market.bloomberg.split()} <= {market.suffix}
    assert {market_of_country(name) for name in market.countries.split()} <= {market.suffix}


@pytest.mark.parametrize(
    ("symbol", "kind", "exchange", "currency"),
    [
        ("SPY", None, "XNYS", "USD"),
        ("BRK-B", None, "XNYS", "USD"),
        ("STI", None, "XNYS", "USD"),
        ("^STI", "index", "XSES", "SGD"),
        ("^FTSE", "index", "XLON", "GBP"),
        ("^OTHER", "index", None, None),
        ("BBCA.JK", None, "XIDX", "IDR"),
        ("0700.HK", None, "XHKG", "HKD"),
        ("80700.HK", None, "XHKG", "CNY"),
        ("8083.HK", None, "XHKG", "HKD"),
        ("9834.HK", None, "XHKG", "USD"),
        ("9618.HK", None, "XHKG", "HKD"),
        ("9988.HK", None, "XHKG", "HKD"),
        ("900901.SS", None, "XSHG", "USD"),
        ("200596.SZ", None, "XSHE", "HKD"),
        ("DLR-U.TO", None, "XTSE", "USD"),
        ("REI-UN.TO", None, "XTSE", "CAD"),
        ("SMSN.IL", None, "XLON", "USD"),
        ("BTC-EUR", "coin", None, "EUR"),
        ("JPY=X", "exchange_rate", None, "JPY"),
        ("ZC=F", "future", None, None),
        ("ABC.ZZ", None, None, None),
        ("600001", None, None, None),
        ("甲指数", None, None, None),
    ],
)
def test_what_a_symbols_shape_suggests(symbol, kind, exchange, currency):
    record = from_symbol(symbol)
    assert (record.kind, record.exchange, record.currency) == (kind, exchange, currency)
    assert set(record.origins.values()) <= {"symbol"}


def test_the_most_trusted_origin_wins_in_any_order():
    stated = {"config": "GBX", "source": "USD", "file": "EUR", "symbol": "JPY"}
    rng = np.random.default_rng(0)
    for _ in range(30):
        origins = rng.permutation(list(stated))[: rng.integers(1, 5)].tolist()
        record = Security("A")
        for origin in origins:
            record = record.with_facts(origin, currency=stated[origin], kind=None)
        best = min(origins, key=list(stated).index)
        assert record.origins == {"currency": best}
        assert record.currency == stated[best].replace("GBX", "GBp")


def test_the_offshore_yuan_stays_itself_and_takes_the_onshore_rate():
    assert main_unit("CNH") == ("CNH", 1)
    assert [rate_symbol(code) for code in ("CNH", "EUR")] == ["CNY=X", "EURUSD=X"]


def test_shares_follow_the_splits_between_two_closes():
    days = dt.date(2021, 7, 20), dt.date(2024, 6, 10)
    record = Security("NVDA", events=(Event(days[0], ratio=4), Event(days[1], ratio=10)))
    assert record.shares_per_share(dt.date(2021, 7, 19), days[1]) == 40
    assert record.shares_per_share(days[1], days[0]) == 0.1
