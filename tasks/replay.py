"""The plan of a past run."""

import json
from pathlib import Path

from regimerisk.config.errors import InputError
from regimerisk.config.loading import load_settings
from regimerisk.config.options import parse_options
from regimerisk.config.settings import Settings
from regimerisk.report.history.runs import resolve_run
from regimerisk.sql.warehouse import open_for_reading
from regimerisk.tasks.plan import Plan


def past_plan(home: Path, text: str, config: str | None) -> tuple[str, Plan]:
    """The id of the run that `text` names, and its plan, to be computed where `config` says."""
    with open_for_reading(home) as database:
        run_id = resolve_run(database, text)
        query = "SELECT kind, status, config FROM runs WHERE run_id = ?"
        [(kind, status, stored)] = database.rows(query, run_id)
    if kind not in ("pipeline", "replay") or status != "completed":
        raise InputError(
            f"only a completed pipeline run can be replayed; {run_id} is a {status} {kind} run"
        )
    values = json.loads(stored) | {"compute": load_settings(home, config).compute}
    # A run that stored no such setting closed a holding out after ten sessions.
    values["portfolio"].setdefault("delisting_sessions", 10)
    return run_id, Plan.of(parse_options(Settings, values))
