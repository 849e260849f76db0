"""Stage 1: prices from their source into the warehouse."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect.runtime import deployment

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.settings import FileSettings, Settings
from regimerisk.data.demo import load_demo
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import Conflict, Load, join_prices
from regimerisk.data.rules.nature import refuse_other_data
from regimerisk.data.symbols import DEFAULT_SYMBOLS
from regimerisk.data.yahoo import fetch_yahoo
from regimerisk.sql.prices import store_prices, stored_prices, stored_symbols
from regimerisk.sql.warehouse import Warehouse
from regimerisk.tasks.conflicts import conflicts_between, reconcile
from regimerisk.tasks.stage import say, stage


@dataclass(frozen=True)
class Ingested:
    symbols: dict[str, tuple[str, ...]]
    """The symbols that the run is to use, by source."""
    failures: dict[str, str]
    """Why a symbol could not be loaded."""
    conflicts: tuple[Conflict, ...] = ()


def _worth_retrying(task: Any, task_run: Any, state: Any) -> bool:
    """An outage may pass. Only a scheduled run waits for that, as nobody is waiting for it."""
    outage = isinstance(state.data, RegimeriskError) and not isinstance(state.data, InputError)
    return outage and deployment.id is not None


@stage("ingest", retries=2, retry_delay_seconds=[60, 600], retry_condition_fn=_worth_retrying)
def ingest(warehouse: Warehouse, settings: Settings) -> Ingested:
    data = settings.data
    if data.source == "yahoo":
        symbols = data.symbols or tuple(DEFAULT_SYMBOLS)
        say(f"Fetching {len(symbols)} symbols from Yahoo")
        load = fetch_yahoo(
            symbols,
            start=data.start,
            end=data.end,
            cache_folder=warehouse.home / "private" / "yahoo",
            stored=stored_prices(warehouse, "yahoo", symbols),
        )
        store_load(warehouse, load, "yahoo")
        return Ingested({"yahoo": symbols}, load.failures)
    if data.source == "file" and not data.prices:
        if not (held := stored_symbols(warehouse, "file")):
            raise InputError("no file has been ingested into this home; name one with --prices")
        return Ingested({"file": _choose(data.symbols, held)}, {})
    load = load_demo() if data.source == "demo" else read_files(data.prices, settings.files)
    symbols = _choose(data.symbols, sorted(load.prices["symbol"].unique()))
    if data.source == "file":
        load = reconcile(warehouse, load)
    store_load(warehouse, load, data.source)
    return Ingested({data.source: symbols}, {} if data.symbols else load.failures, load.conflicts)


def all_stored(warehouse: Warehouse, wanted: Sequence[str]) -> Ingested:
    """The symbols that the `prices` view shows, or the wanted ones among them."""
    sources = dict(warehouse.rows("SELECT DISTINCT symbol, source FROM prices ORDER BY symbol"))
    symbols: dict[str, tuple[str, ...]] = {}
    for symbol in _choose(tuple(wanted), list(sources)):
        symbols[sources[symbol]] = (*symbols.get(sources[symbol], ()), symbol)
    return Ingested(symbols, {})


def read_files(paths: Sequence[Path], stated: FileSettings, symbol: str | None = None) -> Load:
    """All the files as one load, so that one refused file leaves the warehouse as it was."""
    loads = [read_prices(path, symbol, stated) for path in price_files(paths)]
    for load in loads:
        refuse_other_data(load)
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
    changed = store_prices(warehouse, load.prices, source, load.origin, load.whole)
    say(f"Read {len(load.prices):,} prices; {changed:,} are new or revised")


def _choose(wanted: tuple[str, ...], offered: list[str]) -> tuple[str, ...]:
    if missing := [symbol for symbol in wanted if symbol not in offered]:
        listed = ", ".join(offered[:30]) + (", ..." if len(offered) > 30 else "")
        raise InputError(f"no prices for {', '.join(missing)}; the source has {listed}")
    return tuple(dict.fromkeys(wanted or offered))
