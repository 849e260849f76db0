"""From a section's rows to entries: what is left once totals, lots and remarks are set aside."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.holdings.cells import currency_in, is_blank, is_code, is_null, is_number
from regimerisk.data.holdings.columns import Columns, find_columns, group_columns
from regimerisk.data.holdings.labels import IDENTIFIERS, SIZES, scale_of
from regimerisk.data.holdings.markets import currency_code
from regimerisk.data.holdings.sections import Section
from regimerisk.data.holdings.sheets import Row
from regimerisk.data.limits import MAX_SYMBOL_LENGTH

_TOTAL = re.compile(
    r"(?i)(\w+ ){0,2}(sub-?|grand ?)?totals?:?|(gesamt|zwischen)?summe\b.*|gesamt\w*|"
    r"total (\(.*|(of|for|in|portfolio|account|net|value|market value|assets|holdings|cash)\b.*)|"
    r"tota(al|le|lt|ux)|summa|net (assets?|liquidation)( value)?|"
    r"итого|.{0,4}[合总總小][计計]:?|합계"
)
_NAME_AND_CODE = re.compile(
    r"(?!(?i:cash|total))(.+?) ?[(\uff08]([A-Z][A-Z.:-]*|\d{4,6}(?:\.\w+)?)[)\uff09]"
)
_SHORT = re.compile(r"(?i)s|short|(\w+ )?(sell|sold)|空|沽空|卖出|賣出")
_LONG = re.compile(r"(?i)[lb]|long|(\w+ )?(buy|bought)|多|买入|買入")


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


def read_entries(
    section: Section, name: str, stated: FileSettings, notes: list[str]
) -> list[Entry]:
    """The section's holdings and totals, in order."""
    rows = _without_lots([row for row in section.rows if not _is_comment(row)], notes)
    figured = [row for row in rows if any(map(is_number, row.cells))]
    plain = [row for row in figured if not any(map(_TOTAL.fullmatch, row.cells[:2]))]
    columns = Columns(name, section, plain or figured, stated, notes, {})
    find_columns(columns)
    groups = group_columns(columns)
    used = ", ".join(f"{role} {columns.label(at)!r}" for role, at in columns.roles.items())
    notes.append(f"columns from {section.header.place}: {used}")

    entries, remarks, heading = [], [], section.title
    columns.rows = []
    quoted = _currency_of_prices(columns)
    for row in rows:
        if not _is_entry(row, columns):
            heading = row.at(0) if len(row.cells) == 1 else heading
            remarks.append(row)
            continue
        _require_fit(row, columns)
        columns.rows.append(row)
        text = {role: row.at(at) for role, at in columns.roles.items() if not is_blank(row.at(at))}
        entry = Entry(row.place, quoted | text | {"heading": heading})
        if named := _NAME_AND_CODE.fullmatch(entry.get("symbol")):
            entry.text |= {"name": named[1], "symbol": named[2]}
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
        _mark_totals(entries, columns)
        _mark_headings(entries)
        _refuse_history(entries, columns)
        _scale_weights(entries, columns)
    return _signed(entries, name, notes)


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


def _without_lots(rows: list[Row], notes: list[str]) -> list[Row]:
    """Where a column marks rows as summary or lot, the lots repeat the summaries."""
    marks = {at for row in rows for at, cell in enumerate(row.cells) if cell.lower() == "summary"}
    kept = [row for row in rows if all(row.at(at).lower() != "lot" for at in marks)]
    if len(kept) < len(rows):
        notes.append(f"skipped {len(rows) - len(kept)} lot(s) that their summary rows include")
    return kept


def _is_entry(row: Row, columns: Columns) -> bool:
    symbol = columns.cell(row, "symbol")
    sizes = [columns.cell(row, role) for role in SIZES]
    if looks_like_date(symbol):
        return False  # a lot, under its holding
    if any(map(is_number, sizes)):
        return not symbol.endswith(":") or bool(_TOTAL.fullmatch(symbol))
    if len(row.cells) == 1:
        return is_code(symbol) and symbol.isupper() and len(symbol.partition(".")[0]) < 6
    return is_code(symbol) and not _TOTAL.fullmatch(symbol) and not symbol.endswith(":")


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
            columns.notes.append(f"{columns.label(at)!r} is in units of {scale:,.0f}")
        for entry, number in zip(entries, values.tolist(), strict=True):
            setattr(entry, role, None if math.isnan(number) else number * scale)
    if "value" in roles:
        labelled = currency_in(columns.label(roles["value"]))
        for entry in entries:
            entry.value_currency = currency_in(entry.get("value")) or labelled


def _mark_totals(entries: list[Entry], columns: Columns) -> None:
    """A total says so, or has no ticker and equals the sum of the rows above it."""
    role = next(role for role in ("value", "weight", "quantity") if role in columns.roles)
    whole, run, count = 0.0, 0.0, 0
    for entry, row in zip(entries, columns.rows, strict=True):
        size = getattr(entry, role) or 0.0
        symbol = entry.get("symbol") or (entry.written if entry.written.isupper() else "")
        sums = (
            count > 1
            and size != 0
            and any(math.isclose(size, s, rel_tol=2e-4) for s in (whole, run))
        )
        said = any(map(_TOTAL.fullmatch, row.cells))
        if is_code(symbol):
            entry.is_total = bool(_TOTAL.fullmatch(symbol)) or (symbol.lower() == "sum" and sums)
        elif entry.get("isin") or (re.search(r"(?i)\bcash\b", entry.written) and not said):
            entry.is_total = False
        else:
            counted = entry.quantity is not None and role != "quantity"
            nameless = not any(map(entry.get, IDENTIFIERS))
            entry.is_total = (said and (sums or nameless or not entry.price)) or (
                sums and (nameless or not counted)
            )
        if entry.is_total:
            run = 0.0
        else:
            whole, run, count = whole + size, run + size, count + 1


def _mark_headings(entries: list[Entry]) -> None:
    """A row with only a name and a value may head the rows that sum to it."""
    below, whole = 0.0, sum(entry.value or 0 for entry in entries if entry.quantity is not None)
    for entry in reversed(entries):
        if entry.is_total:
            continue
        bare = entry.quantity is None and not is_code(entry.get("symbol")) and not entry.get("isin")
        if not (bare and entry.value and whole):
            below += entry.value or 0
        elif math.isclose(entry.value, below, rel_tol=2e-4):
            entry.is_total, entry.is_subtotal = True, not math.isclose(below, whole)
            below = 0.0


def _refuse_history(entries: list[Entry], columns: Columns) -> None:
    """The same holdings on several days must not be added up."""
    days: dict[str, set[str]] = {}
    for entry in entries:
        days.setdefault(entry.get("date"), set()).add(entry.written)
    lists = [held for day, held in days.items() if day]
    if len(lists) < 2 or "side" in columns.roles or "trade" in columns.section.roles:
        return
    if all(len(a & b) > max(1, len(a | b) / 2) for a, b in pairwise(lists)):
        raise InputError(
            f"{columns.name}: the same holdings are listed on {len(lists)} days in column "
            f"{columns.label(columns.roles['date'])!r}. Keep one day's rows or, if they are "
            "purchases to add up, label that column 'trade date'."
        )


def _scale_weights(entries: list[Entry], columns: Columns) -> None:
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
        columns.notes.append(f"{label!r} is read as {unit}, which sum to {share:.1%}")


def _signed(entries: list[Entry], name: str, notes: list[str]) -> list[Entry]:
    """Shorts and sales are negative. In a list of trades, a dividend is not a holding."""
    sides = {entry.get("side") for entry in entries}
    if not any(_SHORT.fullmatch(side) or _LONG.fullmatch(side) for side in sides):
        return entries
    trades = any(re.search("(?i)buy|bought|[买買]", side) for side in sides)
    kept = []
    for entry in entries:
        side = entry.get("side")
        if _SHORT.fullmatch(side):
            for role in ("quantity", "value", "weight"):
                if size := getattr(entry, role):
                    setattr(entry, role, -abs(size))
        elif side and not _LONG.fullmatch(side) and not entry.is_total:
            if trades and re.search(
                "(?i)dividend|interest|deposit|withdraw|fee|tax|conversion", side
            ):
                continue
            if not re.search("(?i)cash|flat", side):
                raise InputError(
                    f"{name}, {entry.place}: {side[:40]!r} is not long, short, buy or sell. "
                    "Write one of those, or give positions with their signs."
                )
        kept.append(entry)
    if trades:
        notes.append(
            f"buys and sells are netted, and {len(entries) - len(kept)} payment(s) skipped; "
            "splits and cash are not worked out from them"
        )
    return kept
