"""Options that several commands share."""

from typing import Annotated

import typer

from regimerisk.cli.output import Format

Home = Annotated[
    str | None,
    typer.Option(
        metavar="DIR", help="The warehouse's folder; else REGIMERISK_HOME or ~/.regimerisk."
    ),
]
Config = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A TOML config file; else regimerisk.toml in the home."),
]
OutputFormat = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
