"""A book's risk against a benchmark: that of its positions less its value held in the benchmark."""

import datetime as dt
from dataclasses import replace
from functools import cached_property

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.books.book import Holding
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.position import Position
from regimerisk.models.books.result import BookRisk
from regimerisk.models.books.risk.engine import BookEngine, Forecasts
from regimerisk.models.books.risk.forecast import BookForecast
from regimerisk.models.books.tables import component_tables
from regimerisk.models.books.valuation import Valuation, bought

_HOUR = dt.timedelta(hours=1)
_STAGGERED_SHARE = 0.1  # of the book, closing at another hour: from here lags count in full
_STALE = np.timedelta64(5, "D")


class Benchmark:
    """One series, in the currency of the book whose valuation before any trade is `valuation`."""

    def __init__(self, symbol: str, valuation: Valuation, engine: BookEngine) -> None:
        self.symbol, self._valuation = symbol, valuation
        self._position = _position_in(symbol, valuation)
        self._last_day = valuation.rates.prices[symbol].days[-1]
        self._own_engine, self._relative_engine = engine.anew(symbol), engine.anew()
        self._own_vars: dict[tuple[int, float], float] = {}

    def var(self, value: float, horizon: int, tail: float) -> float:
        """Of that value held in the benchmark."""
        if (cell := (horizon, tail)) not in self._own_vars:
            self._own_vars[cell] = self._own_engine.var_at(self._own, *cell)
        return value * self._own_vars[cell] / self._position.market_value

    def compared(self, result: BookRisk, valuation: Valuation) -> BookRisk:
        """With the benchmark's figures. `valuation` is the one that `result` measured."""
        value, risk = result.market_value, result.risk
        if value <= 0:
            note = f"The book has no positive value to hold in {self.symbol}, so no relative risk."
            return replace(result, benchmark=self.symbol, notes=(*result.notes, note))
        forecasts = self._untraded  # first, so that it lends its history to every trade
        if valuation is not self._valuation:
            forecasts = self._relative(valuation)
        main = forecasts.main
        figures = [forecasts.risk(horizon) for horizon in main.settings.horizons]
        row = len(self._valuation.measured)
        tracking_error, beta = _tracking(main, int(main.portfolio.first_columns[row]), value)
        cells = zip(risk["horizon_days"], risk["tail_probability"], strict=True)
        risk = risk.assign(
            relative_var_amount=np.concatenate([each.totals[0] for each in figures]),
            tracking_error=tracking_error,
            beta=beta,
            benchmark_var_amount=[self.var(value, *cell) for cell in cells],
        )
        return replace(
            result,
            benchmark=self.symbol,
            risk=risk,
            relative_contributions=component_tables(main.portfolio, risk, figures)[0],
            notes=(*result.notes, *self._notes(result)),
        )

    @cached_property
    def _own(self) -> Forecasts:
        alone = replace(self._valuation, positions=(self._position,), as_of=self._last_day)
        return self._own_engine.forecasts(alone)

    @cached_property
    def _untraded(self) -> Forecasts:
        return self._relative(self._valuation)

    def _relative(self, valuation: Valuation) -> Forecasts:
        """The benchmark stands before what trades add, so that the columns keep their places."""
        positions, count = valuation.positions, len(self._valuation.positions)
        value = float(np.nansum([each.market_value for each in positions]))
        quantity = -value / self._position.market_value * self._position.quantity
        short = replace(self._position, quantity=quantity, market_value=-value)
        positions = (*positions[:count], short, *positions[count:])
        return self._relative_engine.forecasts(replace(valuation, positions=positions))

    def _notes(self, result: BookRisk) -> list[str]:
        notes = []
        if self._last_day < np.datetime64(result.as_of) - _STALE:
            notes.append(f"The benchmark {self.symbol} has no close after {self._last_day}.")
        if result.left_out_share:
            notes.append(f"Against {self.symbol}, what is left out counts as cash.")
        return notes


def _position_in(symbol: str, valuation: Valuation) -> Position:
    """One unit of the series, in the currency that has been settled for it if the book holds it."""
    rates = valuation.rates
    if symbol in rates.prices and rates.prices[symbol].kind == "factor":
        raise InputError(f"the benchmark {symbol} is a yield or a volatility, and must be a price")
    if not len(rates.prices[symbol].closes if symbol in rates.prices else ()):
        raise InputError(f"there are no prices for the benchmark {symbol}")
    return bought(valuation, [Holding(symbol, symbol, quantity=1.0)])[0]


def _tracking(relative: BookForecast, column: int, value: float) -> tuple[float, float]:
    """Tracking error and beta over the model's window. `column` is the benchmark's.

    Where closes are staggered, one day's news is in two days' returns, so the covariances with
    the day before and the day after are added (Scholes and Williams, 1977).
    """
    history = relative.history
    rows = np.flatnonzero(~history.calendar.follows_gap[1:])[-relative.settings.window :]
    active = history.returns[rows[0] :] @ history.slopes / value
    returns = np.array([active[rows - rows[0]], history.returns[rows, column]])
    returns -= returns.mean(axis=1, keepdims=True)
    lagged = returns[:, 1:] @ returns[:, :-1].T
    weight = min(_staggered_share(history, column, value) / _STAGGERED_SHARE, 1.0)
    covariance = (returns @ returns.T + weight * (lagged + lagged.T)) / (len(rows) - 1)
    days_a_year = 365.25 / np.diff(history.calendar.days).astype(float)[rows].mean()
    beta = 1 + covariance[0, 1] / covariance[1, 1] if covariance[1, 1] > 0 else np.nan
    return float(np.sqrt(max(covariance[0, 0], 0.0) * days_a_year)), float(beta)


def _staggered_share(history: FactorHistory, benchmark: int, value: float) -> float:
    """Of the book's value: its exposure to prices that close at another hour than the benchmark."""
    day, own = history.calendar.days[-1:], history.series[benchmark].exchange
    exchanges = {history.series[column].exchange for column in history.price_columns}
    closes = {each: each.closing_times(day)[0] for each in exchanges if each}

    def is_apart(column: int) -> bool:
        exchange = history.series[column].exchange
        if own and exchange:
            return bool(abs(closes[exchange] - closes[own]) > _HOUR)
        return history.columns[column].currency != history.columns[benchmark].currency

    return float(history.sizes[list(filter(is_apart, history.price_columns))].sum()) / value
