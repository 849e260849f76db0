"""Fixing what a run is made from: prices as they stand, or as they stood for a past run."""

from dataclasses import dataclass

import pandas as pd

from regimerisk.config.settings import Settings
from regimerisk.data.frames import join_prices
from regimerisk.data.rates import read_rates
from regimerisk.models.arrays import digest
from regimerisk.sql.prices import newest_load, past_inputs, record_inputs, stored_prices
from regimerisk.sql.results import frame_digest, past_rates, store_parts
from regimerisk.sql.runs import Run, update_run
from regimerisk.tasks.ingest import Ingested


@dataclass(frozen=True)
class Snapshot:
    prices: pd.DataFrame
    symbols: list[str]
    """All that were asked for, with prices or without."""
    failures: dict[str, str]
    riskless_rates: pd.Series | None
    data_hash: int


def take_snapshot(run: Run, settings: Settings, ingested: Ingested) -> Snapshot:
    rates = None
    if settings.portfolio.riskless_file and settings.portfolio.strategies:
        rates = read_rates(settings.portfolio.riskless_file, settings.files)
    return _record(run, settings, ingested, newest_load(run.warehouse), rates)


def recover_snapshot(run: Run, settings: Settings, past_run: str) -> Snapshot:
    symbols, load_id = past_inputs(run.warehouse, past_run)
    rates = past_rates(run.warehouse, past_run)
    update_run(run, replay_of=past_run)
    return _record(run, settings, Ingested(symbols, {}), load_id, rates)


def _record(
    run: Run, settings: Settings, ingested: Ingested, load_id: int, rates: pd.Series | None
) -> Snapshot:
    data, warehouse, frames = settings.data, run.warehouse, []
    with warehouse.transaction():
        for source, symbols in ingested.symbols.items():
            frames.append(stored_prices(warehouse, source, symbols, data.start, data.end, load_id))
            record_inputs(warehouse, run.id, source, frames[-1], load_id)
        prices = join_prices(frames)
        data_hash = frame_digest(prices)
        if rates is not None:
            dates = pd.DatetimeIndex(rates.index).as_unit("us")
            table = pd.DataFrame({"date": dates, "rate": rates.to_numpy()})
            store_parts(run, "riskless_rates", table, table["date"].dt.year)
            data_hash = digest(data_hash, frame_digest(table))
        update_run(run, data_hash=f"{data_hash % 2**64:016x}")
    expected = [symbol for symbols in ingested.symbols.values() for symbol in symbols]
    return Snapshot(prices, expected, ingested.failures, rates, data_hash)
