"""A stand-in for Yahoo's servers, behind which the real yfinance runs. It opens no socket.

yahoo = FakeYahoo(prices)  # a price frame, or at least its symbol, date and close
yahoo.install(monkeypatch)  # fetch_yahoo now uses it by default, and retries without waiting
yahoo.offline = True
yahoo.facts["CSPX.L"] = {"currency": "USD"}  # replaces entries of that symbol's metadata
yahoo.split("NVDA", "2024-06-10", 10)  # served prices are as traded, so they fall on that day
yahoo.reports("AAPL", "2025-01-30 16:30")  # a past report; next_report sets the coming one
yahoo.option("SPY260320P00600000", "2026-01-05", 9.9, 10.1)  # its bid and ask after that close
"""

import json
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pandas as pd
import requests

PRICES = ["open", "high", "low", "close", "adj_close"]
# By suffix: the currency, exchangeName and exchangeTimezoneName that Yahoo gives most lines.
MARKETS = {
    "": ("USD", "NMS", "America/New_York"),
    "AS": ("EUR", "AMS", "Europe/Amsterdam"),
    "AX": ("AUD", "ASX", "Australia/Sydney"),
    "BK": ("THB", "SET", "Asia/Bangkok"),
    "DE": ("EUR", "GER", "Europe/Berlin"),
    "HK": ("HKD", "HKG", "Asia/Hong_Kong"),
    "IS": ("TRY", "IST", "Europe/Istanbul"),
    "JK": ("IDR", "JKT", "Asia/Jakarta"),
    "JO": ("ZAc", "JNB", "Africa/Johannesburg"),
    "KL": ("MYR", "KLS", "Asia/Kuala_Lumpur"),
    "KS": ("KRW", "KSC", "Asia/Seoul"),
    "L": ("GBp", "LSE", "Europe/London"),
    "MI": ("EUR", "MIL", "Europe/Rome"),
    "NS": ("INR", "NSI", "Asia/Kolkata"),
    "PA": ("EUR", "PAR", "Europe/Paris"),
    "SA": ("BRL", "SAO", "America/Sao_Paulo"),
    "SI": ("SGD", "SES", "Asia/Singapore"),
    "SS": ("CNY", "SHH", "Asia/Shanghai"),
    "ST": ("SEK", "STO", "Europe/Stockholm"),
    "SW": ("CHF", "EBS", "Europe/Zurich"),
    "SZ": ("CNY", "SHZ", "Asia/Shanghai"),
    "T": ("JPY", "JPX", "Asia/Tokyo"),
    "TA": ("ILA", "TLV", "Asia/Jerusalem"),
    "TO": ("CAD", "TOR", "America/Toronto"),
    "TW": ("TWD", "TAI", "Asia/Taipei"),
    "WA": ("PLN", "WSE", "Europe/Warsaw"),
}
INDICES = {
    "^FTSE": ("GBP", "FGI", "Europe/London"),
    "^GDAXI": MARKETS["DE"],
    "^GSPC": ("USD", "SNP", "America/New_York"),
    "^HSI": MARKETS["HK"],
    "^IXIC": ("USD", "NIM", "America/New_York"),
    "^N225": ("JPY", "OSA", "Asia/Tokyo"),
}
FUNDS = {
    **dict.fromkeys(("SPY", "GLD", "IWM", "EEM", "EFA"), ("USD", "PCX", "America/New_York")),
    **dict.fromkeys(("QQQ", "TLT"), ("USD", "NGM", "America/New_York")),
    "CSPX.L": ("USD", "LSE", "Europe/London"),
    "VUSA.L": ("GBP", "LSE", "Europe/London"),
}
WITHOUT_HISTORY = {"CNH=X", "USDCNH=X", "CNHUSD=X"}  # Yahoo gives only their newest bar


def usual_facts(symbol):
    """What Yahoo's metadata says of a symbol of this shape."""
    stem, dot, suffix = symbol.rpartition(".")
    if symbol.endswith("=X"):
        kind, market = "CURRENCY", (symbol[-5:-2], "CCY", "Europe/London")
    elif symbol.endswith("=F"):
        kind, market = "FUTURE", ("USD", "CME", "America/New_York")
    elif symbol[-4:] in ("-USD", "-EUR", "-GBP"):
        kind, market = "CRYPTOCURRENCY", (symbol[-3:], "CCC", "UTC")
    elif symbol.startswith("^"):
        kind, market = "INDEX", INDICES.get(symbol, INDICES["^GSPC"])
    elif symbol in FUNDS:
        kind, market = "ETF", FUNDS[symbol]
    elif suffix == "HK" and len(stem) == 5 and stem.startswith("8"):  # a yuan counter
        kind, market = "EQUITY", ("CNY", "HKG", "Asia/Hong_Kong")
    else:
        kind, market = "EQUITY", MARKETS.get(suffix if dot else "", MARKETS[""])
    names = ("currency", "exchangeName", "exchangeTimezoneName")
    return dict(zip(names, market, strict=True), instrumentType=kind)


def error_reply(code, description):
    return {"chart": {"result": None, "error": {"code": code, "description": description}}}


class FakeYahoo(requests.Session):
    def __init__(self, prices=None, *, offline=False):
        super().__init__()
        self.offline = offline
        self.timeouts = []  # of every request, answered or not
        self.history_requests = []  # (symbol, first local day asked for)
        self.broken = {}  # symbol -> (status, body) or an exception, for all its chart requests
        self.mishaps = {}  # symbol -> [(status, body), exception or None] for its history requests
        self.allowance = None  # history requests still answered, before Yahoo limits the rate
        self.trading = set()  # symbols whose last bar is of a market that is still open
        self.meta = {}  # replaces entries of every made-up reply's metadata; None removes one
        self.facts = {}  # symbol -> the same, for that symbol alone
        self.urls = []
        self.searches = []  # the parameters of every search
        self.search_reply = None  # (status, body) or an exception, in place of every answer
        self.calendar_requests = []  # (symbol, "next" or "past")
        self.calendar_replies = {}  # "next" or "past" -> (status, body) or an exception, for all
        self.chain_requests = []  # (underlying, expiry)
        self.chain_reply = None  # (status, body) or an exception, in place of every answer
        self._options = {}  # Yahoo's symbol for the chain -> {OCC symbol: (day, bid, ask)}
        self._next_reports = {}
        self._past_reports = {}
        self._listings = []  # (symbol, name, the numbers that find it)
        self._events = {}  # symbol -> [(Yahoo's name for the kind, day, ratio or amount)]
        self._frames = {}
        self._recorded = {}
        if prices is not None:
            self.serve(prices)

    def install(self, monkeypatch):
        monkeypatch.setattr("regimerisk.data.yahoo.default_session", lambda: self)
        monkeypatch.setattr("regimerisk.data.yahoo.RETRY_WAITS", (0, 0))
        monkeypatch.setattr("regimerisk.data.yahoo.PACES", (0, 0))
        return self

    def serve(self, prices):
        """Answer from this price frame, in place of what its symbols had before."""
        self._frames.update(iter(prices.sort_values("date").groupby("symbol")))

    def split(self, symbol, date, ratio):
        """From now on, prices before `date` are divided by `ratio`, and volumes multiplied."""
        self._events.setdefault(symbol, []).append(("splits", pd.Timestamp(date), ratio))

    def dividend(self, symbol, date, amount):
        """From now on, adjusted closes before `date` allow for this amount a share."""
        self._events.setdefault(symbol, []).append(("dividends", pd.Timestamp(date), amount))

    def capital_gain(self, symbol, date, amount, *, dividend=0.0, counted_twice=False):
        """A fund's payout. Yahoo's fault is to add the gain to the dividend, and allow for both."""
        self._events.setdefault(symbol, []).append(("capitalGains", pd.Timestamp(date), amount))
        if listed := dividend + (amount if counted_twice else 0.0):
            self.dividend(symbol, date, listed)

    def next_report(self, symbol, *moments, estimate=False):
        """On the exchange's clock. Two moments are an estimated window."""
        self._next_reports[symbol] = (self._moments(symbol, moments), estimate or len(moments) > 1)

    def reports(self, symbol, *moments):
        """Add to the dates that the earnings page lists, on the exchange's clock."""
        self._past_reports.setdefault(symbol, []).extend(self._moments(symbol, moments))

    def _moments(self, symbol, moments):
        zone = usual_facts(symbol)["exchangeTimezoneName"]
        return [pd.Timestamp(moment, tz=zone) for moment in moments]

    def listing(self, symbol, name, *numbers):
        """Let the search find a symbol by its name, and by these ISINs, CUSIPs or SEDOLs."""
        self._listings.append((symbol, name, numbers))

    def option(self, symbol, day, bid, ask):
        """List an option by its OCC symbol, in place of any earlier quote of it."""
        root = symbol[:-15]
        chain = {"SPX": "^SPX", "SPXW": "^SPX", "NDX": "^NDX", "NDXP": "^NDX"}.get(root, root)
        self._options.setdefault(chain, {})[symbol] = (pd.Timestamp(day), bid, ask)

    def replay(self, symbol, path, status=200):
        """Answer every chart request for `symbol` with a recorded reply."""
        self._recorded[symbol] = (status, path.read_text())

    def request(self, method, url, params=None, timeout=None, **_):
        self.timeouts.append(timeout)
        self.urls.append(url)
        if self.offline:
            raise requests.ConnectionError(f"Could not resolve host: {urlsplit(url).hostname}")
        if "/v8/finance/chart/" in url:
            status, body = self._chart(unquote(url.rpartition("/")[2]), params or {})
        elif url.endswith("/v1/finance/search"):
            status, body = self._search(params)
        elif "/v10/finance/quoteSummary/" in url and params.get("modules") == "calendarEvents":
            status, body = self._calendar(unquote(url.rpartition("/")[2]), "next", params)
        elif "/calendar/earnings?" in url:
            query = dict(parse_qsl(urlsplit(url).query))
            status, body = self._calendar(query["symbol"], "past", query)
        elif "/v7/finance/options/" in url:
            status, body = self._chain(unquote(url.rpartition("/")[2]), params)
        elif url.endswith("getcrumb"):
            status, body = 200, "crumb"
        elif "/finance/" in url:
            status, body = 404, {"finance": {"result": None, "error": {"code": "Not Found"}}}
        else:
            status, body = 200, "<html></html>"
        response = requests.Response()
        response.status_code, response.url, response.encoding = status, url, "utf-8"
        response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def _chain(self, symbol, params):
        expiry = pd.Timestamp(params["date"], unit="s")
        self.chain_requests.append((symbol, expiry.date()))
        if isinstance(self.chain_reply, Exception):
            raise self.chain_reply
        if "crumb" not in params:
            return 401, {"finance": {"result": None, "error": {"code": "Unauthorized"}}}
        if self.chain_reply or symbol not in self._options:
            return self.chain_reply or (200, {"optionChain": {"result": [], "error": None}})
        listed = {"expirationDate": params["date"], "calls": [], "puts": []}
        for name, (_, bid, ask) in self._options[symbol].items():
            if name[-15:-9] == f"{expiry:%y%m%d}":
                row = {"contractSymbol": name, "strike": int(name[-8:]) / 1000, "currency": "USD"}
                listed["calls" if name[-9] == "C" else "puts"].append(
                    row | {"bid": bid, "ask": ask}
                )
        day = max(day for day, _, _ in self._options[symbol].values())
        close = (day + pd.Timedelta(hours=16)).tz_localize("America/New_York")
        state = "REGULAR" if symbol in self.trading else "POST"
        quote = {"marketState": state, "regularMarketTime": int(close.timestamp())}
        result = {"underlyingSymbol": symbol, "quote": quote, "options": [listed]}
        return 200, {"optionChain": {"result": [result], "error": None}}

    def _calendar(self, symbol, part, params):
        self.calendar_requests.append((symbol, part))
        if reply := self.calendar_replies.get(part):
            if isinstance(reply, Exception):
                raise reply
            return reply
        if part == "past":
            return 200, self._earnings_page(symbol, int(params["size"]))
        if "crumb" not in params:
            return 401, {"finance": {"result": None, "error": {"code": "Unauthorized"}}}
        kind = (usual_facts(symbol) | self.facts.get(symbol, {}))["instrumentType"]
        if kind != "EQUITY" or symbol not in self._frames:
            why = "No fundamentals data found for any of the summaryTypes=calendarEvents"
            error = {"code": "Not Found", "description": why}
            return 404, {"quoteSummary": {"result": None, "error": error}}
        moments, is_estimate = self._next_reports.get(symbol, ([], False))
        stamps = [int(moment.timestamp()) for moment in moments]
        if params.get("formatted") != "false":
            stamps = [{"raw": int(each.timestamp()), "fmt": f"{each:%F}"} for each in moments]
        earnings = {"earningsDate": stamps, "isEarningsDateEstimate": is_estimate}
        result = {"calendarEvents": {"maxAge": 1, "earnings": earnings}}
        return 200, {"quoteSummary": {"result": [result], "error": None}}

    def _earnings_page(self, symbol, size):
        """Newest first, with the coming report, in whole hours of New York's clock."""
        coming = self._next_reports.get(symbol, ([], False))[0][:1]
        moments = sorted([*self._past_reports.get(symbol, []), *coming], reverse=True)[:size]
        if not moments:
            return "<html><body>We couldn't find any results.</body></html>"
        header = ["Symbol", "Company", "Earnings Date", "EPS Estimate", "Reported EPS"]
        rows = ["".join(f"<th>{name}</th>" for name in [*header, "Surprise (%)"])]
        for moment in moments:
            there = moment.tz_convert("America/New_York")
            when = f"{there:%B} {there.day}, {there:%Y} at {int(f'{there:%I}')} {there:%p %Z}"
            rows.append("".join(f"<td>{cell}</td>" for cell in (symbol, "Inc.", when, 1, "-", "-")))
        return f"<html><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table></html>"

    def _search(self, params):
        """Hits state no currency and no price, and come with some that nobody can hold."""
        self.searches.append(params)
        if isinstance(self.search_reply, Exception):
            raise self.search_reply
        query = params["q"].upper()

        def hit(symbol, name, **other):
            facts = usual_facts(symbol)
            kind = {"exchange": facts["exchangeName"], "quoteType": facts["instrumentType"]}
            return {"symbol": symbol, "shortname": name, "isYahooFinance": True} | kind | other

        quotes = [
            hit(symbol, name)
            for symbol, name, numbers in self._listings
            if query in numbers or query.split()[0] in name.upper()
        ]
        if quotes and len(query) == 12 and query[-1].isdigit():
            quotes.insert(0, hit(f"{query}.SG", query, exchange="STU", quoteType="MUTUALFUND"))
        elif quotes:
            quotes.insert(0, {"name": query.title(), "permalink": "x", "isYahooFinance": False})
            quotes.append(hit("X270115C00100000", query, exchange="OPR", quoteType="OPTION"))
        quotes = quotes[: params.get("quotesCount", 6)]
        return self.search_reply or (200, {"count": len(quotes), "quotes": quotes, "news": []})

    def _chart(self, symbol, params):
        facts = usual_facts(symbol) | self.meta | self.facts.get(symbol, {})
        zone = facts["exchangeTimezoneName"] or "UTC"
        is_round_the_clock = facts["instrumentType"] in ("CURRENCY", "CRYPTOCURRENCY")

        def stamped(days):
            opening = pd.Timedelta(hours=0 if is_round_the_clock else 9.5)
            return (pd.DatetimeIndex(days) + opening).tz_localize(zone).as_unit("s").asi8

        if "period1" in params:
            first = pd.Timestamp(params["period1"], unit="s", tz="UTC").tz_convert(zone)
            self.history_requests.append((symbol, first.date()))
            if self.allowance is not None:
                self.allowance -= 1
                if self.allowance < 0:
                    return 429, "Too Many Requests"
            if self.mishaps.get(symbol) and (mishap := self.mishaps[symbol].pop(0)):
                if isinstance(mishap, Exception):
                    raise mishap
                return mishap
        if reply := self.broken.get(symbol) or self._recorded.get(symbol):
            if isinstance(reply, Exception):
                raise reply
            return reply
        if symbol not in self._frames:
            return 404, error_reply("Not Found", "No data found, symbol may be delisted")

        rows, events = self._adjusted(symbol)
        if symbol in WITHOUT_HISTORY:
            rows = rows.tail(1)
        stamps = stamped(rows["date"])
        since, until = params.get("period1", stamps[-1]), params.get("period2", stamps[-1] + 1)
        wanted = (stamps >= since) & (stamps < until)
        if not wanted.any():
            return 400, error_reply("Bad Request", "Data doesn't exist for these dates")

        def column(name):
            return [None if np.isnan(value) else value for value in rows[name][wanted].tolist()]

        quote = {name: column(name) for name in ("open", "high", "low", "close")}
        quote["volume"] = [volume and round(volume) for volume in column("volume")]
        opened = int(stamps[-1])
        closes = opened + (86_340 if is_round_the_clock else 23_400)
        if symbol in self.trading:
            closes = int(pd.Timestamp.now("UTC").timestamp()) + 600
        hours = {"timezone": "LOCAL", "gmtoffset": 0, "start": opened, "end": closes}
        meta = {
            "symbol": symbol,
            "firstTradeDate": int(stamps[0]),
            "regularMarketTime": closes,
            "priceHint": 2,
            "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), hours),
            "validRanges": ["1d", "5d", "1mo", "max"],
        }
        meta = {key: value for key, value in (meta | facts).items() if value is not None}
        indicators = {"quote": [quote], "adjclose": [{"adjclose": column("adj_close")}]}
        result = {"meta": meta, "timestamp": stamps[wanted].tolist(), "indicators": indicators}
        for kind, day, size in events:
            if since <= (stamp := int(stamped([day])[0])) < until:
                stated = {"amount": size}
                if kind == "splits":
                    stated = {"numerator": size, "denominator": 1.0, "splitRatio": f"{size:g}:1"}
                listed = result.setdefault("events", {}).setdefault(kind, {})
                listed[str(stamp)] = {"date": stamp} | stated
        return 200, {"chart": {"result": [result], "error": None}}

    def _adjusted(self, symbol):
        """The symbol's rows and events as Yahoo gives them, which is in today's shares."""
        served = self._frames[symbol]
        rows = pd.DataFrame({"date": served["date"]})
        usual = dict.fromkeys(PRICES, served["close"])
        usual["volume"] = 0 if symbol.endswith("=X") else 1000
        for name, default in usual.items():
            rows[name] = served[name] if name in served and served[name].notna().any() else default
        rows = rows.astype(dict.fromkeys(usual, float)).reset_index(drop=True)
        splits = [event for event in self._events.get(symbol, []) if event[0] == "splits"]
        for _, day, ratio in splits:
            rows.loc[rows["date"] < day, PRICES] /= ratio
            rows.loc[rows["date"] < day, "volume"] *= ratio
        events, paid = list(splits), {}
        for kind, day, amount in self._events.get(symbol, []):
            if kind != "splits":
                amount /= np.prod([ratio for _, later, ratio in splits if later > day])
                events.append((kind, day, float(amount)))
                paid[day] = paid.get(day, 0.0) + amount
        for day, amount in paid.items():
            before = rows["date"] < day
            if before.any():
                rows.loc[before, "adj_close"] *= 1 - amount / rows["close"][before].iloc[-1]
        return rows, events
