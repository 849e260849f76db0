"""Stage 6: results into the warehouse. Only the flow's own process runs these."""

from typing import Any

import pandas as pd
from prefect.futures import PrefectFuture, as_completed

from regimerisk.models.portfolio.engine.significance import deflated_sharpe_ratios
from regimerisk.sql.results import store_decisions, store_forecasts, store_parts
from regimerisk.sql.runs import Run
from regimerisk.tasks.computing.compute import Calibrated, Rebalanced
from regimerisk.tasks.stage import stage


@stage("store-results")
def store_results(run: Run, futures: list[PrefectFuture[Any]]) -> tuple[int, list[Rebalanced]]:
    """Commit each job's result as it arrives, so that a later failure doesn't waste it.

    Returns how many results disagree with those stored earlier from the same inputs, and
    the backtests, for `store_metrics`.
    """
    failures, differing = [], 0
    backtests: list[Rebalanced] = []
    for future in as_completed(futures):
        try:
            result = future.result()
        except Exception as error:
            failures.append(error)
            continue
        with run.warehouse.transaction():
            if isinstance(result, list):
                differing += _store_risk(run, result)
            else:
                differing += _store_portfolio(run, result)
                backtests.append(result)
    if failures:
        raise failures[0]
    return differing, backtests


def store_metrics(run: Run, backtests: list[Rebalanced], strategies_tried: int | None) -> None:
    """Of all the run's backtests at once, as each is judged by its universe's others."""
    for universe in sorted({each.universe for each in backtests}):
        rivals = [each for each in backtests if each.universe == universe]
        _store_rivals(run, sorted(rivals, key=lambda each: each.strategy), strategies_tried)


@stage("store-backtests")
def store_backtests(run: Run, tables: list[pd.DataFrame]) -> None:
    for table in tables:
        run.warehouse.append("var_backtests", table.assign(run_id=run.id))


def _store_risk(run: Run, batch: list[Calibrated]) -> int:
    results = {
        (each.symbol, model): forecasts
        for each in batch
        for model, forecasts in each.by_model.items()
    }
    return store_forecasts(run, results)


def _store_rivals(run: Run, rivals: list[Rebalanced], strategies_tried: int | None) -> None:
    returns = [each.backtest.excess_returns for each in rivals]
    metrics = pd.DataFrame([each.backtest.metrics for each in rivals]).assign(
        run_id=run.id,
        universe=rivals[0].universe,
        strategy=[each.strategy for each in rivals],
        deflated_sharpe=deflated_sharpe_ratios(returns, strategies_tried),
    )
    run.warehouse.append("portfolio_metrics", metrics)


def _store_portfolio(run: Run, result: Rebalanced) -> int:
    backtest = result.backtest
    for table, frame, date in (
        ("weights", backtest.weights, "rebalance_date"),
        ("wealth", backtest.wealth, "date"),
        ("portfolio_events", backtest.events, "date"),
    ):
        store_parts(run, table, frame, frame[date].dt.year, result.universe, result.strategy)
    if backtest.next_trades is not None:
        store_parts(
            run, "next_trades", backtest.next_trades, None, result.universe, result.strategy
        )
    return store_decisions(run, result.series, backtest.decisions, result.universe, result.strategy)
