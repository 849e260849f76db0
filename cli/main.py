"""The `regimerisk` command. Exit status: 0 done, 1 the run failed, 2 bad input or usage."""

import atexit
import gc
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from regimerisk.cli import book, check, export, history, init, reading, report, running, serve
from regimerisk.cli.desk.command import desk
from regimerisk.cli.output import show_logs, tolerate_any_encoding
from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.report.tables import without_controls

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    running.run,
    running.ingest,
    book.book,
    desk,
    running.study,
    serve.serve,
    export.export,
    reading.sql,
    reading.runs,
    report.report,
    history.compare,
    history.prune,
    check.check,
    init.init,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(version("regimerisk"))
        raise typer.Exit


@app.callback()
def _regimerisk(
    context: typer.Context,
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Market regimes, VaR and ES backtests and Markov portfolios, stored in DuckDB."""
    if context.invoked_subcommand in ("book", "ingest"):
        # These are mostly imports, and sweeping their lasting objects takes a tenth of the time.
        gc.set_threshold(100_000)


def main(arguments: list[str] | None = None) -> None:
    atexit.register(gc.freeze)  # a last sweep of all that was imported would only delay the exit
    tolerate_any_encoding()
    show_logs()
    try:
        app(arguments, prog_name="regimerisk")
    except RegimeriskError as error:
        print(without_controls(f"error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
