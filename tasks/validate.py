"""Stage 2: judge the stored prices, and record what the run is made from."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.settings import Settings
from regimerisk.data.frames import join_prices
from regimerisk.data.rates import read_rates
from regimerisk.data.symbols import is_index
from regimerisk.data.validation import validate as validate_prices
from regimerisk.models.arrays import digest
from regimerisk.sql.prices import newest_load, record_inputs, stored_prices
from regimerisk.sql.results import frame_digest, store_parts
from regimerisk.sql.runs import Run, record_data
from regimerisk.tasks.ingest import Ingested
from regimerisk.tasks.stage import say, stage

_FINDING = ["symbol", "date", "rule", "severity", "action", "detail"]


@dataclass(frozen=True)
class Market:
    """What validation let through."""

    closes: pd.DataFrame
    log_ranges: pd.DataFrame
    indices: tuple[str, ...]
    riskless_rates: pd.Series | None


NO_MARKET = Market(pd.DataFrame(), pd.DataFrame(), (), None)


@stage("validate")
def validate(run: Run, settings: Settings, ingested: Ingested) -> Market:
    data, warehouse = settings.data, run.warehouse
    by_source = {
        source: stored_prices(warehouse, source, symbols, data.start, data.end)
        for source, symbols in ingested.symbols.items()
    }
    prices = join_prices(list(by_source.values()))
    expected = [symbol for symbols in ingested.symbols.values() for symbol in symbols]
    result = validate_prices(prices, symbols=expected, calendars=data.calendars)
    rates = None
    data_hash = frame_digest(prices)
    if settings.portfolio.riskless_file and settings.portfolio.strategies:
        rates = read_rates(settings.portfolio.riskless_file)
        table = pd.DataFrame({"date": rates.index, "rate": rates.to_numpy()})
        store_parts(run, "riskless_rates", table, table["date"].dt.year)
        data_hash = digest(data_hash, frame_digest(table))
    as_of = None if result.closes.empty else result.closes.index[-1].date()
    with warehouse.transaction():
        for source, given in by_source.items():
            record_inputs(warehouse, run.id, source, given, newest_load(warehouse))
        record_data(run, as_of, f"{data_hash % 2**64:016x}")
        store_parts(run, "findings", result.findings, result.findings["symbol"])
        add_findings(run, "not_loaded", "kept", ingested.failures.items())
    for symbol, reason in list(result.set_aside.items())[:20]:
        say(f"{symbol} is set aside: {reason}", logging.WARNING)
    if result.closes.empty:
        reasons = "; ".join(f"{s}: {why}" for s, why in list(result.set_aside.items())[:5])
        raise RegimeriskError(f"no series can be used ({reasons})")
    say(f"Validated {result.closes.shape[1]:,} series; findings: {len(result.findings):,}")
    indices = tuple(name for name in result.closes if is_index(name) or name in data.indices)
    return Market(result.closes, result.log_ranges, indices, rates)


def add_findings(
    run: Run, rule: str, action: str, details: Iterable[tuple[str | None, str]]
) -> None:
    """Store a warning for each symbol and its detail."""
    rows = [(symbol, pd.NaT, rule, "warning", action, detail) for symbol, detail in details]
    store_parts(run, "findings", pd.DataFrame(rows, columns=_FINDING))
