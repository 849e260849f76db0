"""Printing. Results go to standard output, and logs to standard error."""

import csv
import datetime as dt
import io
import json
import logging
import math
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from regimerisk.report.exports.spreadsheet import spreadsheet_text
from regimerisk.report.tables import Bullets, without_controls

if TYPE_CHECKING:
    from regimerisk.report.summary import Summary

_SCREEN_ROWS, _LEAST_BLOCK_ROWS = 40, 10
_NUMBER = re.compile(r"-|[-+<]?[\d.,]+(e[-+]?\d+)?%?")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def tolerate_any_encoding() -> None:
    """Print as an escape what the output's encoding lacks, as cp1252 lacks Chinese."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


class _LogFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return without_controls(super().format(record))


def show_logs() -> None:
    """Send our own messages to standard error, and leave Prefect's to its UI."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LogFormatter("%(asctime)s  %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("regimerisk")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


def printable(text: str) -> str:
    """One line, without the characters that would steer a terminal."""
    return re.sub(r"[\t\r\n]", " ", without_controls(text))


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: Format) -> None:
    if form is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(spreadsheet_text, columns))
        writer.writerows(map(spreadsheet_text, row) for row in rows)
    elif form is Format.json:
        objects = (json.dumps(_plain(dict(zip(columns, row, strict=True)))) for row in rows)
        print("[" + ",\n".join(objects) + "]")
    else:
        print_table(columns, [[_cell(value) for value in row] for row in rows])


def print_table(
    columns: Sequence[str], rows: Sequence[Sequence[str]], breaks: Sequence[int] = ()
) -> None:
    """Aligned columns that are never cut short, with numbers to the right.

    The header is printed again before each row in `breaks`, which ascend.
    """
    lines = [[printable(cell) for cell in row] for row in (columns, *rows)]
    by_column = list(zip(*lines, strict=True))
    widths = [max(map(len, cells)) for cells in by_column]
    numeric = [all(_NUMBER.fullmatch(cell) for cell in cells[1:] if cell) for cells in by_column]
    lines.insert(1, ["-" * width for width in widths])
    for row in reversed(breaks):
        lines[row + 2 : row + 2] = [[""] * len(columns), *lines[:2]]
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())


def print_summary(summary: "Summary") -> None:
    print(without_controls(summary.headline))
    if note := summary.morning:
        _print_lists([note.actions])
        _print_lists([*note.markets, *note.earnings, *note.books], note.sources)
        _print_lists([note.changes])
    for table in summary.tables:
        print("\n" + printable(table.title))
        print_table(table.columns, table.plain_rows, _breaks(table.plain_rows))
    if summary.notes:
        print("", *map(printable, summary.notes), sep="\n")


def _print_lists(lists: Sequence[Bullets], footnotes: Sequence[str] = ()) -> None:
    lines = []
    for each in lists:
        lines += [each.title, *(f"  {line}" for line in each.plain_lines)]
    if lines:
        print("", *map(printable, [*lines, *footnotes]), sep="\n")


def _breaks(rows: Sequence[Sequence[str]]) -> list[int]:
    """In a long table of dotted names, such as a study's, the rows that start a new family."""
    families = [row[0].partition(".")[0] if re.search(r"\.[a-z]", row[0]) else "" for row in rows]
    breaks = [0]
    for row in range(1, len(rows) if len(rows) > _SCREEN_ROWS else 0):
        if families[row] != families[row - 1] and row - breaks[-1] >= _LEAST_BLOCK_ROWS:
            breaks.append(row)
    return breaks[1:]


def _cell(value: Any) -> str:
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, float):
        return f"{value:.2f}" if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def _plain(value: Any) -> Any:
    """What JSON can hold. It has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dt.date):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)
