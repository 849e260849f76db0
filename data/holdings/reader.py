"""From a holdings file to a book."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.table import UNSTATED
from regimerisk.data.holdings import facts
from regimerisk.data.holdings.columns import Findings
from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.identity import identify
from regimerisk.data.holdings.markets import currency_of
from regimerisk.data.holdings.money import settle_values
from regimerisk.data.holdings.sections import find_sections
from regimerisk.data.holdings.sheets import read_sheets
from regimerisk.data.holdings.tables import read_tables
from regimerisk.models.books.book import Book, Holding


def read_book(
    path: Path, name: str, stated: FileSettings = UNSTATED, symbols: Mapping[str, str] = {}
) -> Book:
    """Read a text file, workbook or Parquet file of holdings. `symbols` maps any to Yahoo's."""
    found = Findings()
    notes = found.notes
    parts = find_sections(read_sheets(Path(path), stated, notes), str(path), stated, notes)
    parts, rows, remarks = read_tables(parts, str(path), stated, found)
    entries = [row for row in rows if not row.is_total]
    if not entries:
        raise InputError(f"{path}: the file has a header but no holdings. Put one on each line.")
    if totals := [row for row in rows if row.is_total]:
        notes.append(f"{len(totals)} row(s) are totals, the first at {totals[0].place}")
    entries += facts.outside_cash(parts, remarks, rows, stated, found)
    if empty := [entry for entry in entries if entry.quantity == 0 and entry.value and entry.price]:
        found.doubts.append(
            f"{empty[0].place}: {empty[0].written} has a value, but a quantity of 0. Choose "
            "another column with --column quantity=NAME"
        )

    holdings = identify(entries, parts.others, symbols)
    local = [
        held.currency or (currency_of(held.symbol) if held.kind == "security" else None)
        for held in holdings
    ]
    currency = settle_values(entries, local, facts.base_currency(parts), notes)
    traded = set(filter(None, local))
    fallback = currency or (traded.pop() if len(traded) == 1 else None)
    holdings = [
        _sized(held, entry, fallback) for held, entry in zip(holdings, entries, strict=True)
    ]
    holdings = _merged(holdings, notes)
    total, total_currency = facts.stated_total(parts, rows, stated)
    kinds = Counter(held.kind for held in holdings)
    counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    return Book(
        name,
        tuple(holdings),
        currency,
        total,
        None if total is None else total_currency or currency,
        facts.stated_date(parts, entries, stated),
        (f"{Path(path).name}: rows by kind: {counts}", *dict.fromkeys(notes)),
        doubts=tuple(dict.fromkeys(found.doubts)),
        guesses=tuple(dict.fromkeys(found.guesses)),
    )


def _sized(held: Holding, entry: Entry, book_currency: str | None) -> Holding:
    held = replace(
        held,
        quantity=entry.quantity,
        value=entry.value,
        value_currency=entry.value_currency,
        weight=entry.weight,
    )
    if held.kind != "cash":
        unit = "GBp" if entry.is_in_pence else held.currency
        return replace(held, currency=unit, price=entry.price, counted_since=entry.counted_since)
    code = held.currency or entry.value_currency or book_currency
    if code is None:
        return replace(held, kind="unmodelled", note="cash in no stated currency; write 'cash USD'")
    at_face = entry.value is not None and entry.value_currency == code
    note = held.note if held.currency else f"read as cash in {code}, the currency of the rest"
    quantity = entry.value if at_face else entry.quantity
    return replace(held, symbol=code, currency=code, quantity=quantity, note=note)


def _merged(holdings: list[Holding], notes: list[str]) -> list[Holding]:
    """Rows of one security are added up, unless their groups or their kinds of size differ."""
    merged: dict[object, Holding] = {}
    repeated = []
    for at, held in enumerate(holdings):
        sizes = {role: getattr(held, role) for role in ("quantity", "value", "weight")}
        given = tuple(role for role, size in sizes.items() if size is not None)
        alike = (held.symbol, held.value_currency, given, tuple(held.groups.items()))
        key = alike if held.kind == "security" else at
        if first := merged.get(key):
            merged[key] = replace(
                first, **{role: getattr(first, role) + sizes[role] for role in given}
            )
            repeated.append(held.symbol)
        else:
            merged[key] = held
    if repeated:
        some = ", ".join(list(dict.fromkeys(repeated))[:10])
        notes.append(f"added {len(repeated)} row(s) to an earlier one of the same symbol: {some}")
    return list(merged.values())
