"""From a column to local dates. Day and month are told apart by evidence, never by habit."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from regimerisk.config.settings import FileSettings
from regimerisk.data.files import date_evidence as evidence
from regimerisk.data.files.date_eras import in_common_era
from regimerisk.data.files.date_evidence import Days
from regimerisk.data.files.date_sessions import UnsettledDayError, on_session_days
from regimerisk.data.files.date_spellings import Spelling, spelling_of
from regimerisk.data.files.names import any_role_of
from regimerisk.data.files.table import Table
from regimerisk.data.frames import DATE_TYPE

FIRST_YEAR, LAST_YEAR = 1700, 2200

_COUNT = re.compile(r"-?[0-9]{1,19}([.,][0-9]+)?(e\+?[0-9]{1,2})?")
_SERIALS = (10_000, 80_000)  # 1927 to 2119; smaller numbers are more likely years or row numbers
_SERIAL_OF_1970, _DAYS_TO_1904, _DAYS_TO_1960 = 25_569, 1_462, 21_916
_UNIX_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_FEWEST_FOR_CALENDAR = 5
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIX = "Write dates as YYYY-MM-DD."
_NO_DATE = f"is not a date. {_FIX} Delete the row if it is not a day's data."


def looks_like_date(cell: str) -> bool:
    """Whether a cell spells a date. A serial does not: alone, it could be a price."""
    return spelling_of(cell) is not None


def holds_dates(table: Table, column: int) -> bool:
    if _is_temporal(table.columns[column].type):
        return True
    cells = [str(cell).strip() for cell in table.columns[column][:50].to_pylist()]
    if any(map(looks_like_date, cells)):
        return True
    try:
        counted = _from_counts([cell for cell in cells if _COUNT.fullmatch(cell)], [])
    except _BadDateError:
        return False
    if counted is None or any_role_of(table.header[column]) == "date":
        return counted is not None
    days = counted[0].astype("datetime64[D]")
    return len(set(days)) >= 10 and evidence.is_regular(days) and bool(np.is_busday(days).all())


def read_times(table: Table, column: int, bars: bool = False) -> tuple[pd.DatetimeIndex, list[str]]:
    """Times on the day of their session, and notes. An offset is dropped, not applied."""
    cells = table.columns[column]
    notes: list[str] = []
    short_years = None
    try:
        if _is_temporal(cells.type):
            if cells.null_count:
                raise table.cell_error(pc.index(cells.is_null(), True).as_py(), column, _NO_DATE)
            encoded = cells.combine_chunks().dictionary_encode()
            codes = encoded.indices.to_numpy()
            distinct, in_utc = _from_typed(encoded.dictionary)
        else:
            encoded = table.text(column).combine_chunks().dictionary_encode()
            codes, texts = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
            if (standard := _from_standard(encoded.dictionary)) is not None:
                distinct, in_utc = standard, False
            elif counted := _from_counts(texts, notes):
                distinct, in_utc = counted
            else:
                distinct, in_utc, short_years = _from_text(texts, table.stated, notes)
        _require_sound(distinct)
        distinct = on_session_days(distinct, in_utc, table.stated.session_day, notes, bars)
    except UnsettledDayError as error:
        row = int(np.argmax(codes == error.position))
        raise table.cell_error(row, column, error.problem, ("session_day",)) from None
    except _BadDateError as error:
        row = int(np.argmax(codes == error.position))
        raise table.cell_error(row, column, error.problem, error.options) from None
    times = pd.DatetimeIndex(distinct.astype(DATE_TYPE)[codes])
    if short_years is not None and short_years.any():
        back = evidence.centuries_back(distinct.astype("datetime64[D]")[codes]) * short_years[codes]
        for centuries in range(1, back.max() + 1):
            times = times.where(back < centuries, times - pd.DateOffset(years=100))
        notes.append(f"two-digit years are read as {times.min().year} to {times.max().year}")
    return times, notes


class _BadDateError(Exception):
    def __init__(self, position: int, problem: str, options: tuple[str, ...] = ()) -> None:
        self.position = position
        self.problem = problem
        self.options = options


def _refuse(wrong: NDArray[np.bool_], problem: str, options: tuple[str, ...] = ()) -> None:
    if wrong.any():
        raise _BadDateError(int(wrong.argmax()), problem, options)


def _is_temporal(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def _from_typed(cells: pa.Array) -> tuple[Days, bool]:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    stamps = pd.DatetimeIndex(cells.to_pandas())
    local = stamps.tz_localize(None)
    return local.to_numpy(), stamps.tz is not None and local.equals(stamps.tz_convert(None))


def _from_standard(cells: pa.Array) -> Days | None:
    """The fast path, for a column that is all YYYY-MM-DD."""
    if not pc.all(pc.match_substring_regex(cells, r"^(1[89]|20)\d\d-\d\d-\d\d$")).as_py():
        return None
    try:
        return np.asarray(cells.cast(pa.date32()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:  # the careful reader names the cell
        return None


def _from_counts(cells: list[str], notes: list[str]) -> tuple[Days, bool] | None:
    """Excel serials or Unix times, and whether they are in UTC; None for other cells."""
    numeric = np.array([bool(_COUNT.fullmatch(cell)) for cell in cells])
    spelt = sum(map(looks_like_date, cells[:50]))
    if 2 * numeric.sum() <= len(cells) or 2 * spelt >= len(cells[:50]):
        return None
    _refuse(~numeric, _NO_DATE)
    counts = np.array([float(cell.replace(",", ".")) for cell in cells])
    size = np.median(np.abs(counts))
    if _SERIALS[0] <= size <= _SERIALS[1]:
        _refuse((counts <= 60) | (counts > _SERIALS[1]), _NO_DATE)
        return _from_serials(counts, notes), False
    latest = evidence.latest_time().timestamp()
    scales = np.array(list(_UNIX_UNITS.values()))
    fits = (counts >= 1e8 * scales[:, None]) & (counts <= latest * scales[:, None])
    units = [unit for unit, cells_in in zip(_UNIX_UNITS, fits, strict=True) if cells_in.any()]
    if len(units) > 1 and fits.any(axis=0).all():
        notes.append(f"dates are Unix {' and '.join(units)}, read in UTC")
        return np.floor(counts / scales[fits.argmax(axis=0)]).astype("datetime64[s]"), True
    for unit, per_second in _UNIX_UNITS.items():
        seconds = counts / per_second
        if 1e8 <= size / per_second <= latest and np.abs(seconds).max() < 7e9:
            notes.append(f"dates are Unix {unit}, read in UTC")
            return np.floor(seconds).astype("datetime64[s]"), True
    return None


def _from_serials(counts: NDArray[np.float64], notes: list[str]) -> Days:
    times: Days = np.rint((counts - _SERIAL_OF_1970) * 86_400).astype("datetime64[s]")
    if not evidence.counts_from_1904(times.astype("datetime64[D]")):
        notes.append("dates are Excel serials, counted from 1900")
        return times
    # 1904 and 1960 begin on one weekday. Prices that end before 1971 are the rarer case.
    from_1960 = times + np.timedelta64(_DAYS_TO_1960, "D")
    if from_1960.max() <= np.datetime64(evidence.latest_time().date()):
        notes.append("dates are counted from 1960, as in Stata and SAS, as their weekdays show")
        return from_1960
    notes.append("dates are Excel serials, counted from 1904, as their weekdays show")
    return times + np.timedelta64(_DAYS_TO_1904, "D")


def _from_text(
    cells: list[str], stated: FileSettings, notes: list[str]
) -> tuple[Days, bool, NDArray[np.bool_]]:
    """The times, whether any is stamped in UTC, and which have a two-digit year."""
    spellings = []
    for position, cell in enumerate(cells):
        if (spelling := spelling_of(cell)) is None:
            raise _BadDateError(position, _NO_DATE)
        spellings.append(spelling)
    surprise = partial(_least_surprise, stated=stated.date_order)
    spellings = in_common_era(spellings, stated.era, surprise, notes)
    days = _settle_order(spellings, cells, stated.date_order, notes)
    minutes = np.array([spelling.minutes for spelling in spellings], "timedelta64[m]")
    short_years = np.array([spelling.short_year for spelling in spellings])
    return days + minutes, any(spelling.in_utc for spelling in spellings), short_years


def _least_surprise(spellings: list[Spelling], stated: str | None) -> float:
    readings = [_read_as(order, spellings) for order in ([stated] if stated else _ORDERS)]
    real = [days for days in readings if not np.isnat(days).any()]
    return min(map(evidence.surprise, real), default=np.inf)


def _read_as(order: str, spellings: list[Spelling]) -> Days:
    """The days, with `order` for each cell that allows it. A short year is the latest one past."""
    places = {
        orders: [(order if order in orders else orders[0]).index(field) for field in "ymd"]
        for orders in {it.orders for it in spellings}
    }
    numbers = np.array([it.numbers for it in spellings])
    picks = np.array([places[it.orders] for it in spellings])
    year, month, day = np.take_along_axis(numbers, picks, axis=1).T
    latest = evidence.latest_time().date()
    near = latest.year - (latest.year - year) % 100
    near -= 100 * ((near == latest.year) & (100 * month + day > 100 * latest.month + latest.day))
    return evidence.make_days(np.where([it.short_year for it in spellings], near, year), month, day)


def _settle_order(
    spellings: list[Spelling], cells: list[str], stated: str | None, notes: list[str]
) -> Days:
    """One order for the whole column: the only possible one, or the calendar's clear choice."""
    open_orders = {it.orders for it in spellings if len(it.orders) > 1}
    orders = [order for order in ("dmy", "mdy") if any(order in some for some in open_orders)]
    if all("ymd" in some for some in open_orders):
        orders.append("ymd")
    readings = {order: _read_as(order, spellings) for order in orders}
    unreal = {order: np.isnat(days) for order, days in readings.items()}
    _refuse(np.logical_and.reduce(list(unreal.values())), f"is not a real date. {_FIX}")
    if stated in readings:
        _refuse(unreal[stated], f"is not a real date under --date-order {stated}. Change the flag.")
        return readings[stated]
    possible = [order for order in orders if not unreal[order].any()]
    if not possible:
        earlier, later = sorted(int(wrong.argmax()) for wrong in unreal.values())[-2:]
        raise _BadDateError(later, f"orders day and month unlike {cells[earlier]!r}. {_FIX}")

    # 15-Jan-24 is day first unless the column speaks against it; year first is the rarest anyway.
    handicap = evidence.DECISIVE / (2 if "mdy" in orders else 1)
    costs = {it: evidence.surprise(readings[it]) + handicap * (it == "ymd") for it in possible}
    best = min(costs, key=costs.__getitem__)
    days = readings[best]
    rivals = [order for order in possible if (readings[order] != days).any()]
    telling = len(cells) >= _FEWEST_FOR_CALENDAR and evidence.is_regular(days)
    for rival in rivals:
        if costs[rival] - costs[best] < evidence.DECISIVE - 1e-9 or not (telling or rival == "ymd"):
            first, second = sorted((best, rival))
            _refuse(
                readings[rival] != days,
                f"could be {_ORDERS[first]} or {_ORDERS[second]}, and the other dates don't settle "
                f"it. Say --date-order {first} or --date-order {second}.",
                options=("date_order",),
            )
    if rivals:
        notes.append(f"dates are {_ORDERS[best]}, as their weekdays, gaps and order show")
    elif proofs := [cells[unreal[order].argmax()] for order in orders if order not in possible]:
        notes.append(f"dates are {_ORDERS[best]}, as {proofs[0]} shows")
    return days


def _require_sound(times: Days) -> None:
    days = times.astype("datetime64[D]")
    years = evidence.split_days(days)[0]
    _refuse(
        (years < FIRST_YEAR) | (years > LAST_YEAR),
        f"is not from {FIRST_YEAR} to {LAST_YEAR}. Correct it.",
    )
    if (position := evidence.first_swapped(days)) is not None:
        raise _BadDateError(
            position,
            "seems to have day and month swapped, like the other dates up to the 12th: only "
            "swapped back do they follow the calendar. A spreadsheet does that. Give the original "
            "file.",
        )
