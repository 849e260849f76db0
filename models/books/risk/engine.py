"""From a valued book to its forecasts, on each calendar that it may be said to have."""

from typing import NamedTuple, Self

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.builder import HistoryBuilder
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.risk.forecast import BookForecast, HorizonRisk
from regimerisk.models.books.sessions import calendar_weights, days_ahead
from regimerisk.models.books.stress_tests.table import WORST_DAYS
from regimerisk.models.books.valuation import Valuation
from regimerisk.models.risk.interface import RiskModel

FEWEST_DAYS = 100


class Forecasts(NamedTuple):
    """A book's on each of its calendars, with its weight. The first is on the book's own days."""

    weighted: list[tuple[BookForecast, float]]

    @property
    def main(self) -> BookForecast:
        return self.weighted[0][0]

    @property
    def valuation(self) -> Valuation:
        return self.main.portfolio.valuation

    def risk(self, horizon: int) -> HorizonRisk:
        risks = [(each.risk(horizon), weight) for each, weight in self.weighted if weight]
        fields = range(len(HorizonRisk._fields))
        return HorizonRisk._make(sum(weight * risk[at] for risk, weight in risks) for at in fields)

    def totals(self, horizon: int) -> FloatArray:
        """VaR and ES by tail, without the work of their components."""
        parts = [weight * each.revalued(horizon)[0] for each, weight in self.weighted if weight]
        return np.asarray(sum(parts))


class BookEngine:
    """Forecasts a book, and what trades make of it, from one set of prices.

    The first book that it is given lends its history and its scenarios to the later ones. So
    does the latest, as a trade is often tried in several sizes.
    """

    def __init__(
        self, name: str, model: RiskModel, settings: RiskSettings, proxies: dict[str, str]
    ) -> None:
        self.name, self.model, self.settings, self.proxies = name, model, settings, proxies
        self._builder = HistoryBuilder(proxies, settings.window)
        self._first: BookForecast | None = None
        self._latest: BookForecast | None = None

    def anew(self, name: str | None = None) -> Self:
        """For another book, or other prices."""
        return type(self)(name or self.name, self.model, self.settings, self.proxies)

    def forecasts(self, valuation: Valuation, settings: RiskSettings | None = None) -> Forecasts:
        """`settings` may ask for other horizons and tails than the engine's."""
        settings = settings or self.settings
        portfolio = Portfolio(valuation)
        histories = self._builder.histories(portfolio)
        weights = calendar_weights(valuation) or [(histories[0][0].calendar, 1.0)]
        ahead = days_ahead(weights, valuation.as_of, max(*settings.horizons, *WORST_DAYS))
        weighted = []
        for history, weight in histories:
            filled = self._filled(settings, history)
            is_repeat = self._latest and self._latest.history.returns is history.returns
            earlier = self._latest if is_repeat else self._first
            forecast = BookForecast(portfolio, history, self.model, filled, ahead, earlier)
            weighted.append((forecast, weight))
        self._latest = weighted[0][0]
        self._first = self._first or self._latest
        return Forecasts(weighted)

    def var_at(self, forecasts: Forecasts, horizon: int, tail: float) -> float:
        """The VaR at any horizon and tail, whether or not the engine's settings have them."""
        tails = self.settings.tail_probabilities
        if horizon in self.settings.horizons and tail in tails:
            return float(forecasts.totals(horizon)[0, tails.index(tail)])
        cell = {"horizons": (horizon,), "tail_probabilities": (tail,)}
        forecasts = self.forecasts(forecasts.valuation, self.settings.model_copy(update=cell))
        return float(forecasts.totals(horizon)[0, 0])

    def _filled(self, risk: RiskSettings, history: FactorHistory) -> RiskSettings:
        """With a window that the history fills."""
        days = int(np.count_nonzero(~history.calendar.follows_gap[1:]))
        needed = max(min(FEWEST_DAYS, risk.window), 2 * max(risk.horizons))
        if days < min(needed, max(risk.window, max(risk.horizons) + 2)):
            raise InputError(
                f"{self.name} has {days:,} days of returns and needs {needed:,}; add the "
                "prices of an index, from which its holdings can borrow a past"
            )
        return risk.model_copy(update={"window": min(days, risk.window)})
