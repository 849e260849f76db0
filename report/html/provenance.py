"""What validation found, and what a run was made from."""

import json

from regimerisk.report.html.page import Bullets, Columns, Section, Table, Text, Tone
from regimerisk.report.morning.actions import stale_series
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.notes import data_notes
from regimerisk.report.summary import prices_held
from regimerisk.report.tables import shortened

_TONES: dict[str, Tone] = {"error": "bad", "warning": "warn", "info": ""}
_LONGEST_VALUE = 400


def findings(facts: Facts) -> Section:
    rows = facts.rows(
        """SELECT severity, rule, action, count(*), count(DISTINCT symbol),
            first(concat_ws(': ', nullif(concat_ws(' on ', symbol, date), ''), detail)
                ORDER BY date DESC, symbol, detail)
        FROM quality_findings WHERE run_id = $1 GROUP BY severity, rule, action
        ORDER BY list_position(['error', 'warning', 'info'], severity), 4 DESC, rule, action"""
    )
    notes = [*stale_series(facts), *data_notes(facts.database, facts.run_id)]
    worst = Bullets("Worth a look", shortened(notes, 30))
    if not rows:
        return Section("Data findings", [Text("Validation recorded none."), worst])
    table = Table(
        "",
        ("Severity", "Check", "What was done", "Times", "Series", "Latest example"),
        [
            (Text(severity, _TONES[severity]), rule, action, f"{n:,}", f"{series:,}", example)
            for severity, rule, action, n, series, example in rows
        ],
        "Prices are checked before use. Kept means that the price looked odd but was used; a "
        "series that is set aside takes no part in the run. For each finding, run: regimerisk sql "
        "findings",
    )
    return Section("Data findings", [table, worst])


def provenance(facts: Facts) -> Section:
    run = facts.run
    sources = facts.rows(
        """SELECT source, count(*), count(DISTINCT symbol) FROM run_prices WHERE run_id = $1
        GROUP BY source ORDER BY source"""
    )
    items = {
        "Run": f"{facts.run_id} ({run['kind']}, {run['status']})",
        "Replay of": run["replay_of"],
        "Started": f"{run['started_at']:%Y-%m-%d %H:%M:%S} UTC",
        "Ended": run["finished_at"] and f"{run['finished_at']:%Y-%m-%d %H:%M:%S} UTC",
        "Prices": "; ".join("{}: {:,} rows of {:,} series".format(*row) for row in sources),
        "Data digest": run["data_hash"],
        "Code": run["code_version"],
        "Prefect flow run": run["prefect_flow_run_id"],
    }
    identity = Table(
        "The run",
        ("Item", "Value"),
        [(name, str(value)) for name, value in items.items() if value],
        "Runs with the same data digest, code and settings give the same numbers.",
    )
    held = prices_held(facts.database, facts.run_id)
    note = "The prices as they stood when the run began, before any check."
    prices = Table(held.title, [name.capitalize() for name in held.columns], held.rows, note)
    return Section("Made from", [Columns([identity, prices]), _settings(facts)])


def _settings(facts: Facts) -> Table:
    tables: dict[str, dict[str, object]] = {}
    for name, table in facts.settings.items():
        if name in ("models", "strategies", "studies"):
            tables |= {f"{name}.{method}": options for method, options in table.items()}
        else:
            tables[name] = table
    rows = [
        (name, ";  ".join(f"{key} = {_value(table[key])}" for key in given))
        for name, table in tables.items()
        if (given := [key for key, value in table.items() if value not in (None, [], {})])
    ]
    note = "The options in force, by their table in the config file. Unset ones are left out."
    return Table("Settings", ("Table", "Options"), rows, note)


def _value(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."
