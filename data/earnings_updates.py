"""Which stocks Yahoo is asked about tonight, within a budget, and keeping its answers."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from regimerisk.data.earnings import with_next_date, with_past_dates
from regimerisk.data.yahoo import MAX_OUTAGES
from regimerisk.data.yahoo_earnings import (
    CalendarError,
    RateLimitError,
    YahooCalendar,
    open_calendar,
)
from regimerisk.models.markets.securities import Event, Security
from regimerisk.sql.earnings import Asked, past_requests, store_answers, stored_reports
from regimerisk.sql.warehouse import Warehouse

MOST_REQUESTS = 60
"""In a day, for next dates and for past ones each."""
_NEAR, _SOON = dt.timedelta(days=7), dt.timedelta(days=35)
_NO_DATE_LASTS = dt.timedelta(days=14)
_HISTORY_RETRY_DAYS, _HISTORY_LASTS_DAYS = 7, 90
_Lateness = Callable[[Sequence[Event], Asked, dt.date], float]


def update_earnings(
    warehouse: Warehouse, stocks: Mapping[str, Security], today: dt.date
) -> list[str]:
    """Ask for what is due, the most overdue first. Returns a line on whatever was left undone."""
    held, asked = stored_reports(warehouse, "source", stocks), past_requests(warehouse)
    night = _Night(stocks, today, dict(held), dict(asked))
    next_days = [each.next_asked_on for each in asked.values()]
    past_days = [each.history_asked_on for each in asked.values()]
    next_due = night.within_budget("next", _next_lateness, next_days)
    past_due = night.within_budget("past", _history_lateness, past_days)
    if next_due or past_due:
        with open_calendar(warehouse.home / "private" / "yahoo") as calendar:
            if night.ask_in_turn("next", next_due, partial(night.ask_next, calendar)):
                night.ask_in_turn("past", past_due, partial(night.ask_past, calendar))
    store_answers(
        warehouse,
        {name: events for name, events in night.reports.items() if events != held.get(name)},
        {name: each for name, each in night.asked.items() if each != asked.get(name)},
    )
    return night.notes


@dataclass
class _Night:
    """The stored dates and requests, as tonight's answers change them."""

    stocks: Mapping[str, Security]
    today: dt.date
    reports: dict[str, list[Event]]
    asked: dict[str, Asked]
    notes: list[str] = field(default_factory=list)

    def within_budget(
        self, part: str, lateness: _Lateness, asked_on: list[dt.date | None]
    ) -> list[str]:
        late = {
            name: lateness(self.reports.get(name, ()), self.asked.get(name, Asked()), self.today)
            for name in self.stocks
        }
        due = sorted((name for name in late if late[name] >= 1), key=lambda name: -late[name])
        room = max(MOST_REQUESTS - asked_on.count(self.today), 0)
        if len(due) > room:
            self.notes.append(
                f"The {part} earnings dates of {len(due) - room:,} stocks wait for a later run, as "
                f"Yahoo is asked about {MOST_REQUESTS} a day"
            )
        return due[:room]

    def ask_in_turn(self, part: str, symbols: list[str], ask: Callable[[str], None]) -> bool:
        """Whether Yahoo is still answering. A rate limit or a few failures in a row say not."""
        failed, cause, in_a_row = [], "", 0
        for symbol in symbols:
            try:
                ask(symbol)
            except CalendarError as error:
                failed.append(symbol)
                cause = str(error)
                in_a_row = MAX_OUTAGES if isinstance(error, RateLimitError) else in_a_row + 1
                if in_a_row >= MAX_OUTAGES:
                    break
            else:
                in_a_row = 0
        if failed:
            self.notes.append(
                f"Yahoo did not give the {part} earnings dates of {', '.join(failed[:3])} "
                f"({cause}); any stored ones stand"
            )
        return in_a_row < MAX_OUTAGES

    def ask_next(self, calendar: YahooCalendar, symbol: str) -> None:
        """A stock that fails stays due, but goes behind those that have never been asked."""
        last = self.asked.get(symbol, Asked())
        if last.next_asked_on is None:
            self.asked[symbol] = last._replace(next_asked_on=self.today - _NO_DATE_LASTS)
        if stated := calendar.next_date(symbol, self._hours(symbol)):
            self.reports[symbol] = with_next_date(self.reports.get(symbol, []), stated, self.today)
        self.asked[symbol] = last._replace(next_asked_on=self.today)

    def ask_past(self, calendar: YahooCalendar, symbol: str) -> None:
        """A failure counts as an answer, so that a page that has changed is seldom tried."""
        last = self.asked.get(symbol, Asked())._replace(history_asked_on=self.today)
        self.asked[symbol] = last._replace(has_history=False)
        if past := calendar.past_dates(symbol, self._hours(symbol), self.today):
            self.reports[symbol] = with_past_dates(self.reports.get(symbol, []), past, self.today)
            self.asked[symbol] = last._replace(has_history=True)

    def _hours(self, symbol: str) -> str | None:
        market = self.stocks[symbol].market
        return market.calendar if market else None


def _next_lateness(events: Sequence[Event], asked: Asked, today: dt.date) -> float:
    """The age of the last answer over the age allowed, so 1 or more is due."""
    if asked.next_asked_on is None:
        return float("inf")
    coming = [
        event.date - today
        for event in events
        if not event.withdrawn_on and (event.last_date or event.date) >= today
    ]
    if not coming:
        allowed = _NO_DATE_LASTS.days
    elif min(coming) <= _NEAR:
        allowed = 2 if min(coming).days > 2 else 1
    else:
        allowed = 7 if min(coming) <= _SOON else 21
    return (today - asked.next_asked_on).days / allowed


def _history_lateness(events: Sequence[Event], asked: Asked, today: dt.date) -> float:
    """Past dates are asked for again soon if an estimate has run out since they last were."""
    if asked.history_asked_on is None:
        return float("inf")
    since = asked.history_asked_on - _NEAR
    is_unsettled = any(
        event.last_date and not event.withdrawn_on and since <= event.last_date < today
        for event in events
    )
    if is_unsettled:
        allowed = _HISTORY_RETRY_DAYS
    else:
        allowed = _HISTORY_LASTS_DAYS if asked.has_history else 2 * _HISTORY_RETRY_DAYS
    return (today - asked.history_asked_on).days / allowed
