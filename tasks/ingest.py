"""Stage 1: prices from their source into the warehouse."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from prefect.runtime import deployment, task_run

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.settings import DataSettings, Settings
from regimerisk.data.demo import load_demo
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import VALUE_COLUMNS, Conflict, Load, join_prices
from regimerisk.data.rescaling import Scale, on_stored_scale
from regimerisk.data.rules.nature import refuse_other_data
from regimerisk.data.rules.signs import without_marks
from regimerisk.data.symbols import DEFAULT_SYMBOLS, is_exchange_rate, is_index
from regimerisk.data.yahoo import NothingFetchedError, fetch_yahoo
from regimerisk.sql.fetches import past_fetches, record_fetches, stalest_first
from regimerisk.sql.prices import (
    store_prices,
    stored_batches,
    stored_prices,
    stored_scales,
    stored_symbols,
)
from regimerisk.sql.runs import Run
from regimerisk.sql.warehouse import Warehouse
from regimerisk.tasks.conflicts import conflicts_between, reconcile
from regimerisk.tasks.stage import say, stage

RETRY_SECONDS = [60, 600]


@dataclass(frozen=True)
class Ingested:
    symbols: dict[str, tuple[str, ...]]
    """The symbols that the run is to use, by source."""
    failures: dict[str, str]
    """Why a symbol could not be loaded."""
    conflicts: tuple[Conflict, ...] = ()
    for_books: tuple[str, ...] = ()
    """More symbols of the run's source, which only its books use."""


def _worth_retrying(task: Any, task_run: Any, state: Any) -> bool:
    """An outage may pass. Only a scheduled run waits for that, as nobody is waiting for it."""
    outage = isinstance(state.data, RegimeriskError) and not isinstance(state.data, InputError)
    return outage and deployment.id is not None


@stage(
    "ingest",
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=RETRY_SECONDS,
    retry_condition_fn=_worth_retrying,
)
def ingest(
    run: Run, settings: Settings, refetch: bool = False, for_books: tuple[str, ...] = ()
) -> Ingested:
    """With `refetch`, Yahoo is asked for whole histories, so that its late repairs arrive.

    `for_books` has the symbols that the run's books need, whether or not the source has them.
    """
    data, warehouse = settings.data, run.warehouse
    if data.source == "yahoo":
        only_books = for_books and not (settings.risk.models or settings.portfolio.strategies)
        default = for_books if only_books else DEFAULT_SYMBOLS
        symbols = tuple(dict.fromkeys(data.symbols or default))
        extra = _others(for_books, symbols)
        failures = _from_yahoo(run, symbols + extra, data, refetch)
        return Ingested({"yahoo": symbols}, failures, for_books=extra)
    if data.source == "file" and not data.prices:
        if not (held := stored_symbols(warehouse, "file")):
            raise InputError("no file has been ingested into this home; name one with --prices")
        symbols = _choose(data.symbols, held)
        return Ingested({"file": symbols}, {}, for_books=_needed(held, for_books, data))
    load = load_demo() if data.source == "demo" else read_files(data.prices, settings)
    offered = sorted(load.prices["symbol"].unique())
    symbols = _choose(data.symbols, offered)
    if data.source == "file":
        load = reconcile(warehouse, load)
    store_load(warehouse, load, data.source)
    failures = {} if data.symbols else load.failures
    extra = _needed(offered, for_books, data)
    return Ingested({data.source: symbols}, failures, load.conflicts, extra)


def _others(symbols: Sequence[str], chosen: Sequence[str]) -> tuple[str, ...]:
    return tuple(sorted({*symbols} - {*chosen}))


def _needed(
    offered: Sequence[str], for_books: Sequence[str], data: DataSettings
) -> tuple[str, ...]:
    """What books may use beside the chosen symbols. A rate or an index may go by any name."""
    if not for_books:
        return ()
    wanted = {*for_books, *data.indices, *filter(is_index, offered)}
    wanted.update(filter(is_exchange_rate, offered))
    return _others([symbol for symbol in offered if symbol in wanted], data.symbols or offered)


def _from_yahoo(
    run: Run, symbols: tuple[str, ...], data: DataSettings, refetch: bool
) -> dict[str, str]:
    """Fetch and store what this run still lacks, and return why any symbol failed."""
    warehouse, waiting = run.warehouse, stalest_first(run, symbols, refetch)
    say(f"Fetching {len(waiting)} symbols from Yahoo")
    stored = stored_prices(warehouse, "yahoo", waiting)
    if data.start and (stored["date"] < pd.Timestamp(data.start)).any():
        say(f"Stored prices from before {data.start} are kept; an earlier --start uses them")
    refusal = None
    try:
        load = fetch_yahoo(
            waiting,
            start=data.start,
            end=data.end,
            cache_folder=warehouse.home / "private" / "yahoo",
            stored=stored,
            refetch=refetch,
            complete_from={s: each.complete_from for s, each in past_fetches(warehouse).items()},
        )
    except NothingFetchedError as error:
        load, refusal = error.load, error
    else:
        store_load(warehouse, load, "yahoo")
    unknown = load.failures.keys() - set(load.outages)
    record_fetches(warehouse, load.with_prices, unknown, load.whole_from)
    if refusal and len(waiting) == len(symbols):
        raise refusal
    if load.outages and deployment.id is not None and task_run.run_count <= len(RETRY_SECONDS):
        say(f"Yahoo failed for {len(load.outages)} symbols; trying them again", logging.WARNING)
        raise RegimeriskError(f"Yahoo failed for {len(load.outages)} of {len(symbols)} symbols")
    return load.failures


def all_stored(warehouse: Warehouse, wanted: Sequence[str]) -> Ingested:
    """The symbols that the `prices` view shows, or the wanted ones among them."""
    sources = dict(warehouse.rows("SELECT DISTINCT symbol, source FROM prices ORDER BY symbol"))
    symbols: dict[str, tuple[str, ...]] = {}
    for symbol in _choose(tuple(wanted), list(sources)):
        symbols[sources[symbol]] = (*symbols.get(sources[symbol], ()), symbol)
    return Ingested(symbols, {})


def read_files(paths: Sequence[Path], settings: Settings, symbol: str | None = None) -> Load:
    """All the files as one load, so that one refused file leaves the warehouse as it was."""
    stated = settings.files
    loads = [
        without_marks(read_prices(path, symbol, stated), stated.signed)
        for path in price_files(paths)
    ]
    for load in loads:
        refuse_other_data(load, stated.known_prices)
    return Load(
        join_prices([load.prices for load in loads]),
        ", ".join(load.origin for load in loads),
        tuple(note for load in loads for note in load.notes),
        {symbol: why for load in loads for symbol, why in load.failures.items()},
        conflicts=conflicts_between(loads),
    )


def store_load(warehouse: Warehouse, load: Load, source: str) -> None:
    for note in load.notes:
        say(note)
    for symbol, cause in load.failures.items():
        say(f"{symbol} could not be loaded: {cause}", logging.WARNING)
    prices, new_scales = _on_stored_scales(warehouse, load, source)
    for symbol in new_scales:
        say(f"{symbol}: its history is rescaled, which changes no past return")
    changed = store_prices(warehouse, prices, source, load.origin, load.whole, new_scales)
    say(f"Read {len(load.prices):,} prices; {changed:,} are new or revised")


def _on_stored_scales(
    warehouse: Warehouse, load: Load, source: str
) -> tuple[pd.DataFrame, dict[str, Scale]]:
    """The load's rows as they are to be stored, and the scales that change.

    A file's digits are taken as exact, until its symbol has been rescaled. Yahoo's never are.
    """
    scales = {symbol: Scale(*each) for symbol, each in stored_scales(warehouse, source).items()}
    inexact = load.prices["symbol"].unique() if source == "yahoo" else [*load.whole, *scales]
    if not (batches := stored_batches(warehouse, source, list(inexact))):
        return load.prices, {}
    rows_of = load.prices.groupby("symbol").indices
    values = {name: load.prices[name].to_numpy(copy=True) for name in VALUE_COLUMNS}
    new_scales = {}
    for batch in batches:
        offered = [symbol for symbol in batch if symbol in rows_of]
        stored = stored_prices(warehouse, source, offered, as_quoted=False)
        for name, held in stored.groupby("symbol"):
            symbol = str(name)
            rows, scale = rows_of[symbol], scales.get(symbol, Scale())
            incoming = load.prices.iloc[rows]
            matched, new_scale = on_stored_scale(incoming, held, scale, symbol in load.whole)
            if source != "yahoo" and new_scale == Scale():
                matched = incoming
            for column in VALUE_COLUMNS:
                values[column][rows] = matched[column]
            if new_scale != scale:
                new_scales[symbol] = new_scale
    return load.prices.assign(**values), new_scales


def _choose(wanted: tuple[str, ...], offered: list[str]) -> tuple[str, ...]:
    if missing := [symbol for symbol in wanted if symbol not in offered]:
        listed = ", ".join(offered[:30]) + (", ..." if len(offered) > 30 else "")
        raise InputError(f"no prices for {', '.join(missing)}; the source has {listed}")
    return tuple(dict.fromkeys(wanted or offered))
