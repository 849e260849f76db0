"""Rows that repeat other rows, found by their sums: lots, descriptions, subtotals and totals."""

import math
import re

from regimerisk.data.holdings.cells import currency_in, is_code
from regimerisk.data.holdings.columns import Columns
from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.labels import CASH, IDENTIFIERS, LOAN, TOTAL, meanings
from regimerisk.data.holdings.markets import currency_code
from regimerisk.data.holdings.sheets import Row

_MOST_LOTS = 500


def _equal(one: float | None, other: float | None) -> bool:
    return bool(one and other and math.isclose(one, other, rel_tol=2e-4))


def _is_round(value: float) -> bool:
    """Round values are often equal by design, so that their sums show nothing."""
    return value % 50 == 0


def drop_lots(entries: list[Entry], columns: Columns) -> list[Entry]:
    """Leave out the rows that only break down or describe the position beside them."""
    lots: set[int] = set()
    unmarked: list[range] = []
    for step in (1, -1):
        for at in range(len(entries)):
            run = range(0) if at in lots else _lots_of(entries, at, step)
            if not run or not lots.isdisjoint(run):
                continue
            sign = _sign_of_lots(at, run, entries, columns)
            if sign:
                lots.update(run)
            elif sign is None and len(run) > 1 and step == 1:
                unmarked.append(run)
    # Rows that look alike may add up by chance, but not for every symbol that has several.
    repeats = len(entries) - len(lots) - len({e.written for e in entries})
    if len(unmarked) > 1 and sum(map(len, unmarked)) >= repeats:
        lots.update(at for run in unmarked for at in run)
    elif unmarked and "price" in columns.roles and len(unmarked[0]) >= repeats:
        first = entries[unmarked[0][0] - 1]
        columns.found.doubts.append(
            f"{first.place}: the rows of {first.written} below add up to this one, and all are "
            "counted. If they are its lots, delete them"
        )
    if lots:
        columns.found.notes.append(f"skipped {len(lots)} row(s) that a position's row includes")
    columns.rows = [row for at, row in enumerate(columns.rows) if at not in lots]
    return [entry for at, entry in enumerate(entries) if at not in lots]


def _lots_of(entries: list[Entry], at: int, step: int) -> range:
    """The rows next to a position that name no other, and whose sizes add up to its own."""
    position, quantity, value = entries[at], 0.0, 0.0
    if not position.quantity or not position.written:
        return range(0)
    end = min(at + _MOST_LOTS, len(entries)) if step == 1 else max(at - _MOST_LOTS, -1)
    for other in range(at + step, end, step):
        lot = entries[other]
        is_same = lot.written == position.written
        if not lot.quantity or not (is_same or (step == 1 and not _has_code(lot))):
            break
        quantity, value = quantity + lot.quantity, value + (lot.value or 0)
        if _equal(quantity, position.quantity):
            is_priced = (
                _equal(value, position.value) if value else _equal(lot.price, position.price)
            )
            if is_priced or (not value and (is_same or not lot.written)):
                return range(at + step, other + step, step)
        if abs(quantity) >= abs(position.quantity):
            break
    return range(0)


def _has_code(entry: Entry) -> bool:
    symbol = entry.get("symbol")
    return (is_code(symbol) and not symbol.istitle()) or bool(entry.get("isin"))


def _sign_of_lots(at: int, run: range, entries: list[Entry], columns: Columns) -> bool | None:
    """True if the rows look like lots, False if like holdings of their own, and else None."""
    position, row = entries[at], columns.rows[at]
    for label, group in position.groups.items():
        if meanings(label) and any(entries[lot].groups.get(label, group) != group for lot in run):
            return False
    if all(entries[lot].written != position.written for lot in run):
        return True if _has_code(position) or not entries[run[0]].written else None
    if any(cell.lower() == "summary" for cell in row.cells):
        return True
    is_undated = not position.get("date") and all(entries[lot].get("date") for lot in run)
    differs = all(_gaps(columns.rows[lot]) != _gaps(row) for lot in run)
    if run.step == -1:
        return is_undated or (differs and len(run) > 1)
    return True if is_undated or (differs and len(run) > 1) else None


def _gaps(row: Row) -> list[bool]:
    return [bool(cell.strip("-")) for cell in row.cells]


def mark_totals(entries: list[Entry], columns: Columns, earlier: float) -> None:
    """A total is no position, and says so or equals the sum of the rows above it.

    `earlier` is the value of the sections before this one.
    """
    role = next(role for role in ("value", "weight", "quantity") if role in columns.roles)
    whole, run, count = 0.0, 0.0, 0
    for entry, row in zip(entries, columns.rows, strict=True):
        size, symbol = getattr(entry, role) or 0.0, entry.get("symbol")
        nameless = not any(map(entry.get, IDENTIFIERS))
        is_counted = role != "quantity" and entry.quantity is not None
        # It lacks what a position has in this table.
        is_bare = not entry.price and ("price" if is_counted else "quantity") in columns.roles
        is_bare &= role == "value" and not _is_round(size)
        sums = count > (0 if is_bare else 1) and any(
            _equal(size, each) for each in (whole, run, earlier + whole)
        )
        said = any(map(TOTAL.fullmatch, row.cells))
        is_money = CASH.search(entry.written) or currency_code(entry.written)
        if (
            entry.get("isin")
            or (entry.quantity and entry.price and is_code(symbol))
            or (is_money and not said)
        ):
            entry.is_total = False
        elif is_code(symbol or entry.written) and (symbol or entry.written.isupper()):
            is_word = is_bare or symbol.lower() == "sum"
            entry.is_total = bool(TOTAL.fullmatch(entry.written)) or (sums and is_word)
        else:
            entry.is_total = (said and (sums or nameless or not entry.price)) or (
                sums and (nameless or is_bare or not is_counted)
            )
        if entry.is_total:
            run = 0.0
        else:
            whole, run, count = whole + size, run + size, count + 1
    _mark_headings(entries)
    for entry in entries if "quantity" in columns.roles else ():
        if entry.value and not (entry.is_total or entry.quantity or entry.price):
            _mark_money(entry)


def _mark_money(entry: Entry) -> None:
    """A bare amount among quantities is money if it is a loan, or a word and a currency."""
    if LOAN.search(entry.written) and not re.search(r"(?i)\b(fund|etf|trust)\b", entry.written):
        entry.value = -abs(entry.value or 0)
        entry.text["class"] = "cash"
    elif currency_in(entry.written) and len(entry.written.split()) == 2 and not _has_code(entry):
        entry.text["class"] = "cash"


def _mark_headings(entries: list[Entry]) -> None:
    """A row with only a name and a value may head the rows that sum to it."""
    below, whole = 0.0, sum(entry.value or 0 for entry in entries if entry.quantity is not None)
    for entry in reversed(entries):
        if entry.is_total:
            continue
        bare = entry.quantity is None and not (_has_code(entry) and _is_round(entry.value or 0))
        if not (bare and entry.value and whole) or CASH.fullmatch(entry.written):
            below += entry.value or 0
        elif math.isclose(entry.value, below, rel_tol=2e-4):
            entry.is_total, entry.is_subtotal = True, not math.isclose(below, whole)
            below = 0.0
