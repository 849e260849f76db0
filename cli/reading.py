"""The commands that read the published warehouse."""

import re
from typing import Annotated

import typer

from regimerisk.cli.options import Home, OutputFormat
from regimerisk.cli.output import Format, print_rows
from regimerisk.config.errors import InputError


def sql(
    query: Annotated[
        str | None, typer.Argument(help="SQL, or a named query. With none, lists the names.")
    ] = None,
    form: OutputFormat = Format.table,
    home: Home = None,
) -> None:
    """Query the warehouse, read-only."""
    from regimerisk.sql.schema import opening_comment, sql_files

    named = sql_files("queries")
    if query is None:
        print_rows(("query", "answers"), [(n, opening_comment(t)) for n, t in named.items()], form)
    elif query not in named and re.fullmatch(r"[\w-]+", query):
        raise InputError(f"no query is named {query!r}; the names are {', '.join(named)}")
    else:
        _print_query(home, named.get(query, query), form)


def runs(form: OutputFormat = Format.table, home: Home = None) -> None:
    """List the runs, newest first."""
    query = """SELECT run_id, kind, status, started_at,
        round(epoch(finished_at) - epoch(started_at), 1) AS seconds, as_of, error
        FROM runs ORDER BY started_at DESC"""
    _print_query(home, query, form)


def _print_query(home: str | None, query: str, form: Format) -> None:
    from regimerisk.config.loading import resolve_home
    from regimerisk.sql.warehouse import open_for_reading

    with open_for_reading(resolve_home(home)) as database:
        columns, rows = database.select(query)
    print_rows(columns, rows, form)
