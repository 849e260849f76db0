"""What each row of a holdings file is: cash, a security or a contract."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.kinds import cash_currency, contract_symbol, instrument, is_cash
from regimerisk.data.holdings.labels import IDENTIFIERS, meanings
from regimerisk.data.holdings.markets import currency_code
from regimerisk.data.holdings.sections import Section
from regimerisk.data.holdings.symbols import usual_market, yahoo_symbol
from regimerisk.models.books.book import Holding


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
    for role in IDENTIFIERS:
        if symbol := mapped.get(entry.get(role).upper()):
            return replace(held, symbol=symbol, note="mapped in the config")
    if what := instrument(entry):
        return replace(held, symbol=contract_symbol(written), kind="unmodelled", note=what)
    if is_cash(entry):
        code = cash_currency(entry)
        note = "" if currency_code(written) else "read as cash"
        return replace(held, symbol=code or written, kind="cash", currency=code, note=note)
    symbol, note = yahoo_symbol(entry, usual)
    if symbol is None:
        advice = "write Yahoo's symbol, or map it under the book's symbols in the config"
        return replace(held, kind="unmodelled", note=f"{note}; {advice}")
    if currency_code(written) and not entry.get("name"):
        note = f"taken as a ticker; for the currency, write 'cash {symbol}'"
    return replace(held, symbol=mapped.get(symbol, symbol), note=note)
