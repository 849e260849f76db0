"""Cutting a run into jobs. A job carries its own data, so that it can run on any worker."""

import logging
from dataclasses import dataclass, replace

from regimerisk.config.errors import RegimeriskError
from regimerisk.sql.results import generation
from regimerisk.sql.runs import Run
from regimerisk.tasks.computing.risk_jobs import RiskJob, risk_jobs
from regimerisk.tasks.computing.strategy_jobs import StrategyJob, strategy_jobs
from regimerisk.tasks.inputs.conversion import Conversion
from regimerisk.tasks.inputs.validate import Market, add_findings
from regimerisk.tasks.plan import Plan
from regimerisk.tasks.stage import say


@dataclass(frozen=True)
class Jobs:
    risk: list[RiskJob]
    strategies: list[StrategyJob]

    def afresh(self, generation: int) -> "Jobs":
        return Jobs(
            [replace(job, generation=generation, known=frozenset()) for job in self.risk],
            [replace(job, generation=generation, known={}) for job in self.strategies],
        )


def make_jobs(run: Run, plan: Plan, market: Market, reuse: bool) -> Jobs:
    """The work that the prices allow. What they don't is recorded, and none at all is a failure."""
    skipped: list[tuple[str | None, str]] = []
    conversion = Conversion(plan.settings, market)
    risk = risk_jobs(run, plan, market, conversion, skipped) if plan.models else []
    portfolios = strategy_jobs(run, plan, market, conversion, skipped) if plan.strategies else []
    conversion.store(run)
    add_findings(run, "not_modelled", "skipped", skipped)
    reasons = [f"{symbol}: {why}" if symbol else why for symbol, why in skipped]
    if skipped and not (risk or portfolios or plan.settings.books):
        raise RegimeriskError(f"there is nothing to backtest. {'. '.join(reasons[:5])}")
    for reason in reasons:
        say(reason, logging.WARNING)
    jobs = Jobs(risk, portfolios)
    return jobs if reuse else jobs.afresh(generation(run.warehouse))
