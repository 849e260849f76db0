"""Keeping one calendar of each stock's reports, from what Yahoo says over time and from a file."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace

from regimerisk.models.markets.securities import Event, Security
from regimerisk.sql.earnings import Reports

SAME_REPORT = dt.timedelta(days=21)
"""Dates this near are one report's. A late annual report can be a month from the next quarter's."""
_SAME_ESTIMATE = dt.timedelta(days=45)
_ONE_DAY = dt.timedelta(days=1)


def with_next_date(held: Sequence[Event], stated: Event, today: dt.date) -> list[Event]:
    """Add the date that the source gives as the next, and withdraw any that it has replaced."""
    if (stated.last_date or stated.date) < today:  # the source has yet to move on to the next
        return list(held) if stated.last_date else with_past_dates(held, [stated], today)
    standing = [event for event in held if not event.withdrawn_on]
    if any(_says_the_same(event, stated) for event in standing):
        return list(held)
    moved = [event for event in standing if event.date > today or _is_same_report(event, stated)]
    return _replaced(held, moved, stated, today)


def with_past_dates(
    held: Sequence[Event], happened: Sequence[Event], today: dt.date
) -> list[Event]:
    """Add the dates that happened. One that corrects a stored date is known only from now on."""
    events = list(held)
    for new in happened:
        same = [each for each in events if not each.withdrawn_on and _is_same_report(each, new)]
        coming = [each for each in same if each.date >= today]
        if any(each.date - new.date <= SAME_REPORT for each in coming):
            continue  # the list still has the date that the coming report was moved from
        same = [each for each in same if each not in coming]
        if not same:
            events.append(new)
        elif not any(_stands_against(each, new) for each in same):
            events = _replaced(events, same, new, today)
    return sorted(events, key=_order)


def with_reports(
    records: Mapping[str, Security], fetched: Reports, from_file: Reports
) -> dict[str, Security]:
    """The records with their earnings dates. Where both give one report, the file's is taken."""
    by_capitals = {symbol.upper(): events for symbol, events in from_file.items()}
    dated = dict(records)
    for symbol, record in records.items():
        stated = from_file.get(symbol) or by_capitals.get(symbol.upper(), ())
        days = [event.date for event in stated]
        others = [event for event in fetched.get(symbol, ()) if not _is_among(event, days)]
        if stated or others:
            events = sorted([*record.events, *stated, *others], key=_order)
            dated[symbol] = replace(record, events=tuple(events))
    return dated


def _order(event: Event) -> tuple[dt.date, str, dt.date, dt.date]:
    known_since, withdrawn_on = event.known_since or dt.date.min, event.withdrawn_on or dt.date.max
    return event.date, event.kind, known_since, withdrawn_on


def _is_same_report(held: Event, new: Event) -> bool:
    margin = _SAME_ESTIMATE if held.last_date else SAME_REPORT
    return held.date - margin <= new.date <= (held.last_date or held.date) + margin


def _is_among(event: Event, days: Sequence[dt.date]) -> bool:
    at = bisect_left(days, event.date - SAME_REPORT)
    return at < len(days) and days[at] <= (event.last_date or event.date) + SAME_REPORT


def _says_the_same(held: Event, new: Event) -> bool:
    same_days = (held.date, held.last_date) == (new.date, new.last_date)
    return same_days and new.time in (None, held.time)


def _stands_against(held: Event, happened: Event) -> bool:
    """A list of past dates can be a day out, and can name a report twice."""
    if held.last_date:
        return False
    was_announced = held.known_since is not None and held.known_since <= held.date
    return not was_announced or abs(held.date - happened.date) <= _ONE_DAY


def _replaced(
    held: Sequence[Event], moved: Sequence[Event], new: Event, day: dt.date
) -> list[Event]:
    events = [replace(event, withdrawn_on=day) if event in moved else event for event in held]
    return sorted([*events, replace(new, known_since=day)], key=_order)
