"""From a price file to a price frame."""

import re
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import get_args
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings, HoldingRole
from regimerisk.data.files.contents import first_cells, moves_like_a_volume
from regimerisk.data.files.formats import read_table
from regimerisk.data.files.layout import Layout, find_layout, side_by_side
from regimerisk.data.files.names import any_role_of
from regimerisk.data.files.rows import Rows, read_rows
from regimerisk.data.files.series_keys import MAX_REPEATED_SHARE, is_clock, with_joined_key
from regimerisk.data.files.table import UNSTATED, Table
from regimerisk.data.frames import VALUE_COLUMNS, Load, join_prices, price_frame
from regimerisk.data.limits import MAX_SYMBOL_LENGTH

_INTRADAY = (
    "is a second time on one day, so these are intraday bars. Give one closing price per day."
)
_SAMPLE_COLUMNS = 40
_FLOAT_CODE = re.compile(r"\d+\.0")  # how pandas writes a column of ids that once had a gap
_GUARDED_CODE = r"""^(?:'|=")(\d+)"?$"""  # how exports keep a spreadsheet from dropping zeros


def read_prices(
    path: Path | str,
    symbol: str | None = None,
    stated: FileSettings = UNSTATED,
    *,
    alone: bool = True,
) -> Load:
    """Read a text file, workbook or Parquet file that holds one series or several.

    A lone series is named by `symbol`, else by the file, else by the file's stem. Rows keep the
    file's order. An empty cell of a wide table is no row; elsewhere it is NaN. A file that is
    not `alone` in its load is never renamed, as that could join two securities.
    """
    path = Path(path)
    if symbol is not None and not symbol.strip():
        raise InputError(f"{path}: the symbol given is blank. Give a name, or none at all.")
    if foreign := [role for role in get_args(HoldingRole) if role in stated.columns]:
        raise InputError(f"{path}: {foreign[0]} is a column of holdings, not of prices. Omit it.")
    fallback = (
        symbol or Path(re.sub(r"(?i)(\.\w{2,4})\.(gz|zip)$", r"\1", path.name)).stem
    ).strip()
    parts = side_by_side(read_table(path, stated))
    frames = []
    notes: list[str] = []
    failures: dict[str, str] = {}
    seen: set[str] = set()
    for table in parts:
        if symbol is not None:
            _require_symbol(table, fallback, decoded=False)
        layout = find_layout(table)
        notes += layout.notes
        rows = read_rows(table, layout.date, layout.values, layout.has_bars)
        if len(layout.key) > 1:
            _read_symbols(rows.table, layout.key[0])  # joining would hide a second spelling
            always = "+" in stated.columns.get("symbol", "")
            rows = replace(rows, table=with_joined_key(rows.table, layout.date, layout.key, always))
        if layout.series:
            prices, understood, empty = _wide_prices(rows, layout)
            failures |= dict.fromkeys(empty, f"its column in {path.name} is empty")
        else:
            owner = next(
                filter(None, (table.owners[at] for at in layout.values if table.owners)), ""
            )
            prices, understood = _stacked_prices(rows, layout, owner or fallback)
        names = set(prices["symbol"].unique())
        if twice := names & seen:
            raise InputError(
                f"{path}: two blocks of columns would both be {min(twice)!r}. Write each block's "
                "symbol in a row above the header."
            )
        seen |= names
        used = layout.used
        if ignored := [label for at, label in enumerate(table.header) if label and at not in used]:
            understood.append(f"ignored columns: {_some(list(dict.fromkeys(ignored)), 20)}")
        frames.append(prices)
        notes += understood + rows.notes
    del parts, table, rows
    pa.default_memory_pool().release_unused()
    prices = frames[0] if len(frames) == 1 else join_prices(frames)
    if symbol is not None and seen != {fallback}:
        if len(seen) != 1 or not alone:
            raise InputError(
                f"{path}: --symbol names one series, and this file names "
                f"{_some(sorted(seen), 5)}. Omit it, or load one series at a time."
            )
        notes.append(f"the file's {seen.pop()!r} is stored as {fallback!r}, as --symbol says")
        prices, seen = price_frame(prices.assign(symbol=fallback)), {fallback}
    summary = _summary(prices, path.name, sorted(seen))
    return Load(prices, path.name, tuple(dict.fromkeys(summary + notes)), failures)


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")


def _summary(prices: pd.DataFrame, name: str, symbols: list[str]) -> list[str]:
    if prices.empty:
        return []
    blank = int((prices["close"].isna() & prices["adj_close"].isna()).sum())
    span = f"{prices['date'].min():%Y-%m-%d} to {prices['date'].max():%Y-%m-%d}"
    kept = f"{name}: {_some(symbols, 5)}; {span}; {len(prices) - blank:,} row(s) kept"
    return [kept + (f", {blank:,} with no price" if blank else "")]


def _wide_prices(rows: Rows, layout: Layout) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The prices, notes, and the symbols that have none."""
    table = rows.table
    _refuse_repeated_days(rows, layout, None)
    for name in layout.series:
        _require_symbol(table, name)
    if not (table.owners or table.stated.wide):
        _refuse_unnamed_bars(rows, layout)
        _refuse_unnamed_volumes(rows, layout)
    values = dict(zip(layout.values, rows.values, strict=True))
    filled = [
        ~np.logical_and.reduce([np.isnan(values[at]) for at in fields.values()])
        for fields in layout.series.values()
    ]
    counts = np.array([mask.sum() for mask in filled])
    symbols = pa.array(list(layout.series), pa.large_string())
    days, blank = rows.times.normalize().to_numpy(), np.full(len(rows.times), np.nan)
    columns = {
        "symbol": symbols.take(
            np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        ).to_pandas(),
        "date": np.concatenate([days[mask] for mask in filled]),
    }
    roles = [role for role in VALUE_COLUMNS if any(role in it for it in layout.series.values())]
    for role in roles:
        columns[role] = np.concatenate(
            [
                (values[fields[role]] if role in fields else blank)[mask]
                for fields, mask in zip(layout.series.values(), filled, strict=True)
            ]
        )
    notes = [
        f"wide table: date from {table.header[layout.date]!r}; {', '.join(roles)} of "
        f"{np.count_nonzero(counts)} symbol(s), named by the header"
    ]
    if gaps := len(counts) * len(days) - counts.sum():
        notes.append(f"skipped {gaps} empty cell(s)")
    empty = [name for name, count in zip(layout.series, counts, strict=True) if not count]
    return price_frame(pd.DataFrame(columns, copy=False)), notes, empty


def _refuse_unnamed_bars(rows: Rows, layout: Layout) -> None:
    """Open, high, low and close under names that we don't know must not pass for four symbols."""
    if not 4 <= len(rows.values) <= 8:
        return
    cells = np.stack(rows.values)
    cells = cells[:, ~np.isnan(cells).any(axis=0)]
    for high, low in permutations(cells, 2) if cells.shape[1] >= 20 else ():
        within = ((cells <= high) & (cells >= low)).mean(axis=1) > 0.98
        if within.sum() >= 4 and np.median(high - low) < 0.1 * np.median(low):
            above = (cells[within, None] > cells[within]).mean(axis=2)
            if (np.minimum(above, above.T) > 0.2).any():  # the open and close keep crossing
                raise InputError(
                    f"{rows.table.name}: {_some(list(layout.series), 8)} move like the open, high, "
                    "low and close of one series. Name the close with --column close=NAME, or its "
                    "number. If each is another security, say --wide."
                )


def _refuse_unnamed_volumes(rows: Rows, layout: Layout) -> None:
    """Nor must one security's prices, volumes and counts of trades."""
    step = len(rows.values) // _SAMPLE_COLUMNS + 1
    sample = dict(zip(list(layout.series)[::step], rows.values[::step], strict=True))
    in_order = rows.times.argsort()
    volumes = [name for name, values in sample.items() if moves_like_a_volume(values[in_order])]
    if len(sample) > len(volumes) >= max(2, len(sample) / 4):
        raise InputError(
            f"{rows.table.name}: {_some(volumes, 4)} move like volumes, so the columns seem to be "
            "one security's figures. Name its close with --column close=NAME, or its number. If "
            "each column is another security, say --wide."
        )


def _stacked_prices(rows: Rows, layout: Layout, fallback: str) -> tuple[pd.DataFrame, list[str]]:
    table = rows.table
    roles = {"date": layout.date, **layout.fields}
    symbols = None
    if layout.key:
        roles["symbol"] = layout.key[0]
        symbols = _read_symbols(table, layout.key[0])
    else:
        _require_symbol(table, fallback, decoded=fallback in table.owners)
    _refuse_repeated_days(rows, layout, symbols)
    prices = pd.DataFrame(
        {
            "symbol": fallback if symbols is None else symbols,
            "date": rows.times.normalize(),
            **dict(zip(layout.fields, rows.values, strict=True)),
        },
        copy=False,
    )
    kind = f"one series, {fallback}" if symbols is None else "long table"
    understood = ", ".join(f"{role} from {table.header[at]!r}" for role, at in roles.items())
    return price_frame(prices), [f"{kind}: {understood}"]


def _symbol_problem(table: Table, name: str, decoded: bool = True) -> str | None:
    if not name or not normalize("NFKC", name).isprintable():
        return "is no symbol. Give every row its symbol, in plain characters."
    if len(name) > MAX_SYMBOL_LENGTH:
        return f"is longer than the limit of {MAX_SYMBOL_LENGTH} characters for a symbol."
    if decoded and table.guessed_encoding and not name.isascii():
        return (
            f"is not UTF-8, and reads so only by a guess. Say --encoding {table.guessed_encoding} "
            "if that is right, or name another."
        )
    return None


def _require_symbol(table: Table, name: str, decoded: bool = True) -> None:
    if problem := _symbol_problem(table, name, decoded):
        raise InputError(f"{table.name}: {name[:MAX_SYMBOL_LENGTH]!r} {problem}")


def _read_symbols(table: Table, column: int) -> pd.Series:
    """Symbols as written. Two spellings of one are refused, as they would split its series."""
    names = table.text(column)
    if pc.any(pc.match_substring_regex(pc.unique(names), _GUARDED_CODE)).as_py():
        names = pc.replace_substring_regex(names, _GUARDED_CODE, r"\1")
    floats = all(map(_FLOAT_CODE.fullmatch, first_cells(table, column)))
    if floats and not any_role_of(table.header[column]):
        names = pc.replace_substring_regex(names, r"\.0$", "")
    spellings: dict[str, str] = {}
    for name in pc.unique(names).to_pylist():
        first = spellings.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        problem = _symbol_problem(table, name)
        if not problem and name != first:
            problem = f"looks like {first!r} on an earlier row. Spell each symbol one way."
        if problem:
            raise table.cell_error(pc.index(names, name).as_py(), column, problem)
    return names.to_pandas()


def _refuse_repeated_days(rows: Rows, layout: Layout, symbols: pd.Series | None) -> None:
    """Intraday bars, or series told apart by an unknown column, would pass for duplicate dates."""
    table, days = rows.table, rows.times.normalize()
    timed = not days.equals(rows.times)
    used = layout.used
    spare = [at for at, label in enumerate(table.header) if label and at not in used]
    clocks = [at for at in spare if is_clock(table, at)]
    if symbols is not None and not timed and not clocks:
        return
    keys = pd.DataFrame({"symbol": 0 if symbols is None else symbols, "day": days})
    repeated = keys.duplicated().to_numpy()
    if repeated.mean() <= MAX_REPEATED_SHARE:
        return

    def told_apart(by: pd.Index | pd.Series) -> bool:
        return bool(keys.assign(by=by).duplicated().sum() < repeated.sum() / 2)

    row = int(np.argmax(repeated))
    if timed and told_apart(rows.times):
        raise table.cell_error(row, layout.date, _INTRADAY)
    for column in clocks:
        if told_apart(table.text(column).to_pandas()):
            raise table.cell_error(row, column, _INTRADAY)
    for column in spare if symbols is None else ():
        if told_apart(table.text(column).to_pandas()):
            label = table.header[column]
            raise table.cell_error(
                row,
                layout.date,
                f"repeats with another {label!r}. If that column tells series apart, say "
                f"--column symbol={label}; if not, keep one row per day.",
            )
