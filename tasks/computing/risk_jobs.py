"""The series that a run forecasts, each as a job that carries its own data."""

from dataclasses import dataclass

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.config.settings import RiskSettings, Settings
from regimerisk.data.home_indices import home_index
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.fixed_portfolio import portfolio_series
from regimerisk.models.risk.interface import RiskModel
from regimerisk.sql.results import generation, known_blocks
from regimerisk.sql.runs import Run
from regimerisk.tasks.inputs.conversion import Conversion
from regimerisk.tasks.inputs.validate import Market, add_findings
from regimerisk.tasks.plan import Plan

MOST_SERIES_UNASKED = 50
_LONGEST_HOLIDAY = np.timedelta64(10, "D")


@dataclass(frozen=True)
class RiskJob:
    symbol: str
    series: PriceSeries
    models: dict[str, RiskModel]
    settings: RiskSettings
    generation: int
    known: frozenset[int]


def risk_jobs(
    run: Run,
    plan: Plan,
    market: Market,
    conversion: Conversion,
    skipped: list[tuple[str | None, str]],
) -> list[RiskJob]:
    settings, known, jobs = plan.settings.risk, known_blocks(run.warehouse), []
    current = generation(run.warehouse)
    series = {name: market.prices[name] for name in _risk_symbols(plan, market, skipped)}
    for name, weights in settings.portfolios.items():
        if name in market.prices:
            raise InputError(f"risk.portfolios.{name}: a symbol has this name; choose another")
        held = market.prices.select(symbol for symbol in weights if symbol in market.prices)
        if len(held) == len(weights):
            held = conversion.of_portfolio(name, held)
        try:
            series[name] = portfolio_series(name, held, weights)
        except InputError as error:
            skipped.append((name, f"no forecast of this portfolio, as {error}"))
    for symbol, each in series.items():
        if len(each.log_returns) < settings.window:
            prices = f"{len(each.closes):,} prices" + ", less long gaps," * bool(
                each.follows_gap.any()
            )
            why = f"{prices} are too few for a risk.window of {settings.window:,}"
            skipped.append((symbol, f"no forecast, as {why}"))
            continue
        jobs.append(RiskJob(symbol, each, plan.models, settings, current, known))
    lacking = ((job.symbol, _lack_of_index(job.series, plan.settings)) for job in jobs)
    add_findings(run, "no_home_index", "kept", [each for each in lacking if each[1]], "info")
    return jobs


def _lack_of_index(series: PriceSeries, settings: Settings) -> str:
    """Why a stock is forecast without its home index. It is empty if nothing is lacking."""
    if not series.may_be_stock:
        return ""
    if series.index:
        last = series.index.days[-1]
        is_behind = series.days[-1] - last > _LONGEST_HOLIDAY
        return f"its home index, {series.index.symbol}, ends on {last}" if is_behind else ""
    if name := home_index(series.record, settings):
        return f"it is forecast without its home index, as {name} has no usable prices"
    options = settings.securities.get(series.symbol)
    if options and options.index == "":
        return ""
    return "it is forecast without a home index, as none is known; state its index in [securities]"


def _risk_symbols(plan: Plan, market: Market, skipped: list[tuple[str | None, str]]) -> list[str]:
    data, usable = plan.settings.data, list(market.prices)
    if wanted := plan.settings.risk.symbols:
        absent = [symbol for symbol in wanted if symbol not in usable]
        if len(absent) == len(wanted):
            raise InputError(f"risk.symbols: this run has no usable prices for {', '.join(absent)}")
        skipped += [(symbol, "no forecast, as this run has no usable prices") for symbol in absent]
        return [symbol for symbol in usable if symbol in wanted]
    if data.source != "file" and not data.symbols:
        return list(market.prices.of_kind("index"))
    usable = [name for name in usable if market.prices[name].kind != "factor" or data.symbols]
    if len(usable) <= MOST_SERIES_UNASKED:
        return usable
    advice = "only indices are forecast; name others in risk.symbols"
    skipped.append((None, f"With {len(usable):,} series, {advice}"))
    return list(market.prices.of_kind("index"))
