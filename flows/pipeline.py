"""The main flow: ingest, validate, calibrate, backtest, store, report."""

import datetime as dt
from typing import Any

from prefect import flow
from prefect.utilities.annotations import quote

from regimerisk.config.loading import resolve_home
from regimerisk.config.settings import Source
from regimerisk.flows.analysis import analyse
from regimerisk.tasks.computing.reuse import overtaking_run, reuse_identical_run
from regimerisk.tasks.inputs.book_inputs import read_books
from regimerisk.tasks.inputs.earnings import load_earnings
from regimerisk.tasks.inputs.needs import ingest_with_needs
from regimerisk.tasks.inputs.quotes import with_quotes
from regimerisk.tasks.inputs.snapshot import take_snapshot
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.plan import make_plan
from regimerisk.tasks.results.alerts import raise_alerts
from regimerisk.tasks.results.artifacts import publish_artifacts
from regimerisk.tasks.results.book_record import keep_record
from regimerisk.tasks.results.report import save_report


def _run_name() -> str:
    return f"pipeline {dt.datetime.now(dt.UTC):%a %Y-%m-%d %H:%M} UTC"


@flow(name="regimerisk", flow_run_name=_run_name, persist_result=False)
def pipeline(
    home: str | None = None,
    config: str | None = None,
    source: Source | None = None,
    prices: list[str] | None = None,
    symbols: list[str] | None = None,
    start: dt.date | None = None,
    end: dt.date | None = None,
    models: list[str] | None = None,
    strategies: list[str] | None = None,
    full: bool = False,
    files: dict[str, Any] | None = None,
    books: list[str] | None = None,
    currency: str | None = None,
    earnings: str | None = None,
) -> str:
    """Load and check prices, calibrate the models, run the backtests and store the results.

    Args:
        home: The folder of the warehouse. By default REGIMERISK_HOME, or ~/.regimerisk.
        config: A TOML config file. By default regimerisk.toml in the home, if it is there.
        source: Where prices come from. This and each field below override the config file.
        prices: Price files or folders, on the worker's machine.
        symbols: The symbols to use.
        start: The first date used.
        end: The last date used.
        models: The risk models; an empty list for none.
        strategies: The strategies; an empty list for none.
        full: Fetch and compute everything again, and check the stored results against it.
        files: How to read ambiguous files, with the keys of the config's [files].
        books: Holdings files to measure too, on the worker's machine. Each is named by its stem.
        currency: Into which portfolios, strategies and books are converted, as data.currency. It
            replaces the currency of those books, or with none, of the config's.
        earnings: A file of earnings dates, on the worker's machine, as data.earnings.
    """
    folder = resolve_home(home)
    plan = make_plan(
        folder,
        config,
        source=source,
        prices=prices,
        symbols=symbols,
        start=start,
        end=end,
        models=models,
        strategies=strategies,
        files=files,
        books=books,
        currency=currency,
        earnings=earnings,
    )
    if not full and (later_run := overtaking_run(folder, plan)):
        return later_run
    with open_run(folder, "pipeline", plan.as_json(), plan.settings.alerts) as run:
        held = read_books(folder, plan.settings, files)
        ingested, held = ingest_with_needs(run, plan.settings, held, refetch=full)
        held = with_quotes(run, plan.settings, held)
        load_earnings(run, plan.settings, ingested, held)
        snapshot = take_snapshot(run, plan.settings, ingested, held, with_earnings=True)
        book_prices = None
        if full or not reuse_identical_run(run, plan, snapshot):
            book_prices = analyse(run, plan, snapshot, full).book_prices
        if held:
            keep_record(quote(run), quote(plan), quote(snapshot), quote(book_prices))
        raise_alerts(quote(run), quote(plan.settings), quote(snapshot.failures))
    publish_artifacts(folder, run.id)
    save_report(folder, run.id)
    return run.id
