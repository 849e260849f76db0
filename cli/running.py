"""The commands that write to the warehouse."""

import datetime as dt
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from regimerisk.cli.options import (
    Columns,
    Config,
    DateOrder,
    DecimalMark,
    Earnings,
    Encoding,
    End,
    Era,
    Home,
    KnownPrices,
    SessionDay,
    Sheet,
    Signed,
    Start,
    Wide,
    file_choices,
    key_and_value,
    print_note,
    split_names,
)
from regimerisk.cli.output import print_summary
from regimerisk.config.errors import InputError, RegimeriskError


def _names(help: str) -> Any:
    return typer.Option(metavar="A,B", help=help)


Demo = Annotated[bool, typer.Option("--demo", help="Use the real prices that packages ship.")]
Prices = Annotated[
    list[str] | None, typer.Option(metavar="PATH", help="A price file or folder. Repeatable.")
]
Symbols = Annotated[str | None, _names("The symbols to use.")]


def run(
    demo: Demo = False,
    prices: Prices = None,
    ingested: Annotated[
        bool, typer.Option("--ingested", help="Use the files ingested earlier.")
    ] = False,
    symbols: Symbols = None,
    start: Start = None,
    end: End = None,
    models: Annotated[str | None, _names("The risk models, or none.")] = None,
    strategies: Annotated[str | None, _names("The strategies, or none.")] = None,
    book: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A holdings file to measure too. Repeatable."),
    ] = None,
    currency: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Convert books, portfolios and strategies into this."),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Fetch and compute all again, and check the store.")
    ] = False,
    replay: Annotated[
        str | None, typer.Option(metavar="RUN", help="Recompute a past run, and compare.")
    ] = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Columns = None,
    config: Config = None,
    home: Home = None,
    session_day: SessionDay = None,
    era: Era = None,
    wide: Wide = False,
    signed: Signed = False,
    known_prices: KnownPrices = None,
    earnings: Earnings = None,
) -> None:
    """Ingest, validate, calibrate, backtest and store. Prices come from Yahoo by default."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.data.earnings_file import read_earnings
    from regimerisk.tasks.inputs.book_inputs import read_books
    from regimerisk.tasks.plan import make_plan

    folder = resolve_home(home)
    files = file_choices(locals())
    parameters = _data_parameters(demo, prices, ingested, symbols, start, end, config) | {
        "models": [] if models == "none" else split_names("--models", models),
        "strategies": [] if strategies == "none" else split_names("--strategies", strategies),
        "files": files or None,
        "books": [str(Path(path).expanduser().absolute()) for path in book or []] or None,
        "currency": currency,
        "earnings": earnings and str(Path(earnings).expanduser().absolute()),
    }
    if replay:
        if any(value is not None for key, value in parameters.items() if key != "config"):
            raise InputError("--replay uses the past run's data and settings; drop the other flags")
        _replay(folder, replay, parameters["config"])
        return
    settings = make_plan(folder, **parameters).settings
    _check_files(settings.data.prices)
    # A bad file is refused now, before the wait for a Prefect server.
    if settings.data.earnings:
        read_earnings(settings.data.earnings, settings.files)
    named = [Path(path).stem for path in book or []]
    read_books(folder, settings, files | {"currency": currency}, named, print_note)
    _run_flow(folder, "pipeline", parameters | {"full": full})


def study(
    name: Annotated[str, typer.Argument(help="The study. An unknown name lists them all.")],
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="One of the study's options. Repeatable."),
    ] = None,
    demo: Demo = False,
    prices: Prices = None,
    symbols: Symbols = None,
    start: Start = None,
    end: End = None,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Columns = None,
    config: Config = None,
    home: Home = None,
    session_day: SessionDay = None,
    era: Era = None,
    wide: Wide = False,
    signed: Signed = False,
    known_prices: KnownPrices = None,
) -> None:
    """Run one paper's experiment on the stored prices, and store its results."""
    from regimerisk.config.loading import resolve_home
    from regimerisk.tasks.plan import make_study_plan

    folder = resolve_home(home)
    parameters = _data_parameters(demo, prices, False, symbols, start, end, config)
    parameters |= {"name": name, "options": dict(map(_option, options or []))}
    files = file_choices(locals())
    parameters["files"] = files or None
    make_study_plan(folder, **parameters)
    _check_files([Path(path) for path in parameters["prices"] or []])
    _run_flow(folder, "study", parameters)


def ingest(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Price files or folders.")],
    symbol: Annotated[
        str | None, typer.Option(help="The name of a file's one series; else its own, or its stem.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Retire what earlier files gave for these symbols.")
    ] = False,
    date_order: DateOrder = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    column: Columns = None,
    config: Config = None,
    home: Home = None,
    session_day: SessionDay = None,
    era: Era = None,
    wide: Wide = False,
    signed: Signed = False,
    known_prices: KnownPrices = None,
) -> None:
    """Load and validate price files, without a backtest."""
    from regimerisk.cli.hosting.session import quiet_prefect
    from regimerisk.config.loading import resolve_home

    folder = resolve_home(home)
    quiet_prefect(folder)
    from regimerisk.flows.ingest import ingest_files

    files = file_choices(locals())
    _summarise(folder, ingest_files(folder, paths, symbol, config, files, replace))


def _data_parameters(
    demo: bool,
    prices: list[str] | None,
    ingested: bool,
    symbols: str | None,
    start: dt.datetime | None,
    end: dt.datetime | None,
    config: str | None,
) -> dict[str, Any]:
    if demo + bool(prices) + ingested > 1:
        raise InputError("choose one source: --demo, --prices or --ingested")
    return {
        "config": config and str(Path(config).expanduser().resolve()),
        "source": "demo" if demo else "file" if ingested else None,
        "prices": [str(Path(path).expanduser().resolve()) for path in prices or []] or None,
        "symbols": split_names("--symbols", symbols),
        "start": start and start.date(),
        "end": end and end.date(),
    }


def _option(text: str) -> tuple[str, Any]:
    """A key and its value, which is read as TOML or else as plain text."""
    key, value = key_and_value("--set", text)
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _check_files(paths: Sequence[Path]) -> None:
    """Refuse a missing file now, before the wait for a Prefect server."""
    from regimerisk.data.files import price_files

    if paths:
        price_files(paths)


def _run_flow(home: Path, name: str, parameters: dict[str, Any]) -> None:
    from regimerisk.cli.hosting.session import call_flow

    _summarise(home, call_flow(home, f"regimerisk.flows.{name}:{name}", parameters))


def _replay(home: Path, text: str, config: str | None) -> None:
    from regimerisk.cli.hosting.session import call_flow
    from regimerisk.report.history.comparison import differences
    from regimerisk.sql.warehouse import open_for_reading
    from regimerisk.tasks.replay import past_plan

    past = past_plan(home, text, config)[0]
    again = call_flow(home, "regimerisk.flows.replay:replay", {"past_run": past, "config": config})
    with open_for_reading(home) as database:
        found = differences(database, past, again)
    if found:
        print(f"Replay {again} differs from run {past}:", *found, sep="\n  ")
        raise RegimeriskError(f"the numbers do not match; see `regimerisk compare {past} {again}`")
    print(f"Replay {again} matches run {past}: every number is within 1e-9")
    _print_report(home, again)


def _summarise(home: Path, run_id: str) -> None:
    from regimerisk.report.summary import summarise
    from regimerisk.sql.warehouse import open_for_reading

    with open_for_reading(home) as database:
        print_summary(summarise(database, run_id))
    _print_report(home, run_id)


def _print_report(home: Path, run_id: str) -> None:
    from regimerisk.report.html.writing import report_path

    if (path := report_path(home, run_id)).exists():
        print(f"\nReport: {path}")
