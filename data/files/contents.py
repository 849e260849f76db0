"""What a sample of a column's cells says about its role, for when its name says nothing."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from regimerisk.config.errors import InputError
from regimerisk.data.files.dates import holds_dates, looks_like_date
from regimerisk.data.files.numbers import read_numbers
from regimerisk.data.files.rows import read_rows
from regimerisk.data.files.table import Table

SAMPLE_ROWS = 600
_FEWEST_DAYS = 20
_LEAST_MARKET_VALUE = 1e6  # which moves just as the price does
_CLEARLY_LESS = 0.8
_NEW_PLACE = 0.2  # of the range; places drawn at random would be a third apart

Values = NDArray[np.float64]
Numbers = dict[int, Values]


def taken(table: Table, rows: NDArray[np.intp]) -> Table:
    end = int(rows.max(initial=0)) + 1
    return replace(
        table,
        columns=tuple(cells[:end].take(rows) for cells in table.columns),
        place=lambda row: table.place(int(rows[row])),
    )


def codes_of(table: Table, columns: Sequence[int]) -> NDArray[np.int64]:
    """One number per row, the same for rows that agree in `columns`."""
    codes = np.zeros(len(table.columns[0]), np.int64)
    for column in columns:
        encoded = table.text(column).combine_chunks().dictionary_encode()
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
    return codes


def first_cells(table: Table, column: int, count: int = 50) -> list[str]:
    cells = table.columns[column][:count].to_pylist()
    return [text for cell in cells if cell is not None and (text := str(cell).strip())]


def numbers_of(sample: Table, columns: Sequence[int]) -> Numbers:
    """Those of the columns that are numbers, most of them present."""
    found = {}
    for column in columns:
        try:
            values = read_numbers(sample, [column])[0][0]
        except InputError:
            continue
        if 2 * np.isfinite(values).sum() > len(values):
            found[column] = np.where(np.isfinite(values), values, np.nan)
    return found


def is_all_dates(table: Table, column: int) -> bool:
    """Whether most cells are dates, or counts that step by days."""
    cells = first_cells(table, column)
    if 2 * sum(map(looks_like_date, cells)) > len(cells):
        return True
    if pa.types.is_timestamp(table.columns[column].type):
        return True
    counts = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").dropna().unique()
    if len(counts) < 5:
        return False
    step = np.median(np.diff(np.sort(counts)))
    if step == 1:
        return holds_dates(table, column)
    return bool(counts.min() > 1e8 and step / 86_400 in (1, 1e3, 1e6, 1e9))


def lies_within(table: Table, column: int, low: int, high: int) -> bool:
    """Whether the column is nearly always between the two others, and they are close together."""
    rows = np.arange(min(SAMPLE_ROWS, len(table.columns[column])))
    numbers = numbers_of(taken(table, rows), (low, column, high))
    if len(numbers) < 3:
        return False
    cells = np.stack(list(numbers.values()))
    bottom, middle, top = cells[:, ~np.isnan(cells).any(axis=0)]
    if not len(middle) or np.median(top - bottom) > 0.25 * np.median(bottom):
        return False
    return bool(np.mean((bottom <= middle) & (middle <= top)) > 0.9)


def price_roles(
    table: Table, date: int, keys: Sequence[int], columns: Sequence[int]
) -> dict[str, int]:
    """Open, high, low and close by behaviour. With `keys` to name the series, a close will do."""
    series = codes_of(table, keys)
    rows = np.flatnonzero(np.isin(series, pd.unique(series)[: SAMPLE_ROWS // _FEWEST_DAYS]))
    rows = rows[np.argsort(series[rows], kind="stable")]
    found = _roles_in(table, rows[:SAMPLE_ROWS], date, keys, columns)
    if found or len(rows) <= SAMPLE_ROWS:
        return found
    # The oldest rows of a long history often have one price in all four columns.
    return _roles_in(table, rows[-SAMPLE_ROWS:], date, keys, columns)


def _roles_in(
    table: Table, rows: NDArray[np.intp], date: int, keys: Sequence[int], columns: Sequence[int]
) -> dict[str, int]:
    sample = taken(table, rows)
    dated = sample.text(date).to_pandas().str.contains(r"\d").to_numpy()
    sample = taken(sample, np.flatnonzero(dated))
    if not keys and not _ranges(numbers_of(sample, columns)):
        return {}
    try:
        read = read_rows(sample, date, [])
    except InputError:  # the sample may be too short to tell day from month
        read = read_rows(table, date, [])
    series = codes_of(read.table, keys)
    order = np.lexsort((read.times.to_numpy(), series))[-SAMPLE_ROWS:]
    follows = np.diff(series[order]) == 0
    numbers = numbers_of(taken(read.table, order), columns)
    sizes = {at: np.abs(np.where(it == 0, np.nan, it)) for at, it in numbers.items()}
    prices = {at: sizes[at] for at in numbers if _moves_like_a_price(numbers[at], follows)}
    for high, low, inside in _ranges(prices):
        ends = _open_and_close({at: prices[at] for at in inside}, follows)
        if ends and _is_a_days_range(prices[high], prices[low], prices[ends[1]], follows):
            return {"open": ends[0], "high": high, "low": low, "close": ends[1]}
    if keys and len(prices) == 1 and np.nanmin(list(prices.values())) < _LEAST_MARKET_VALUE:
        return {"close": next(iter(prices))}
    if keys and len(prices) == 2 and (ends := _open_and_close(prices, follows)):
        return {"close": ends[1]}  # the other may be the open, or the previous close
    return {}


def moves_like_a_volume(values: NDArray[np.float64]) -> bool:
    """Large and never negative, with steps of over 12% as a rule."""
    values = values[-SAMPLE_ROWS:]
    sizes = values[(values > 0) & (values < np.inf)]
    least = 50 if (sizes % 1 == 0).all() else 1000
    if len(sizes) < 10 or (values < 0).any() or np.median(sizes) < least:
        return False
    return bool(np.median(np.abs(np.diff(np.log(sizes)))) > 0.12)


def holds_prices(table: Table, column: int) -> bool:
    values = numbers_of(taken(table, np.arange(len(table.columns[0][:SAMPLE_ROWS]))), [column])
    return any(_moves_like_a_price(it, np.ones(len(it) - 1, bool)) for it in values.values())


def _moves_like_a_price(values: NDArray[np.float64], follows: NDArray[np.bool_]) -> bool:
    """Small steps both ways: unlike a volume, a return, a code or a row number."""
    sizes = np.abs(np.where(values == 0, np.nan, values))
    steps = np.diff(np.log(sizes))[follows]
    steps = steps[np.isfinite(steps)]
    if len(steps) < 4 or (values > 0).mean() < 0.5:
        return False
    both_ways = min((steps > 0).mean(), (steps < 0).mean()) > 0.1
    return bool(both_ways and np.median(np.abs(steps)) < 0.08)


def _ranges(numbers: Numbers) -> list[tuple[int, int, list[int]]]:
    """Each high and low that hold two other columns between them, the narrowest first."""
    if len(numbers) < 4:
        return []
    labels, cells = list(numbers), np.stack(list(numbers.values()))
    cells = cells[:, ~np.isnan(cells).any(axis=0)]
    if cells.shape[1] < _FEWEST_DAYS:
        return []
    above = (cells[:, None] >= cells).mean(axis=2) > 0.9
    above &= (1.0005 * cells[:, None] >= cells).mean(axis=2) > 0.98  # adjusting rounds each price
    same = above & above.T
    distinct = ~np.tril(same, -1).any(axis=1)
    over = above & ~same & distinct & distinct[:, None]
    found = []
    for high, low in np.argwhere(over.astype(int) @ over >= 2):
        width = np.median(cells[high] - cells[low])
        if width < 0.25 * np.median(cells[low]):
            inside = [labels[at] for at in np.flatnonzero(over[high] & over[:, low])]
            found.append((width, labels[high], labels[low], inside))
    return [(high, low, inside) for _, high, low, inside in sorted(found)]


def _is_a_days_range(high: Values, low: Values, close: Values, follows: NDArray[np.bool_]) -> bool:
    """It is a few days' moves wide at most, and the close takes a new place in it each day.

    Between two other securities, a third would keep its place from one day to the next.
    """
    if np.nanmedian(high - low) >= 8 * np.nanmean(np.abs(np.diff(close))[follows]):
        return False
    place = (close - low) / np.where(high > low, high - low, np.nan)
    return bool(np.nanmean(np.abs(np.diff(place))[follows]) > _NEW_PLACE)


def _open_and_close(prices: Numbers, follows: NDArray[np.bool_]) -> tuple[int, int] | None:
    """The two keep crossing, and the open is clearly the one nearer the previous close."""
    if follows.sum() < _FEWEST_DAYS - 1:
        return None
    gaps = {
        (early, late): np.nanmean(np.abs(np.log(prices[early][1:] / prices[late][:-1]))[follows])
        for early, late in permutations(prices, 2)
    }
    best, second = sorted(gaps, key=gaps.__getitem__)[:2]
    move = prices[best[1]] - prices[best[0]]
    crossing = min((move > 0).mean(), (move < 0).mean()) > 0.1
    # A night is only part of a day. Two securities at like levels lie further apart than that.
    whole_day = np.nanmean(np.abs(np.diff(np.log(prices[best[1]])))[follows])
    return best if crossing and gaps[best] < min(_CLEARLY_LESS * gaps[second], whole_day) else None
