"""From a section's rows to entries: the rows that have a size, with their figures."""

import datetime as dt
import math
import re
from dataclasses import dataclass, field

from regimerisk.config.errors import InputError
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.holdings.cells import (
    code_and_name,
    currency_in,
    day_in,
    is_blank,
    is_code,
    is_null,
    is_number,
)
from regimerisk.data.holdings.columns import Columns, find_columns, group_columns
from regimerisk.data.holdings.labels import CASH, LOAN, SIZES, TOTAL, scale_of
from regimerisk.data.holdings.markets import currency_code
from regimerisk.data.holdings.sheets import Row
from regimerisk.data.limits import MAX_SYMBOL_LENGTH


@dataclass
class Entry:
    place: str
    text: dict[str, str]
    """By role, with "heading" for the title that the row stands under."""
    quantity: float | None = None
    price: float | None = None
    value: float | None = None
    weight: float | None = None
    multiplier: float | None = None
    value_currency: str | None = None
    groups: dict[str, str] = field(default_factory=dict)
    is_total: bool = False
    is_subtotal: bool = False
    day: dt.date | None = None
    """That of its row, or else of the title above it."""
    counted_since: dt.date | None = None

    def get(self, role: str) -> str:
        return self.text.get(role, "")

    @property
    def written(self) -> str:
        return self.get("symbol") or self.get("isin") or self.get("name")

    @property
    def is_in_pence(self) -> bool:
        return self.get("currency") in ("GBX", "GBx", "gbx", "GBp")

    @property
    def currency(self) -> str | None:
        text = self.get("currency")
        return currency_code(text) or (text if re.fullmatch("[A-Z]{3}", text) else None)


def read_entries(columns: Columns) -> tuple[list[Entry], list[Row]]:
    """The section's rows that have a size, in order, and its other lines."""
    section, notes = columns.section, columns.found.notes
    rows = [row for row in section.rows if not _is_comment(row)]
    figured = [row for row in rows if any(map(is_number, row.cells))]
    plain = [row for row in figured if not any(map(TOTAL.fullmatch, row.cells[:2]))]
    wide = [row for row in plain if len(row.cells) > 2 or len(section.header.cells) < 5]
    columns.rows = wide or plain or figured
    find_columns(columns)
    groups = group_columns(columns)
    used = ", ".join(f"{role} {columns.label(at)!r}" for role, at in columns.roles.items())
    notes.append(f"columns from {section.header.place}: {used}")

    entries, remarks, heading = [], [], section.title
    day = day_in(section.dateline, columns.stated)
    columns.rows = []
    quoted = _currency_of_prices(columns)
    for row in rows:
        row = _with_cash_in_place(row, columns)
        if not _is_entry(row, columns):
            if len(row.cells) == 1:
                heading, day = row.at(0), day_in(row.at(0), columns.stated) or day
            remarks.append(row)
            continue
        _require_fit(row, columns)
        columns.rows.append(row)
        text = {role: row.at(at) for role, at in columns.roles.items() if not is_blank(row.at(at))}
        entry = Entry(row.place, quoted | text | {"heading": heading}, day=day)
        if both := code_and_name(entry.get("symbol")):
            entry.text["symbol"], entry.text["name"] = both
        entry.groups = {columns.label(at): row.at(at) for at in groups if not is_blank(row.at(at))}
        entries.append(entry)
    if remarks:
        first = " ".join(remarks[0].cells)[:40]
        notes.append(
            f"skipped {len(remarks)} line(s) that hold nothing, the first {first!r} at "
            f"{remarks[0].place}"
        )
    if entries:
        _fill_numbers(entries, columns)
    return entries, remarks


def _currency_of_prices(columns: Columns) -> dict[str, str]:
    """A label such as "Price (pence)" speaks for a file with no column of markets."""
    if "price" not in columns.roles or not columns.roles.keys().isdisjoint(
        ("currency", "exchange")
    ):
        return {}
    label = columns.label(columns.roles["price"])
    code = "GBX" if re.search(r"(?i)pence|\(p\)|gbx", label) else currency_in(label)
    return {"currency": code} if code else {}


def _is_comment(row: Row) -> bool:
    return row.at(0).startswith("#") and not is_null(row.at(0))


def _with_cash_in_place(row: Row, columns: Columns) -> Row:
    """A line with one figure and no ticker may have slipped. The figure is taken for its value."""
    value = columns.roles.get("value")
    if value is None or is_number(row.at(value)) or "side" in columns.roles or len(row.cells) < 3:
        return row
    figures = [at for at, cell in enumerate(row.cells) if is_number(cell) and "%" not in cell]
    label = columns.cell(row, "symbol") or columns.cell(row, "name")
    if len(figures) != 1 or figures[0] in map(columns.roles.get, SIZES) or _is_ticker(label):
        return row
    if not (CASH.search(label) or LOAN.search(label) or currency_in(label)):
        return row
    cells = list(map(row.at, range(max(value + 1, len(row.cells)))))
    cells[figures[0]], cells[value] = "", cells[figures[0]]
    return Row(row.place, tuple(cells))


def _is_ticker(cell: str) -> bool:
    return is_code(cell) and not (cell.istitle() and len(cell) > 1) and cell != "CASH"


def _is_entry(row: Row, columns: Columns) -> bool:
    symbol = columns.cell(row, "symbol")
    sizes = [columns.cell(row, role) for role in SIZES]
    if looks_like_date(symbol):
        return False  # a lot, under its holding
    is_askew = columns.roles.get("value", 0) > 1 or 0 in map(columns.roles.get, (*SIZES, "price"))
    is_short = len(row.cells) == 2 and is_askew
    if is_short and is_number(row.at(1)) and not _is_ticker(row.at(0)):
        return False  # a line of a summary, under the table
    if any(map(is_number, sizes)):
        return not symbol.endswith(":") or bool(TOTAL.fullmatch(symbol))
    if len(row.cells) == 1:
        return is_code(symbol) and symbol.isupper() and len(symbol.partition(".")[0]) < 6
    return is_code(symbol) and not TOTAL.fullmatch(symbol) and not symbol.endswith(":")


def _require_fit(row: Row, columns: Columns) -> None:
    width = len(columns.section.header.cells)
    surplus = row.cells[width:]
    if columns.section.separator in (",", " ") and any(map(is_number, surplus)):
        raise InputError(
            f"{columns.name}, {row.place}: the row has {len(row.cells)} cells, and the table has "
            f'{width} columns. Label each column, and quote values such as "1,000".'
        )
    if len(symbol := columns.cell(row, "symbol")) > MAX_SYMBOL_LENGTH:
        raise InputError(
            f"{columns.name}, {row.place}: the symbol {symbol[:30]!r}... is over the limit of "
            f"{MAX_SYMBOL_LENGTH} characters. Put names in a column of their own."
        )


def _fill_numbers(entries: list[Entry], columns: Columns) -> None:
    roles = {
        role: at for role, at in columns.roles.items() if role in (*SIZES, "price", "multiplier")
    }
    strict = [at for role, at in roles.items() if role in SIZES]
    for (role, at), values in zip(
        roles.items(), columns.numbers(list(roles.values()), strict), strict=True
    ):
        scale = scale_of(columns.label(at)) if role in ("quantity", "value") else 1
        if scale != 1:
            columns.found.notes.append(f"{columns.label(at)!r} is in units of {scale:,.0f}")
        for entry, number in zip(entries, values.tolist(), strict=True):
            setattr(entry, role, None if math.isnan(number) else number * scale)
    for at in columns.more_shares:
        columns.found.notes.append(f"{columns.label(at)!r} is added to the quantity")
        for entry, more in zip(entries, columns.numbers([at], [])[0].tolist(), strict=True):
            if not math.isnan(more):
                entry.quantity = (entry.quantity or 0) + more
    if "value" in roles:
        labelled = currency_in(columns.label(roles["value"]))
        for entry in entries:
            entry.value_currency = currency_in(entry.get("value")) or labelled


def scale_weights(entries: list[Entry], columns: Columns) -> None:
    weights = [entry.weight for entry in entries if entry.weight and not entry.is_total]
    if not weights:
        return
    net, gross = sum(weights), sum(map(abs, weights))
    label = columns.label(columns.roles["weight"])
    signs = {bool(re.search("[%\uff05]", entry.get("weight"))) for entry in entries if entry.weight}
    if len(signs) > 1:
        bare = next(entry for entry in entries if entry.weight and "%" not in entry.get("weight"))
        raise InputError(
            f"{columns.name}, {bare.place}: the weight {bare.get('weight')!r} has no % sign, "
            "unlike others in its column. Write all of them one way."
        )
    percent = True in signs or (abs(net - 1) > 0.02 and ("%" in label or gross > 5))
    for entry in entries:
        if percent and entry.weight is not None:
            entry.weight = round(entry.weight / 100, 15)
    share = net / 100 if percent else net
    if abs(share - 1) > 0.02:
        unit = "percentages" if percent else "fractions"
        columns.found.notes.append(f"{label!r} is read as {unit}, which sum to {share:.1%}")
