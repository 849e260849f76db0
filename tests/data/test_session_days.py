from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.reader import read_prices

WEST, GULF, ALWAYS = "1111100", "1111001", "1111111"


def sessions(week=WEST, start="2023-02-01", periods=200):
    return pd.date_range(start, periods=periods, freq=pd.offsets.CustomBusinessDay(weekmask=week))


def in_utc(days, zone, hours=0):
    local = days + pd.Timedelta(hours=hours)
    local = local.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
    return local.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")


@pytest.fixture
def read(tmp_path):
    def read(cells, bars=False, **stated):
        path = tmp_path / "x.csv"
        names, values = ("high,low,close", "51,49,50") if bars else ("close", "50")
        path.write_text(f"date,{names}\n" + "".join(f"{cell},{values}\n" for cell in cells))
        load = read_prices(path, stated=FileSettings(**stated))
        return list(load.prices["date"]), " ".join(load.notes)

    return read


@pytest.mark.parametrize(
    ("zone", "week", "hours"),
    [
        *((zone, WEST, 0) for zone in ("Asia/Tokyo", "Europe/London", "Pacific/Auckland")),
        *((zone, GULF, 0) for zone in ("Asia/Riyadh", "Asia/Jerusalem")),
        *((zone, ALWAYS, 0) for zone in ("Asia/Kolkata", "Europe/Berlin")),
        *(("America/New_York", WEST, hours) for hours in (-7, -6)),
    ],
)
def test_midnights_and_bar_starts_are_dated_the_next_day(read, zone, week, hours):
    days = sessions(week)
    found, notes = read(in_utc(days, zone, hours))
    assert found == list(days)
    assert "dated the next day" in notes


@pytest.mark.parametrize(
    ("zone", "hours"), [*(("UTC", hour) for hour in range(24)), ("America/New_York", 17)]
)
def test_a_price_fixed_at_one_hour_every_day_keeps_its_day(read, zone, hours):
    days = sessions(ALWAYS, periods=60)
    assert read(in_utc(days, zone, hours))[0] == list(days)


def test_bars_of_every_day_that_start_at_a_local_midnight_are_dated_there(read):
    days = sessions(ALWAYS)
    cells = in_utc(days, "Asia/Shanghai")
    assert read(cells, bars=True)[0] == list(days)
    assert "say --session-day next" in read(cells)[1]


def test_the_flag_reaches_the_stored_dates(cli, tmp_path):
    days, path = sessions(GULF, periods=70), tmp_path / "TASI.csv"
    closes = pd.Series(50 + np.sin(np.arange(70)), in_utc(days, "Asia/Riyadh", 15), name="close")
    closes.to_csv(path, index_label="date")
    assert "--session-day same" in cli("ingest", path, status=2).err
    cli("ingest", path, "--session-day", "same")
    stored = cli.frame("SELECT date FROM prices ORDER BY date")["date"]
    assert list(pd.to_datetime(stored)) == list(days)


def test_one_sunday_session_changes_nothing(read):
    days = sessions().union(pd.DatetimeIndex(["2023-06-11"]))
    assert read(in_utc(days, "Asia/Kolkata"))[0] == list(days)


@pytest.mark.parametrize(
    ("zone", "week", "hours"),
    [("America/New_York", WEST, 16), ("Asia/Jerusalem", GULF, 17.4), ("UTC", ALWAYS, 23.999)],
)
def test_closes_keep_their_day(read, zone, week, hours):
    days = sessions(week)
    assert read(in_utc(days, zone, hours))[0] == list(days)


def test_a_close_in_riyadh_or_a_midnight_in_fiji_needs_the_flag(read):
    days = sessions(GULF)
    cells = in_utc(days, "Asia/Riyadh", 15)
    with pytest.raises(InputError, match="--session-day same"):
        read(cells)
    assert read(cells, session_day="same")[0] == list(days)
    for stated in ("next", "Pacific/Fiji"):
        assert read(cells, session_day=stated)[0] == list(days + pd.Timedelta(days=1))
    with pytest.raises(ValueError, match="time zone"):
        FileSettings(session_day="Mars")


def test_stamps_in_any_zone_are_never_a_day_off_in_silence(read):
    rng = np.random.default_rng(0)
    zones, right = sorted(available_timezones()), 0
    for _ in range(100):
        zone, hours = str(rng.choice(zones)), int(rng.choice([0, 0, 16]))
        start = pd.Timestamp("2013") + pd.Timedelta(days=rng.integers(3500))
        days = sessions(str(rng.choice([WEST, GULF, ALWAYS])), start, rng.integers(12, 250))
        if hours:
            days = sessions(WEST, start, len(days))
        cells = in_utc(days, zone, hours)
        try:
            found, said = read(cells)
        except InputError as error:
            found, said = None, str(error)
        right += found == list(days)
        if found != list(days):
            assert "--session-day" in said, (zone, cells)
            assert found is None or "keep their day" in said, (zone, cells)
            assert read(cells, session_day=zone)[0] == list(days)
    assert right >= 85


@pytest.mark.parametrize("switch", [3, 20, 37])
def test_unix_stamps_may_change_unit(read, switch):
    days = sessions(ALWAYS, periods=40)
    cells = [
        int(day.timestamp()) * (10**3 if at < switch else 10**6) for at, day in enumerate(days)
    ]
    assert read(cells)[0] == list(days)


def test_milliseconds_of_1970_are_not_taken_for_seconds(read):
    days = pd.date_range("1970-01-05", "1990", freq="7D")
    assert read([int(day.timestamp()) * 1000 for day in days])[0] == list(days)


@pytest.mark.parametrize("digits", [2, 4])
def test_buddhist_years(read, digits):
    days = sessions(start="2024-02-01", periods=300)
    found, notes = read([f"{day:%d/%m}/{str(day.year + 543)[-digits:]}" for day in days])
    assert found == list(days)
    assert "2025" in notes and "Buddhist" in notes


@pytest.mark.parametrize(("start", "week"), [("1968", WEST), ("1948", "1111110"), ("2024", GULF)])
def test_other_short_years_are_not_buddhist(read, start, week):
    days = sessions(week, start)
    assert read(days.strftime("%d/%m/%y"))[0] == list(days)


def in_taiwan(days):
    return [f"{day.year - 1911}/{day:%m/%d}" for day in days]


@pytest.mark.parametrize(("start", "periods"), [("2025-04", 5), ("2010-11", 90), ("2002", 1500)])
def test_taiwans_years(read, start, periods):
    days = sessions(start=start, periods=periods)
    found, notes = read(in_taiwan(days))
    assert found == list(days) and "Taiwan" in notes


def test_short_years_that_fit_two_eras_name_the_flag(read):
    days = sessions(start="1994-09-05", periods=30)  # 1983 has the same weekdays
    found, notes = read(in_taiwan(days))
    assert found[0].year == 1983 and "--era roc" in notes
    assert read(in_taiwan(days), era="roc")[0] == list(days)
    assert "--era" not in read(in_taiwan(days), era="common")[1]
    thai = ["15/01/68", "14/02/68"]
    assert [day.year for day in read(thai, era="buddhist")[0]] == [2025, 2025]


@pytest.mark.parametrize("year", range(1951, 2000, 3))
def test_short_years_first_are_common_unless_the_weekdays_object(read, year):
    days = sessions(start=str(year), periods=100)
    assert read(days.strftime("%y/%m/%d"))[0] == list(days)


def test_thai_months_and_a_browsers_stamps(read):
    days = list(pd.to_datetime(["2014-03-31", "2014-04-01", "2014-06-02"]))
    assert read(["31 มี.ค. 2557", "1 เม.ย. 2557", "2 มิ.ย. 2557"])[0] == days
    stamps = [f"{day:%a %b %d %Y} 00:00:00 GMT+0530 (India Standard Time)" for day in days]
    assert read(stamps)[0] == days
