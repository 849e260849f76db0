"""Reading each section that may list holdings, and keeping those whose contents show it."""

from dataclasses import dataclass

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.holdings.columns import Columns, Findings
from regimerisk.data.holdings.entries import Entry, read_entries, scale_weights
from regimerisk.data.holdings.labels import meanings
from regimerisk.data.holdings.ledgers import lists_several_days, net_trades
from regimerisk.data.holdings.rollups import drop_lots, mark_totals
from regimerisk.data.holdings.sections import Parts, names_holdings
from regimerisk.data.holdings.sheets import Row


@dataclass
class _Table:
    columns: Columns
    entries: list[Entry]
    remarks: list[Row]
    is_ledger: bool

    @property
    def merit(self) -> tuple[bool, bool, bool, int]:
        """Positions come before trades, and then what has labels or adds up."""
        columns = self.columns
        is_labelled = names_holdings(columns.section.header, columns.stated)
        is_shown = columns.adds_up or (is_labelled and "symbol" in columns.roles)
        is_trading = self.is_ledger or "trade" in columns.section.roles
        return is_shown or is_labelled, not is_trading, is_shown, columns.adds_up


def read_tables(
    parts: Parts, name: str, stated: FileSettings, found: Findings
) -> tuple[Parts, list[Entry], list[Row]]:
    """The sections as they turn out, the rows of those with holdings, and their other lines."""
    tables: list[_Table] = []
    failures = []
    for section in parts.held:
        earlier = sum(e.value or 0 for table in tables for e in table.entries if not e.is_total)
        columns = Columns(name, section, [], stated)
        try:
            tables.append(_read(columns, earlier))
        except InputError as error:
            is_ledger = "side" in columns.roles or "trade" in section.roles
            if (columns.adds_up or names_holdings(section.header, stated)) and not is_ledger:
                raise
            failures.append((columns, error))
    best = max(tables, key=lambda table: table.merit, default=None)
    for columns, failure in failures:
        is_holdings = columns.adds_up or names_holdings(columns.section.header, stated)
        if best is None or (is_holdings and not all(best.merit[:3])):
            raise failure
    kept = [table for table in tables if best and _goes_with(table, best, found)]
    for table in kept:
        found.notes += table.columns.found.notes
        found.doubts += table.columns.found.doubts
        found.guesses += table.columns.found.guesses
    held = [table.columns.section for table in kept]
    chosen = set(map(id, held))
    others = parts.others + [part for part in parts.held if id(part) not in chosen]
    if titles := [part.title or part.header.place for part in others if part.has_numbers]:
        found.notes.append(f"sections that list no holdings: {', '.join(dict.fromkeys(titles))}")
    if sum(table.is_ledger for table in kept) > 1:
        found.doubts.append("each list of trades is netted apart. Put them under one header")
    entries = _latest([entry for table in kept for entry in table.entries], name, found)
    remarks = [row for table in kept if not table.is_ledger for row in table.remarks]
    return Parts(held, others, parts.preamble), entries, remarks


def _read(columns: Columns, earlier: float) -> _Table:
    entries, remarks = read_entries(columns)
    if (netted := net_trades(entries, columns)) is not None:
        return _Table(columns, netted, remarks, is_ledger=True)
    is_as_of = "date" not in columns.roles or meanings(columns.label_of("date")).keys() == {"date"}
    if not is_as_of and not lists_several_days(entries):
        for entry in entries:
            entry.day = None  # it may be the day of purchase
    entries = drop_lots(entries, columns)
    mark_totals(entries, columns, earlier)
    scale_weights(entries, columns)
    return _Table(columns, entries, remarks, is_ledger=False)


def _goes_with(table: _Table, best: _Table, found: Findings) -> bool:
    """Whether it lists more holdings, and not other figures on the same ones, such as dividends."""
    section = table.columns.section
    if table is best or table.merit[:2] < best.merit[:2]:
        return table is best
    prices = {entry.written: entry.price for entry in best.entries if entry.price}
    ratios = [e.price / prices[e.written] for e in table.entries if e.price and e.written in prices]
    if ratios and max(ratios) < 0.2:
        return False
    if section.header.cells == best.columns.section.header.cells:
        return True
    names = {entry.written for entry in table.entries if not entry.is_total}
    is_repeat = names <= {entry.written for entry in best.entries}
    if table.merit[0] and (ratios or not is_repeat):
        return True
    counts = {(entry.written, entry.quantity) for entry in best.entries}
    is_new = any(e.quantity and (e.written, e.quantity) not in counts for e in table.entries)
    if is_new and table.merit[0] == best.merit[0]:
        found.doubts.append(
            f"the table at {section.header.place} is passed over, though it may list holdings. "
            "Give it the same header as the other, or delete it"
        )
    return False


def _latest(entries: list[Entry], name: str, found: Findings) -> list[Entry]:
    """The same holdings on several days must not be added up."""
    if not lists_several_days(entries):
        return entries
    days = sorted({entry.day for entry in entries if entry.day})
    said = f"the same holdings are listed on {len(days)} days"
    remedy = "Keep one day's rows or, if they are purchases to add up, add a column of actions"
    dated = [
        entry for entry in entries if entry.get("date") and entry.quantity and not entry.weight
    ]
    if dated and not any(entry.value or entry.price for entry in dated):
        raise InputError(f"{name}: {said}. {remedy}.")
    # Most positions keep their size from day to day, and purchases seldom do.
    is_steady = len({(entry.written, entry.quantity) for entry in dated}) <= 0.75 * len(dated)
    is_valued = all(entry.value for entry in dated)
    told = found.notes if is_steady and is_valued else found.doubts
    told.append(f"{said}, and only {days[-1]} is read. {remedy}")
    kept, day = [], None
    for entry in entries:
        day = entry.day or day
        if day in (None, days[-1]):
            kept.append(entry)
    return kept
