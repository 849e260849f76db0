"""What a file says of the whole book: its date, its currency, its total and its cash."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice
from typing import NamedTuple

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.holdings.cells import currency_in, day_in, is_number
from regimerisk.data.holdings.columns import Columns, Findings
from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.kinds import is_cash
from regimerisk.data.holdings.labels import CASH, LOAN, NO_BALANCE
from regimerisk.data.holdings.markets import currency_code
from regimerisk.data.holdings.sections import Parts, Section
from regimerisk.data.holdings.sheets import Row

_BASE = re.compile(r"(?i)(base|fund|reporting|account|portfolio) currency|^currency\b|fondswährung")
_OTHER_DATE = re.compile(r"(?i)inception|launch|generated|download|print|auflage")
_NET_VALUE = re.compile(r"(?i)^(total )?net (assets?|liquidation)( value)?\b(?!.*(share|unit))")
_BALANCE = re.compile(r"(?i)(current |ending |closing )?(total|balance|value|amount)")
_MOST_ROWS, _MOST_SUMMARY_ROWS, _MOST_LINES = 60, 20, 200


class _Line(NamedTuple):
    """A figure outside the tables of holdings."""

    place: str
    label: str
    amount: float
    currency: str | None


def _about(parts: Parts) -> list[Row]:
    rows = parts.preamble + [row for part in parts.others if part.is_keyed for row in part.rows]
    return rows[:_MOST_ROWS]


def base_currency(parts: Parts) -> str | None:
    said = (row for row in _about(parts) if any(map(_BASE.search, row.cells)))
    rows = (row for row in said if not any(map(is_number, row.cells)))
    return next(filter(None, (currency_in(" ".join(row.cells)) for row in rows)), None)


def stated_date(parts: Parts, entries: list[Entry], stated: FileSettings) -> str | None:
    """The day that all rows share, or else the last in the first dated title."""
    days, texts = {entry.day for entry in entries} - {None}, {e.get("date") for e in entries} - {""}
    is_unclear = len(texts) == 1 and not day_in(min(texts), stated)
    is_other = any(_OTHER_DATE.search(part.dateline) for part in parts.held)
    if len(days) == 1 and not is_unclear and not is_other:
        return str(days.pop())
    rows = (row for row in _about(parts) if not any(map(_OTHER_DATE.search, row.cells)))
    found = (day_in(cell, stated) for row in rows for cell in row.cells)
    return next((day.isoformat() for day in found if day), None)


def stated_total(
    parts: Parts, entries: list[Entry], stated: FileSettings
) -> tuple[float | None, str | None]:
    """The net value in a summary, or else the last total that is not of some rows only."""
    for section in parts.others:
        totals = [row for row in section.rows if "Total" in row.cells[:3]]
        columns = [
            at
            for at, label in enumerate(section.header.cells)
            if re.fullmatch("(?i)(current )?total", label)
        ]
        if _NET_VALUE.match(section.title) and totals and columns:
            return _number(section, totals[0], columns[-1], stated), None
    held = [entry for entry in entries if not entry.is_total]
    run: list[float] = []
    found = None
    for entry in entries:
        if not entry.is_total:
            run.append(entry.value or 0)
        elif entry.value is not None and not entry.is_subtotal:
            partial = len(run) < len(held) and math.isclose(sum(run), entry.value, rel_tol=1e-3)
            found, run = found if partial else entry, []
    if found and not any(section.is_keyed for section in parts.held):
        return found.value, found.value_currency or found.currency
    for row in parts.preamble:
        if (
            _NET_VALUE.match(row.at(0))
            and row.at(0).lower().startswith("total")
            and is_number(row.at(1))
        ):
            return _number(parts.held[0], row, 1, stated), currency_in(" ".join(row.cells))
    return None, None


def outside_cash(
    parts: Parts, remarks: list[Row], rows: list[Entry], stated: FileSettings, found: Findings
) -> list[Entry]:
    """The cash and loans that stand outside the holdings: so labelled, or needed for a total."""
    entries = [entry for entry in rows if not entry.is_total]
    listed = [abs(entry.value or entry.quantity or 0) for entry in entries if is_cash(entry)]
    if not listed and (closing := _closing_cash(parts, stated)):
        return closing
    if all(entry.quantity is None and entry.value is None for entry in entries):
        return []
    lines = list(islice(_lines(parts, remarks, stated), _MOST_LINES))
    named = [line for line in lines if not NO_BALANCE.search(line.label)]
    loans = [each._replace(amount=-abs(each.amount)) for each in named if LOAN.search(each.label)]
    loans = [each for each in loans if -each.amount not in listed]
    cash = [each for each in named if CASH.search(each.label) and not LOAN.search(each.label)]
    below = {row.place for row in remarks}
    counted = [*listed, sum(listed), *(-each.amount for each in loans)]
    cash = [each for each in cash if abs(each.amount) not in counted]
    cash = [each for each in cash if not listed or each.place in below]
    chosen = _like_the_first(cash) + _like_the_first(loans)

    whole = sum(entry.value or (entry.quantity or 0) * (entry.price or 0) for entry in entries)
    totals = [each.amount for each in lines] + [e.value for e in rows if e.is_total and e.value]
    readings = [chosen, *([line, *loans[:1]] for line in cash)]
    rest = [line for line in lines if abs(abs(line.amount) - whole) > 1]
    readings += [[line] for line in rest] + list(map(list, combinations(rest[:12], 2)))
    for reading in filter(None, readings):
        gap = sum(line.amount for line in reading)
        if abs(gap) > 1 and whole and any(abs(whole + gap - total) < 0.015 for total in totals):
            chosen = reading
            break
    else:
        if len({line.amount for line in cash}) > len(_like_the_first(cash)):
            found.doubts.append(
                f"{cash[0].place}: {cash[0].label[:40]!r} is taken for the cash, though other "
                "lines give other amounts. Put the cash in a row among the holdings"
            )
    found.notes += [f"{line.place}: {line.label[:40]!r} is read as cash" for line in chosen]
    return [
        Entry(
            line.place,
            {"symbol": line.currency or "cash", "name": "cash", "class": "cash"},
            value=line.amount,
            value_currency=line.currency,
        )
        for line in chosen
    ]


def _like_the_first(lines: list[_Line]) -> list[_Line]:
    """The first line, and those that repeat its label for another account or currency."""
    words = [re.sub(r"\b[A-Z]{3}\b", "", line.label) for line in lines]
    alike = (line for line, label in zip(lines, words, strict=True) if label == words[0])
    return list({(line.amount, line.currency): line for line in alike}.values())


def _lines(parts: Parts, remarks: list[Row], stated: FileSettings) -> Iterator[_Line]:
    """Each figure of a summary, under the words beside it or else above it."""
    loose = Section("", Row("", ()), parts.preamble[:_MOST_ROWS] + remarks, parts.held[0].separator)
    small = [part for part in parts.others if len(part.rows) <= _MOST_SUMMARY_ROWS]
    for section in (loose, *small):
        if not section.roles.isdisjoint(("trade", "side", "price")):
            continue
        for row in section.rows:
            figures = [
                at for at, cell in enumerate(row.cells) if is_number(cell) and "%" not in cell
            ]
            words = [cell for cell in row.cells[2 * section.is_keyed :] if not is_number(cell)]
            balances = [at for at in figures if _BALANCE.fullmatch(section.header.at(at))]
            beside = " ".join(filter(None, words))
            if currency_code(beside):
                beside = f"{section.title} {beside}"
            for at in balances[-1:] if beside and balances else figures[:_MOST_SUMMARY_ROWS]:
                left = row.at(at - 1) if at and not is_number(row.at(at - 1)) else ""
                label = beside if len(figures) == 1 or balances else left
                label = label or section.header.at(at)
                if amount := _number(section, row, at, stated):
                    yield _Line(row.place, label, amount, currency_in(f"{row.at(at)} {label}"))


def _closing_cash(parts: Parts, stated: FileSettings) -> list[Entry]:
    """The balances of a statement's cash report, for a file that lists no cash as a holding."""
    balances = []
    for section in parts.others:
        for row in section.rows:
            if any(re.fullmatch("(?i)(ending|closing) cash", cell) for cell in row.cells):
                code = next(filter(None, map(currency_code, row.cells)), None)
                at = next((at for at, cell in enumerate(row.cells) if is_number(cell)), None)
                if (code := code or base_currency(parts)) and at is not None:
                    text = {
                        "symbol": code,
                        "class": "cash",
                        "summary": "" if code in row.cells else "yes",
                    }
                    balances.append(Entry(row.place, text, _number(section, row, at, stated)))
    return [entry for entry in balances if not entry.get("summary")] or balances


def _number(section: Section, row: Row, column: int, stated: FileSettings) -> float | None:
    with suppress(InputError):
        [[number]] = Columns("", section, [row], stated).numbers([column], [])
        return None if math.isnan(number) else float(number)
    return None
