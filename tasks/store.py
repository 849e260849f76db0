"""Stage 6: results into the warehouse. Only the flow's own process runs these."""

from typing import Any

import pandas as pd
from prefect.futures import PrefectFuture, as_completed

from regimerisk.sql.results import store_decisions, store_forecasts, store_parts
from regimerisk.sql.runs import Run
from regimerisk.tasks.compute import Calibrated, Rebalanced
from regimerisk.tasks.stage import stage


@stage("store-results")
def store_results(run: Run, futures: list[PrefectFuture[Any]]) -> int:
    """Commit each job's result as it arrives, so that a later failure doesn't waste it.

    Returns how many results disagree with those stored earlier from the same inputs.
    """
    failures, differing = [], 0
    for future in as_completed(futures):
        try:
            result = future.result()
        except Exception as error:
            failures.append(error)
            continue
        with run.warehouse.transaction():
            if isinstance(result, Calibrated):
                for model, forecasts in result.by_model.items():
                    differing += store_forecasts(run, result.symbol, model, forecasts)
            else:
                differing += _store_portfolio(run, result)
    if failures:
        raise failures[0]
    return differing


@stage("store-backtests")
def store_backtests(run: Run, tables: list[pd.DataFrame]) -> None:
    for table in tables:
        run.warehouse.append("var_backtests", table.assign(run_id=run.id))


def _store_portfolio(run: Run, result: Rebalanced) -> int:
    backtest = result.backtest
    for table, frame, date in (
        ("weights", backtest.weights, "rebalance_date"),
        ("wealth", backtest.wealth, "date"),
        ("portfolio_events", backtest.events, "date"),
    ):
        store_parts(run, table, frame, frame[date].dt.year, result.universe, result.strategy)
    names = {"run_id": run.id, "universe": result.universe, "strategy": result.strategy}
    run.warehouse.append("portfolio_metrics", pd.DataFrame([names | backtest.metrics]))
    return store_decisions(run, result.series, backtest.decisions, result.universe, result.strategy)
