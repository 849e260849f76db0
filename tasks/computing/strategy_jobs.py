"""The universes that a run trades, as jobs that carry their own data."""

from dataclasses import dataclass, field, replace

import pandas as pd

from regimerisk.models.arrays import digest
from regimerisk.models.markets.prices import Prices
from regimerisk.models.portfolio import Decision, Strategy
from regimerisk.models.portfolio.engine.universe import Universe, build_universe, market_of
from regimerisk.models.portfolio.interface import SIGNAL_TAIL
from regimerisk.sql.results import generation, known_decisions, one_day_var
from regimerisk.sql.runs import Run
from regimerisk.tasks.computing.risk_jobs import MOST_SERIES_UNASKED
from regimerisk.tasks.inputs.conversion import Conversion
from regimerisk.tasks.inputs.validate import Market
from regimerisk.tasks.plan import Plan, identity


@dataclass(frozen=True)
class StrategyJob:
    universe: str
    name: str
    strategy: Strategy
    assets: Universe
    """Shared by all the jobs of the universe."""
    liability_prices: pd.Series | None
    generation: int
    known: dict[int, Decision]
    prices: Prices | None = None
    """For a strategy with a timing, as are the `signals` that the run has made already. Both are
    in each market's own currency."""
    signals: dict[str, pd.Series] = field(default_factory=dict)

    @property
    def needs_forecasts(self) -> bool:
        timing = self.strategy.timing()
        return timing is not None and timing.signal == "var"

    @property
    def series(self) -> int:
        return digest(identity(self.strategy), self.universe, self.generation)


def strategy_jobs(
    run: Run,
    plan: Plan,
    market: Market,
    conversion: Conversion,
    skipped: list[tuple[str | None, str]],
) -> list[StrategyJob]:
    settings, jobs = plan.settings.portfolio, []
    current, rates = generation(run.warehouse), market.riskless_rates
    prices = market.prices
    stocks, indices = list(prices.of_kind("asset")), list(prices.of_kind("index"))
    exchange_rates = list(prices.of_kind("exchange_rate"))
    if stocks:
        stocks += exchange_rates  # never held, but recorded with the reason
    else:
        why = "No strategy holds it, as an exchange rate is not an asset"
        skipped += [(symbol, why) for symbol in exchange_rates]
    has_indices = False
    for universe, symbols in (("indices", indices), ("stocks", stocks)):
        if not symbols:
            continue
        local = prices.select(symbols)
        offered = conversion.of_universe(universe, local)
        if not any(len(each.days) for each in offered.values()):
            skipped.append((None, f"No strategy ran on the {universe}, as no close has a rate"))
            continue
        shared = market_of(offered, settings, rates)
        if (days := len(shared.dates)) <= settings.window:
            why = f"{days:,} days are too few for a portfolio.window of {settings.window:,}"
            skipped.append((None, f"No strategy ran on the {universe}, as {why}"))
            continue
        assets = build_universe(shared, offered, settings)
        for name, strategy in plan.strategies.items():
            if strategy.timing() and universe == "stocks":
                if has_indices:  # a signal for each stock would cost more than the rest of a night
                    continue
                if len(symbols) > MOST_SERIES_UNASKED:
                    why = f"it times indices, or else at most {MOST_SERIES_UNASKED} other series"
                    skipped.append((None, f"{name} did not run on the stocks, as {why}"))
                    continue
            liability = strategy.liability()
            followed = prices.get(liability.symbol or "") if liability else None
            owed = conversion.of_liability(name, followed).closes if followed else None
            job = StrategyJob(universe, name, strategy, assets, owed, current, {})
            job = replace(job, prices=local) if strategy.timing() else job
            jobs.append(replace(job, known=known_decisions(run.warehouse, job.series)))
        has_indices = True
    return sorted(jobs, key=lambda job: job.universe != "stocks")  # the longest work first


def with_headline_forecasts(run: Run, plan: Plan, job: StrategyJob) -> StrategyJob:
    """Once the run's forecasts are stored. The engine makes those that the run did not."""
    stored = {
        symbol: one_day_var(run, symbol, headline, SIGNAL_TAIL)
        for headline in list(plan.models)[:1]
        for symbol in job.assets.market.symbols
    }
    return replace(job, signals={symbol: var for symbol, var in stored.items() if len(var)})
