"""Stages 3 to 5: the tasks that run on workers. They get data and return results, and no more."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from regimerisk.models.backtests.table import backtest_tables
from regimerisk.models.portfolio import PortfolioBacktest
from regimerisk.models.portfolio.engine.backtest import backtest_on
from regimerisk.models.risk.engine.results import RollingForecasts
from regimerisk.models.risk.engine.walk import forecast_risk
from regimerisk.tasks.computing.processes import compute, compute_each, first_and_more
from regimerisk.tasks.computing.risk_jobs import RiskJob
from regimerisk.tasks.computing.strategy_jobs import StrategyJob
from regimerisk.tasks.plan import identity
from regimerisk.tasks.stage import progress, say, stage

LEAST_TRIPS = 8
MOST_SERIES_A_TRIP = 10


@dataclass(frozen=True)
class Calibrated:
    symbol: str
    by_model: dict[str, RollingForecasts]


@dataclass(frozen=True)
class Rebalanced:
    universe: str
    strategy: str
    series: int
    backtest: PortfolioBacktest


@stage(
    "calibrate",
    lambda parameters: f"calibrate {first_and_more([j.symbol for j in parameters['jobs']])}",
)
def calibrate(jobs: list[RiskJob]) -> list[Calibrated]:
    """Fit each model on rolling windows, and forecast out of sample from every close."""
    size = _series_a_trip(len(jobs))
    return [each for at in range(0, len(jobs), size) for each in _calibrate(jobs[at : at + size])]


def _series_a_trip(count: int) -> int:
    """A trip to another process costs as much as a series' night, so many series share theirs."""
    return min(max(count // LEAST_TRIPS, 1), MOST_SERIES_A_TRIP)


def _calibrate(jobs: list[RiskJob]) -> list[Calibrated]:
    """The jobs of a run all have the same models."""
    calibrated = [Calibrated(job.symbol, {}) for job in jobs]
    for name in jobs[0].models:
        works = {f"{name} on {job.symbol}": _forecasting(job, name) for job in jobs}
        label = first_and_more(list(works))
        results = compute_each(works, progress(label, "series" if jobs[1:] else "windows"))
        for each, result in zip(calibrated, results, strict=True):
            each.by_model[name] = result
        fitted = sum(len(result.fits) for result in results)
        reused = sum(len(result.keys) for result in results) - fitted
        say(f"{label}: {fitted} windows fitted, {reused} reused")
    return calibrated


def _forecasting(job: RiskJob, name: str) -> Callable[..., RollingForecasts]:
    model = job.models[name]
    return partial(
        forecast_risk,
        model,
        job.series,
        job.settings,
        with_quantiles=name == next(iter(job.models)),
        known=job.known,
        identity=f"{identity(model)} {job.generation}",
    )


@stage(
    "backtest-var", lambda parameters: f"backtest VaR of {first_and_more(parameters['symbols'])}"
)
def backtest_var(symbols: list[str], forecasts: pd.DataFrame) -> pd.DataFrame:
    size, tables = 2 * _series_a_trip(len(symbols)), []
    for at in range(0, len(symbols), size):
        some = symbols[at : at + size]
        work = partial(backtest_tables, forecasts[forecasts["symbol"].isin(some)])
        tables.append(compute(work, progress(f"Backtesting {first_and_more(some)}", "series")))
    return pd.concat([table for table in tables if len(table)] or tables)


@stage(
    "backtest-strategy",
    lambda parameters: "backtest {0.name} on {0.universe}".format(parameters["job"]),
)
def rebalance(job: StrategyJob) -> Rebalanced:
    label = f"{job.name} on {job.universe}"
    work = partial(
        backtest_on,
        *(job.strategy, job.assets),
        allow_cash=job.universe == "indices" or job.assets.settings.stocks_hold_cash,
        liability_prices=job.liability_prices,
        known=job.known,
        identity=str(job.series),
        with_next_trades=True,
        prices=job.prices,
        signals=job.signals,
    )
    [backtest] = compute_each({label: work}, progress(label, "decisions"))
    reused = sum(decision.key in job.known for decision in backtest.decisions)
    say(f"{label}: {len(backtest.decisions) - reused} decisions made, {reused} reused")
    return Rebalanced(job.universe, job.name, job.series, backtest)
