"""The main flow: ingest, validate, calibrate, backtest, store."""

import datetime as dt
import os

from prefect import flow
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from regimerisk.config.loading import resolve_home
from regimerisk.config.settings import Source
from regimerisk.sql.results import run_forecasts
from regimerisk.tasks.compute import backtest_var, calibrate, rebalance
from regimerisk.tasks.ingest import ingest
from regimerisk.tasks.jobs import make_jobs
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.plan import make_plan
from regimerisk.tasks.store import store_backtests, store_results
from regimerisk.tasks.validate import validate


@flow(name="regimerisk", task_runner=ThreadPoolTaskRunner(os.cpu_count()), persist_result=False)
def pipeline(
    home: str | None = None,
    config: str | None = None,
    source: Source | None = None,
    prices: list[str] | None = None,
    symbols: list[str] | None = None,
    start: dt.date | None = None,
    end: dt.date | None = None,
    models: list[str] | None = None,
    strategies: list[str] | None = None,
    full: bool = False,
) -> str:
    """Load and check prices, calibrate the models, run the backtests and store the results.

    Args:
        home: The folder of the warehouse. By default REGIMERISK_HOME, or ~/.regimerisk.
        config: A TOML config file. By default regimerisk.toml in the home, if it is there.
        source: Where prices come from. This and each field below override the config file.
        prices: Price files or folders, on the worker's machine.
        symbols: The symbols to use.
        start: The first date used.
        end: The last date used.
        models: The risk models; an empty list for none.
        strategies: The strategies; an empty list for none.
        full: Compute everything again, and check the stored results against it.
    """
    folder = resolve_home(home)
    plan = make_plan(
        folder,
        config,
        source=source,
        prices=prices,
        symbols=symbols,
        start=start,
        end=end,
        models=models,
        strategies=strategies,
    )
    with open_run(folder, "pipeline", plan.as_json()) as run:
        ingested = ingest(run.warehouse, quote(plan.settings.data))
        market = validate(quote(run), quote(plan.settings), quote(ingested))
        risk_jobs, strategy_jobs = make_jobs(run, plan, market)
        futures = [calibrate.submit(quote(job)) for job in risk_jobs]
        futures += [rebalance.submit(quote(job)) for job in strategy_jobs]
        store_results(quote(run), quote(futures))
        tables = [
            backtest_var.submit(job.symbol, quote(run_forecasts(run, job.symbol)))
            for job in risk_jobs
        ]
        store_backtests(quote(run), tables)
    return run.id
