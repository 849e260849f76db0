"""A security's earnings dates laid on its sessions, as they were known at each close.

A date that was stored beforehand, or in place of a withdrawn one, counts from `known_since` until
`withdrawn_on`. Any other is a date that happened, and counts as known all along. The last close
knows all that is on record, because its forecast is the one being made now.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import (
    PriceSeries,
    first_known_on,
    was_announced,
    withdrawal_days,
)
from regimerisk.models.markets.securities import Event

_LONGEST_WAIT = np.timedelta64(190, "D")
"""A report further off than half a year is not the next one."""
_EPOCH = dt.date(1970, 1, 1).toordinal()
_USUAL_DAYS = 60
_REPORT_MULTIPLE = 3.0
"""Roughly how many times an ordinary day's move a report's is."""


class _Placed(NamedTuple):
    """One report among the sessions. Rows are positions among the closes, and may run past them."""

    rows: IntArray
    """Of the sessions that may hold it, ascending."""
    chances: FloatArray
    known: range
    """The closes at which it counts."""


@dataclass(frozen=True, eq=False)
class ReportCalendar:
    """Every array has a row for each close of the series, and uses nothing known later."""

    series: PriceSeries
    reports: tuple[Event, ...]

    @classmethod
    def of(cls, series: PriceSeries) -> Self:
        """From the series' own record. With no dates in it, every chance is zero."""
        reports = [event for event in series.record.events if event.kind == "earnings"]
        return cls(series, tuple(event for event in reports if not _is_correction(event)))

    @cached_property
    def held(self) -> FloatArray:
        """The chance that the return ending at each close held a report, judged at that close."""
        held = np.zeros(len(self.series.days))
        plain = [event for event in self.reports if _is_plain(event)]
        others = [event for event in self.reports if not _is_plain(event)]
        ordinals = [event.date.toordinal() + (event.time == "after_close") for event in plain]
        dates = (np.array(ordinals, np.int64) - _EPOCH).astype("datetime64[D]")
        for stretch in self._stretches:
            rows = self.series.days[stretch.start : stretch.stop].searchsorted(dates)
            held[stretch.start + rows[(rows > 0) & (rows < len(stretch))]] = 1.0
        for stretch, report in self._placed(others, 1, None):
            for count, row in enumerate(report.rows.tolist(), 1):
                if row in report.known and row > stretch.start:
                    chance = self._given_moves(report, count)[count - 1]
                    held[row] = max(held[row], chance)
        return held

    @property
    def happened(self) -> BoolArray:
        """Whether the return ending at each close more likely than not held a report."""
        return self.held >= 0.5

    @cached_property
    def knows_next(self) -> BoolArray:
        """Whether a coming report was known at each close."""
        knows = np.zeros(len(self.series.days), dtype=bool)
        dates = np.array([event.date for event in self.reports], "datetime64[D]")
        earliest = np.searchsorted(self.series.days, dates - _LONGEST_WAIT).tolist()
        for stretch in self._stretches:
            sessions = self._sessions(stretch, 1, None)
            for event, first in zip(self.reports, earliest, strict=True):
                known = self._known(event, stretch)
                last = stretch.start + _spread(event, sessions)[0].item(-1)
                knows[max(first, known.start) : min(last, known.stop)] = True
        return knows

    def ahead(self, horizon: int, future: Days | None = None) -> FloatArray:
        """Closes by `horizon`: the chance that each of the next sessions holds a report.

        `future` stands in for the sessions that the series expects after its last close.
        """
        ahead = np.zeros((len(self.series.days), horizon))
        for _, report in self._placed(self.reports, horizon, future):
            rows = report.rows.tolist()
            for passed, (since, until) in enumerate(pairwise([0, *rows])):
                first, stop = max(since, report.known.start), min(until, report.known.stop)
                if first >= stop:
                    continue
                chances = self._given_moves(report, passed)
                for row, chance in zip(rows[passed:], chances[passed:], strict=True):
                    origins = np.arange(max(first, row - horizon), stop)
                    cells = origins, row - origins - 1
                    ahead[cells] = np.maximum(ahead[cells], chance)
        return ahead

    @cached_property
    def _stretches(self) -> list[range]:
        """The runs of closes between long gaps; none if there is no report to place in them."""
        if not self.reports or not len(self.series.days):
            return []
        edges = [0, *np.flatnonzero(self.series.follows_gap).tolist(), len(self.series.days)]
        return [range(start, stop) for start, stop in pairwise(edges)]

    @cached_property
    def _withdrawals(self) -> set[dt.date]:
        return withdrawal_days(self.reports)

    @cached_property
    def _moves(self) -> FloatArray:
        """The size of the log return that ends at each close."""
        logs = np.log(self.series.closes.to_numpy(float))
        return np.abs(np.diff(logs, prepend=logs[:1]))

    def _sessions(self, stretch: range, count: int, future: Days | None) -> Days:
        if future is None or stretch.stop < len(self.series.days):
            future = self.series.next_sessions(count, stretch.stop - 1)
        return np.append(self.series.days[stretch.start : stretch.stop], future[:count])

    def _placed(
        self, reports: Sequence[Event], horizon: int, future: Days | None
    ) -> Iterator[tuple[range, _Placed]]:
        if not reports:
            return
        for stretch in self._stretches:
            sessions = self._sessions(stretch, horizon, future)
            for event in reports:
                rows, chances = _spread(event, sessions)
                yield stretch, _Placed(stretch.start + rows, chances, self._known(event, stretch))

    def _known(self, event: Event, stretch: range) -> range:
        first, stop = stretch.start, stretch.stop
        if since := first_known_on(event, self._withdrawals):
            first = max(first, self._first_to_know(since))
        if event.withdrawn_on:
            stop = min(stop, self._first_to_know(event.withdrawn_on))
        return range(first, stop)

    def _first_to_know(self, day: dt.date) -> int:
        days = self.series.days
        return min(int(days.searchsorted(np.datetime64(day, "D"))), len(days) - 1)

    def _given_moves(self, report: _Placed, passed: int) -> FloatArray:
        """The report's chances by Bayes' rule, once the first `passed` of its sessions are over."""
        if not passed or report.rows.size == 1:
            return report.chances
        weights = report.chances.copy()
        weights[:passed] *= [self._evidence(row) for row in report.rows[:passed].tolist()]
        return weights / weights.sum()

    def _evidence(self, row: int) -> float:
        """How much likelier the day's move is with a report than without, by Student's t(4)."""
        earlier = self._moves[max(row - _USUAL_DAYS, 1) : row]
        if not earlier.any():
            return 1.0
        square = float(self._moves[row] / earlier.mean()) ** 2
        return float(((4 + square) / (4 + square / _REPORT_MULTIPLE**2)) ** 2.5 / _REPORT_MULTIPLE)


def _is_plain(event: Event) -> bool:
    """Whether it falls in one session, and was known by then and never withdrawn."""
    is_late = event.known_since is not None and event.known_since > event.date
    return event.time is not None and not (is_late or event.last_date or event.withdrawn_on)


def _is_correction(event: Event) -> bool:
    """Whether it was stored as a date that happened, and later found not to have."""
    return bool(event.withdrawn_on and event.known_since and not was_announced(event))


def _spread(event: Event, sessions: Days) -> tuple[IntArray, FloatArray]:
    """The positions of the sessions whose returns may hold the report, and their chances."""
    first = np.datetime64(event.date, "D")
    dates = np.array([first])
    if event.last_date and event.last_date > event.date:
        dates = np.arange(first, np.datetime64(event.last_date, "D") + 1)
        if np.is_busday(dates).any():
            dates = dates[np.is_busday(dates)]
    if event.time == "after_close":
        dates = dates + 1
    elif event.time is None:
        dates = np.append(dates, dates + 1)
    rows = sessions.searchsorted(dates)
    if rows.size == 1:
        return rows, np.ones(1)
    rows, counts = np.unique(rows, return_counts=True)
    return rows, counts / dates.size
