"""Why the headline VaR is not the last run's.

The book goes from that run's to tonight's in steps, each of which changes one thing: the
quantities, then the history of returns and the coming reports, and last the prices.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from regimerisk.models.books.answers.earlier import EarlierBook
from regimerisk.models.books.book import LastRun
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.result import BookRisk, changes_table
from regimerisk.models.books.risk.engine import BookEngine, Forecasts
from regimerisk.models.books.risk.forecast import BookForecast
from regimerisk.models.books.sessions import calendar_weights, days_ahead

_ROUNDING = 1e-9  # of the VaR
_MOST_NAMED = 3
_MOST_OF_IT = 2 / 3


class _Step(NamedTuple):
    """The headline VaR of the book at one step."""

    var: float
    ordinary_var: float
    """Without the coming earnings reports."""
    components: Mapping[str, float]

    @classmethod
    def stored(cls, run: LastRun) -> Self:
        components = {symbol: each.var_amount for symbol, each in run.positions.items()}
        return cls(run.var_amount, run.var_amount - run.earnings_var_amount, components)

    @classmethod
    def of(cls, forecasts: Forecasts, horizon: int) -> Self:
        risk, components = forecasts.risk(horizon), dict[str, float]()
        positions = forecasts.main.portfolio.positions
        for position, amount in zip(positions, risk.components[0, 0].tolist(), strict=True):
            components[position.symbol] = components.get(position.symbol, 0.0) + amount
        var = float(risk.totals[0, 0])
        return cls(var, var - float(risk.earnings_var[0]), components)

    def since(self, earlier: "_Step", symbols: Iterable[str]) -> dict[str, float]:
        """The change in each of these components."""
        now, then = self.components, earlier.components
        return {symbol: now.get(symbol, 0.0) - then.get(symbol, 0.0) for symbol in symbols}


def why_not_compared(run: LastRun, result: BookRisk) -> str | None:
    """A note, if the last run's VaR is not of the same kind as this one."""
    horizon, tail = (result.risk[name].iloc[0] for name in ("horizon_days", "tail_probability"))
    kinds = {
        f"in {run.currency}": run.currency == result.currency,
        f"by {run.model}": run.model == result.model,
        f"over {run.horizon_days} days": run.horizon_days == horizon,
        f"at a tail of {run.tail_probability:g}": run.tail_probability == tail,
    }
    if others := [words for words, is_same in kinds.items() if not is_same]:
        return f"The change in VaR is not explained: the last run's was {' and '.join(others)}."
    return None


def var_changes(
    run: LastRun, result: BookRisk, forecasts: Forecasts, engine: BookEngine
) -> pd.DataFrame:
    """`forecasts` are of tonight's book. Whatever else `result` holds counts as traded."""
    horizon, earlier = run.horizon_days, EarlierBook(run, forecasts.main.portfolio, engine.proxies)
    stored, tonight = _Step.stored(run), _Step.of(forecasts, horizon)
    if earlier.traded and not earlier.has_newer_closes:
        traded = renewed = tonight
    else:
        traded, renewed = stored, tonight
        if earlier.traded:
            traded = _Step.of(engine.anew().forecasts(earlier.valuation()), horizon)
        if earlier.repriced:
            renewed = _Step.of(_at_earlier_prices(forecasts, earlier), horizon)
    # Reports add to the VaR in squares, so this is the new history with the old reports.
    reports = traded.var**2 - traded.ordinary_var**2
    with_old_reports = math.sqrt(max(renewed.ordinary_var**2 + reports, 0.0))
    var = float(result.risk["var_amount"].iloc[0])
    amounts = {
        "trades": traded.var - stored.var + var - tonight.var,
        "prices": tonight.var - renewed.var,
        "volatility": with_old_reports - traded.var,
        "earnings": renewed.var - with_old_reports,
    }
    behind = {
        "trades": traded.since(stored, earlier.traded),
        "prices": _towards(amounts["prices"], tonight.since(renewed, earlier.repriced)),
        "volatility": _towards(amounts["volatility"], renewed.since(traded, renewed.components)),
        "earnings": renewed.since(traded, _reporters(run, result)),
    }
    amounts = _summing_to(var - stored.var, amounts, _ROUNDING * max(var, stored.var))
    named = {cause: _largest(behind[cause]) if amounts[cause] else "" for cause in amounts}
    return changes_table([(cause, amounts[cause], named[cause]) for cause in amounts])


def _at_earlier_prices(forecasts: Forecasts, earlier: EarlierBook) -> Forecasts:
    """Tonight's quantities, history and reports, with the last run's prices."""
    valuation = forecasts.valuation
    portfolio = Portfolio(replace(valuation, positions=earlier.positions))
    weights = calendar_weights(valuation) or [(forecasts.main.history.calendar, 1.0)]
    ahead = days_ahead(weights, earlier.day, len(forecasts.main.ahead))
    weighted = []
    for each, weight in forecasts.weighted:
        history = replace(each.history, slopes=portfolio.slopes, sizes=portfolio.sizes)
        forecast = BookForecast(portfolio, history, each.model, each.settings, each.ahead, each)
        forecast.ahead = ahead  # contracts decay from the day on which they are valued
        weighted.append((forecast, weight))
    return Forecasts(weighted)


def _reporters(run: LastRun, result: BookRisk) -> list[str]:
    """The stocks whose report has come within the horizon or left it; else all that report."""
    now = result.earnings.loc[result.earnings["days_ahead"] <= run.horizon_days, "symbol"]
    return sorted(set(now) ^ set(run.reporting) or set(now))


def _towards(amount: float, changes: Mapping[str, float]) -> Mapping[str, float]:
    """Those that went the same way as the amount."""
    return {symbol: change for symbol, change in changes.items() if change * amount > 0}


def _summing_to(total: float, amounts: Mapping[str, float], rounding: float) -> dict[str, float]:
    """Mere rounding is set to zero, and the largest amount takes it up."""
    kept = {cause: each if abs(each) > rounding else 0.0 for cause, each in amounts.items()}
    largest = max(amounts, key=lambda cause: abs(amounts[cause]))
    kept[largest] = total - math.fsum(each for cause, each in kept.items() if cause != largest)
    return kept


def _largest(changes: Mapping[str, float]) -> str:
    """The fewest symbols that make up most of these changes, as text."""
    symbols = sorted(changes, key=lambda symbol: -abs(changes[symbol]))
    sums = np.cumsum([abs(changes[symbol]) for symbol in symbols])
    count = int(np.searchsorted(sums, _MOST_OF_IT * sums[-1])) + 1 if symbols else 0
    more = f" and {count - _MOST_NAMED:,} more" if count > _MOST_NAMED else ""
    return ", ".join(symbols[: min(count, _MOST_NAMED)]) + more
