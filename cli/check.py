"""The command that backtests forecasts made elsewhere."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from regimerisk.cli.options import (
    DateOrder,
    DecimalMark,
    Encoding,
    Era,
    Home,
    OutputFormat,
    SessionDay,
    Sheet,
    file_choices,
)
from regimerisk.cli.output import Format, print_rows, print_table

Unit = Literal["fraction", "percent"]
Sign = Literal["positive", "negative"]


def check(
    file: Annotated[
        Path,
        typer.Argument(help="CSV, Excel or Parquet. A row has a return and the forecast of it."),
    ],
    tail: Annotated[
        float | None, typer.Option(help="0.01 for 99% VaR; else from a name such as var_99.")
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(min=1, help="The trading days that each return covers; else 1.")
    ] = None,
    returns: Annotated[str | None, typer.Option(metavar="NAME", help="The returns column.")] = None,
    var: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A VaR column. Repeatable.")
    ] = None,
    es: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Each VaR's ES column, or none.")
    ] = None,
    pit: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Each VaR's PIT column, or none.")
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="NAME", help="The date column, or none.")
    ] = None,
    returns_unit: Annotated[
        Literal["fraction", "percent", "price"] | None,
        typer.Option(help="What the returns column holds."),
    ] = None,
    var_unit: Annotated[Unit | None, typer.Option(help="The unit of VaR.")] = None,
    es_unit: Annotated[Unit | None, typer.Option(help="The unit of ES; else that of VaR.")] = None,
    var_sign: Annotated[Sign | None, typer.Option(help="The sign of a loss in VaR.")] = None,
    es_sign: Annotated[Sign | None, typer.Option(help="The same for ES; else as VaR.")] = None,
    losses: Annotated[
        bool, typer.Option("--losses", help="In the returns column, a fall is positive.")
    ] = False,
    sort: Annotated[bool, typer.Option("--sort", help="Put the rows in date order.")] = False,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    form: OutputFormat = Format.table,
    home: Home = None,
    session_day: SessionDay = None,
    era: Era = None,
) -> None:
    """Backtest your own VaR and ES forecasts. Nothing is stored."""
    from regimerisk.config.options import parse_options
    from regimerisk.config.settings import FileSettings
    from regimerisk.data.forecasts import Request, read_forecasts
    from regimerisk.models.backtests.check import plain_rows
    from regimerisk.models.backtests.conventions import Conventions
    from regimerisk.models.backtests.table import COMPARISONS, backtest_table

    names = {"var": var or [], "es": es or [], "pit": pit or []}
    names |= {role: [name] for role, name in (("returns", returns), ("date", date)) if name}
    conventions = Conventions(returns_unit, var_unit, es_unit, var_sign, es_sign, horizon)
    stated = parse_options(FileSettings, file_choices(locals()))
    forecasts, notes = read_forecasts(file, Request(names, tail, conventions, losses, sort, stated))
    for note in notes:
        print("note:", "".join(filter(str.isprintable, note)), file=sys.stderr)
    table = backtest_table(forecasts)
    rows = plain_rows(table)
    if form is not Format.table:
        print_rows(list(table), [list(row.values()) for row in rows], form)
        return
    hidden = ["model", "verdict"]
    if not table["tail_probability"].duplicated().any():
        hidden += COMPARISONS
    figures = [[name, *(row[name] for row in rows)] for name in table if name not in hidden]
    print_rows(["figure", *table["model"]], figures, form)
    print()
    rows.sort(key=lambda row: row["tail_probability"])  # the headline VaR's verdict leads
    print_table(["model", "verdict"], [[row["model"], row["verdict"]] for row in rows])
