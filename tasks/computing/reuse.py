"""Runs that have nothing to do: missed ones that were overtaken, and ones with no new data."""

import datetime as dt
from contextlib import suppress
from pathlib import Path

from prefect.runtime import deployment, flow_run

from regimerisk.config.errors import RegimeriskError
from regimerisk.models.arrays import digest
from regimerisk.sql.books import book_json
from regimerisk.sql.last_night import var_changed_since, without_last_runs
from regimerisk.sql.prices import price_factors
from regimerisk.sql.results import adopt_results, generation
from regimerisk.sql.runs import Run, update_run
from regimerisk.sql.warehouse import open_for_reading
from regimerisk.tasks.computing.books import book_model
from regimerisk.tasks.inputs.snapshot import Snapshot
from regimerisk.tasks.plan import Plan, code_version, identity
from regimerisk.tasks.stage import say


def overtaking_run(home: Path, plan: Plan) -> str | None:
    """A completed run with these settings that started after this scheduled one was due."""
    if deployment.id is None:
        return None
    due = flow_run.scheduled_start_time.astimezone(dt.UTC).replace(tzinfo=None)
    with suppress(RegimeriskError), open_for_reading(home) as database:
        [(run_id,)] = database.rows(
            """SELECT arg_max(run_id, started_at) FROM runs
            WHERE kind = 'pipeline' AND status = 'completed' AND config = ? AND started_at > ?""",
            plan.as_json(),
            due,
        )
        if run_id:
            say(f"Nothing to do: run {run_id} started after this one was due")
        return run_id
    return None


def reuse_identical_run(run: Run, plan: Plan, snapshot: Snapshot) -> bool:
    """Take the results of an earlier run of the same data, settings and code, if there is one."""
    methods = [*plan.models.values(), *plan.strategies.values()]
    data = repr((snapshot.data_hash, snapshot.symbols, snapshot.failures, snapshot.securities))
    if snapshot.books:
        # A split changes no stored price, but it changes what a number of shares is worth.
        factors = price_factors(run.warehouse, plan.settings.data.source, snapshot.load_id)
        books = [book_json(without_last_runs(book)) for book in snapshot.books.values()]
        data += repr((*books, factors, snapshot.book_failures))
        methods.append(book_model(plan)[1])
    code = repr((code_version(), generation(run.warehouse), *map(identity, methods)))
    fingerprint = digest(data, plan.as_json(), code)
    update_run(run, fingerprint=fingerprint)
    [(earlier,)] = run.warehouse.rows(
        """SELECT arg_max(run_id, started_at) FROM store.runs
        WHERE fingerprint = ? AND status = 'completed'""",
        fingerprint,
    )
    if not earlier or var_changed_since(run.warehouse, earlier, snapshot.books):
        return False
    adopt_results(run, earlier)
    say(f"Nothing is new since run {earlier}, so its results stand")
    return True
