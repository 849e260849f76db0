"""The command that writes a run to files."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from regimerisk.cli.options import Home


def export(
    run: Annotated[
        str | None,
        typer.Argument(help="The run; else the latest pipeline run, else the latest run."),
    ] = None,
    form: Annotated[
        Literal["parquet", "csv", "xlsx"] | None,
        typer.Option("--format", help="Else as the output's suffix says, else parquet."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            metavar="PATH", help="A new path, or a folder to put it in; else exports/ in the home."
        ),
    ] = None,
    home: Home = None,
) -> None:
    """Write a run as a folder of Parquet or CSV files, or as one workbook."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.report.exports.export import export_format, export_run, free_name
    from regimerisk.report.history.runs import resolve_run
    from regimerisk.sql.warehouse import open_for_reading

    folder = resolve_home(home)
    target = Path(output).expanduser().absolute() if output else folder / "exports"
    form = export_format(form, target)
    with open_for_reading(folder) as database:
        run_id = resolve_run(database, run)
        # A folder named like an export is an earlier export, not a place for this one.
        if not output or (target.is_dir() and target.suffix.lower() != f".{form}"):
            target = free_name(target, run_id, form)
        elif form == "xlsx" and target.suffix.lower() != ".xlsx":
            target = target.with_name(f"{target.name}.xlsx")
        export_run(database, run_id, form, target, logging.getLogger("regimerisk").info)
    print(target)
