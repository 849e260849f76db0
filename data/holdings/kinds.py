"""Which entries are cash, and which are instruments whose risk is not that of a share."""

import datetime as dt
import math
import re

from regimerisk.data.holdings.cells import currency_in, is_code
from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.markets import currency_code
from regimerisk.models.instruments.bonds import Bond
from regimerisk.models.instruments.terms import Description, Terms, terms_of

_CASH = re.compile(
    r"(?i)(?<![a-z])(cash|money market|short.term reserves?|pending activity|sweep|deposits?|"
    r"forex|currency|geldmarkt|barmittel|kasse|liquidit\w+|efectivo)(?![a-z])|[现現]金|현금"
)
_ALSO_TICKERS = ("NOK", "COP", "PEN", "SAR", "CLP", "PHP", "RON", "EGP")
_CLASSES = {
    "an option": r"\b(options?|opt|fop|optionen|calls?|puts?)\b|期[权權]",
    "a future": r"\b(futures?|fut)\b|期[货貨]",
    "a derivative": r"\b(warrants?|swaps?|forwards?|fwd|cbbc)\b|^fx$|窝轮|牛熊",
}
_BOND = re.compile(r"(?i)\b(bonds?|fixed income|treasury|bills?|anleihen?|renten)\b|[债債]券")
_MONTH = "(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_SHAPES = {
    "an option": rf"\d{{6}} ?[CP] ?\d|(\d/\d+|{_MONTH} ?\d).*( [CP]$| [CP]\d|\b(CALL|PUT)\b)"
    r"|^(CALL|PUT) .*\d",
    "a future": r"=F$|^/[A-Z]| COMDTY$|^\w{2,3}[FGHJKMNQUVXZ]\d\d? INDEX$",
    "a bond": r"\d.* (GOVT|CORP|MUNI|MTGE)$|\d ?%? \d\d?/\d\d?/\d\d",
}


def is_cash(entry: Entry) -> bool:
    symbol, name = entry.get("symbol"), entry.get("name")
    heading = entry.get("heading") if _CASH.match(entry.get("heading")) else ""
    described = bool(_CASH.search(f"{name} {entry.get('class')} {heading}"))
    at_par = entry.price == 1 or (
        entry.quantity is not None
        and entry.value is not None
        and math.isclose(entry.quantity, entry.value, rel_tol=1e-3, abs_tol=1)
    )
    if code := currency_code(symbol or name):
        if described or at_par or currency_code(name):
            return True
        if entry.get("exchange") or (symbol and name and entry.price):
            return False
        return code not in _ALSO_TICKERS or entry.currency == code
    if re.search(r"(?i)^\W*cash(?![a-z])|\bcash$", symbol):
        return symbol.upper() != "CASH" or at_par or not (entry.price and entry.quantity)
    if not is_code(symbol):
        return bool(_CASH.search(symbol) or described) and (
            at_par or not entry.price or entry.price == 100
        )
    if entry.quantity is not None:
        return described and at_par
    if entry.value is not None and re.search("(?i)money market", name):
        return True
    return bool(_CASH.search(entry.get("class") or heading)) or (
        described and symbol.endswith("**")
    )


def cash_currency(entry: Entry) -> str | None:
    named = currency_code(entry.written) or currency_code(entry.get("name"))
    named = named or currency_in(entry.written)
    return named or entry.currency or currency_in(entry.get("name"))


def instrument(entry: Entry) -> str | None:
    """What it is, if its class or shape is that of an option, a future, a bond or the like."""
    symbol, kind = entry.get("symbol").upper(), entry.get("class")
    name = entry.get("name").upper()
    heading = entry.get("heading") if len(entry.get("heading")) < 20 else ""
    if re.search(r"(?i)\b(etfs?|funds?)\b", kind):
        return None
    for what, words in _CLASSES.items():
        if re.search(words, (kind or heading).lower()):
            return what
    for what, shape in _SHAPES.items():
        if re.search(shape, symbol):
            return what
    if re.search(_SHAPES["an option"], name) and not re.search(r"\b(ETF|FUND|CL|CLASS)\b", name):
        return "an option"
    if entry.multiplier not in (None, 0, 1):
        return "a contract with a multiplier"
    if entry.get("maturity"):
        return "a bond or a dated contract"
    if _BOND.search(kind or heading) and not re.fullmatch(
        r"[A-Z]{1,5}(\W\w+)?|\d{1,6}(\W\w+)?", symbol
    ):
        return "a bond"
    return None


def contract_terms(entry: Entry, said_to_be: str | None) -> Terms | None:
    roles = ("symbol", "name", "isin", "underlying", "maturity", "strike", "right", "coupon")
    texts = {role: entry.get(role) for role in roles}
    is_worded = any(re.search(r"[\d=/]", text) for text in texts.values())
    if not (said_to_be or is_worded) or re.search(r"(?i)\b(etfs?|funds?)\b", entry.get("class")):
        return None
    texts["right"] = texts["right"] or entry.get("class")
    written = Description(
        **texts, currency=entry.currency, multiplier=entry.multiplier, said_to_be=said_to_be
    )
    terms = terms_of(written, dt.date.today())
    # Some notes are listed like shares, at a price for each and not for 100 of face.
    paid = (entry.quantity or 0) * (entry.price or 0)
    is_by_share = paid and entry.value and math.isclose(paid, entry.value, rel_tol=0.02)
    is_listed = is_by_share and 5 < (entry.price or 0) < 60 and not said_to_be
    return None if isinstance(terms, Bond) and is_listed else terms


def cfd_underlying(entry: Entry) -> str | None:
    """The code that a contract for difference is on. Interactive Brokers adds an n to it."""
    symbol, underlying = entry.get("symbol"), entry.get("underlying")
    words = " ".join(map(entry.get, ("symbol", "name", "class", "heading")))
    if re.search(r"\bCFDs?\b", words) or re.fullmatch("[A-Z]{2,5}n", symbol):
        return underlying or re.sub(r"(?<=[A-Z])n$|\W*\bCFD\b\W*", "", symbol)
    return None
