"""What each stock's coming report adds to its newest VaR."""

import datetime as dt

import pandas as pd

from regimerisk.config.errors import FitError
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import Event
from regimerisk.models.risk.engine.earnings_effect import earnings_effect
from regimerisk.sql.results import store_parts
from regimerisk.sql.runs import Run
from regimerisk.tasks.computing.risk_jobs import RiskJob

_DAYS = ("origin_date", "report_date", "report_last_date")


def keep_earnings_effects(run: Run, jobs: list[RiskJob]) -> None:
    """Store the headline model's figures for the stocks that may report within a horizon."""
    tables = []
    for job in jobs:
        if not (report := _next_report(job.series, max(job.settings.horizons))):
            continue
        name, model = next(iter(job.models.items()))
        try:
            effect = earnings_effect(model, job.series, job.settings)
        except FitError:  # model_fits has the cause
            continue
        if effect["reports"].any():
            table = effect.drop(columns="knows_date").assign(
                symbol=job.symbol,
                model=name,
                origin_date=job.series.days[-1].item(),
                report_date=report.date,
                report_last_date=report.last_date,
                report_time=report.time,
            )
            tables.append(table)
    if tables:
        types = dict.fromkeys(_DAYS, "datetime64[us]") | {"report_time": "string"}
        store_parts(run, "earnings_forecasts", pd.concat(tables, ignore_index=True).astype(types))


def _next_report(series: PriceSeries, horizon: int) -> Event | None:
    """The first one whose news may come after the last close and within the horizon."""
    origin: dt.date = series.days[-1].item()
    for event in series.record.events:
        if event.kind != "earnings" or event.withdrawn_on:
            continue
        last = event.last_date or event.date
        if last > origin or (last == origin and event.time != "before_open"):
            return event if event.date <= series.next_sessions(horizon)[-1].item() else None
    return None
