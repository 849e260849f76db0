"""A book's VaR and ES: the risk model scales the scenarios, and the positions are then revalued."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.history.unseen import PROBABILITIES, UnseenPnl
from regimerisk.models.books.portfolio import Portfolio, ScenarioPnl
from regimerisk.models.books.pre_open import pre_open_var
from regimerisk.models.books.risk.components import anchored_risk, component_weights
from regimerisk.models.books.risk.earnings import BookEarnings
from regimerisk.models.books.risk.reference import NO_RISK, ReferenceForecast
from regimerisk.models.books.risk.scenarios import (
    FilteredHistory,
    Scenarios,
    quantile_mapped,
    reactions,
    shuffled,
)
from regimerisk.models.instruments.linear import linear_pnl
from regimerisk.models.markets.calendar import Days
from regimerisk.models.risk.interface import RiskModel

LEAST_NET_RISK = 0.1
"""Of the sum of the factors' own risks. A smaller reference says less and less of their scale."""


class HorizonRisk(NamedTuple):
    totals: FloatArray
    """VaR and ES, by tail."""
    components: FloatArray
    """VaR and ES, by tail, by position."""
    earnings_var: FloatArray
    """By tail: what the coming reports add to the VaR."""


class BookForecast:
    """Of one portfolio on one calendar. `earlier` lends what does not depend on quantities."""

    def __init__(
        self,
        portfolio: Portfolio,
        history: FactorHistory,
        model: RiskModel,
        settings: RiskSettings,
        ahead: Days,
        earlier: "BookForecast | None" = None,
    ) -> None:
        self.portfolio, self.history, self.settings, self.ahead = (
            portfolio,
            history,
            settings,
            ahead,
        )
        self.model, self.tails = model, np.array(settings.tail_probabilities)
        self.earnings: BookEarnings = BookEarnings(history, earlier.earnings if earlier else None)
        self.coming = self.earnings.coming(ahead[: max(settings.horizons)])
        self.reference = ReferenceForecast.of(history, self.earnings, model, settings)
        self.unseen = UnseenPnl.of(history.unseen, history.slopes, history.returns)
        if earlier and earlier.history.returns is history.returns:
            self.filtered: FilteredHistory = earlier.filtered
        else:
            self.filtered = FilteredHistory(self.earnings.ordinary_returns())

    def risk(self, horizon: int) -> HorizonRisk:
        totals, pnl = self.revalued(horizon)
        shares = pnl.by_position(component_weights(pnl.total, horizon, self.tails))
        components = shares.reshape(2, len(self.tails), -1) * totals[:, :, None]
        added = np.zeros(len(self.tails))
        if self.coming.variances[horizon - 1].any():
            added = totals[0] - self.revalued(horizon, with_reports=False)[0][0]
        return HorizonRisk(totals, components, added)

    def pre_open_var(self) -> FloatArray:
        """By tail: the one-day VaR given the markets that have closed since. NaN if none has."""
        history, reference, news = self.history, self.reference, None
        if reference:
            book, prices = reference.whole, history.rates.prices
            sizes = [
                (history.series[at].exchange, history.sizes[at]) for at in history.price_columns
            ]
            news = pre_open_var(book.series, sizes, prices, book.model(self.model), self.settings)
        if reference is None or news is None:
            return np.full(len(self.tails), np.nan)
        change = book.in_money(news.var) - reference.figures(1, self.tails)[0]
        return self.revalued(1, change=change)[0][0]

    def revalued(
        self, horizon: int, with_reports: bool = True, change: FloatArray | None = None
    ) -> tuple[FloatArray, ScenarioPnl]:
        """VaR and ES by tail, and the scenarios' P&L behind them.

        `change` is added to the model's VaR and ES at each tail, before the scenarios are scaled.
        """
        variance = self.coming.totals[horizon - 1] if with_reports else 0.0
        known = self._known(horizon, variance)
        extra_loss = np.zeros(len(self.tails)) if change is None else change
        scenarios, reference = self._scaled(horizon, with_reports, extra_loss)
        slopes, count = self.portfolio.slopes, len(scenarios.moves)
        if self.unseen:
            jumps = self._unseen_moves(count)
            for column, jump in jumps.items():
                later = slopes[column] * np.exp(scenarios.moves[:, column])
                reference = reference + linear_pnl(later, jump)
            scenarios = scenarios.with_jumps(jumps)
        contracts = self.portfolio.contract_pnl(scenarios.end, scenarios.read, count)
        pnl = ScenarioPnl(self.portfolio, linear_pnl(1.0, scenarios.moves), contracts)
        if np.abs(pnl.total).max() <= NO_RISK * self.portfolio.sizes.sum():
            return np.zeros_like(known), pnl
        if horizon == 1 and self.reference:
            reference = pnl.returns @ slopes
        known = known + extra_loss
        figures = anchored_risk(pnl.total, reference, known, self.tails)
        # Interest may outweigh a bill's risk, and then there is no loss at that tail.
        return np.maximum(figures, known.clip(max=0.0)), pnl

    def _known(self, horizon: int, variance: float) -> FloatArray:
        if self.reference is None:
            return np.zeros((2, len(self.tails)))
        return self.reference.figures(horizon, self.tails, variance, self.unseen)

    def _scaled(
        self, horizon: int, with_reports: bool, extra_loss: FloatArray
    ) -> tuple[Scenarios, FloatArray]:
        """The scenarios at the model's scale, and the reference's P&L in each."""
        scenarios = Scenarios.of(self.filtered, self.ahead[:horizon])
        count, slopes = len(scenarios.moves), self.portfolio.slopes
        variances = self.coming.variances[:horizon] * float(with_reports)
        names = {at: column.name for at, column in enumerate(self.history.columns)}
        jumps = reactions(names, variances[-1], count)
        scenarios = scenarios.with_jumps(jumps, np.sqrt(variances / variances[-1].clip(1e-300)))
        if self.reference is None:
            return scenarios, np.zeros(count)
        book = self.reference.whole
        daily = self.filtered.shocks @ (slopes * self.filtered.deviations(horizon))
        moves = np.convolve(book.moves_of(daily), np.ones(horizon), "valid")
        for column, jump in jumps.items():
            moves += slopes[column] / book.gross * jump
        variance = self.coming.totals[horizon - 1] if with_reports else 0.0
        quantiles = self.reference.quantiles(horizon, variance)
        quantiles = quantiles - np.interp(PROBABILITIES, self.tails, extra_loss)
        scores = ndtri((np.arange(count) + 0.5) / count)
        scores[0] = min(scores[0], ndtri(self.tails[0] / 4))  # so that every ES is within reach
        targets = np.sort(book.moves_of(np.interp(scores, ndtri(PROBABILITIES), quantiles)))
        changes = self._credence * (quantile_mapped(moves, targets) - moves)
        return scenarios.stretched(moves, changes), book.pnl_of(moves + changes)

    @cached_property
    def _credence(self) -> float:
        """How far the model sets the scale, and not each factor's own filtered volatility.

        It fades where the reference is small beside the book's gross risk or its gamma.
        """
        deviations, slopes = self.filtered.deviations(1), self.portfolio.slopes
        net = np.var(self.filtered.shocks @ (slopes * deviations))
        curvature = 50 * np.abs(self.portfolio.gammas) @ deviations**2
        least = LEAST_NET_RISK * np.abs(slopes) @ deviations
        return float(net / (max(net + curvature**2, least**2) or 1.0))

    def _unseen_moves(self, count: int) -> dict[int, FloatArray]:
        assert self.unseen is not None
        moves = shuffled(self.unseen.moves[np.arange(count) % len(self.unseen.moves)], "unseen")
        return dict(zip(self.unseen.columns, moves.T, strict=True))
