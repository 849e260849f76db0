"""Stage 2: judge the prices, and store what was found."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.settings import Settings
from regimerisk.data.symbols import is_index
from regimerisk.data.validation import validate as validate_prices
from regimerisk.sql.results import store_parts
from regimerisk.sql.runs import Run, update_run
from regimerisk.tasks.snapshot import Snapshot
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
def validate(run: Run, settings: Settings, snapshot: Snapshot) -> Market:
    data = settings.data
    result = validate_prices(snapshot.prices, symbols=snapshot.symbols, calendars=data.calendars)
    with run.warehouse.transaction():
        update_run(run, as_of=None if result.closes.empty else result.closes.index[-1].date())
        store_parts(run, "findings", result.findings, result.findings["symbol"])
        add_findings(run, "not_loaded", "kept", snapshot.failures.items())
    for symbol, reason in list(result.set_aside.items())[:20]:
        say(f"{symbol} is set aside: {reason}", logging.WARNING)
    if result.closes.empty:
        reasons = "; ".join(f"{s}: {why}" for s, why in list(result.set_aside.items())[:5])
        raise RegimeriskError(f"no series can be used ({reasons})")
    say(f"Validated {result.closes.shape[1]:,} series; findings: {len(result.findings):,}")
    indices = tuple(name for name in result.closes if is_index(name) or name in data.indices)
    return Market(result.closes, result.log_ranges, indices, snapshot.riskless_rates)


def add_findings(
    run: Run, rule: str, action: str, details: Iterable[tuple[str | None, str]]
) -> None:
    """Store a warning for each symbol and its detail."""
    rows = [(symbol, pd.NaT, rule, "warning", action, detail) for symbol, detail in details]
    store_parts(run, "findings", pd.DataFrame(rows, columns=_FINDING))
