"""From a price file to a price frame."""

from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.decode import UNREADABLE
from regimerisk.data.files.formats import read_table
from regimerisk.data.files.layout import Layout, find_layout
from regimerisk.data.files.rows import Rows, read_rows
from regimerisk.data.files.table import UNSTATED, Table
from regimerisk.data.frames import Load, price_frame

# With more than this share of rows repeating a day, a file is not one price per symbol and day.
MAX_REPEATED_SHARE = 0.25


def read_prices(
    path: Path | str, symbol: str | None = None, stated: FileSettings = UNSTATED
) -> Load:
    """Read a CSV or Parquet file that holds one series, a long table or a wide one.

    The symbol comes from the file, else from `symbol`, else from the file's stem. Rows keep the
    file's order. An empty cell of a wide table is no row; elsewhere it is NaN.
    """
    path = Path(path)
    if symbol is not None and not symbol.strip():
        raise InputError(f"{path}: the symbol given is blank. Give a name, or none at all.")
    table = read_table(path, stated)
    layout = find_layout(table)
    rows = read_rows(table, layout.date, list((layout.series or layout.fields).values()))

    failures: dict[str, str] = {}
    if layout.series:
        prices, notes = _wide_prices(rows, layout)
        failures = {
            name: f"its column in {path.name} is empty"
            for name, values in zip(layout.series, rows.values, strict=True)
            if np.isnan(values).all()
        }
    else:
        stem = Path(path.name.removesuffix(".gz")).stem
        prices, notes = _stacked_prices(rows, layout, (symbol or stem).strip())
    if symbol is not None and (layout.series or layout.symbol is not None):
        notes.append(f"the file names its symbols, so {symbol!r} was not used")
    if ignored := [table.header[column] for column in layout.ignored if table.header[column]]:
        notes.append(f"ignored columns: {', '.join(ignored)}")
    return Load(prices, path.name, (*notes, *rows.notes), failures)


def _wide_prices(rows: Rows, layout: Layout) -> tuple[pd.DataFrame, list[str]]:
    _refuse_repeated_days(rows, layout, None)
    closes = np.stack(rows.values)
    series, day = np.nonzero(~np.isnan(closes))
    symbols = pa.array(list(layout.series), pa.large_string()).take(series)
    prices = pd.DataFrame(
        {
            "symbol": symbols.to_pandas(),
            "date": rows.times.normalize()[day],
            "close": closes[series, day],
        },
        copy=False,
    )
    notes = [f"wide table: the closes of {len(layout.series)} symbol(s), named by the header"]
    if empty := closes.size - len(day):
        notes.append(f"skipped {empty} empty cell(s)")
    return price_frame(prices), notes


def _stacked_prices(rows: Rows, layout: Layout, fallback: str) -> tuple[pd.DataFrame, list[str]]:
    table = rows.table
    roles = {"date": layout.date, **layout.fields}
    symbols = None
    if layout.symbol is not None:
        roles["symbol"] = layout.symbol
        symbols = _read_symbols(table, layout.symbol)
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


def _read_symbols(table: Table, column: int) -> pd.Series:
    """Symbols as written. Two spellings of one are refused, as they would split its series."""
    names = table.text(column)
    spellings: dict[str, str] = {}
    for name in pc.unique(names).to_pylist():
        first = spellings.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        if not name or not name.isprintable():
            problem = "is no symbol. Give every row its symbol, in plain characters."
        elif UNREADABLE in name:
            problem = "is not UTF-8. Save the file as UTF-8 CSV."
        elif name != first:
            problem = f"looks like {first!r} on an earlier row. Spell each symbol one way."
        else:
            continue
        raise table.cell_error(pc.index(names, name).as_py(), column, problem)
    return names.to_pandas()


def _refuse_repeated_days(rows: Rows, layout: Layout, symbols: pd.Series | None) -> None:
    """Intraday bars, or series told apart by an unknown column, would pass for duplicate dates."""
    table, days = rows.table, rows.times.normalize()
    timed = not days.equals(rows.times)
    if symbols is not None and not timed:
        return
    keys = pd.DataFrame({"symbol": 0 if symbols is None else symbols, "day": days})
    repeated = keys.duplicated().to_numpy()
    if repeated.mean() <= MAX_REPEATED_SHARE:
        return

    def told_apart(by: pd.Index | pd.Series) -> bool:
        return bool(keys.assign(by=by).duplicated().sum() < repeated.sum() / 2)

    row = int(np.argmax(repeated))
    if timed and told_apart(rows.times):
        raise table.cell_error(
            row, layout.date, "is a second time on one day. Give one closing price per day."
        )
    for column in layout.ignored if symbols is None else ():
        if table.header[column] and told_apart(table.text(column).to_pandas()):
            raise table.cell_error(
                row,
                layout.date,
                f"repeats with another {table.header[column]!r}. If that column tells series "
                "apart, name it symbol; if not, keep one row per day.",
            )
