"""The steps from a snapshot of prices to stored results, which a run and a replay share."""

import logging

from prefect.utilities.annotations import quote

from regimerisk.sql.results import retire_stored_parts, run_forecasts
from regimerisk.sql.runs import Run
from regimerisk.sql.securities import store_securities
from regimerisk.tasks.computing.books import measure_books
from regimerisk.tasks.computing.compute import backtest_var, calibrate, rebalance
from regimerisk.tasks.computing.earnings_forecasts import keep_earnings_effects
from regimerisk.tasks.computing.jobs import Jobs, make_jobs
from regimerisk.tasks.computing.pre_open import keep_pre_open, submit_pre_open
from regimerisk.tasks.computing.regimes import call_regimes
from regimerisk.tasks.computing.strategy_jobs import with_headline_forecasts
from regimerisk.tasks.computing.workers import Submit, batches, open_workers
from regimerisk.tasks.inputs.snapshot import Snapshot
from regimerisk.tasks.inputs.validate import Market, validate
from regimerisk.tasks.plan import Plan
from regimerisk.tasks.results.store import store_backtests, store_metrics, store_results
from regimerisk.tasks.stage import say


def analyse(run: Run, plan: Plan, snapshot: Snapshot, full: bool) -> Market:
    """With `full`, nothing stored is taken on trust: it is computed again and compared."""
    market = validate(quote(run), quote(plan.settings), quote(snapshot))
    if snapshot.books:  # first, so that a missing rate is named before the long work
        refined = measure_books(quote(run), quote(plan), quote(snapshot), quote(market))
        store_securities(run, refined)
    jobs = make_jobs(run, plan, market, reuse=not full)
    with open_workers(plan.settings.compute) as submit:
        if differing := _compute(run, plan, jobs, submit):
            say(f"{differing} stored results differ when recomputed; renewing all", logging.WARNING)
            _compute(run, plan, jobs.afresh(retire_stored_parts(run)), submit)
        pre_open = submit_pre_open(run, plan, market.prices, jobs.risk, submit)
        tables = [
            submit(backtest_var, symbols=symbols, forecasts=run_forecasts(run, symbols))
            for symbols in batches([job.symbol for job in jobs.risk], plan.settings.compute)
        ]
        call_regimes(quote(run), quote(jobs.risk))
        store_backtests(quote(run), tables)
        keep_pre_open(run, pre_open)
    keep_earnings_effects(run, jobs.risk)
    return market


def _compute(run: Run, plan: Plan, jobs: Jobs, submit: Submit) -> int:
    futures = [submit(calibrate, jobs=each) for each in batches(jobs.risk, plan.settings.compute)]
    futures += [submit(rebalance, job=job) for job in jobs.strategies if not job.needs_forecasts]
    differing, backtests = store_results(quote(run), quote(futures))
    if waiting := [job for job in jobs.strategies if job.needs_forecasts]:
        futures = [submit(rebalance, job=with_headline_forecasts(run, plan, j)) for j in waiting]
        more_differing, more_backtests = store_results(quote(run), quote(futures))
        differing, backtests = differing + more_differing, backtests + more_backtests
    store_metrics(run, backtests, plan.settings.portfolio.strategies_tried)
    return differing
