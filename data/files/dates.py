"""From a column to local dates. Day and month are told apart by evidence, never by habit."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from regimerisk.data.files.table import Table
from regimerisk.data.frames import DATE_TYPE

FIRST_YEAR, LAST_YEAR = 1700, 2200

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?(?: ?(?P<half>[ap])m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = tuple(
    re.compile(_WEEKDAY + form + _TIME, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",
        r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
        _DAY + r"[- ]?(?P<month>[a-z]{3,9})[-., ]*(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})[-. ]+" + _DAY + r"[-, ]+(?P<year>\d{4}|\d\d)",
    )
)
_UTC = frozenset(("z", "utc", "gmt", "+00", "+0000", "+00:00"))
_FIX = "Write dates as YYYY-MM-DD."
_NO_DATE = f"is not a date. {_FIX} Delete the row if it is not a day's data."


def looks_like_date(cell: str) -> bool:
    return _parts(cell) is not None


def holds_dates(table: Table, column: int) -> bool:
    if _is_temporal(table.columns[column].type):
        return True
    cells = table.columns[column][:50].to_pylist()
    return any(looks_like_date(str(cell).strip()) for cell in cells)


def read_times(table: Table, column: int) -> tuple[pd.DatetimeIndex, list[str]]:
    """Local wall-clock times, and notes. An offset is dropped, not applied."""
    cells = table.columns[column]
    notes: list[str] = []
    if _is_temporal(cells.type):
        if cells.null_count:
            raise table.cell_error(pc.index(cells.is_null(), True).as_py(), column, _NO_DATE)
        if pa.types.is_date(cells.type):
            cells = cells.cast(pa.timestamp("us"))
        stamps = pd.DatetimeIndex(cells.to_pandas())
        in_utc = stamps.tz is not None and stamps[:1].tz_localize(None).equals(
            stamps[:1].tz_convert(None)
        )
        times = stamps.tz_localize(None).astype(DATE_TYPE)
    else:
        encoded = table.text(column).combine_chunks().dictionary_encode()
        codes = encoded.indices.to_numpy()
        try:
            distinct, in_utc = _parse(encoded.dictionary.to_pylist(), notes)
        except _BadDateError as error:
            row = int(np.argmax(codes == error.position))
            raise table.cell_error(row, column, error.problem) from None
        times = pd.DatetimeIndex(distinct, dtype=DATE_TYPE)[codes]
    if in_utc:
        _refuse_shifted_days(table, column, times)
    return times, notes


class _BadDateError(Exception):
    def __init__(self, position: int, problem: str) -> None:
        self.position, self.problem = position, problem


def _is_temporal(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def _parts(cell: str) -> dict[str, str] | None:
    cell = " ".join(cell.lower().split())
    for form in _FORMS:
        if match := form.fullmatch(cell):
            parts = match.groupdict("")
            month = parts.get("month", "1")
            return parts if month.isdigit() or month in _MONTHS else None
    return None


def _parse(cells: list[str], notes: list[str]) -> tuple[list[dt.datetime], bool]:
    """Parse distinct cells, and say whether any is stamped in UTC."""
    parsed = []
    for position, cell in enumerate(cells):
        parts = _parts(cell)
        if parts is None:
            raise _BadDateError(position, _NO_DATE)
        if len(parts["year"]) == 2:
            raise _BadDateError(position, f"has a two-digit year, which is ambiguous. {_FIX}")
        parsed.append(parts)
    day_key, month_key = _day_and_month_keys(parsed, cells, notes)

    times = []
    for position, parts in enumerate(parsed):
        month = parts.get("month") or parts[month_key]
        hour = int(parts["hour"] or 0)
        if parts["half"]:
            hour = hour % 12 + (12 if parts["half"] == "p" else 0)
        try:
            time = dt.datetime(
                int(parts["year"]),
                _MONTHS.get(month) or int(month),
                int(parts.get("day") or parts[day_key]),
                hour,
                int(parts["minute"] or 0),
            )
        except ValueError:
            raise _BadDateError(position, f"is not a real date. {_FIX}") from None
        if not FIRST_YEAR <= time.year <= LAST_YEAR:
            raise _BadDateError(position, f"is not from {FIRST_YEAR} to {LAST_YEAR}. Correct it.")
        times.append(time)
    return times, any(parts["zone"] in _UTC for parts in parsed)


def _day_and_month_keys(
    parsed: list[dict[str, str]], cells: list[str], notes: list[str]
) -> tuple[str, str]:
    """Settle dates such as 01/02/2024 by another in the column, such as 13/02/2024."""
    pairs = {
        position: (int(parts["first"]), int(parts["second"]))
        for position, parts in enumerate(parsed)
        if "first" in parts
    }
    day_first = next((position for position, pair in pairs.items() if pair[0] > 12), None)
    month_first = next((position for position, pair in pairs.items() if pair[1] > 12), None)
    if day_first is not None and month_first is not None:
        earlier, later = sorted((day_first, month_first))
        raise _BadDateError(later, f"orders day and month unlike {cells[earlier]!r}. {_FIX}")
    if day_first is not None:
        notes.append(f"dates are day first, as {cells[day_first]} shows")
        return "first", "second"
    if month_first is not None:
        notes.append(f"dates are month first, as {cells[month_first]} shows")
    else:
        for position, (first, second) in pairs.items():
            if first != second:
                raise _BadDateError(position, f"could be day first or month first. {_FIX}")
    return "second", "first"


def _refuse_shifted_days(table: Table, column: int, times: pd.DatetimeIndex) -> None:
    """Midnight east of Greenwich is the day before in UTC, which shows as Sunday evenings."""
    shifted = (times.day_of_week == 6) & (times.hour >= 11)
    if shifted.any() and not (times.day_of_week == 5).any():
        raise table.cell_error(
            int(np.argmax(shifted)),
            column,
            "is a Sunday in UTC, so these look like local midnights moved to the day before. "
            "Write the exchange's local dates as YYYY-MM-DD.",
        )
