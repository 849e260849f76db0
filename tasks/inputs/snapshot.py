"""Fixing what a run is made from: prices as they stand, or as they stood for a past run."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from regimerisk.config.settings import Settings
from regimerisk.data.earnings import with_reports
from regimerisk.data.frames import DATE_TYPE, Conflict
from regimerisk.data.rates import read_rates
from regimerisk.data.securities import describe_stored
from regimerisk.models.arrays import digest
from regimerisk.models.books.book import Book
from regimerisk.models.markets.securities import Security
from regimerisk.sql.books import past_books, store_held, with_last_night
from regimerisk.sql.earnings import stored_reports
from regimerisk.sql.prices import (
    newest_load,
    past_inputs,
    record_inputs,
    stored_batches,
    stored_prices,
)
from regimerisk.sql.results import OF_THE_LOAD, frame_digest, past_rates, store_parts
from regimerisk.sql.runs import Run, update_run
from regimerisk.sql.securities import given_securities, stated_securities, store_given
from regimerisk.tasks.inputs.ingest import Ingested


@dataclass(frozen=True)
class Snapshot:
    batches: list[tuple[str, list[str]]]
    """A source and some of its symbols, whose prices are read together."""
    load_id: int
    symbols: list[str]
    """All that were asked for, with prices or without."""
    failures: dict[str, str]
    riskless_rates: pd.Series | None
    data_hash: int
    books: Mapping[str, Book] = field(default_factory=dict)
    book_batches: list[tuple[str, list[str]]] = field(default_factory=list)
    """Like `batches`, of the symbols that only the books use, and of home indices."""
    book_failures: dict[str, str] = field(default_factory=dict)
    securities: Mapping[str, Security] = field(default_factory=dict)
    """The record of each symbol that has prices."""


def take_snapshot(
    run: Run,
    settings: Settings,
    ingested: Ingested,
    books: Mapping[str, Book] | None = None,
    with_earnings: bool = False,
) -> Snapshot:
    """`with_earnings` gives the records the stored earnings dates, which only forecasts use."""
    rates = _read_rates(run, settings)
    _store_conflicts(run, ingested.conflicts)
    load_id = newest_load(run.warehouse)
    return _record(run, settings, ingested, load_id, rates, books or {}, None, with_earnings)


def recover_snapshot(run: Run, settings: Settings, past_run: str) -> Snapshot:
    symbols, for_books, load_id = past_inputs(run.warehouse, past_run)
    rates = past_rates(run.warehouse, past_run)
    update_run(run, replay_of=past_run)
    ingested = Ingested(symbols, {}, for_books=for_books)
    books = past_books(run.warehouse, past_run)
    return _record(run, settings, ingested, load_id, rates, books, past_run)


def _read_rates(run: Run, settings: Settings) -> pd.Series | None:
    portfolio = settings.portfolio
    if not (path := portfolio.riskless_file) or not portfolio.strategies:
        return None
    notes: list[str] = []
    basis, days = portfolio.riskless_basis, portfolio.riskless_bill_days
    rates = read_rates(path, settings.files, basis, days, notes)
    table = pd.DataFrame({"date": np.full(len(notes), "NaT", DATE_TYPE), "detail": notes})
    table = table.assign(symbol=None, rule="discount_rates", severity="info", action="kept")
    store_parts(run, "findings", table, subject=OF_THE_LOAD)
    return rates


def _store_conflicts(run: Run, conflicts: tuple[Conflict, ...]) -> None:
    dates = np.array([each.date for each in conflicts], "datetime64[D]").astype(DATE_TYPE)
    table = pd.DataFrame([each._replace(date=None) for each in conflicts], columns=Conflict._fields)
    table = table.assign(date=dates, severity="warning", action="kept")
    store_parts(run, "findings", table, subject=OF_THE_LOAD)


def _record(
    run: Run,
    settings: Settings,
    ingested: Ingested,
    load_id: int,
    rates: pd.Series | None,
    books: Mapping[str, Book],
    past_run: str | None = None,
    with_earnings: bool = False,
) -> Snapshot:
    """A replay takes its past run's records. If that kept none, no source had stated anything."""
    data, warehouse, hashed = settings.data, run.warehouse, hashlib.sha256()
    batches = [
        (source, batch)
        for source, symbols in sorted(ingested.symbols.items())
        for batch in stored_batches(warehouse, source, symbols)
    ]
    extra = stored_batches(warehouse, data.source, ingested.for_books)
    book_batches = [(str(data.source), batch) for batch in extra]
    kept = given_securities(warehouse, past_run) if past_run else {}
    securities = dict(kept)
    with warehouse.transaction():
        for at, (source, batch) in enumerate(batches + book_batches):
            prices = stored_prices(
                warehouse, source, batch, data.start, data.end, load_id, as_quoted=False
            )
            record_inputs(warehouse, run.id, source, prices, load_id, at >= len(batches))
            if not kept:
                stated = {} if past_run else stated_securities(warehouse, source)
                securities |= describe_stored(warehouse, source, prices, stated, settings, load_id)
            # One hash per row, in one stream, so it does not matter where the batches are cut.
            rows = pd.util.hash_pandas_object(prices.astype({"symbol": "category"}), index=False)
            hashed.update(rows.to_numpy().tobytes())
        if with_earnings:
            fetched = stored_reports(warehouse, "source") if data.source == "yahoo" else {}
            securities = with_reports(securities, fetched, stored_reports(warehouse, "file"))
        store_given(run, securities.values())
        if not past_run:
            books = with_last_night(run, books)
        store_held(run, books)
        data_hash = digest(hashed.hexdigest())
        if rates is not None:
            dates = pd.DatetimeIndex(rates.index).as_unit("us")
            table = pd.DataFrame({"date": dates, "rate": rates.to_numpy()})
            store_parts(run, "riskless_rates", table, table["date"].dt.year)
            data_hash = digest(data_hash, frame_digest(table))
        update_run(run, data_hash=f"{data_hash % 2**64:016x}")
    expected = [symbol for symbols in ingested.symbols.values() for symbol in symbols]
    failures = dict(ingested.failures)
    book_failures = {name: failures.pop(name) for name in ingested.for_books if name in failures}
    return Snapshot(
        batches,
        load_id,
        expected,
        failures,
        rates,
        data_hash,
        books,
        book_batches,
        book_failures,
        securities,
    )
