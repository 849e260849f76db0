"""Storing what sources state of their securities, and the records that each run used."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.securities import FACTS, Event, Security
from regimerisk.sql.runs import Run, utc_now
from regimerisk.sql.warehouse import Database, Warehouse

_ORIGINS = [f"{fact}_origin" for fact in FACTS]
_EVENT = [field.name for field in fields(Event)]
_STATED_EVENT = ["date", "kind", "ratio", "time", "known_since"]
_NUMBERS = ("multiplier", "unit_size", "ratio", "closes_divided_by")
_DAYS = ("date", "known_since", "last_date", "withdrawn_on")
_FURTHEST_REDATING = dt.timedelta(days=30)


def stated_securities(database: Database, source: str) -> dict[str, Security]:
    """What the source has stated, by symbol."""
    if not database.rows("FROM duckdb_tables() WHERE table_name = 'source_securities'"):
        return {}  # a warehouse of an earlier release, which is only being read
    events = defaultdict(list)
    query = f"""SELECT symbol, {", ".join(_STATED_EVENT)} FROM store.source_events
        WHERE source = ? ORDER BY date, kind"""
    for symbol, *values in database.rows(query, source):
        events[symbol].append(Event(*values))
    query = f"""SELECT symbol, {", ".join(FACTS)} FROM store.source_securities
        WHERE source = ? ORDER BY symbol"""
    stated = {}
    for symbol, *values in database.rows(query, source):
        facts = dict(zip(FACTS, values, strict=True))
        stated[symbol] = Security(symbol, events=tuple(events[symbol])).with_facts(
            "source", **facts
        )
    return stated


def store_stated(
    warehouse: Warehouse, source: str, securities: Sequence[Security], whole: Mapping[str, dt.date]
) -> None:
    """Add a load's statements to the source's earlier ones. Call it inside a transaction.

    `whole` has the first day of each history that came whole.
    """
    held = stated_securities(warehouse, source)
    changed = {}
    for new in securities:
        old = held.get(new.symbol, Security(new.symbol))
        events = _merged_events(old.events, new.events, whole.get(new.symbol))
        merged = replace(old.with_facts("source", **new.facts), events=events)
        if merged != held.get(new.symbol):
            changed[new.symbol] = merged
    if not changed:
        return
    for table in ("source_securities", "source_events"):
        query = f"DELETE FROM store.{table} WHERE source = ? AND list_contains(?, symbol)"
        warehouse.rows(query, source, list(changed))
    facts = _fact_table(changed.values())[["symbol", *FACTS]]
    warehouse.append("source_securities", facts.assign(source=source))
    dated = _event_table(changed.values())[["symbol", *_STATED_EVENT]]
    warehouse.append("source_events", dated.assign(source=source))


def _merged_events(
    old: Sequence[Event], new: Sequence[Event], whole_from: dt.date | None
) -> tuple[Event, ...]:
    """An old event stays unless it is restated, or is a split that a whole history has lost."""
    unmatched = {(event.date, event.kind): event for event in old}
    # One that has its known_since is a stored one handed back, and no new statement.
    stated = {(event.date, event.kind): event for event in new if event.known_since is None}
    earlier = {key: unmatched.pop(key) for key in stated if key in unmatched}
    merged = []
    for key, event in stated.items():
        before = earlier.get(key)
        if before is None:
            before = next((each for each in unmatched.values() if _is_redated(each, event)), None)
            if before:
                del unmatched[before.date, before.kind]
        merged.append(
            replace(event, known_since=before.known_since if before else utc_now().date())
        )
    for event in unmatched.values():
        withdrawn = whole_from and event.kind == "split" and event.date > whole_from
        if not withdrawn:
            merged.append(event)
    return tuple(sorted(merged, key=lambda event: (event.date, event.kind)))


def _is_redated(old: Event, new: Event) -> bool:
    is_near = abs(new.date - old.date) <= _FURTHEST_REDATING
    return is_near and (old.kind, old.ratio) == (new.kind, new.ratio)


def store_given(run: Run, records: Iterable[Security]) -> None:
    """Keep the records that the run's prices are given. Runs share them until one changes."""
    from regimerisk.sql.results import store_parts  # its imports would slow `regimerisk book`

    records = sorted(records, key=lambda record: record.symbol)
    store_parts(run, "securities", _fact_table(records).assign(from_holdings=False))
    events = _event_table(records)
    # Reports are cut by quarter, so that a night's new dates rewrite few of the old ones.
    dates, is_split = events["date"].dt, (events["kind"] == "split").astype(bool)
    parts = (4 * dates.year + dates.quarter).mask(is_split, dates.year // 10)
    store_parts(run, "security_events", events, parts)


def store_securities(run: Run, records: Iterable[Security]) -> None:
    """Keep what the run's holdings files added. Of two books that differ, the first is shown."""
    from regimerisk.sql.results import store_parts

    given = given_securities(run.warehouse, run.id)
    refined: dict[str, Security] = {}
    for record in records:
        before = given.get(record.symbol)
        if before is None or (record.facts, record.origins) != (before.facts, before.origins):
            refined.setdefault(record.symbol, record)
    table = _fact_table(refined[symbol] for symbol in sorted(refined))
    store_parts(run, "securities", table.assign(from_holdings=True))


def given_securities(database: Database, run_id: str) -> dict[str, Security]:
    """The records that a run's prices were given. Runs of releases before 0.3.0 kept none."""
    events = defaultdict(list)
    query = f"""SELECT symbol, {", ".join(_EVENT)} FROM store.run_parts
        JOIN store.security_events USING (key) WHERE run_id = ?
        ORDER BY date, kind, known_since NULLS FIRST, withdrawn_on"""
    for symbol, *values in database.rows(query, run_id):
        events[symbol].append(Event(*values))
    query = f"""SELECT symbol, {", ".join([*FACTS, *_ORIGINS])} FROM store.run_parts
        JOIN store.securities USING (key) WHERE run_id = ? AND NOT from_holdings ORDER BY symbol"""
    records = {}
    for symbol, *values in database.rows(query, run_id):
        facts = dict(zip(FACTS, values[: len(FACTS)], strict=True))
        origins = zip(FACTS, values[len(FACTS) :], strict=True)
        records[symbol] = Security(
            symbol,
            **facts,
            events=tuple(events[symbol]),
            origins={fact: origin for fact, origin in origins if origin},
        )
    return records


def _fact_table(records: Iterable[Security]) -> pd.DataFrame:
    rows = []
    for record in records:
        row = {"symbol": record.symbol, **record.facts}
        row |= {f"{fact}_origin": origin for fact, origin in record.origins.items()}
        if record.currency:
            row["main_currency"], row["unit_size"] = main_unit(record.currency)
        rows.append(row)
    return _table(rows, ["symbol", *FACTS, *_ORIGINS, "main_currency", "unit_size"])


def _event_table(records: Iterable[Security]) -> pd.DataFrame:
    rows = [{"symbol": each.symbol, **vars(event)} for each in records for event in each.events]
    return _table(rows, ["symbol", *_EVENT])


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """With fixed types, so that equal rows always have the same digest."""
    types = dict.fromkeys(_NUMBERS, "float64") | dict.fromkeys(_DAYS, "datetime64[us]")
    table = pd.DataFrame(rows, columns=columns)
    return table.astype({name: types.get(name, "string") for name in columns})
