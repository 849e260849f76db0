"""Reading files as one load, and storing a load on the scales that the warehouse has."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from regimerisk.config.settings import Settings
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import VALUE_COLUMNS, Load, join_prices
from regimerisk.data.rescaling import Scale, on_stored_scale
from regimerisk.data.rules.nature import refuse_other_data
from regimerisk.data.rules.signs import without_marks
from regimerisk.sql.prices import (
    store_prices,
    stored_batches,
    stored_prices,
    stored_scales,
)
from regimerisk.sql.warehouse import Warehouse
from regimerisk.tasks.inputs.conflicts import conflicts_between
from regimerisk.tasks.stage import say


def read_files(paths: Sequence[Path], settings: Settings, symbol: str | None = None) -> Load:
    """All the files as one load, so that one refused file leaves the warehouse as it was."""
    stated, files = settings.files, price_files(paths)
    loads = [
        without_marks(read_prices(path, symbol, stated, alone=len(files) == 1), stated.signed)
        for path in files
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
    changed = store_prices(
        warehouse, prices, source, load.origin, load.whole, new_scales, load.securities
    )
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
