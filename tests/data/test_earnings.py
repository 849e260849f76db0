import datetime as dt

import numpy as np
import pandas as pd
import pytest
from fake_yahoo import FakeYahoo

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings, Settings
from regimerisk.data import earnings_updates
from regimerisk.data.earnings import with_reports
from regimerisk.data.earnings_file import read_earnings
from regimerisk.data.securities import describe
from regimerisk.data.stored import read_series
from regimerisk.data.yahoo_earnings import open_calendar
from regimerisk.models.markets.securities import Event, Security
from regimerisk.sql.earnings import store_file_reports, stored_reports
from regimerisk.sql.warehouse import open_for_reading, open_for_writing

day = dt.date.fromisoformat
STOCKS = ["AAPL", "MSFT", "NVDA", "0700.HK"]


def told(events):
    """Each event as a line of its date, time, last date, known day and withdrawal."""
    fields = ("date", "time", "last_date", "known_since", "withdrawn_on")
    return [" ".join(str(getattr(each, name) or "-") for name in fields) for each in events]


@pytest.fixture
def read(tmp_path):
    def read(text, *others):
        (path := tmp_path / "earnings.csv").write_text(text)
        return read_earnings(path, *others)

    return read


@pytest.fixture
def yahoo(monkeypatch):
    prices = pd.DataFrame({"symbol": STOCKS, "date": pd.Timestamp("2025-01-02"), "close": 1.0})
    return FakeYahoo(prices).install(monkeypatch)


@pytest.fixture
def warehouse(tmp_path):
    with open_for_writing(tmp_path / "home") as opened:
        yield opened


@pytest.fixture
def night(warehouse, yahoo):
    def night(today, symbols=("AAPL",)):
        yahoo.calendar_requests.clear()
        stocks = {symbol: describe(symbol, Settings()) for symbol in symbols}
        notes = earnings_updates.update_earnings(warehouse, stocks, day(today))
        return told(stored_reports(warehouse, "source").get(symbols[0], [])), notes

    return night


def test_a_file_gives_each_report_once_and_withdraws_dates_that_moved(read):
    notes = []
    reports = read(
        "Ticker,Date,Time,Known since,EPS\n"
        "A,2024-01-26,,,1\nA,2024-01-25,AMC,,1\n"
        "A,2024-04-20,,2024-03-01,1\nA,2024-04-22,,2024-04-01,1\n"
        "A,2024-04-25,before_open,2024-03-15,1\n",
        FileSettings(),
        notes,
    )
    assert told(reports["A"]) == [
        "2024-01-25 after_close - - -",
        "2024-04-20 - - 2024-03-01 2024-03-15",
        "2024-04-22 - - 2024-04-01 -",
        "2024-04-25 before_open - 2024-03-15 2024-04-01",
    ]
    assert "EPS" in notes[0]
    assert "once: 1, the first for A" in notes[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,date\nA,2024-01-25\n", "no column is named symbol"),
        ("symbol,date,time\nA,2024-01-25,\nA,2024-04-25,noon\n", "line 3.*'noon' is not before"),
        ("symbol,date,time\nA,2024-01-25,\nA,2024-13-45,\n", "line 3.*2024-13-45"),
        ("symbol,date,time\nA,2024-01-25,\n,2024-04-25,\n", "line 3.*no symbol"),
        ("symbol,date,known\nA,2024-01-25,\nA,2024-04-25,soon\n", "line 3.*'known'.*soon"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_blank_rows_are_passed_over(read):
    reports = read("symbol,date,time\nA,2024-01-25,\n,,\nB,2024-01-26,\n,,\n")
    assert {symbol: len(events) for symbol, events in reports.items()} == {"A": 1, "B": 1}


def test_an_edited_file_replaces_its_dates(read, warehouse):
    store_file_reports(warehouse, read("symbol,date\nA,2024-01-25\nB,2024-01-26\n"))
    edited = read("symbol,date\nA,2024-01-29\n")
    store_file_reports(warehouse, edited)
    assert stored_reports(warehouse, "file") == edited


def test_the_file_s_date_replaces_yahoo_s_of_the_same_report(read):
    fetched = [Event(day(date), "earnings") for date in ("2024-01-26", "2024-04-25")]
    stated = read("symbol,date\na,2024-01-25\n")
    [record] = with_reports({"A": Security("A")}, {"A": fetched}, stated).values()
    assert [str(event.date) for event in record.events] == ["2024-01-25", "2024-04-25"]


@pytest.mark.parametrize(
    ("symbol", "hours", "status", "expected"),
    [
        ("META", "XNYS", 200, ["2025-10-29 after_close - - -"]),
        ("AMZN", "XNYS", 200, ["2025-04-28 - 2025-05-02 - -"]),
        ("OCDO.L", "XLON", 200, ["2025-02-27 before_open - - -"]),
        ("QQQ", "XNYS", 404, []),
    ],
)
def test_recorded_calendars(yahoo, market_data, tmp_path, symbol, hours, status, expected):
    reply = (market_data / "yahoo" / f"calendarEvents_{symbol}.json").read_text()
    yahoo.calendar_replies["next"] = (status, reply)
    with open_calendar(tmp_path) as calendar:
        assert told(filter(None, [calendar.next_date(symbol, hours)])) == expected


def test_a_window_is_confirmed_and_moved_and_then_counted_once(yahoo, night):
    yahoo.reports("AAPL", "2024-10-31 16:30")
    yahoo.next_report("AAPL", "2025-01-27 07:00", "2025-01-31 07:00")
    night("2025-01-02")
    yahoo.next_report("AAPL", "2025-01-29 16:30")
    night("2025-01-03")
    assert yahoo.calendar_requests == []
    night("2025-01-10")
    yahoo.next_report("AAPL", "2025-01-30 16:30")
    night("2025-01-28")
    yahoo.reports("AAPL", "2025-01-31 07:00")
    yahoo.next_report("AAPL", "2025-05-01 16:30")
    assert night("2025-04-10") == (
        [
            "2024-10-31 after_close - - -",
            "2025-01-27 - 2025-01-31 2025-01-02 2025-01-10",
            "2025-01-29 after_close - 2025-01-10 2025-01-28",
            "2025-01-30 after_close - 2025-01-28 -",
            "2025-05-01 after_close - 2025-04-10 -",
        ],
        [],
    )
    assert ("AAPL", "past") in yahoo.calendar_requests


@pytest.mark.parametrize(("listed", "count"), [("2025-03-28", 2), ("2025-04-14", 1)])
def test_a_past_date_never_withdraws_the_coming_one(yahoo, night, listed, count):
    yahoo.reports("AAPL", f"{listed} 16:30")
    yahoo.next_report("AAPL", "2025-04-28 07:00", "2025-05-02 07:00")
    dates, _ = night("2025-04-16")
    assert dates[-1] == "2025-04-28 - 2025-05-02 2025-04-16 -"
    assert len(dates) == count


def test_past_dates_are_on_the_exchange_s_clock(yahoo, night):
    yahoo.reports("0700.HK", "2024-08-14 07:00", "2024-11-13 17:00")
    dates, _ = night("2025-01-02", ["0700.HK"])
    assert dates == ["2024-08-14 before_open - - -", "2024-11-13 after_close - - -"]


def test_the_budget_leaves_the_rest_for_the_next_day(yahoo, night, monkeypatch):
    monkeypatch.setattr(earnings_updates, "MOST_REQUESTS", 3)
    _, notes = night("2025-01-02", STOCKS)
    assert len(yahoo.calendar_requests) == 6
    assert "of 1 stocks wait" in notes[0]
    night("2025-01-02", STOCKS)
    assert yahoo.calendar_requests == []
    night("2025-01-03", STOCKS)
    assert yahoo.calendar_requests == [("0700.HK", "next"), ("0700.HK", "past")]


@pytest.mark.parametrize(
    "reply", [(429, "Too Many Requests"), (500, "{}"), (200, "<html>"), OSError("no route")]
)
def test_a_broken_calendar_leaves_the_stored_dates(yahoo, night, reply):
    yahoo.next_report("AAPL", "2025-01-30 16:30")
    before, _ = night("2025-01-02", STOCKS)
    yahoo.calendar_replies["next"] = reply
    after, [note] = night("2025-01-29", STOCKS)
    assert after == before == ["2025-01-30 after_close - 2025-01-02 -"]
    assert "did not give the next earnings dates" in note
    assert len(set(yahoo.calendar_requests)) <= 3


def test_stored_stocks_have_their_volumes_and_their_stated_index(cli, tmp_path, random_prices):
    closes = random_prices(300, ["0001.HK", "0002.HK", "^HSI", "^GSPC"])
    rows = closes.reset_index().melt("date", None, "symbol", "close")
    rows.assign(volume=np.arange(len(rows))).to_csv(tmp_path / "prices.csv", index=False)
    cli("ingest", tmp_path / "prices.csv")
    settings = Settings.model_validate({"securities": {"0002.HK": {"index": "^GSPC"}}})
    with open_for_reading(cli.home) as database:
        prices = read_series(database, dict.fromkeys(closes, ("file",)), settings).prices
    assert [each.index and each.index.symbol for each in prices.values()] == [
        "^HSI",
        "^GSPC",
        None,
        None,
    ]
    assert prices["0001.HK"].volumes.to_dict() == dict(
        zip(closes.index[1:], range(1, 300), strict=True)
    )
