"""The commands that write to the warehouse."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any

import typer

from regimerisk.cli.options import Config, Home
from regimerisk.cli.output import print_summary
from regimerisk.config.errors import InputError


def _list_option(help: str) -> Any:
    return typer.Option(metavar="A,B", help=help)


def _date_option(help: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=help)


def run(
    demo: Annotated[
        bool, typer.Option("--demo", help="Use the real prices that installed packages ship.")
    ] = False,
    prices: Annotated[
        list[str] | None, typer.Option(metavar="PATH", help="A price file or folder. Repeatable.")
    ] = None,
    ingested: Annotated[
        bool, typer.Option("--ingested", help="Use the files ingested earlier.")
    ] = False,
    symbols: Annotated[str | None, _list_option("The symbols to use.")] = None,
    start: Annotated[dt.datetime | None, _date_option("The first date used.")] = None,
    end: Annotated[dt.datetime | None, _date_option("The last date used.")] = None,
    models: Annotated[str | None, _list_option("The risk models, or none.")] = None,
    strategies: Annotated[str | None, _list_option("The strategies, or none.")] = None,
    config: Config = None,
    home: Home = None,
) -> None:
    """Ingest, validate, calibrate, backtest and store. Prices come from Yahoo by default."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.data.files import price_files
    from regimerisk.flows.session import call_flow
    from regimerisk.tasks.plan import make_plan

    if demo + bool(prices) + ingested > 1:
        raise InputError("choose one source: --demo, --prices or --ingested")
    folder = resolve_home(home)
    parameters: dict[str, Any] = {
        "config": config and str(Path(config).expanduser().resolve()),
        "source": "demo" if demo else "file" if ingested else None,
        "prices": prices and [str(Path(path).expanduser().resolve()) for path in prices],
        "symbols": _split("--symbols", symbols),
        "start": start and start.date(),
        "end": end and end.date(),
        "models": [] if models == "none" else _split("--models", models),
        "strategies": [] if strategies == "none" else _split("--strategies", strategies),
    }
    # Refuse bad input now, before the wait for a Prefect server.
    if paths := make_plan(folder, **parameters).settings.data.prices:
        price_files(paths)
    _summarise(folder, call_flow(folder, "regimerisk.flows.pipeline:pipeline", parameters))


def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Price files or folders.")],
    symbol: Annotated[
        str | None, typer.Option(help="For a file that names none; else the file's stem.")
    ] = None,
    config: Config = None,
    home: Home = None,
) -> None:
    """Load and validate price files, without a backtest."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.flows.session import quiet_prefect

    folder = resolve_home(home)
    quiet_prefect(folder)
    from regimerisk.flows.ingest import ingest_files

    _summarise(folder, ingest_files(folder, paths, symbol, config))


def _split(flag: str, text: str | None) -> list[str] | None:
    if text is None:
        return None
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise InputError(f"{flag} names nothing")
    return names


def _summarise(home: Path, run_id: str) -> None:
    from regimerisk.report.summary import summarise
    from regimerisk.sql.warehouse import open_for_reading

    with open_for_reading(home) as database:
        print_summary(summarise(database, run_id))
