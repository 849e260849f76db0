"""Bringing one-day forecasts up to the open, for series with a later market in the run."""

from dataclasses import dataclass

import pandas as pd
from prefect.futures import PrefectFuture

from regimerisk.models.backtests import backtest_table
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.risk.pre_open.news import later_markets
from regimerisk.models.risk.pre_open.walk import pre_open_forecasts
from regimerisk.sql.pre_open import one_day_forecasts, store_pre_open
from regimerisk.sql.runs import Run
from regimerisk.tasks.computing.risk_jobs import RiskJob
from regimerisk.tasks.computing.workers import Submit, batches
from regimerisk.tasks.plan import Plan
from regimerisk.tasks.stage import stage

YARDSTICK = "gjr_garch"


@dataclass(frozen=True)
class PreOpenJob:
    series: PriceSeries
    markets: list[PriceSeries]


@dataclass(frozen=True)
class PreOpen:
    symbol: str
    forecasts: pd.DataFrame
    backtests: pd.DataFrame


def submit_pre_open(
    run: Run, plan: Plan, prices: Prices, risk: list[RiskJob], submit: Submit
) -> list[PrefectFuture[list[PreOpen]]]:
    """For the headline model, and for the yardstick if it is in the run."""
    if 1 not in plan.settings.risk.horizons:
        return []
    models = [name for at, name in enumerate(plan.models) if at == 0 or name == YARDSTICK]
    jobs = [
        PreOpenJob(job.series, markets)
        for job in risk
        if (markets := later_markets(job.series, prices.values()))
    ]
    futures = []
    for batch in batches(jobs, plan.settings.compute) if jobs else ():
        evening = one_day_forecasts(run, [job.series.symbol for job in batch], models)
        futures.append(submit(forecast_pre_open, jobs=batch, evening=evening))
    return futures


@stage("forecast-pre-open", "forecast before the open")
def forecast_pre_open(jobs: list[PreOpenJob], evening: pd.DataFrame) -> list[PreOpen]:
    results = []
    for job in jobs:
        symbol = job.series.symbol
        frames = [
            made.assign(model=model)
            for model, rows in evening[evening["symbol"] == symbol].groupby("model")
            if len(made := pre_open_forecasts(rows, job.series, job.markets))
        ]
        if frames:
            forecasts = pd.concat(frames, ignore_index=True)
            tests = backtest_table(forecasts.assign(horizon_days=1))
            results.append(PreOpen(symbol, forecasts, tests))
    return results


def keep_pre_open(run: Run, futures: list[PrefectFuture[list[PreOpen]]]) -> None:
    for future in futures:
        results = future.result()
        with run.warehouse.transaction():
            for each in results:
                store_pre_open(run, each.symbol, each.forecasts, each.backtests)
