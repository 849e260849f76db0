"""The size of one trade that most lowers a book's ES, searched for with the whole engine."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.models.books.answers.candidates import index_funds, index_futures
from regimerisk.models.books.book import Book
from regimerisk.models.books.position import Position
from regimerisk.models.books.result import hedges_table
from regimerisk.models.books.risk.engine import Forecasts
from regimerisk.models.books.trades import with_trades
from regimerisk.models.books.valuation import bought

LARGEST_HOLDINGS = 5
_MOST_TRIALS = 12
_LEAST_GAIN = 0.001  # of the ES: a trial that promises less is not made
_FEW_CONTRACTS = 10
_USUAL_ES = 3.0  # standard deviations; it sets only the size of the first trial
_RECENT_DAYS = 250


@dataclass(frozen=True)
class HedgeSearch:
    book: Book
    before: Forecasts
    after: Callable[[dict[str, float]], Forecasts]
    """The book's forecasts after some trades."""
    proxies: dict[str, str]

    def table(self, named: tuple[str, ...] | None) -> tuple[pd.DataFrame, list[str]]:
        """Also why any of the `named` can't be tried. Defaults that do no good are not listed."""
        start = self._headline(self.before)
        rows, failures = [], []
        for symbol in dict.fromkeys(self._defaults() if named is None else named):
            try:
                quantity, var, es = self._best(symbol, start)
            except RegimeriskError as error:
                failures.append(f"{symbol} can't be tried as a hedge: {error}")
                continue
            if quantity or named is not None:
                rows.append((symbol, quantity, var, es))
        rows.sort(key=lambda row: row[-1])
        return hedges_table(rows), [] if named is None else failures

    @property
    def _horizon(self) -> int:
        return self.before.main.settings.horizons[0]

    def _headline(self, forecasts: Forecasts) -> tuple[float, float]:
        var, es = forecasts.totals(self._horizon)[:, 0].tolist()
        return var, es

    def _unit(self, symbol: str) -> Position:
        trade = with_trades(self.book, {symbol: 1.0}).holdings[-1]
        return bought(self.before.valuation, [trade], self.proxies)[0]

    def _defaults(self) -> Iterator[str]:
        """A small book is offered an index's small contract."""
        positions, prices = self.before.main.portfolio.positions, self.before.valuation.rates.prices
        yield from index_funds(prices)
        gross = sum(each.exposure for each in positions if each.treatment != "cash")
        for contracts in index_futures(prices):
            with suppress(InputError):  # as when its currency has no stored rate
                is_small = gross < _FEW_CONTRACTS * self._unit(contracts[0]).exposure
                yield contracts[-1 if is_small else 0]
        components: dict[str, float] = {}
        amounts = self.before.risk(self._horizon).components[1, 0]
        for position, amount in zip(positions, amounts, strict=True):
            if position.treatment != "cash":
                components[position.symbol] = components.get(position.symbol, 0.0) + amount
        yield from sorted(components, key=lambda symbol: -components[symbol])[:LARGEST_HOLDINGS]

    def _best(self, symbol: str, start: tuple[float, float]) -> tuple[float, float, float]:
        unit, figures = self._unit(symbol), {0.0: start}

        def shortfall(quantity: float) -> float:
            if quantity not in figures:
                figures[quantity] = self._headline(self.after({symbol: quantity}))
            return figures[quantity][1]

        deviation = _daily_deviation(unit) * math.sqrt(self._horizon)
        if not (deviation and start[1] > 0):
            return 0.0, *start
        positions = self.before.main.portfolio.positions
        held = sum(each.quantity for each in positions if each.symbol == unit.symbol)
        # So much of the candidate is about as risky as the whole book.
        scale = start[1] / (_USUAL_ES * deviation)
        is_whole = unit.terms is not None
        side = held or self.before.main.portfolio.slopes.sum() * unit.per_unit.exposure
        first = _rounded(-math.copysign(max(scale / 2, is_whole), side), is_whole)
        if abs(held) > scale / 4 and (held == round(held) or not is_whole):
            first = -held  # which may leave no risk at all
        quantity = _lowest(shortfall, first, is_whole)
        return quantity, *figures[quantity]


def _daily_deviation(unit: Position) -> float:
    """Roughly that of its P&L, in the book's currency."""
    assert unit.instrument is not None
    slopes, total = unit.instrument.slopes(), 0.0
    for factor in unit.instrument.factors:
        moves = factor.series.log_returns.to_numpy()[-_RECENT_DAYS:]
        total += slopes[factor.name] ** 2 * float(moves.var()) if len(moves) else 0.0
    return unit.rate * math.sqrt(total)


def _rounded(quantity: float, is_whole: bool) -> float:
    """A few shares, of an index or a coin perhaps, keep three figures."""
    return float(round(quantity)) if is_whole or abs(quantity) >= 100 else float(f"{quantity:.3g}")


def _lowest(shortfall: Callable[[float], float], first: float, is_whole: bool) -> float:
    """The best of some trials, each at the foot of a parabola through the squares of three others.

    For elliptical returns the square of ES is just such a parabola in the quantity.
    """
    trials = [0.0, first]
    if shortfall(first) <= 0:
        return first
    trials.append(2 * first if shortfall(first) < shortfall(0.0) else -first)
    while len(trials) < _MOST_TRIALS:
        trials.sort()
        best = min(trials, key=shortfall)
        middle = min(max(trials.index(best), 1), len(trials) - 2)
        three = trials[middle - 1 : middle + 2]
        width = three[2] - three[0]
        squares = [shortfall(each) ** 2 for each in three]
        curve, slope, _ = np.polyfit((np.array(three) - best) / width, squares, 2)
        step = float(np.clip(-slope / (2 * curve), -1, 1) if curve > 0 else -np.sign(slope))
        gain = -(curve * step**2 + slope * step)
        quantity = _rounded(best + step * width, is_whole)
        if quantity in trials or gain <= 2 * _LEAST_GAIN * shortfall(best) ** 2:
            break
        trials.append(quantity)
    best = min(sorted(trials, key=abs), key=shortfall)
    while is_whole and abs(best) <= 2 * _FEW_CONTRACTS:
        if (better := min((best, best - 1, best + 1), key=shortfall)) == best:
            break
        best = better
    return best
