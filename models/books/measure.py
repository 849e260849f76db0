"""From a book and prices to its risk in money."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models.books.book import Book
from regimerisk.models.books.history.builder import HistoryBuilder
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.listings import choose_listings
from regimerisk.models.books.needs import symbols_needed
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.realized import realized_profit
from regimerisk.models.books.reconciliation import reconcile, valuation_notes
from regimerisk.models.books.result import BookRisk, checks_table
from regimerisk.models.books.risk.forecast import BookForecast, HorizonRisk
from regimerisk.models.books.risk.held import held_pnl
from regimerisk.models.books.risk.hypothetical import hypothetical_backtest
from regimerisk.models.books.sessions import calendar_weights, days_ahead
from regimerisk.models.books.stress_tests.grid import pnl_grid
from regimerisk.models.books.stress_tests.table import WORST_DAYS, stress_table
from regimerisk.models.books.tables import component_tables, positions_table, risk_table
from regimerisk.models.books.trades import Trade, with_trades
from regimerisk.models.books.valuation import Valuation, newest_close_held, settle, value_book
from regimerisk.models.markets.prices import Prices
from regimerisk.models.risk.interface import RiskModel

__all__ = [
    "PreparedBook",
    "measure_book",
    "measure_trades",
    "realized_profit",
    "symbols_needed",
    "with_trades",
]

FEWEST_DAYS = 100
_EVERY_DAY = sys.maxsize

_Forecasts = list[tuple[BookForecast, float]]
"""A book's on each of its calendars, with its weight. The first is on the book's own days."""


def measure_book(
    book: Book,
    prices: Prices,
    model: RiskModel,
    model_name: str,
    risk: RiskSettings,
    options: BookSettings | None = None,
    *,
    backtest: bool = True,
    backtest_days: int | None = None,
    hedges: bool = False,
) -> BookRisk:
    """The book's risk at the newest of `prices`. The backtest changes no other number.

    It tests the forecasts of all the past days, or of the newest `backtest_days`.
    """
    prepared = PreparedBook(book, prices, model, model_name, risk, options)
    return prepared.measure(backtest=backtest, backtest_days=backtest_days)


def measure_trades(
    book: Book,
    trades: Mapping[str, float],
    prices: Prices,
    model: RiskModel,
    model_name: str,
    risk: RiskSettings,
    options: BookSettings | None = None,
    *,
    backtest: bool = False,
    backtest_days: int | None = None,
) -> tuple[BookRisk, BookRisk]:
    """Before and after the trades. The book after is measured just as if it were held."""
    prepared = PreparedBook(book, prices, model, model_name, risk, options)
    before = prepared.measure(backtest=backtest, backtest_days=backtest_days)
    return before, prepared.measure(trades, backtest=backtest, backtest_days=backtest_days)


class PreparedBook:
    """A valued book that keeps its factor history and scenarios, to answer trades quickly.

    It keeps nothing of a trade, so any number may be tried.
    """

    def __init__(
        self,
        book: Book,
        prices: Prices,
        model: RiskModel,
        model_name: str,
        risk: RiskSettings,
        options: BookSettings | None = None,
    ) -> None:
        self._book = choose_listings(book, prices).in_currency(
            options.currency if options else None
        )
        self._prices, self._model, self._model_name, self._settings = (
            prices,
            model,
            model_name,
            risk,
        )
        self._total = options.value if options else None
        self._proxies = options.proxies if options else {}
        self._shocks = options.shocks if options else {}
        self._valuation = value_book(self._book, prices, self._total, self._proxies)
        self._builder = HistoryBuilder(self._proxies, risk.window)
        self._status, checks = reconcile(self._book, self._valuation)
        self._checks = checks_table(checks)

    def measure(
        self,
        trades: Mapping[str, float] | None = None,
        *,
        backtest: bool = False,
        backtest_days: int | None = None,
        stress: bool = True,
        shocks: Mapping[str, Mapping[str, float]] | None = None,
    ) -> BookRisk:
        """After the `trades`, if any. Without `stress`, that table and the grid have no rows."""
        forecasts = self._forecasts(trades)
        main = forecasts[0][0]
        portfolio, history, settings = main.portfolio, main.history, main.settings
        valuation = portfolio.valuation
        figures = [_weighted_risk(forecasts, horizon) for horizon in settings.horizons]
        notes = [*valuation_notes(self._book, self._valuation), *history.notes, *self._book.notes]
        notes += [*self._notes(main, figures), *valuation.notes, *main.coming.notes]
        lengths = (*settings.horizons, *WORST_DAYS) if stress or backtest else ()
        held = held_pnl(portfolio, history, main.ahead, lengths)
        tests, verdict = None, None
        if backtest and main.reference:
            first = max(settings.window, len(history.days) - (backtest_days or _EVERY_DAY)) - 1
            since = max(history.own_since, history.days[first])
            tests, verdict = hypothetical_backtest(main, held, since)
            if since > history.days[first]:
                notes.append(
                    f"The backtest starts on {since}: before that, over a third of the book is "
                    "proxy history."
                )
        risk = risk_table(figures, main.pre_open_var(), settings, main.ahead, tests)
        shocks = self._shocks if shocks is None else shocks
        table, left_out = stress_table(portfolio, history, held if stress else {}, settings, shocks)
        positions = positions_table(portfolio, history)
        sizes = np.array([each.exposure for each in valuation.positions])
        proxied = np.nansum(sizes * positions["borrowed_share"]) / (np.nansum(sizes) or 1)
        components, groups = component_tables(portfolio, risk, figures)
        result = BookRisk(
            name=self._book.name,
            currency=history.currency,
            model=self._model_name,
            as_of=valuation.date,
            market_value=float(positions["market_value"].sum()),
            gross_value=float(positions["market_value"].abs().sum()),
            left_out_share=valuation.left_out_share,
            borrowed_share=float(proxied),
            positions=positions,
            risk=risk,
            contributions=components,
            group_contributions=groups,
            stress=table,
            verdict=verdict,
            securities=tuple(each.record for each in valuation.positions if each.record),
            notes=(*notes, *left_out),
            status=self._status,
            checks=self._checks,
            earnings=main.coming.table,
        )
        return replace(result, grid=pnl_grid(portfolio, history)) if stress else result

    def scenario_pnl(self, horizon: int, trades: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Equally likely scenarios by the positions that are not left out, named by symbol.

        They are scaled for the book after the `trades`.
        """
        if horizon not in self._settings.horizons:
            raise InputError(f"{horizon} days is not among the horizons {self._settings.horizons}")
        forecast = self._forecasts(trades)[0][0]
        symbols = [each.symbol for each in forecast.portfolio.positions]
        return pd.DataFrame(forecast.revalued(horizon)[1].by_position(), columns=symbols)

    @cached_property
    def _untraded(self) -> _Forecasts:
        return self._forecasts_of(self._valuation, None)

    def _forecasts(self, trades: Mapping[str, float] | None) -> _Forecasts:
        book = with_trades(self._book, trades or {})
        if not any(isinstance(each, Trade) for each in book.holdings):
            return self._untraded
        after = settle(self._valuation, book, self._proxies)
        if (day := newest_close_held(after)) != after.as_of:
            before = value_book(book, self._prices, self._total, self._proxies, day)
            after = settle(before, book, self._proxies)
        return self._forecasts_of(after, self._untraded[0][0] if trades else None)

    def _forecasts_of(self, valuation: Valuation, earlier: BookForecast | None) -> _Forecasts:
        portfolio = Portfolio(valuation)
        histories = self._builder.histories(portfolio)
        weights = calendar_weights(valuation) or [(histories[0][0].calendar, 1.0)]
        ahead = days_ahead(weights, valuation.as_of, max(*self._settings.horizons, *WORST_DAYS))
        forecasts = []
        for history, weight in histories:
            settings = self._settings_for(history)
            forecast = BookForecast(portfolio, history, self._model, settings, ahead, earlier)
            forecasts.append((forecast, weight))
        return forecasts

    def _settings_for(self, history: FactorHistory) -> RiskSettings:
        """With a window that the history fills."""
        risk, days = self._settings, int(np.count_nonzero(~history.calendar.follows_gap[1:]))
        needed = max(min(FEWEST_DAYS, risk.window), 2 * max(risk.horizons))
        if days < min(needed, max(risk.window, max(risk.horizons) + 2)):
            raise InputError(
                f"{self._book.name} has {days:,} days of returns and needs {needed:,}; add the "
                "prices of an index, from which its holdings can borrow a past"
            )
        return risk.model_copy(update={"window": min(days, risk.window)})

    def _notes(self, forecast: BookForecast, figures: Sequence[HorizonRisk]) -> Iterator[str]:
        if (days := forecast.settings.window) < (window := self._settings.window):
            yield f"The model is fitted on {days:,} days, short of its {window:,}."
        has_risk = forecast.portfolio.contracts and forecast.reference
        if has_risk and not all(each.totals[0].all() for each in figures):
            yield "Where the VaR is zero, what the book earns outweighs its loss at that tail."


def _weighted_risk(forecasts: Sequence[tuple[BookForecast, float]], horizon: int) -> HorizonRisk:
    risks = [(each.risk(horizon), weight) for each, weight in forecasts if weight]
    fields = range(len(HorizonRisk._fields))
    return HorizonRisk._make(sum(weight * risk[at] for risk, weight in risks) for at in fields)
