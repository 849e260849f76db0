"""The holdings' earnings reports, laid on the book's days.

A reaction is what a report adds to a stock's ordinary move. Reactions are independent of each
other and of the market, so a book needs only their variances: past, and foreseen at each close.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.result import earnings_table
from regimerisk.models.books.risk.reactions import ordinary_parts, reaction_variances
from regimerisk.models.books.valuation import listed
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries

_YEAR = 252  # sessions
_MOST_SESSIONS = 2 * _YEAR  # looked at after a last close, however old that is


class ComingReports(NamedTuple):
    """What a book's calendars say now."""

    variances: FloatArray
    """Days ahead by columns: the variance of the reactions up to then, as log returns."""
    totals: FloatArray
    """By day ahead: the same for the reference, in money."""
    table: pd.DataFrame
    """As `BookRisk.earnings`."""
    notes: list[str]


class _Outlook(NamedTuple):
    """What one stock's calendar says at some of its closes, of the periods up to some targets."""

    sessions: Days
    """The stock's own, with those expected after its last close."""
    chances: FloatArray
    """Closes by the sessions after each: that it holds a report."""
    knows_next: BoolArray
    variances: FloatArray
    """Closes by targets: of the reactions within the period, as log returns."""


@dataclass(frozen=True, eq=False)
class _Reporter:
    """A stock with dates on record, and the history's columns that hold it."""

    calendar: ReportCalendar
    columns: list[int]
    _outlooks: dict[bytes, _Outlook] = field(default_factory=dict)

    @property
    def series(self) -> PriceSeries:
        return self.calendar.series

    @cached_property
    def variances(self) -> FloatArray:
        """Of its next reaction, as judged at each of its closes."""
        moves = np.diff(np.log(self.series.closes.to_numpy(float)), prepend=np.nan)
        moves[self.series.follows_gap] = np.nan
        return reaction_variances(moves, self.calendar.happened)

    def past(self, history: FactorHistory) -> FloatArray:
        """By the book's days: the variance that was expected of the reactions within each."""
        rows = np.flatnonzero(self.calendar.held)
        days = history.calendar.days.searchsorted(self.series.days[rows])
        variances = self.calendar.held[rows] * self.variances[rows - 1]
        by_day = np.bincount(days, variances, len(history.days) + 2)[1:-1]
        is_own = ~(history.proxied[:, self.columns[0]] | history.calendar.follows_gap[1:])
        return np.where(is_own, by_day, 0.0)

    def coming(self, days_ahead: Days) -> _Outlook:
        """From its last close."""
        if (key := days_ahead.tobytes()) not in self._outlooks:
            last = np.array([len(self.series.days) - 1])
            self._outlooks[key] = self.outlook(last, days_ahead[None])
        return self._outlooks[key]

    def outlook(self, rows: IntArray, targets: Days) -> _Outlook:
        """From its closes at the ascending `rows`, each of which has a row of `targets`."""
        days = self.series.days
        wait = int((targets.max() - days[-1]).astype(int))
        sessions = np.append(days, self.series.next_sessions(min(max(wait, 1), _MOST_SESSIONS)))
        counts = (sessions.searchsorted(targets, side="right") - 1 - rows[:, None]).clip(0)

        since = (days[rows[0]] - 1).item()
        coming = (each for each in self.calendar.reports if (each.last_date or each.date) >= since)
        calendar = replace(self.calendar, reports=tuple(coming))
        chances = calendar.ahead(max(int(counts.max()), 1))[rows]
        so_far = np.column_stack((np.zeros(len(rows)), chances.cumsum(axis=1)))
        reports = np.take_along_axis(so_far, counts, axis=1)

        # With no date to go by, what the last year's reports took out is put back evenly.
        held, knows_next = self.calendar.held.cumsum(), calendar.knows_next[rows]
        rates = (held[rows] - held[(rows - _YEAR).clip(0)]) / rows.clip(1, _YEAR)
        reports = np.where(knows_next[:, None], reports, rates[:, None] * counts)
        return _Outlook(sessions, chances, knows_next, reports * self.variances[rows, None])


class BookEarnings:
    """The reports of a history's stocks. `earlier` is of the same book before some trades."""

    def __init__(self, history: FactorHistory, earlier: "BookEarnings | None" = None) -> None:
        self._history = history
        self._columns: dict[str, list[int]] = {}
        for column in history.price_columns:
            self._columns.setdefault(history.columns[column].name, []).append(column)
        known = {}
        if earlier and earlier._history.calendar is history.calendar:
            known = earlier._found
        self._found: dict[tuple[int, ...], tuple[_Reporter, FloatArray] | None] = {}
        for columns in map(tuple, self._columns.values()):
            self._found[columns] = known[columns] if columns in known else self._find(columns)
        self._reporters = [each[0] for each in self._found.values() if each]
        self._past = [each[1] for each in self._found.values() if each]

    def _find(self, columns: tuple[int, ...]) -> tuple[_Reporter, FloatArray] | None:
        calendar = ReportCalendar.of(self._history.series[columns[0]])
        if not calendar.reports:
            return None
        reporter = _Reporter(calendar, list(columns))
        return reporter, reporter.past(self._history)

    def ordinary_returns(self) -> FloatArray:
        """The history's returns, with each stock's reactions taken out."""
        if not self._reporters:
            return self._history.returns
        returns = self._history.returns.copy(order="F")
        for reporter, variances in zip(self._reporters, self._past, strict=True):
            for column in reporter.columns:
                returns[:, column] *= ordinary_parts(returns[:, column], variances)
        return returns

    def past(self, values: FloatArray) -> FloatArray:
        """By the book's days: the variance that was expected of that day's reactions, in money."""
        total = np.zeros(len(self._history.days))
        for reporter, variances in zip(self._reporters, self._past, strict=True):
            total += values[reporter.columns].sum() ** 2 * variances
        return total

    def coming(self, days_ahead: Days) -> ComingReports:
        """From each stock's last close through the book's coming days."""
        values, totals = self._history.slopes, np.zeros(len(days_ahead))
        variances, rows, knows = np.zeros((len(days_ahead), len(values))), [], {}
        for reporter in self._reporters:
            series, held = reporter.series, values[reporter.columns]
            outlook = reporter.coming(days_ahead)
            variances[:, reporter.columns] = outlook.variances.T
            totals += outlook.variances[0] * held.sum() ** 2
            knows[series.symbol] = bool(outlook.knows_next[0])
            steps = np.flatnonzero(outlook.chances[0])
            if held.sum() and steps.size:
                session = outlook.sessions[len(series.days) + steps[0]]
                days = int(days_ahead.searchsorted(session)) + 1
                amount = abs(held.sum()) * np.sqrt(reporter.variances[-1])
                rows.append((series.symbol, session, days, outlook.chances[0, steps[0]], amount))
        table = earnings_table(rows)
        table = table[table["days_ahead"] <= len(days_ahead)].sort_values(
            ["days_ahead", "deviation_amount"], ascending=[True, False], ignore_index=True
        )
        return ComingReports(variances, totals, table, self._notes(values, knows))

    def foreseen(self, horizons: Sequence[int], since: np.datetime64) -> FloatArray:
        """The book's closes by horizons: the variance then foreseen. Zero before `since`."""
        days = self._history.calendar.days
        total = np.zeros((len(days), len(horizons)))
        if not self._reporters:
            return total
        later = self._history.calendar.next_sessions(max(horizons))
        targets = np.append(days, later)[np.arange(len(days))[:, None] + np.array(horizons)]
        for reporter in self._reporters:
            value = self._history.slopes[reporter.columns].sum()
            origins = np.flatnonzero(days >= max(since, reporter.series.days[0]))
            if value and origins.size:
                rows = reporter.series.latest_rows(days[origins])
                total[origins] += value**2 * reporter.outlook(rows, targets[origins]).variances
        return total

    def _notes(self, values: FloatArray, knows: Mapping[str, bool]) -> list[str]:
        """A security of unknown kind is taken for a stock only beside others that have dates."""
        kinds = ("stock", None) if knows else ("stock",)
        undated = [
            symbol
            for symbol, columns in self._columns.items()
            if values[columns].sum()
            and not knows.get(symbol)
            and self._history.series[columns[0]].kind == "asset"
            and (symbol in knows or self._history.series[columns[0]].record.kind in kinds)
        ]
        if not undated:
            return []
        return [
            f"No coming earnings date is known for {listed(undated)}. The VaR spreads such "
            "a stock's reports over all days, so it is too low on the day of one."
        ]
