"""Stage 2: judge the prices, and store what was found."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.settings import Settings
from regimerisk.data.calendars import calendars_of
from regimerisk.data.frames import price_frame
from regimerisk.data.home_indices import with_home_indices
from regimerisk.data.markets import price_series
from regimerisk.data.splits import adjusted_for_splits
from regimerisk.data.validation import Validation
from regimerisk.data.validation import validate as validate_prices
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.sql.prices import price_factors, stored_prices
from regimerisk.sql.results import store_parts
from regimerisk.sql.runs import Run, update_run
from regimerisk.tasks.inputs.snapshot import Snapshot
from regimerisk.tasks.inputs.subjects import forecast_or_held
from regimerisk.tasks.stage import progress, say, stage

_FINDING = ["symbol", "date", "rule", "severity", "action", "detail"]
_SPLIT_ADJUSTED = ("yahoo", "demo")


@dataclass(frozen=True)
class Market:
    """What validation let through."""

    prices: Prices
    riskless_rates: pd.Series | None
    book_prices: Prices = field(default_factory=Prices)
    """`prices`, and the series that only books use."""
    set_aside: Mapping[str, str] = field(default_factory=dict)
    """Why a series was not let through."""


@dataclass(frozen=True)
class Judged:
    validation: Validation
    series: list[PriceSeries]


NO_MARKET = Market(Prices(), None)


@stage("validate")
def validate(run: Run, settings: Settings, snapshot: Snapshot) -> Market:
    series: list[PriceSeries] = []
    set_aside: dict[str, str] = {}
    for result in judge_prices(run, settings, snapshot):
        series += result.series
        set_aside |= result.validation.set_aside
    if not series:
        raise RegimeriskError(why_none_is_usable(set_aside))
    own = sorted(each.symbol for each in series)
    for result in _judge_batches(run, settings, snapshot.book_batches, snapshot):
        series += result.series
        set_aside |= result.validation.set_aside
        found = result.validation.findings
        store_parts(run, "findings", found, found["symbol"])
    add_findings(run, "not_loaded", "kept", snapshot.book_failures.items())
    prices = with_home_indices(series, settings)
    return Market(prices.select(own), snapshot.riskless_rates, prices, set_aside)


def why_none_is_usable(set_aside: Mapping[str, str]) -> str:
    listed = "; ".join(f"{symbol}: {why}" for symbol, why in sorted(set_aside.items())[:5])
    return f"no series can be used ({listed})"


def usable_prices(run: Run, settings: Settings, snapshot: Snapshot) -> Prices:
    """What `validate` gives the books, with nothing stored."""
    batches = snapshot.batches + snapshot.book_batches
    judged = _judge_batches(run, settings, batches, snapshot)
    return with_home_indices((each for result in judged for each in result.series), settings)


def judge_prices(run: Run, settings: Settings, snapshot: Snapshot) -> Iterator[Judged]:
    """Validate batch by batch. After the last, store the findings."""
    findings, last_days, usable = [], [], 0
    set_aside: dict[str, str] = {}
    for judged in _validations(run, settings, snapshot):
        result = judged.validation
        findings.append(result.findings)
        set_aside |= result.set_aside
        last_days += list(result.closes.index[-1:])
        usable += result.closes.shape[1]
        yield judged
    found = pd.concat(findings, ignore_index=True)
    with run.warehouse.transaction():
        update_run(run, as_of=max(last_days).date() if usable else None)
        store_parts(run, "findings", found, found["symbol"])
        add_findings(run, "not_loaded", "kept", snapshot.failures.items())
    for symbol, reason in sorted(set_aside.items())[:20]:
        say(f"{symbol} is set aside: {reason}", logging.WARNING)
    notes = int((found["severity"] == "info").sum())
    say(f"Validated {usable:,} series; warnings: {len(found) - notes:,}, notes: {notes:,}")


def _validations(run: Run, settings: Settings, snapshot: Snapshot) -> Iterator[Judged]:
    held = {symbol for _, batch in snapshot.batches for symbol in batch}
    absent = [symbol for symbol in snapshot.symbols if symbol not in held]
    if absent or not held:
        calendars = settings.data.calendars
        yield Judged(validate_prices(price_frame(), symbols=absent, calendars=calendars), [])
    yield from _judge_batches(run, settings, snapshot.batches, snapshot)


def _judge_batches(
    run: Run, settings: Settings, batches: list[tuple[str, list[str]]], snapshot: Snapshot
) -> Iterator[Judged]:
    data, report = settings.data, progress("Validating", "batches")
    load_id, records = snapshot.load_id, snapshot.securities
    calendars = calendars_of(records, data.calendars)
    alone = forecast_or_held(settings, snapshot.symbols, snapshot.books)
    for done, (source, batch) in enumerate(batches):
        report(done, len(batches))
        prices = stored_prices(
            run.warehouse, source, batch, data.start, data.end, load_id, as_quoted=False
        )
        prices = adjusted_for_splits(prices, records)
        result = validate_prices(
            prices,
            symbols=batch,
            calendars=calendars,
            split_adjusted=source in _SPLIT_ADJUSTED,
            days_ahead=max(settings.risk.horizons),
            known_prices=settings.files.known_prices,
            records=records,
        )
        factors = price_factors(run.warehouse, source, load_id)
        series = price_series(result, data, prices, factors, records, source, with_volumes=alone)
        yield Judged(result, list(series))


def add_findings(
    run: Run,
    rule: str,
    action: str,
    details: Iterable[tuple[str | None, str]],
    severity: str = "warning",
    subject: str | None = None,
) -> None:
    """Store a finding for each symbol and its detail."""
    rows = [(symbol, pd.NaT, rule, severity, action, detail) for symbol, detail in details]
    store_parts(run, "findings", pd.DataFrame(rows, columns=_FINDING), subject=subject)
