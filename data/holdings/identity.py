"""What each row of a holdings file is: cash, a security or a contract."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.kinds import (
    cash_currency,
    cfd_underlying,
    contract_terms,
    instrument,
    is_cash,
)
from regimerisk.data.holdings.labels import IDENTIFIERS, meanings
from regimerisk.data.holdings.markets import currency_code
from regimerisk.data.holdings.sections import Section
from regimerisk.data.holdings.symbols import usual_market, yahoo_symbol
from regimerisk.models.books.book import Holding
from regimerisk.models.instruments.options import Option
from regimerisk.models.instruments.terms import NAMES
from regimerisk.models.markets.listings import is_registered_number


def identify(
    entries: list[Entry], others: list[Section], symbols: Mapping[str, str]
) -> list[Holding]:
    """One holding for each entry, without its size. `others` are the file's other tables."""
    _add_exchanges(entries, others)
    mapped = {key.strip().upper(): symbol for key, symbol in symbols.items()}
    usual = usual_market(entries)
    return [_identify(entry, mapped, usual) for entry in entries]


def _add_exchanges(entries: list[Entry], others: list[Section]) -> None:
    """A statement may name each symbol's exchange in a section of its own."""
    for section in others:
        roles = {
            role: at
            for at, label in enumerate(section.header.cells)
            for role in meanings(label)
            if meanings(label)[role] < 5 or role == "exchange"
        }
        if "symbol" in roles and "exchange" in roles and "trade" not in section.roles:
            listed = {(row.at(roles["symbol"]), row.at(roles["exchange"])) for row in section.rows}
            counts = Counter(symbol for symbol, _ in listed)
            exchanges = {symbol: exchange for symbol, exchange in listed if counts[symbol] == 1}
            for entry in entries:
                entry.text.setdefault("exchange", exchanges.get(entry.get("symbol"), ""))


def _identify(entry: Entry, mapped: Mapping[str, str], usual: str | None) -> Holding:
    written = entry.written or f"({entry.place})"
    held = Holding(written, written, currency=entry.currency, groups=entry.groups)
    if entry.quantity is None and entry.value is None and entry.weight is None:
        return replace(held, kind="unmodelled", note="it has no quantity, value or weight")
    if underlying := cfd_underlying(entry):
        text = entry.text | {"symbol": underlying, "class": "", "heading": ""}
        entry = replace(entry, text=text, multiplier=None)
    terms = contract_terms(entry, what := instrument(entry))
    keys = (written, *map(entry.get, IDENTIFIERS))
    symbol = next(filter(None, (mapped.get(key.upper()) for key in keys)), None)
    if symbol and not (terms and symbol.endswith("=F")):
        return replace(held, symbol=symbol, note="mapped in the config or by --map")
    if terms and not (what is None and is_cash(entry) and entry.price in (None, 1)):
        symbol = written
        if isinstance(terms, Option) and terms.currency == "USD":
            symbol = terms.occ_symbol
        return replace(held, symbol=symbol, kind="unmodelled", note=NAMES[type(terms)], terms=terms)
    if what:
        return replace(held, kind="unmodelled", note=what)
    if is_cash(entry):
        code = cash_currency(entry)
        note = "" if currency_code(written) else "read as cash"
        return replace(held, symbol=code or written, kind="cash", currency=code, note=note)
    symbol, note, candidates, namesakes = yahoo_symbol(entry, usual)
    if symbol in mapped:
        return replace(held, symbol=mapped[symbol or ""], note=note)
    held = replace(held, candidates=candidates, namesakes=namesakes)
    if symbol is None:
        advice = "write Yahoo's symbol, or map it with --map or the book's symbols in the config"
        return replace(held, kind="unmodelled", note=f"{note}; {advice}", queries=_queries(entry))
    if currency_code(written) and not entry.get("name"):
        note = f"taken as a ticker; for the currency, write 'cash {symbol}'"
    return replace(
        held, symbol=symbol, note="a CFD, taken as its underlying" if underlying else note
    )


def _queries(entry: Entry) -> tuple[str, ...]:
    """A row with no quantity may be a house or an account, whose name is nobody's business."""
    codes = (entry.get("isin").upper(), entry.get("symbol").upper())
    numbers = [code for code in codes if is_registered_number(code)]
    name = " ".join((entry.get("name") or entry.get("symbol")).split())[:80]
    is_name = any(map(str.isalpha, name)) and (numbers or entry.quantity is not None)
    return tuple(dict.fromkeys([*numbers, name] if is_name else numbers))
