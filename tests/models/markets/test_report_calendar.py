"""Earnings dates on sessions, against chances worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import Event, Security

SESSIONS = pd.bdate_range("2024-01-01", periods=110)  # every fifth is a Monday
DATES = SESSIONS.date


def calendar(*events, jump_at=None):
    moves = np.resize([0.01, -0.01], 100)
    if jump_at:
        moves[jump_at] = -0.1
    closes = pd.Series(np.exp(moves.cumsum()), SESSIONS[:100])
    return ReportCalendar.of(PriceSeries("A", closes, security=Security("A", events=events)))


def report(row, time="before_open", **facts):
    return Event(DATES[row], "earnings", time=time, **facts)


@pytest.mark.parametrize(("time", "row"), [("before_open", 74), ("after_close", 75)])
def test_a_friday_s_report_falls_in_the_first_return_after_it(time, row):
    found = calendar(report(74, time))
    assert np.flatnonzero(found.happened).tolist() == [row]
    assert np.argwhere(found.ahead(3)).tolist() == [[row - 3, 2], [row - 2, 1], [row - 1, 0]]
    assert found.knows_next[row - 1] and not found.knows_next[row]


def test_an_unknown_time_is_split_until_the_first_session_s_move_tells():
    quiet, moved = calendar(report(71, None)), calendar(report(71, None), jump_at=71)
    assert quiet.ahead(2)[70].tolist() == moved.ahead(2)[70].tolist() == [0.5, 0.5]
    assert quiet.ahead(1)[71, 0] > 0.6 and moved.ahead(1)[71, 0] < 0.05
    assert moved.held[71] + moved.ahead(1)[71, 0] == pytest.approx(1)


def test_a_window_is_spread_over_its_weekdays_past_the_last_close():
    found = calendar(report(103, last_date=DATES[106], known_since=DATES[90]))
    assert found.ahead(8)[-1].tolist() == [0, 0, 0, 0.25, 0.25, 0.25, 0.25, 0]
    assert not found.ahead(20)[89].any()


def test_a_moved_date_counts_only_while_it_stood():
    first = report(80, known_since=DATES[70], withdrawn_on=DATES[75])
    found = calendar(first, report(85, known_since=DATES[75]))
    ahead = found.ahead(20)
    assert [np.flatnonzero(ahead[row]).tolist() for row in (69, 74, 75)] == [[], [5], [9]]
    assert np.flatnonzero(found.happened).tolist() == [85]


def test_a_date_stored_afterwards_counts_all_along_unless_it_was_corrected():
    assert calendar(report(80, known_since=DATES[95])).ahead(5)[75, 4] == 1
    assert not calendar(report(80, known_since=DATES[95], withdrawn_on=DATES[97])).held.any()


def test_only_the_last_close_knows_a_date_stored_since():
    ahead = calendar(report(102, known_since=DATES[100])).ahead(5)
    assert np.argwhere(ahead).tolist() == [[99, 2]]


def test_a_date_that_corrects_a_withdrawn_estimate_counts_only_from_then():
    estimate = report(84, known_since=DATES[60], withdrawn_on=DATES[90])
    found = calendar(estimate, report(80, known_since=DATES[90]))
    before = calendar(report(84, known_since=DATES[60]))
    assert np.array_equal(found.ahead(20)[:90], before.ahead(20)[:90])
    assert np.array_equal(found.held[:90], before.held[:90])
    earlier, later = (found.series.known_at(SESSIONS[row].tz_localize("UTC")) for row in (75, 95))
    assert earlier.record.events == before.reports
    assert later.record.events == found.reports


def test_reports_outside_the_closes_or_in_a_long_gap_fall_in_no_return():
    series = calendar(*(report(row) for row in (0, 10, 40, 60, 99, 104))).series
    closes = series.closes.drop(SESSIONS[30:55])
    found = ReportCalendar.of(PriceSeries("A", closes, security=series.security))
    assert closes.index[found.happened].equals(SESSIONS[[10, 60, 99]])
