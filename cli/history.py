"""The commands that compare past runs and remove them."""

import datetime as dt
import logging
from typing import TYPE_CHECKING, Annotated

import typer

from regimerisk.cli.options import Home, OutputFormat
from regimerisk.cli.output import Format, print_rows
from regimerisk.config.errors import InputError

if TYPE_CHECKING:
    from regimerisk.sql.warehouse import Database

_log = logging.getLogger("regimerisk")


def compare(
    first: Annotated[
        str, typer.Argument(help="The older run: its id, the id's start or suffix, or a word.")
    ] = "previous",
    second: Annotated[str, typer.Argument(help="The newer run.")] = "latest",
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The most rows for each kind of change.")
    ] = None,
    form: OutputFormat = Format.table,
    home: Home = None,
) -> None:
    """Show what changed between two runs: data, config, code, books and metrics."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.report.history.changes import MOST_ROWS, Change, changes
    from regimerisk.report.history.runs import resolve_run
    from regimerisk.sql.warehouse import open_for_reading

    with open_for_reading(resolve_home(home)) as database:
        old, new = resolve_run(database, first), resolve_run(database, second)
        found = changes(database, old, new, limit or MOST_ROWS)
    if form is Format.table:
        print(f"From run {old} to run {new}" + ("\n" if found else ", nothing changed"))
    if found or form is not Format.table:
        print_rows(Change._fields, found, form)


def prune(
    keep: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Keep the newest N runs, and N completed pipeline runs."
        ),
    ] = None,
    before: Annotated[
        dt.datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="DATE", help="Keep the runs from this UTC date on."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the runs, and remove nothing.")
    ] = False,
    form: OutputFormat = Format.table,
    home: Home = None,
) -> None:
    """Remove old runs for good, and shrink the warehouse. The latest results always stay."""
    if keep is None and before is None:
        raise InputError("say which runs to remove, with --keep N, --before DATE or both")

    from regimerisk.config.loading import resolve_home
    from regimerisk.report.html.writing import remove_reports
    from regimerisk.sql.pruning import old_runs, remove_runs
    from regimerisk.sql.warehouse import open_for_reading, open_for_writing, published_file

    folder, date = resolve_home(home), before.date() if before else None
    published = published_file(folder)
    if dry_run:
        with open_for_reading(folder) as database:
            rows = _describe(database, old_runs(database, keep, date))
        outcome = f"Would remove {_count(rows)}; nothing was changed"
    else:
        with open_for_writing(folder, _log.info) as warehouse:
            size = published.stat().st_size
            run_ids = old_runs(warehouse, keep, date)
            rows = _describe(warehouse, run_ids)
            if run_ids:
                remove_reports(folder, run_ids)
                remove_runs(warehouse, run_ids)
            warehouse.publish()  # even with none, to finish a prune that was killed just here
            sizes = f"{size / 1e6:,.1f} MB to {published.stat().st_size / 1e6:,.1f} MB"
        outcome = f"Removed {_count(rows)}" + (f"; the warehouse went from {sizes}" if rows else "")
    if rows or form is not Format.table:
        print_rows(("run_id", "kind", "status", "started_at"), rows, form)
    _log.info(outcome)


def _describe(database: "Database", run_ids: list[str]) -> list[tuple[object, ...]]:
    return database.rows(
        """SELECT run_id, kind, status, started_at FROM runs
        WHERE run_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY started_at""",
        run_ids,
    )


def _count(rows: list[tuple[object, ...]]) -> str:
    return "1 run" if len(rows) == 1 else f"{len(rows):,} runs"
