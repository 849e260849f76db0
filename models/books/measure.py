"""From a book and prices to its risk in money."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookSettings, RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.book import Book
from regimerisk.models.books.contributions import Scenarios
from regimerisk.models.books.earnings import BookEarnings, ComingReports
from regimerisk.models.books.forecast import BookSeries
from regimerisk.models.books.listings import choose_listings
from regimerisk.models.books.needs import symbols_needed
from regimerisk.models.books.realized import realized_profit
from regimerisk.models.books.reconciliation import reconcile, valuation_notes
from regimerisk.models.books.replay import Replay, replay_book, voters_of
from regimerisk.models.books.result import BookRisk, checks_table
from regimerisk.models.books.sessions import days_ahead
from regimerisk.models.books.stress import stress_table
from regimerisk.models.books.trades import with_trades
from regimerisk.models.books.unseen import TailRisk, UnseenProfits
from regimerisk.models.books.valuation import Position, Valuation, settle, value_book
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import Prices
from regimerisk.models.risk.interface import RiskModel

__all__ = ["measure_book", "measure_trades", "realized_profit", "symbols_needed", "with_trades"]

FEWEST_DAYS = 100
_EVERY_DAY = sys.maxsize
UNGROUPED = "(none)"
_CELL = ["horizon_days", "tail_probability"]
_POSITION_COLUMNS = (
    "symbol_as_written", "symbol", "quantity", "currency", "price", "market_value",
    "stated_value", "treatment", "reason", "stated_quantity",
)  # fmt: skip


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
) -> BookRisk:
    """The book's risk at the newest of `prices`. The backtest changes no other number.

    It tests the forecasts of all the replayed days, or of the newest `backtest_days`.
    """
    tested = (backtest_days or _EVERY_DAY) if backtest else 0
    book = choose_listings(book, prices)
    return _measure(book, prices, model, model_name, risk, options, tested, False)[0]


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
    """Before and after the trades, on the same days and scenarios: those of the book before."""
    traded = with_trades(choose_listings(book, prices), trades)
    tested = (backtest_days or _EVERY_DAY) if backtest else 0
    before, after = _measure(traded, prices, model, model_name, risk, options, tested, True)
    return before, after


def _measure(
    book: Book,
    prices: Prices,
    model: RiskModel,
    model_name: str,
    risk: RiskSettings,
    options: BookSettings | None,
    tested_days: int,
    with_before: bool,
) -> list[BookRisk]:
    book = book.in_currency(options.currency if options else None)
    before = value_book(book, prices, options.value if options else None)
    after = settle(before, book)
    replay = replay_book(before, options.proxies if options else {}, risk.window, after)
    notes = [*valuation_notes(book, before), *replay.notes, *book.notes]
    days = int(np.count_nonzero(~replay.calendar.follows_gap[1:]))
    if days < risk.window:
        if days < (needed := max(min(FEWEST_DAYS, risk.window), 2 * max(risk.horizons))):
            raise InputError(
                f"{book.name} has {days:,} days of returns and needs {needed:,}; add the "
                "prices of an index, from which its holdings can borrow a past"
            )
        notes.append(f"The model is fitted on {days:,} days, short of its {risk.window:,}.")
        risk = risk.model_copy(update={"window": days})
    measurer = _Measurer(book.name, replay, model, model_name, risk, options, tested_days, notes)
    status, checks = reconcile(book, before)
    trust: dict[str, Any] = {"status": status, "checks": checks_table(checks)}
    valuations = [before, after] if with_before else [after]
    return [replace(measurer.measure(each), **trust) for each in valuations]


@dataclass(frozen=True)
class _Measurer:
    """What the book before and after its trades have in common."""

    name: str
    replay: Replay
    model: RiskModel
    model_name: str
    settings: RiskSettings
    options: BookSettings | None
    tested_days: int
    notes: Sequence[str]

    @cached_property
    def scenarios(self) -> Scenarios:
        return Scenarios(self.earnings.ordinary_replay())

    @cached_property
    def earnings(self) -> BookEarnings:
        return BookEarnings(self.replay)

    def measure(self, valuation: Valuation) -> BookRisk:
        held = len(valuation.measured)
        values = np.pad(valuation.values, (0, len(self.replay.values) - held))
        replay = replace(self.replay, values=values)
        voters = voters_of(valuation) or [(replay.calendar, 1.0)]
        ahead = days_ahead(voters, valuation.as_of, max(self.settings.horizons))
        series = BookSeries.of(replay, self.earnings.past(values))
        coming = self.earnings.coming(values, ahead)
        forecasts = self._forecasts(series, replay, coming)
        risk, verdict = self._risk(series, replay, ahead, forecasts)
        amounts = self._amounts(values, forecasts)[..., :held]
        positions = _positions(valuation, replay)
        sizes = positions["market_value"].abs()
        gross = float(sizes.sum())
        groupings = _groupings(valuation.measured, replay.currencies[:held])
        groups = [
            _summed(risk, amounts, "group_name", labels).assign(grouping=grouping)
            for grouping, labels in groupings
        ]
        shocks = self.options.shocks if self.options else {}
        stress, stress_notes = stress_table(replay, self.settings, shocks)
        notes = (*self.notes, *valuation.notes, *coming.notes)
        return BookRisk(
            name=self.name,
            currency=replay.currency,
            model=self.model_name,
            as_of=pd.Timestamp(valuation.as_of).date(),
            market_value=float(positions["market_value"].sum()),
            gross_value=gross,
            left_out_share=valuation.left_out_share,
            borrowed_share=float((sizes * positions["borrowed_share"]).sum() / (gross or 1)),
            positions=positions,
            risk=risk,
            contributions=_summed(risk, amounts, "symbol", replay.symbols[:held]),
            group_contributions=pd.concat(groups, ignore_index=True)[
                [*_CELL, "grouping", "group_name", "var_amount", "es_amount"]
            ],
            stress=stress,
            verdict=verdict,
            securities=tuple(each.record for each in valuation.positions if each.record),
            notes=(*notes, *self._notes(series, replay), *stress_notes),
            earnings=coming.table,
        )

    def _earliest_test(self) -> np.datetime64:
        """The first origin that the window and the days asked for allow."""
        days = self.replay.days
        first: np.datetime64 = days[max(self.settings.window, len(days) - self.tested_days) - 1]
        return first

    def _notes(self, series: BookSeries | None, replay: Replay) -> Iterator[str]:
        if series and self.tested_days and replay.own_since > self._earliest_test():
            yield (
                f"The backtest starts on {replay.own_since}: before that, over a third of the "
                "book is borrowed."
            )
        before = BookSeries.of(self.replay)
        if before and series and before.has_ranges != series.has_ranges:
            yield (
                "A book of one holding is forecast with its high-low ranges, and one of several "
                "without. Part of the change with these trades comes from that."
            )

    def _forecasts(
        self, series: BookSeries | None, replay: Replay, coming: ComingReports
    ) -> list[TailRisk]:
        """For each horizon and then each tail."""
        if series is None:
            cells = len(self.settings.horizons) * len(self.settings.tail_probabilities)
            return [TailRisk(np.zeros(2), {})] * cells
        unseen = UnseenProfits.of(replay.unseen, replay.values, replay.returns)
        variances = coming.variances[np.array(self.settings.horizons) - 1]
        return series.forecast(self.model, self.settings, unseen, variances)

    def _risk(
        self,
        series: BookSeries | None,
        replay: Replay,
        ahead: Days,
        forecasts: Sequence[TailRisk],
    ) -> tuple[pd.DataFrame, str | None]:
        settings = self.settings
        cells = [settings.horizons, settings.tail_probabilities]
        risk = pd.MultiIndex.from_product(cells, names=_CELL).to_frame(index=False)
        risk["target_date"] = ahead[risk["horizon_days"].to_numpy() - 1].astype("datetime64[s]")
        risk[["var_amount", "es_amount"]] = np.array([each.totals for each in forecasts])
        risk["earnings_var_amount"] = [each.earnings_var for each in forecasts]
        verdict = None
        if series and self.tested_days:
            since = max(replay.own_since, self._earliest_test())
            foreseen = self.earnings.foreseen(replay.values, settings.horizons, since)
            tests, verdict = series.backtest(self.model, settings, since, foreseen)
            risk = risk.merge(tests, how="left", on=_CELL)
        tested = {"observations": "Int64", "violations": "Int64", "verdict": "str"}
        columns = [*_CELL, "target_date", "var_amount", "es_amount", *tested, "earnings_var_amount"]
        return risk.reindex(columns=columns).astype(tested), verdict

    def _amounts(self, values: FloatArray, forecasts: Sequence[TailRisk]) -> FloatArray:
        """VaR and ES, by forecast, by position. A holding bears its unseen days and its reports."""
        tails = np.array(self.settings.tail_probabilities)
        shares = [self.scenarios.shares(values, days, tails) for days in self.settings.horizons]
        own = np.zeros((2, len(forecasts), len(values)))
        for row, forecast in enumerate(forecasts):
            for column, components in forecast.own.items():
                own[:, row, column] = components
        shared = np.array([each.totals for each in forecasts]).T - own.sum(axis=2)
        amounts: FloatArray = np.concatenate(shares, axis=1) * shared[:, :, None] + own
        return amounts


def _positions(valuation: Valuation, replay: Replay) -> pd.DataFrame:
    columns = {
        name: [getattr(position, name) for position in valuation.positions]
        for name in _POSITION_COLUMNS
    }
    rows = [row for row, treatment in enumerate(columns["treatment"]) if treatment != "left_out"]
    shares = np.zeros(len(valuation.positions))
    for column, source in replay.sources.items():
        if column < len(rows):
            row = rows[column]
            shares[row] = replay.borrowed[:, column].mean()
            columns["treatment"][row] = "proxied"
            unseen = replay.unseen[column].reason if column in replay.unseen else ""
            reasons = (unseen, source, columns["reason"][row])
            columns["reason"][row] = "; ".join(filter(None, reasons))
    return pd.DataFrame(columns).assign(
        borrowed_share=shares,
        instrument="share",
        exposure=columns["market_value"],
        **dict.fromkeys(("delta", "gamma", "vega", "theta", "dv01"), 0.0),
    )


def _groupings(
    positions: Sequence[Position], currencies: Sequence[str]
) -> Iterator[tuple[str, Sequence[str]]]:
    yield "currency", currencies
    for column in dict.fromkeys(name for position in positions for name in position.groups):
        if column != "currency":
            yield column, [position.groups.get(column) or UNGROUPED for position in positions]


def _summed(
    risk: pd.DataFrame, amounts: FloatArray, name: str, labels: Sequence[str]
) -> pd.DataFrame:
    """The positions' amounts, added up by label, for each row of `risk`."""
    codes, names = pd.factorize(np.array(labels, object))
    var, es = (
        np.concatenate([np.bincount(codes, row, len(names)) for row in measure])
        for measure in amounts
    )
    cells = {column: risk[column].to_numpy().repeat(len(names)) for column in _CELL}
    return pd.DataFrame(
        {**cells, name: np.tile(names, len(risk)), "var_amount": var, "es_amount": es}
    )
