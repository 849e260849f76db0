"""From a book and prices to its risk in money."""

import math
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models.books.answers.candidates import hedge_candidates
from regimerisk.models.books.answers.changes import var_changes, why_not_compared
from regimerisk.models.books.answers.hedges import HedgeSearch
from regimerisk.models.books.answers.limits import judged_limits
from regimerisk.models.books.answers.relative import Benchmark
from regimerisk.models.books.book import Book, LastRun
from regimerisk.models.books.listings import choose_listings
from regimerisk.models.books.needs import symbols_needed
from regimerisk.models.books.realized import realized_profit
from regimerisk.models.books.reconciliation import reconcile, valuation_notes
from regimerisk.models.books.result import BookRisk, changes_table, checks_table
from regimerisk.models.books.risk.engine import BookEngine, Forecasts
from regimerisk.models.books.risk.forecast import BookForecast, HorizonRisk
from regimerisk.models.books.risk.held import held_pnl
from regimerisk.models.books.risk.hypothetical import hypothetical_backtest
from regimerisk.models.books.stress_tests.grid import pnl_grid
from regimerisk.models.books.stress_tests.table import WORST_DAYS, stress_table
from regimerisk.models.books.tables import component_tables, positions_table, risk_table
from regimerisk.models.books.trades import Trade, with_trades
from regimerisk.models.books.valuation import newest_close_held, settle, value_book
from regimerisk.models.markets.prices import Prices
from regimerisk.models.risk.interface import RiskModel

__all__ = [
    "PreparedBook",
    "hedge_candidates",
    "measure_book",
    "measure_trades",
    "realized_profit",
    "symbols_needed",
    "with_trades",
]

_EVERY_DAY = sys.maxsize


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

    It tests the forecasts of all the past days, or of the newest `backtest_days`. The change
    since the last run is explained if there was one, and `hedges` asks for the best hedges.
    """
    prepared = PreparedBook(book, prices, model, model_name, risk, options)
    result = prepared.measure(backtest=backtest, backtest_days=backtest_days)
    return prepared.explained(result, hedges=hedges)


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
    before = prepared.explained(prepared.measure(backtest=backtest, backtest_days=backtest_days))
    return before, prepared.measure(trades, backtest=backtest, backtest_days=backtest_days)


class PreparedBook:
    """A valued book that keeps its factor history and scenarios, to answer trades quickly.

    No trade affects the next, so any number may be tried. Several threads may call it, and are
    answered one at a time.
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
        self._prices, self._model_name, self._settings = prices, model_name, risk
        self._options = options
        self._total = options.value if options else None
        self._proxies = options.proxies if options else {}
        self._shocks = options.shocks if options else {}
        self._valuation = value_book(self._book, prices, self._total, self._proxies)
        self._engine = BookEngine(self._book.name, model, risk, self._proxies)
        self._benchmark = None
        if options and options.benchmark:
            self._benchmark = Benchmark(options.benchmark, self._valuation, self._engine)
        self._lock = threading.RLock()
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
        """After the `trades`, if any. Without `stress`, that table and the grid have no rows.

        `shocks` take the place of those in the options.
        """
        with self._lock:
            forecasts = self._forecasts(trades)
            shocks = self._shocks if shocks is None else shocks
            result = self._measured(forecasts, backtest, backtest_days, stress, shocks)
            if self._benchmark:
                result = self._benchmark.compared(result, forecasts.valuation)
            if self._options:
                var_at = partial(self._engine.var_at, forecasts)
                limits = judged_limits(result, self._options, var_at, self._benchmark)
                result = replace(result, limits=limits)
            if self._last_run and (note := why_not_compared(self._last_run, result)):
                result = replace(result, notes=(*result.notes, note))
        return result

    def explained(self, result: BookRisk, *, hedges: bool = False) -> BookRisk:
        """The result of `measure()` with its `var_changes`, and its `hedges` if they are asked for.

        A hedge that the options name and that can't be valued gets a note.
        """
        result = replace(result, var_changes=self.var_changes(result))
        if not hedges:
            return result
        table, failures = self._hedges(None)
        notes = [f"{failure}." for failure in failures]
        return replace(result, hedges=table, notes=(*result.notes, *notes))

    def var_changes(self, result: BookRisk) -> pd.DataFrame:
        """As `BookRisk.var_changes`, for a result of `measure`."""
        with self._lock:
            if self._last_run is None or why_not_compared(self._last_run, result):
                return changes_table()
            return var_changes(self._last_run, result, self._forecasts(None), self._engine)

    def hedges(self, candidates: Sequence[str] | None = None) -> pd.DataFrame:
        """As `BookRisk.hedges`. The candidates are by default those of the options."""
        table, failures = self._hedges(candidates)
        if failures:
            raise InputError("; ".join(failures))
        return table

    def _hedges(self, candidates: Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
        named = self._options.hedges if self._options else None
        with self._lock:
            search = HedgeSearch(self._book, self._forecasts(None), self._forecasts, self._proxies)
            return search.table(named if candidates is None else tuple(candidates))

    def _measured(
        self,
        forecasts: Forecasts,
        backtest: bool,
        backtest_days: int | None,
        stress: bool,
        shocks: Mapping[str, Mapping[str, float]],
    ) -> BookRisk:
        main = forecasts.main
        portfolio, history, settings = main.portfolio, main.history, main.settings
        valuation = portfolio.valuation
        figures = [forecasts.risk(horizon) for horizon in settings.horizons]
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
        with self._lock:
            forecast = self._forecasts(trades).main
            symbols = [each.symbol for each in forecast.portfolio.positions]
            return pd.DataFrame(forecast.revalued(horizon)[1].by_position(), columns=symbols)

    @cached_property
    def _last_run(self) -> LastRun | None:
        """A run that only repeats the last is compared with the one before, as that one was."""
        night = self._book.last_night
        if night is None or night.run is None:
            return None
        if night.run.as_of != self._valuation.date:
            return night.run
        var = self._forecasts(None).totals(self._settings.horizons[0])[0, 0]
        return night.run_before if math.isclose(var, night.run.var_amount) else night.run

    @cached_property
    def _untraded(self) -> Forecasts:
        return self._engine.forecasts(self._valuation)

    def _forecasts(self, trades: Mapping[str, float] | None) -> Forecasts:
        book = with_trades(self._book, trades or {})
        if not any(isinstance(each, Trade) for each in book.holdings):
            return self._untraded
        after = settle(self._valuation, book, self._proxies)
        if (day := newest_close_held(after)) != after.as_of:
            before = value_book(book, self._prices, self._total, self._proxies, day)
            after = settle(before, book, self._proxies)
        if trades:
            _ = self._untraded  # first, so that it lends its history to every trade
        return self._engine.forecasts(after)

    def _notes(self, forecast: BookForecast, figures: Sequence[HorizonRisk]) -> Iterator[str]:
        if (days := forecast.settings.window) < (window := self._settings.window):
            yield f"The model is fitted on {days:,} days, short of its {window:,}."
        has_risk = forecast.portfolio.contracts and forecast.reference
        if has_risk and not all(each.totals[0].all() for each in figures):
            yield "Where the VaR is zero, what the book earns outweighs its loss at that tail."
