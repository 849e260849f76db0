"""Earnings dates from a file with the columns symbol, date and time."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.earnings import SAME_REPORT
from regimerisk.data.files.dates import read_times
from regimerisk.data.files.formats import read_table
from regimerisk.data.files.rows import without_rows
from regimerisk.data.files.table import UNSTATED, Table, read_with_needed_options
from regimerisk.models.markets.securities import Event, ReportTime

_NAMES = {
    "symbol": ("symbol", "ticker"),
    "date": ("date", "earningsdate", "reportdate"),
    "time": ("time", "timeofday", "reporttime", "timing", "when"),
    "known_since": ("knownsince", "known", "knownon", "announced", "announcedon"),
}
_TIMES: dict[str, ReportTime | None] = {
    **dict.fromkeys(("beforeopen", "bmo", "premarket", "beforemarketopen"), "before_open"),
    **dict.fromkeys(("afterclose", "amc", "postmarket", "aftermarketclose"), "after_close"),
    **dict.fromkeys(("", "unknown", "na", "nan", "tns"), None),
}
_SAME_DAY = dt.timedelta(days=3)  # Friday evening and Monday morning are one session's news


def read_earnings(
    path: Path | str, stated: FileSettings = UNSTATED, notes: list[str] | None = None
) -> dict[str, list[Event]]:
    """Each symbol's reports, by ascending date. `notes` gains a line on what was not used."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"there is no earnings file {path}")
    rows, unused = read_with_needed_options(lambda options: _read_rows(path, options), stated)
    reports = {symbol: _each_once(events) for symbol, events in rows.items()}
    if notes is not None:
        if unused:
            notes.append(f"{path.name}: these columns are not read: {', '.join(unused)}")
        if repeated := [symbol for symbol in rows if len(reports[symbol]) < len(rows[symbol])]:
            count = sum(len(rows[symbol]) - len(reports[symbol]) for symbol in repeated)
            notes.append(
                f"{path.name}: rows that repeat a report within {_SAME_DAY.days} days are counted "
                f"once: {count:,}, the first for {repeated[0]}"
            )
    return reports


def _read_rows(path: Path, stated: FileSettings) -> tuple[dict[str, list[Event]], list[str]]:
    """The rows by symbol, and the names of the columns that were not read."""
    table = read_table(path, stated)
    columns = _columns(table)
    cells = np.array([table.text(at).to_pylist() for at in columns.values()])
    table = without_rows(table, (cells == "").all(axis=0))  # as spreadsheets leave at the end
    symbols = table.text(columns["symbol"]).to_pylist()
    if "" in symbols:
        raise table.cell_error(symbols.index(""), columns["symbol"], "is no symbol. Give one.")
    dates = read_times(table, columns["date"])[0].date
    times = _times(table, columns.get("time"))
    known = _known_days(table, columns.get("known_since"))
    rows = defaultdict(list)
    for symbol, date, time, since in zip(symbols, dates, times, known, strict=True):
        rows[symbol].append(Event(date, "earnings", time=time, known_since=since, origin="file"))
    unused = [name for at, name in enumerate(table.header) if name and at not in columns.values()]
    return rows, unused


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _columns(table: Table) -> dict[str, int]:
    columns = {}
    for role, names in _NAMES.items():
        found = [at for at, label in enumerate(table.header) if _letters(label) in names]
        if len(found) > 1:
            labels = " and ".join(repr(table.header[at]) for at in found)
            raise InputError(f"{table.name}: {labels} could each be the {role}. Keep one.")
        if found:
            columns[role] = found[0]
        elif role in ("symbol", "date"):
            raise InputError(
                f"{table.name}: no column is named {role}. An earnings file has the columns "
                "symbol, date and time, and may have known_since."
            )
    return columns


def _times(table: Table, column: int | None) -> list[ReportTime | None]:
    if column is None:
        return [None] * len(table.columns[0])
    cells = table.text(column).to_pylist()
    meanings = {}
    for cell in dict.fromkeys(cells):
        if _letters(cell) not in _TIMES:
            problem = "is not before_open, after_close or blank."
            raise table.cell_error(cells.index(cell), column, problem)
        meanings[cell] = _TIMES[_letters(cell)]
    return [meanings[cell] for cell in cells]


def _known_days(table: Table, column: int | None) -> list[dt.date | None]:
    """None where the cell is blank."""
    days: list[dt.date | None] = [None] * len(table.columns[0])
    if column is None:
        return days
    rows = np.flatnonzero(np.array(table.text(column).to_pylist()) != "")
    if rows.size:
        filled = replace(
            table,
            columns=tuple(cells.take(pa.array(rows)) for cells in table.columns),
            place=lambda row: table.place(int(rows[row])),
        )
        for row, day in zip(rows, read_times(filled, column)[0].date, strict=True):
            days[row] = day
    return days


def _each_once(events: list[Event]) -> list[Event]:
    """A row that became known later moves the report near it. Other near rows are repeats."""
    kept: list[Event] = []
    withdrawn = []
    for event in sorted(events, key=lambda each: each.date):
        if not kept or event.date - kept[-1].date > SAME_REPORT:
            kept.append(event)
            continue
        last = kept[-1]
        if last.known_since and event.known_since and last.known_since != event.known_since:
            old, new = (last, event) if last.known_since < event.known_since else (event, last)
            withdrawn.append(replace(old, withdrawn_on=new.known_since))
            kept[-1] = new
        elif event.date - last.date > _SAME_DAY:
            kept.append(event)
        elif event.time and not last.time:
            kept[-1] = event
    return sorted(kept + _one_at_a_time(withdrawn), key=lambda each: each.date)


def _one_at_a_time(withdrawn: list[Event]) -> list[Event]:
    """Of a report that moved more than once, each date ends when the next became known."""
    ended = []
    for event in withdrawn:
        ends = [
            other.known_since
            for other in withdrawn
            if abs(other.date - event.date) <= SAME_REPORT
            and other.known_since
            and event.known_since
            and other.known_since > event.known_since
        ]
        ended.append(replace(event, withdrawn_on=min([*ends, event.withdrawn_on or dt.date.max])))
    return ended
