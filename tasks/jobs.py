"""Cutting a run into jobs. A job carries its own data, so that it can run on any worker."""

import logging
from dataclasses import dataclass, replace

import pandas as pd

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.config.settings import PortfolioSettings, RiskSettings
from regimerisk.data.calendars import calendar_name, next_sessions
from regimerisk.models.arrays import digest
from regimerisk.models.portfolio import Decision, Strategy
from regimerisk.models.risk.fixed_portfolio import portfolio_value
from regimerisk.models.risk.interface import RiskModel
from regimerisk.sql.results import generation, known_blocks, known_decisions
from regimerisk.sql.runs import Run
from regimerisk.tasks.plan import Plan, identity
from regimerisk.tasks.stage import say
from regimerisk.tasks.validate import Market, add_findings

MOST_SERIES_UNASKED = 50


@dataclass(frozen=True)
class RiskJob:
    symbol: str
    closes: pd.Series
    log_ranges: pd.Series | None
    future_dates: pd.DatetimeIndex
    models: dict[str, RiskModel]
    settings: RiskSettings
    generation: int
    known: frozenset[int]


@dataclass(frozen=True)
class StrategyJob:
    universe: str
    name: str
    strategy: Strategy
    closes: pd.DataFrame
    settings: PortfolioSettings
    riskless_rates: pd.Series | None
    liability_prices: pd.Series | None
    generation: int
    known: dict[int, Decision]

    @property
    def series(self) -> int:
        return digest(identity(self.strategy), self.universe, self.generation)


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
    risk = _risk_jobs(run, plan, market, skipped) if plan.models else []
    portfolios = _strategy_jobs(run, plan, market, skipped) if plan.strategies else []
    add_findings(run, "not_modelled", "skipped", skipped)
    reasons = [f"{symbol}: {why}" if symbol else why for symbol, why in skipped]
    if skipped and not risk and not portfolios:
        raise RegimeriskError(f"there is nothing to backtest. {'. '.join(reasons[:5])}")
    for reason in reasons:
        say(reason, logging.WARNING)
    jobs = Jobs(risk, portfolios)
    return jobs if reuse else jobs.afresh(generation(run.warehouse))


def _risk_jobs(
    run: Run, plan: Plan, market: Market, skipped: list[tuple[str | None, str]]
) -> list[RiskJob]:
    settings, known, jobs = plan.settings.risk, known_blocks(run.warehouse), []
    current = generation(run.warehouse)
    series = {name: market.closes[name].dropna() for name in _risk_symbols(plan, market, skipped)}
    for name, weights in settings.portfolios.items():
        if name in market.closes:
            raise InputError(f"risk.portfolios.{name}: a symbol has this name; choose another")
        try:
            series[name] = portfolio_value(market.closes, weights)
        except InputError as error:
            skipped.append((name, f"no forecast of this portfolio, as {error}"))
    for symbol, closes in series.items():
        if len(closes) <= settings.window:
            why = f"{len(closes):,} prices are too few for a risk.window of {settings.window:,}"
            skipped.append((symbol, f"no forecast, as {why}"))
            continue
        holdings = settings.portfolios.get(symbol, [symbol])
        calendars = {calendar_name(each, plan.settings.data.calendars) for each in holdings}
        calendar = calendars.pop() if len(calendars) == 1 else None
        future = next_sessions(calendar, closes.index[-1], max(settings.horizons))
        ranges = market.log_ranges.get(symbol)
        jobs.append(RiskJob(symbol, closes, ranges, future, plan.models, settings, current, known))
    return jobs


def _risk_symbols(plan: Plan, market: Market, skipped: list[tuple[str | None, str]]) -> list[str]:
    data, usable = plan.settings.data, list(market.closes)
    if wanted := plan.settings.risk.symbols:
        absent = [symbol for symbol in wanted if symbol not in usable]
        if len(absent) == len(wanted):
            raise InputError(f"risk.symbols: this run has no usable prices for {', '.join(absent)}")
        skipped += [(symbol, "no forecast, as this run has no usable prices") for symbol in absent]
        return [symbol for symbol in usable if symbol in wanted]
    if data.source != "file" and not data.symbols:
        return list(market.indices)
    if len(usable) <= MOST_SERIES_UNASKED:
        return usable
    advice = "only indices are forecast; name others in risk.symbols"
    skipped.append((None, f"With {len(usable):,} series, {advice}"))
    return list(market.indices)


def _strategy_jobs(
    run: Run, plan: Plan, market: Market, skipped: list[tuple[str | None, str]]
) -> list[StrategyJob]:
    settings, jobs = plan.settings.portfolio, []
    current, rates = generation(run.warehouse), market.riskless_rates
    stocks = [symbol for symbol in market.closes if symbol not in market.indices]
    for universe, symbols in (("stocks", stocks), ("indices", list(market.indices))):
        closes = market.closes[symbols].dropna(how="all")
        if symbols and len(closes) <= settings.window:
            why = f"{len(closes):,} days are too few for a portfolio.window of {settings.window:,}"
            skipped.append((None, f"No strategy ran on the {universe}, as {why}"))
        elif symbols:
            for name, strategy in plan.strategies.items():
                liability = strategy.liability()
                owed = market.closes.get(liability.symbol) if liability else None
                job = StrategyJob(
                    universe, name, strategy, closes, settings, rates, owed, current, {}
                )
                jobs.append(replace(job, known=known_decisions(run.warehouse, job.series)))
    return jobs
