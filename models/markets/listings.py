"""The one table of markets: how each is named, when it trades, and what it quotes in.

It is light to import.
"""

import re
from typing import NamedTuple

from regimerisk.models.markets.currencies import main_unit

US = ""
"""The suffix of American listings, which have none."""


class Market(NamedTuple):
    """One exchange. Where a field lists several names, spaces part them."""

    suffix: str
    """What follows the dot in Yahoo's symbols."""
    mic: str
    """Its market identifier code, of ISO 10383."""
    yahoo_codes: str
    """What Yahoo's replies call it."""
    calendar: str | None
    """The name in exchange-calendars of its own calendar, or of one with the same holidays."""
    unit: str | None
    """What most of its prices are quoted in, as Yahoo spells it. None if there is no usual one."""
    country: str
    indices: str = ""
    """The broad one comes first. A name with a ^ is an index only when it is written with one."""
    bloomberg: str = ""
    names: str = ""
    """What holdings files call it. A word of over four letters may be part of a longer name."""
    countries: str = ""
    """What holdings files call its country, if it is that country's main market."""

    @property
    def currency(self) -> str | None:
        return main_unit(self.unit)[0] if self.unit else None

    @property
    def home_index(self) -> str | None:
        """Yahoo's symbol for the broad index of its country."""
        at_home = (each for each in MARKETS if each.country == self.country and each.indices)
        main = max(at_home, key=lambda each: bool(each.countries), default=None)
        return "^" + main.indices.split()[0].removeprefix("^") if main else None


# The United States come last, so that "Nasdaq Helsinki" and "NYSE Euronext Paris" are not theirs.
MARKETS = (
    Market("HK", "XHKG", "HKG", "XHKG", "HKD", "HK", indices="HSI HSCE HSCEI", bloomberg="HK",
           names="hongkong sehk hkex hkse hkg xhkg 港股 香港 港交所",
           countries="hk hkg hongkong 香港"),
    Market("SS", "XSHG", "SHH", "XSHG", "CNY", "CN", bloomberg="CG C1",
           names="shanghai sse sh sha xshg sehkntl 沪股 沪a 上海 上交所"),
    Market("SZ", "XSHE", "SHZ", "XSHG", "CNY", "CN", bloomberg="CS C2",
           names="shenzhen szse sz she xshe 深股 深a 深圳 深交所"),
    Market("T", "XTKS", "JPX OSA", "XTKS", "JPY", "JP", indices="N225 NKY NIKKEI225",
           bloomberg="JP JT", names="tokyo tyo tsej xtks xjpx jpx 東証 日股",
           countries="jp jpn japan 日本"),
    Market("S", "XSAP", "SAP", "XTKS", "JPY", "JP"),
    Market("KQ", "XKOS", "KOE", "XKRX", "KRW", "KR", indices="KQ11", bloomberg="KQ",
           names="kosdaq xkos"),
    Market("KS", "XKRX", "KSC", "XKRX", "KRW", "KR", indices="KS11", bloomberg="KS KP",
           names="korea kospi krx xkrx",
           countries="kr kor korea southkorea koreasouth südkorea"),
    Market("TWO", "ROCO", "TWO", "XTAI", "TWD", "TW", names="gretai taipei tpex roco"),
    Market("TW", "XTAI", "TAI", "XTAI", "TWD", "TW", indices="TWII", bloomberg="TT",
           names="taiwan twse tpe xtai", countries="tw twn taiwan"),
    Market("SI", "XSES", "SES", "XSES", "SGD", "SG", indices="^STI", bloomberg="SP",
           names="singapore sgx xses", countries="sg sgp singapore singapur"),
    Market("AX", "XASX", "ASX", "XASX", "AUD", "AU", indices="AXJO AORD", bloomberg="AU AT",
           names="australian asx asxallmarkets xasx", countries="au aus australia australien"),
    Market("XA", "CHIA", "CXA", "XASX", "AUD", "AU"),
    Market("NZ", "XNZE", "NZE", "XNZE", "NZD", "NZ", indices="NZ50", bloomberg="NZ",
           names="newzealand nzx xnze", countries="nz nzl newzealand neuseeland"),
    Market("BO", "XBOM", "BSE", "XBOM", "INR", "IN", indices="BSESN", bloomberg="IB",
           names="bombay bse bseltd bom xbom"),
    Market("NS", "XNSE", "NSI", "XBOM", "INR", "IN", indices="NSEI", bloomberg="IN IS",
           names="ofindia nse xnse", countries="in ind india indien"),
    Market("KL", "XKLS", "KLS", "XKLS", "MYR", "MY", indices="^KLSE", bloomberg="MK",
           names="malaysia klse xkls", countries="my mys malaysia"),
    Market("BK", "XBKK", "SET", "XBKK", "THB", "TH", bloomberg="TB", names="thailand xbkk",
           countries="th tha thailand"),
    Market("JK", "XIDX", "JKT", "XIDX", "IDR", "ID", indices="^JKSE", bloomberg="IJ",
           names="indonesia idx xidx", countries="id idn indonesia"),
    Market("PS", "XPHS", "PHS PHP", "XPHS", "PHP", "PH",
           bloomberg="PM", names="philippine xphs", countries="phl philippines"),
    Market("VN", "XSTC", "VSE", None, "VND", "VN",
           bloomberg="VM", names="hochiminh hose xstc", countries="vn vnm vietnam"),
    Market("KA", "XKAR", "KAR", "XKAR", "PKR", "PK",
           names="karachi pakistan xkar", countries="pak pakistan"),
    Market("CM", "XCOL", "CSE", None, "LKR", "LK"),
    Market("L", "XLON", "LSE", "XLON", "GBp", "GB", indices="FTSE UKX ^FTMC ^FTAS",
           bloomberg="LN", names="london lse lon lseetf xlon",
           countries="gb gbr uk unitedkingdom vereinigteskönigreich großbritannien"),
    Market("IL", "XLON", "IOB", "XLON", "USD", "GB"),
    Market("AQ", "AQSE", "AQS", "XLON", "GBp", "GB"),
    Market("XC", "CHIX", "CXE", None, None, "GB"),
    Market("IR", "XDUB", "ISE", "XDUB", "EUR", "IE", indices="^ISEQ", bloomberg="ID",
           names="irish dublin xdub xmsm", countries="ie irl ireland irland"),
    Market("PA", "XPAR", "PAR", "XPAR", "EUR", "FR", indices="FCHI", bloomberg="FP",
           names="paris epa sbf xpar", countries="fr fra france frankreich"),
    Market("AS", "XAMS", "AMS", "XAMS", "EUR", "NL", indices="^AEX", bloomberg="NA",
           names="amsterdam ams aeb eam xams", countries="nl nld netherlands niederlande"),
    Market("XD", "CEUX", "DXE", None, None, "NL"),
    Market("BR", "XBRU", "BRU", "XBRU", "EUR", "BE", indices="^BFX", bloomberg="BB",
           names="brussels ebr enextbe xbru", countries="be bel belgium belgien"),
    Market("LS", "XLIS", "LIS", "XLIS", "EUR", "PT", bloomberg="PL",
           names="lisbon eli bvl xlis", countries="pt prt portugal"),
    Market("DE", "XETR", "GER", "XETR", "EUR", "DE", indices="GDAXI STOXX50E ^MDAXI",
           bloomberg="GY GR", names="xetra etr xet xetr ibis ibis2 deutschebörse",
           countries="de deu germany deutschland"),
    Market("F", "XFRA", "FRA", "XFRA", "EUR", "DE", bloomberg="GF",
           names="frankfurt fra fwb xfra"),
    Market("BE", "XBER", "BER", "XFRA", "EUR", "DE"),
    Market("DU", "XDUS", "DUS", "XDUS", "EUR", "DE"),
    Market("HM", "XHAM", "HAM", "XHAM", "EUR", "DE"),
    Market("HA", "XHAN", "HAN", "XHAM", "EUR", "DE"),
    Market("MU", "XMUN", "MUN", "XFRA", "EUR", "DE"),
    Market("SG", "XSTU", "STU", "XSTU", "EUR", "DE"),
    Market("SW", "XSWX", "EBS", "XSWX", "CHF", "CH", indices="SSMI", bloomberg="SW SE VX",
           names="swiss six swx ebs vtx xswx xvtx", countries="ch che switzerland schweiz"),
    Market("MI", "XMIL", "MIL", "XMIL", "EUR", "IT", bloomberg="IM",
           names="italiana milan bit bvme xmil mtaa", countries="it ita italy italien"),
    Market("TI", "ETLX", "TLO", "XMIL", "EUR", "IT"),
    Market("MC", "XMAD", "MCE MAD", "XMAD", "EUR", "ES", indices="^IBEX", bloomberg="SM SQ",
           names="madrid bme xmad", countries="es esp spain spanien"),
    Market("VI", "XWBO", "VIE", "XWBO", "EUR", "AT", indices="^ATX", bloomberg="AV",
           names="wiener vienna vie xwbo", countries="at aut austria österreich"),
    Market("HE", "XHEL", "HEL", "XHEL", "EUR", "FI", indices="^OMXH25", bloomberg="FH",
           names="helsinki hel xhel", countries="fi fin finland finnland"),
    Market("AT", "XATH", "ATH", "ASEX", "EUR", "GR", bloomberg="GA", names="athens xath",
           countries="gr grc greece"),
    Market("TL", "XTAL", "TAL", "XTAL", "EUR", "EE", names="tallinn xtal"),
    Market("RG", "XRIS", "RIS", "XRIS", "EUR", "LV", names="xris"),
    Market("VS", "XLIT", "LIT", "XLIT", "EUR", "LT", names="vilnius xlit"),
    Market("CO", "XCSE", "CPH", "XCSE", "DKK", "DK", indices="^OMXC25", bloomberg="DC",
           names="copenhagen cph xcse", countries="dk dnk denmark dänemark"),
    Market("ST", "XSTO", "STO", "XSTO", "SEK", "SE", indices="^OMX", bloomberg="SS",
           names="stockholm omxnordic sto sfb xsto xome", countries="se swe sweden schweden"),
    Market("OL", "XOSL", "OSL", "XOSL", "NOK", "NO", bloomberg="NO",
           names="oslo oslobors ose xosl", countries="no nor norway norwegen"),
    Market("IC", "XICE", "ICE", "XICE", "ISK", "IS",
           names="iceland reykjavik xice", countries="isl iceland"),
    Market("WA", "XWAR", "WSE", "XWAR", "PLN", "PL", bloomberg="PW",
           names="warsaw wse gpw xwar", countries="pl pol poland polen"),
    Market("PR", "XPRA", "PRA", "XPRA", "CZK", "CZ", bloomberg="CP", names="prague xpra",
           countries="cz cze czechrepublic tschechien"),
    Market("BD", "XBUD", "BUD", "XBUD", "HUF", "HU", bloomberg="HB", names="budapest xbud",
           countries="hu hun hungary ungarn"),
    Market("RO", "XBSE", "BVB", "XBSE", "RON", "RO",
           names="bucharest xbse", countries="rou romania"),
    Market("ME", "MISX", "MCX", "XMOS", "RUB", "RU"),
    Market("IS", "XIST", "IST", "XIST", "TRY", "TR", bloomberg="TI",
           names="istanbul bist xist", countries="tr tur turkey türkei"),
    Market("TA", "XTAE", "TLV", "XTAE", "ILA", "IL", bloomberg="IT",
           names="telaviv tase tlv xtae", countries="il isr israel"),
    Market("SR", "XSAU", "SAU", "XSAU", "SAR", "SA", bloomberg="AB",
           names="saudi tadawul xsau", countries="sa sau saudiarabia"),
    Market("QA", "DSMD", "DOH", None, "QAR", "QA",
           bloomberg="QD", names="qatar dsmd", countries="qa qat qatar"),
    Market("KW", "XKUW", "KUW", None, "KWF", "KW",
           bloomberg="KK", names="kuwait xkuw", countries="kw kwt kuwait"),
    Market("AE", "XDFM", "DFM", "XDFM", "AED", "AE", names="dubaifinancial dfm xdfm"),
    Market("CA", "XCAI", "CAI", None, "EGP", "EG",
           names="egyptian xcai", countries="eg egy egypt"),
    Market("JO", "XJSE", "JNB", "XJSE", "ZAc", "ZA", bloomberg="SJ",
           names="johannesburg jse xjse", countries="za zaf southafrica südafrika"),
    Market("V", "XTSX", "VAN", "XTSE", "CAD", "CA", bloomberg="CV",
           names="venture tsxv cve xtsx"),
    Market("TO", "XTSE", "TOR", "XTSE", "CAD", "CA", indices="GSPTSE", bloomberg="CN CT",
           names="toronto tsx xtse", countries="ca can canada kanada"),
    Market("CN", "XCNQ", "CNQ", "XTSE", "CAD", "CA"),
    Market("NE", "NEOE", "NEO", "XTSE", "CAD", "CA", names="neoe cboecanada"),
    Market("SA", "BVMF", "SAO", "BVMF", "BRL", "BR", indices="BVSP", bloomberg="BZ BS",
           names="bovespa b3 bvmf xbsp", countries="br bra brazil brasilien"),
    Market("MX", "XMEX", "MEX", "XMEX", "MXN", "MX", indices="MXX", bloomberg="MM MF",
           names="mexicana bmv xmex", countries="mx mex mexico mexiko"),
    Market("BA", "XBUE", "BUE", "XBUE", "ARS", "AR", indices="^MERV",
           names="buenosaires byma xbue", countries="arg argentina"),
    Market("SN", "XSGO", "SGO", "XSGO", "CLP", "CL", indices="^IPSA",
           bloomberg="CI", names="santiago xsgo", countries="chl chile"),
    Market("CL", "XBOG", "BVC", "XBOG", "COP", "CO",
           bloomberg="CB", names="colombia xbog", countries="col colombia"),
    Market("CR", "BVCA", "CCS", None, "VES", "VE"),
    Market(US, "XNYS", "NYQ NYS SNP DJI", "XNYS", "USD", "US",
           indices="GSPC SPX SP500 DJI DJIA RUT NYA OEX", bloomberg="US UN UW UQ UP UR UA UF",
           names="newyork nasdaq nyse nysearca nysemkt nyseamerican arca amex bats cboebzx iex "
           "nms nyq xnas xnys arcx xase xngs pink otc 美股",
           countries="us usa unitedstates unitedstatesofamerica vereinigtestaaten 美国"),
    Market(US, "XNAS", "NMS NGM NCM NAS NIM", "XNYS", "USD", "US",
           indices="IXIC NDX NDQ CCMP NASDAQCOM NASDAQ100"),
    Market(US, "ARCX", "PCX", "XNYS", "USD", "US"),
    Market(US, "XASE", "ASE", "XNYS", "USD", "US"),
    Market(US, "BATS", "BTS", "XNYS", "USD", "US"),
    Market(US, "OTCM", "PNK OQB OQX OEM OID", "XNYS", "USD", "US"),
)  # fmt: skip

# Listings whose code shows that they are not quoted in their market's usual unit.
_OTHER_COUNTERS = {
    r"8\d{4}\.HK": "CNY",
    # Funds only: 9600 to 9699, and 9850 upwards, are shares in Hong Kong dollars.
    r"0?9([0-57]\d\d|8[0-4]\d)\.HK": "USD",
    r"900\d{3}\.SS": "USD",  # B shares
    r"20\d{4}\.SZ": "HKD",  # B shares
    r".+-U\.(TO|V|NE|CN)": "USD",
}

_IN_LETTERS = (US, "L", "NS", "TO", "AX", "DE", "PA", "AS", "MI", "MC", "SW", "ST")
_BY_DIGITS = {4: ("HK", "T", "TW"), 6: ("SS", "SZ", "KS")}
_REGISTERED = re.compile(
    r"[A-Z]{2}[A-Z0-9]{9}\d|[A-Z\d]\d\d[A-Z0-9]{5}\d|[B-D\d][B-DF-HJ-NP-TV-Z\d]{5}\d"
)

# Where rows share a suffix or a code, the first stands for them.
BY_SUFFIX = {market.suffix: market for market in reversed(MARKETS)}
BY_MIC = {market.mic: market for market in reversed(MARKETS)}
BY_YAHOO_CODE = {code: market for market in MARKETS for code in market.yahoo_codes.split()}
_BY_INDEX = {name: market for market in MARKETS for name in market.indices.split()}
CURRENCIES = frozenset(market.currency for market in MARKETS if market.currency)


def market_of_index(symbol: str) -> Market | None:
    """Where a well-known index's members trade, in any letter case."""
    name = symbol.upper()
    return _BY_INDEX.get(name) or _BY_INDEX.get(name.removeprefix("^"))


def market_of_suffix(symbol: str) -> Market | None:
    """The market that a symbol such as 0700.HK names. None if it names none that is known."""
    code, _, suffix = symbol.upper().rpartition(".")
    return BY_SUFFIX.get(suffix) if code and suffix else None


def namesakes(code: str, currency: str | None = None) -> tuple[str, ...]:
    """The same code on the larger markets that have codes of its shape, or on a currency's."""
    suffixes: tuple[str, ...] = _BY_DIGITS.get(len(code), ()) if code.isdecimal() else _IN_LETTERS
    if currency:
        suffixes = tuple(each for each in suffixes if BY_SUFFIX[each].currency == currency)
    return tuple(f"{code}.{suffix}" if suffix else code for suffix in suffixes)


def is_registered_number(code: str) -> bool:
    """Whether it is shaped like an ISIN, a CUSIP or a SEDOL."""
    return bool(_REGISTERED.fullmatch(code))


def usual_unit(symbol: str, market: Market) -> str | None:
    """What a listing with such a code is usually quoted in."""
    for shape, unit in _OTHER_COUNTERS.items():
        if re.fullmatch(shape, symbol.upper()):
            return unit
    return market.unit
