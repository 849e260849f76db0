import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.dates import holds_dates, looks_like_date, read_times
from regimerisk.data.files.table import Table

SPRING = pd.bdate_range("2024-01-02", "2024-04-30")


def table(cells, label="date", **stated):
    column = pa.chunked_array([list(cells)])
    return Table("f", (label,), (column,), lambda row: f"row {row}", stated=FileSettings(**stated))


def read(cells, **stated):
    return list(read_times(table(cells, **stated), 0)[0].normalize())


@pytest.mark.parametrize(
    "cell",
    [
        *("2024/3/15", "2024.03.15", "20240315", 20240315, 20240315.0, "15.03.2024", "3/15/24"),
        *("15-Mar-24", "15MAR2024", "2024-Mar-15", "Friday, March 15th, 2024", "Mar. 15, 2024"),
        *("15. März 2024", "ven. 15 mars 2024", "15 de marzo de 2024", "15 de março de 2024"),
        *("15 mrt 2024", "15 marca 2024", "15 марта 2024", "Fr, 15.03.2024", "15. 3. 2024"),
        *("2024年3月15日", "2024년 03월 15일", "2024. 3. 15.", "2024- 03- 15", "2024/03/15(金)"),
        *("2024-03-15T23:30:00-05:00", "2024-03-15 00:00:00+0800", "3/15/2024 4:00 PM EDT"),
        *("2024-03-15 00:00:00.000 UTC", "\uff12\uff10\uff12\uff14-03-15", dt.date(2024, 3, 15)),
        *("202403151600", "20240315160000", "20240315T160000Z"),
        *(45366, "45366", "45366,75", 45366.5, 1710509400, "1710509400000", 1710509400e3),
    ],
)
def test_spellings_of_one_day(cell):
    assert read([cell]) == [pd.Timestamp("2024-03-15")]


@pytest.mark.parametrize("cell", ["45366", "1.234.567", "12.5", "1,234.50", "15 Foo 2024", "MAR"])
def test_numbers_and_words_are_no_dates(cell):
    assert not looks_like_date(cell)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("span", [("1927-12-30", "2025"), ("1915", "1950"), ("1915", "2025")])
def test_the_century_follows_the_column(span, step):
    days = pd.date_range(*span, freq="15D")[::step]
    assert read(days.strftime("%m/%d/%y")) == list(days)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d"])
def test_the_calendar_settles_the_order(form):
    for days in (SPRING[:9], SPRING, pd.date_range("2020", periods=36, freq="MS")):
        assert read(days.strftime(form)) == list(days)


def test_short_columns_are_read_rightly_or_refused_with_the_flag():
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(200):
        start = pd.Timestamp("2001") + pd.Timedelta(days=rng.integers(8000))
        days = pd.date_range(start.replace(day=1), periods=12, freq=rng.choice(["B", "D", "BMS"]))
        days = days[: rng.integers(2, 13)][:: rng.choice([1, -1])]
        order = str(rng.choice(["dmy", "mdy", "ymd"]))
        cells = days.strftime("/".join(f"%{field}" for field in order))
        try:
            found = read(cells)
        except InputError as error:
            assert f"--date-order {order}" in str(error)
            found, refused = read(cells, date_order=order), refused + 1
        assert found == list(days), list(cells)
    assert 0 < refused < 100


def test_a_date_with_its_hour_is_no_unix_time():
    with pytest.raises(InputError, match="not a date"):
        read(["2024031516"])


def test_a_stated_order_is_not_overruled():
    with pytest.raises(InputError, match=r"row 1.*under --date-order mdy"):
        read(["12/01/2024", "15/01/2024"], date_order="mdy")


@pytest.mark.parametrize(
    ("early", "late"),
    [("%Y-%d-%m", "%Y-%m-%d"), ("%Y-%d-%m", "%d/%m/%Y"), ("%m/%d/%Y", "%d/%m/%Y")],
)
def test_a_half_converted_column_is_refused(early, late):
    with pytest.raises(InputError, match="swapped"):
        read([day.strftime(early if day.day <= 12 else late) for day in SPRING])


@pytest.mark.parametrize("origin", ["1899-12-30", "1904-01-01", "1960-01-01"])
def test_weekdays_tell_the_system_of_serials(origin):
    assert read((SPRING - pd.Timestamp(origin)).days) == list(SPRING)


def test_unnamed_numbers_are_dates_only_if_they_keep_the_calendar():
    assert holds_dates(table((SPRING - pd.Timestamp("1899-12-30")).days, ""), 0)
    assert not holds_dates(table(range(45000, 45050), ""), 0)
