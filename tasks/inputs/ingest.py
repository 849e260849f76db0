"""Stage 1: prices from their source into the warehouse."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from prefect.runtime import deployment, task_run

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.settings import DataSettings, Settings
from regimerisk.data.demo import load_demo
from regimerisk.data.frames import Conflict
from regimerisk.data.symbols import DEFAULT_SYMBOLS, is_exchange_rate, is_index
from regimerisk.data.yahoo import NothingFetchedError, fetch_yahoo
from regimerisk.sql.fetches import past_fetches, record_fetches, stalest_first
from regimerisk.sql.prices import (
    stored_prices,
    stored_symbols,
)
from regimerisk.sql.runs import Run
from regimerisk.sql.securities import stated_securities
from regimerisk.sql.warehouse import Warehouse
from regimerisk.tasks.inputs.conflicts import reconcile
from regimerisk.tasks.inputs.loads import read_files, store_load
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
    """More symbols of the run's source, which only its books use, or its stocks as home indices."""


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
        failures = from_yahoo(run, symbols + extra, data, refetch)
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
    """What books and conversions may use too. A rate or an index may go by any name."""
    if not (for_books or data.currency):
        return ()
    wanted = {*for_books, *data.indices, *filter(is_index, offered)}
    wanted.update(filter(is_exchange_rate, offered))
    return _others([symbol for symbol in offered if symbol in wanted], data.symbols or offered)


def from_yahoo(
    run: Run, symbols: tuple[str, ...], data: DataSettings, refetch: bool, guessed: bool = False
) -> dict[str, str]:
    """Fetch and store what this run still lacks, and return why any symbol failed.

    Symbols that are only `guessed` need not exist, so their failures are not reported.
    """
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
            described=stated_securities(warehouse, "yahoo"),
        )
    except NothingFetchedError as error:
        load, refusal = error.load, error
    else:
        store_load(warehouse, replace(load, failures={}) if guessed else load, "yahoo")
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


def _choose(wanted: tuple[str, ...], offered: list[str]) -> tuple[str, ...]:
    if missing := [symbol for symbol in wanted if symbol not in offered]:
        listed = ", ".join(offered[:30]) + (", ..." if len(offered) > 30 else "")
        raise InputError(f"no prices for {', '.join(missing)}; the source has {listed}")
    return tuple(dict.fromkeys(wanted or offered))
