"""A run's earnings dates: reading its file, and asking Yahoo about the stocks that matter."""

import logging
from collections.abc import Mapping

from regimerisk.config.settings import Settings
from regimerisk.data.earnings_file import read_earnings
from regimerisk.data.earnings_updates import update_earnings
from regimerisk.data.securities import describe
from regimerisk.models.books.book import Book
from regimerisk.sql.earnings import store_file_reports
from regimerisk.sql.results import OF_THE_LOAD
from regimerisk.sql.runs import Run, utc_now
from regimerisk.sql.securities import stated_securities
from regimerisk.tasks.computing.risk_jobs import MOST_SERIES_UNASKED
from regimerisk.tasks.inputs.ingest import Ingested
from regimerisk.tasks.inputs.subjects import forecast_or_held
from regimerisk.tasks.inputs.validate import add_findings
from regimerisk.tasks.stage import say


def load_earnings(
    run: Run, settings: Settings, ingested: Ingested, books: Mapping[str, Book]
) -> None:
    """Store the dates that the snapshot will take. Only a bad file fails the run."""
    data, notes = settings.data, list[str]()
    own = ingested.symbols[data.source]
    reports = read_earnings(data.earnings, settings.files, notes) if data.earnings else {}
    store_file_reports(run.warehouse, reports)
    symbols = {symbol.upper() for symbol in (*own, *ingested.for_books)}
    if data.earnings and symbols.isdisjoint(symbol.upper() for symbol in reports):
        notes.append(f"{data.earnings.name} has no date for any symbol of this run")
    if data.source == "yahoo":
        forecast = own if len(own) <= MOST_SERIES_UNASKED or settings.risk.symbols else ()
        wanted = forecast_or_held(settings, forecast, books) - ingested.failures.keys()
        notes += _ask_yahoo(run, settings, sorted(wanted))
    for note in notes:
        say(note, logging.WARNING)
    details = [(None, note) for note in notes]
    add_findings(run, "earnings_dates", "kept", details, subject=OF_THE_LOAD)


def _ask_yahoo(run: Run, settings: Settings, symbols: list[str]) -> list[str]:
    stated = stated_securities(run.warehouse, "yahoo")
    records = (describe(name, settings, stated[name]) for name in symbols if name in stated)
    stocks = {record.symbol: record for record in records if record.kind == "stock"}
    return update_earnings(run.warehouse, stocks, utc_now().date()) if stocks else []
