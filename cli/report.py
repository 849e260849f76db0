"""The command that rebuilds a run's HTML report."""

from pathlib import Path
from typing import Annotated

import typer

from regimerisk.cli.options import Home


def report(
    run: Annotated[
        str | None,
        typer.Argument(help="Its id, the id's start or suffix, latest or previous."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Else reports/RUN.html in the home.")
    ] = None,
    home: Home = None,
) -> None:
    """Write a run's HTML report, by default the latest run's, and print its path."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.report.history.runs import resolve_run
    from regimerisk.report.html.writing import write_report
    from regimerisk.sql.warehouse import open_for_reading

    folder = resolve_home(home)
    with open_for_reading(folder) as database:
        run_id = resolve_run(database, run)
    print(write_report(folder, run_id, output and output.expanduser().absolute()))
