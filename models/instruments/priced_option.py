"""Listed options, revalued in full as their underlying, their volatility and the date move."""

import copy
import datetime as dt
import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments import carry
from regimerisk.models.instruments.implied_volatility import implied_volatility, years_of
from regimerisk.models.instruments.interface import (
    Factor,
    Instrument,
    MarketData,
    Quote,
    Scenarios,
    Sensitivities,
    UnpricedError,
)
from regimerisk.models.instruments.market_series import (
    close_on,
    required,
    row_on,
    stored,
    traded_price,
)
from regimerisk.models.instruments.options import FRACTIONS_OF_INDICES, Option
from regimerisk.models.pricing.vanilla import option_prices

_QUOTE_RANGE = (0.1, 10.0)
"""A quote is believed if it implies between these multiples of the estimated volatility."""
_VOLATILITY_RANGE = (1e-3, 20.0)
_LEAST_TIME_VALUE = 1e-7
"""As a share of the spot. Less than this tells nothing of the volatility."""
_STEP = 1e-3


class PricedOption(Instrument):
    """`spot` is in the shares of the terms' day, as the strike is. `volatility` is the implied."""

    name = "option"
    terms_day: dt.date
    _volatility_multiple = 1.0

    def __init__(self, terms: Option, market: MarketData) -> None:
        if terms.underlying == "^VIX":
            raise UnpricedError("it is on a VIX future, whose price does not follow from ^VIX")
        if not (terms.strike > 0 and terms.multiplier > 0):
            raise UnpricedError("its strike and its multiplier must be above zero")
        symbol, self._fraction = terms.underlying, 1.0
        if stored(market, symbol) is None:
            symbol, self._fraction = FRACTIONS_OF_INDICES.get(symbol, (symbol, 1.0))
        self._series = required(market, symbol, "underlying")
        self._terms, self._day, self._is_live = terms, market.day, market.day < terms.expiry
        self.terms_day = market.terms_day or (market.quote.day if market.quote else market.day)
        self.currency = terms.currency
        if terms.currency == "USD":  # which the terms hold when no currency is stated
            self.currency = self._series.record.currency or terms.currency
        self.factors = (Factor(symbol, "price", self._series),)
        self.spot = self._spot_on(min(market.day, terms.expiry))
        if self._is_live:
            self._set_carry(market)
            self._set_volatility(market)
            self.price = self._prices(np.array([self.spot]), self._level, self._day).item()
        else:
            self.price = self._payoffs(np.array([self.spot])).item()
            self.remarks += (
                f"it expired on {terms.expiry}, and counts as its payoff in cash; "
                "any shares that it delivered are not in the book",
            )
        self.value = terms.multiplier * self.price

    def pnl(self, scenarios: Scenarios) -> FloatArray:
        underlying, expiry, end = self.factors[0].name, self._terms.expiry, scenarios.end
        if not self._is_live:
            return np.zeros_like(scenarios.moves(underlying))
        if expiry <= end:
            prices = self._payoffs(self._spots(scenarios.moves(underlying, expiry), expiry))
        else:
            prices = self._revalued([scenarios.moves(each.name) for each in self.factors], end)
        return self._terms.multiplier * (prices - self.price)

    def with_volatility_times(self, multiple: float) -> Instrument:
        shocked = copy.copy(self)
        shocked._volatility_multiple = multiple
        return shocked

    def sensitivities(self) -> Sensitivities:
        """At a fixed implied volatility, as brokers state them."""
        if not self._is_live:
            return Sensitivities(0.0)
        step = min(_STEP, 0.05 * self.volatility * math.sqrt(self._years(self._day)))
        spots = self.spot * (1 + step * np.array([-1, 1, 0, 0]))
        volatilities = self.volatility * (1 + _STEP * np.array([0, 0, -1, 1]))
        down, up, calmer, wilder = self._at(spots, volatilities, self._day).tolist()
        tomorrow = self._day + dt.timedelta(1)
        aged = self._at(np.array([self.spot]), np.array([self.volatility]), tomorrow).item()
        size = self._terms.multiplier
        exposure = size * (up - down) / (2 * step)
        return Sensitivities(
            exposure,
            delta=exposure / self.spot * self._shares_on(self._day),
            gamma=size * (up - 2 * self.price + down) / step**2 / 100,
            vega=size * (wilder - calmer) / (2 * _STEP * self.volatility) / 100,
            theta=size * (aged - self.price),
        )

    def slopes(self) -> dict[str, float]:
        return dict(self._slopes)

    @cached_property
    def _slopes(self) -> dict[str, float]:
        if not self._is_live:
            return {self.factors[0].name: 0.0}
        step = _STEP / 10
        steps = step * np.eye(len(self.factors))
        up, down = self._revalued(list(np.hstack([steps, -steps])), self._day).reshape(2, -1)
        slopes = self._terms.multiplier * (up - down) / (2 * step)
        return dict(zip((factor.name for factor in self.factors), slopes.tolist(), strict=True))

    def _set_carry(self, market: MarketData) -> None:
        rate = carry.interest_rate(market, self.currency)
        paid = carry.dividend_yield(self._series, market.day)
        self.rate = carry.DEFAULT_RATE if rate is None else rate
        self.dividend_yield = carry.DEFAULT_DIVIDEND_YIELD if paid is None else paid
        self._yield_in_moves = paid or 0.0
        if rate is None:
            self.remarks += (f"the interest rate is taken as {self.rate:.1%}",)
        if paid is None:
            self.remarks += (f"the dividend yield is taken as {self.dividend_yield:.1%}",)

    def _set_volatility(self, market: MarketData) -> None:
        self._implied = implied = implied_volatility(self._series, market, self.currency)
        self.factors += (implied.index, *implied.residuals)
        self._estimate = implied.estimate(self._days_left(self._day))
        quote = market.quote
        solved = quote and self._solve(quote)
        self._scale = solved or 1.0
        self._level = np.array([self._scale * self._estimate])
        self.volatility = self._volatilities(np.array([self.spot]), self._level, self._day).item()
        self.is_estimate = not solved
        if self.is_estimate:
            reason = (
                f", as its price of {quote.price:g} implies none that is credible" if quote else ""
            )
            estimate = f"its implied volatility of {self.volatility:.0%} is an estimate"
            self.remarks = (f"{estimate} from {implied.basis}{reason}", *self.remarks)
        if not implied.has_stored_index:
            self.remarks += (
                f"with no volatility index, its volatility rises as {self._series.symbol} falls",
            )

    def _solve(self, quote: Quote) -> float | None:
        """The multiple of the estimated volatility, reports included, that gave the quote."""
        if quote.day >= self._terms.expiry or row_on(self._series, quote.day) < 0:
            return None
        index = self._implied.index.series
        move = np.log([close_on(index, self._day) / close_on(index, quote.day)])
        since = self._implied.log_change(self._days_left(self._day), move, np.zeros(1))
        then, spot = self._estimate * np.exp(-since), np.array([self._spot_on(quote.day)])

        def excess(scale: float) -> float:
            self._scale = scale
            return self._prices(spot, scale * then, quote.day).item() - quote.price

        lowest, highest = _QUOTE_RANGE
        if not (excess(lowest) < -_LEAST_TIME_VALUE * spot.item() and excess(highest) > 0):
            self.quote_gap = self._terms.multiplier * abs(excess(1.0))
            return None
        return float(brentq(excess, lowest, highest, xtol=1e-10))

    def _revalued(self, moves: list[FloatArray], day: dt.date) -> FloatArray:
        """Prices on a day before expiry, from the moves of each of its factors."""
        returns, index, residual, *of_forward = moves
        sessions = int(np.busday_count(self._day, day))
        if of_forward:
            returns = returns + self._implied.forward_errors(of_forward[0], sessions)
        errors = self._implied.errors(residual, sessions)
        change = self._implied.log_change(self._days_left(day), index, errors)
        return self._prices(self._spots(returns, day), self._level * np.exp(change), day)

    def _spots(self, returns: FloatArray, day: dt.date) -> FloatArray:
        """An adjusted close's return holds the dividends, which an option's holder does not get."""
        paid = self._yield_in_moves * years_of((day - self._day).days)
        return self.spot * np.exp(returns - paid)

    def _prices(self, spots: FloatArray, at_the_money: FloatArray, day: dt.date) -> FloatArray:
        return self._at(spots, self._volatilities(spots, at_the_money, day), day)

    def _volatilities(
        self, spots: FloatArray, at_the_money: FloatArray, day: dt.date
    ) -> FloatArray:
        years = self._years(day)
        logs = np.log(self._terms.strike / spots) - (self.rate - self.dividend_yield) * years
        ordinary = self._implied.along_skew(at_the_money, logs, years)
        reports = self._scale**2 * self._implied.reports.variance_between(day, self._terms.expiry)
        volatilities = self._volatility_multiple * np.sqrt(ordinary**2 + reports / years)
        return volatilities.clip(*_VOLATILITY_RANGE)

    def _at(self, spots: FloatArray, volatilities: FloatArray, day: dt.date) -> FloatArray:
        prices: FloatArray = option_prices(
            spots,
            volatilities,
            float(self._terms.strike),
            self._years(day),
            self.rate,
            self.dividend_yield,
            self._sign,
            self._terms.style == "american",
        )
        return prices

    def _payoffs(self, spots: FloatArray) -> FloatArray:
        return np.maximum(self._sign * (spots - self._terms.strike), 0.0)

    @property
    def _sign(self) -> float:
        return 1.0 if self._terms.right == "call" else -1.0

    def _days_left(self, day: dt.date) -> int:
        return (self._terms.expiry - day).days

    def _years(self, day: dt.date) -> float:
        return years_of(self._days_left(day))

    def _spot_on(self, day: dt.date) -> float:
        return traded_price(self._series, day) * self._shares_on(day)

    def _shares_on(self, day: dt.date) -> float:
        """The units of the series that one unit of the underlying is, after any split."""
        return self._fraction * self._series.record.shares_per_share(self.terms_day, day)
