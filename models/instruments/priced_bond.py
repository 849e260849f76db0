"""Bills, notes and bonds, at the curve's yield for their maturity plus a spread."""

import datetime as dt
import math

import numpy as np
from scipy.optimize import brentq

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments.bonds import CREDIT_FUNDS, TREASURY_YIELDS, Bond
from regimerisk.models.instruments.cash_flows import CashFlows
from regimerisk.models.instruments.curve import Curve, yield_factor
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
    DAYS_A_YEAR,
    close_on,
    current,
    derived,
    log_moves,
    once_a_series,
    required,
)
from regimerisk.models.markets.prices import PriceSeries

BASIS_POINT = 1e-4
DEFAULT_CREDIT_SPREAD = 0.01
HIGH_YIELD_SPREAD = 0.025
"""From this spread a company's bond moves with the high-yield fund."""
_FURTHEST_POINT = 5.0
"""A yield speaks for maturities up to this many times as long, or as short."""
_YIELD_RANGE = (-0.5, 5.0)
_LARGEST_TREASURY_ERROR = 0.2
"""A price that is further than this share from the curve's is not that of these terms."""
_LEAST_PRICE = 2.0
"""A lower price is for one of face, or that of a bond in default, which no yield describes."""


def priced_bond(terms: Bond, market: MarketData) -> Instrument:
    if market.proxy:
        proxy = required(market, market.proxy, "proxy")
        if proxy.record.kind != "yield":
            return ProxiedBond(terms, market, proxy)
        return PricedBond(terms, market, Curve({1.0: yield_factor(proxy)}))
    remedy = "name a fund of such bonds as its proxy"
    if terms.currency not in (None, "USD"):
        raise UnpricedError(f"there is no yield curve in {terms.currency}; {remedy}")
    if terms.kind == "other":
        raise UnpricedError(f"it is no fixed-coupon bond of the Treasury or a company; {remedy}")
    return PricedBond(terms, market, Curve.of_treasuries(market))


class PricedBond(Instrument):
    name = "bond"

    def __init__(self, terms: Bond, market: MarketData, curve: Curve) -> None:
        if terms.maturity is None or terms.coupon is None:
            missing = "maturity" if terms.maturity is None else "coupon"
            raise UnpricedError(f"its {missing} is not stated; add a `{missing}` column")
        self.currency = terms.currency or "USD"
        self._day, self._maturity, self._curve = market.day, terms.maturity, curve
        if not market.proxy:
            _check_reach(curve, self._years(market.day))
        since = min(market.day, market.quote.day) if market.quote else market.day
        self._flows = CashFlows.of(terms, terms.maturity, since)
        self._weights = curve.weights(self._years(market.day))
        self.factors = tuple(self._weights)
        self._loadings = {factor.name: share for factor, share in self._weights.items()}
        if market.day >= terms.maturity:
            self.price, self.value, self.yield_to_maturity = 100.0, 1.0, 0.0
            self.remarks = (f"it matured on {terms.maturity}, and counts as cash",)
            return
        self.spread = self._spread(terms, market.quote)
        if terms.kind == "corporate":
            self._add_credit(market)
        self.yield_to_maturity = curve.yield_at(self._years(market.day), market.day) + self.spread
        self.value = float(self._flows.dirty_price(self.yield_to_maturity, market.day))
        self.price = 100 * (self.value - self._flows.accrued(market.day))

    def pnl(self, scenarios: Scenarios) -> FloatArray:
        changes = [share * scenarios.moves(name) for name, share in self._loadings.items()]
        return self._pnl(np.sum(changes, axis=0), scenarios.end)

    def sensitivities(self) -> Sensitivities:
        down, up = self._pnl(np.array([-BASIS_POINT, BASIS_POINT]), self._day).tolist()
        theta = self._pnl(np.zeros(1), self._day + dt.timedelta(1)).item()
        exposure = self.value if self._day < self._maturity else 0.0
        return Sensitivities(exposure, theta=theta, dv01=(down - up) / 2)

    def slopes(self) -> dict[str, float]:
        slope = -self.sensitivities().dv01 / BASIS_POINT
        return {name: share * slope for name, share in self._loadings.items()}

    def _pnl(self, yield_changes: FloatArray, end: dt.date) -> FloatArray:
        if self._day >= self._maturity:
            return np.zeros_like(yield_changes)
        later = self._flows.dirty_price(self.yield_to_maturity + yield_changes, end)
        return later + self._flows.paid(self._day, end) - self.value

    def _years(self, day: dt.date) -> float:
        return (self._maturity - day).days / DAYS_A_YEAR

    def _spread(self, terms: Bond, quote: Quote | None) -> float:
        """Over the curve, on the day of the quote."""
        is_treasury = terms.kind in ("treasury", "bill")
        if quote is None or quote.day >= self._maturity:
            if is_treasury:
                self.remarks += ("with no price stated, it is valued on the curve",)
                return 0.0
            self.remarks += (f"with no price, its spread is taken as {DEFAULT_CREDIT_SPREAD:.0%}",)
            return DEFAULT_CREDIT_SPREAD
        dirty = quote.price / 100 + self._flows.accrued(quote.day)
        on_curve = self._curve.yield_at(self._years(quote.day), quote.day)

        def excess(rate: float) -> float:
            return float(self._flows.dirty_price(rate, quote.day)) - dirty

        lowest, highest = _YIELD_RANGE
        is_far = is_treasury and abs(excess(on_curve)) > _LARGEST_TREASURY_ERROR * dirty
        if is_far or quote.price < _LEAST_PRICE or not excess(lowest) > 0 > excess(highest):
            raise UnpricedError(
                f"its price of {quote.price:g} does not fit its coupon and maturity; "
                "state the price for 100 of face"
            )
        return float(brentq(excess, lowest, highest)) - on_curve

    def _add_credit(self, market: MarketData) -> None:
        """Let its spread move as a credit fund's does, and carry it from the day of the quote."""
        self.remarks += ("the risk of its default is not measured",)
        if market.proxy:
            return
        funds = ("HYG", "LQD") if self.spread >= HIGH_YIELD_SPREAD else ("LQD", "HYG")
        fund = current(market, funds[0]) or current(market, funds[1])
        if fund is None:
            raise UnpricedError(f"its spread moves with {funds[0]}, which has no recent prices")
        duration, nearest = CREDIT_FUNDS[fund.symbol]
        rates = next(iter(self._curve.weights(TREASURY_YIELDS[nearest])))
        credit = _net_of_rates(fund, rates.series, duration)
        if market.quote:
            growth = close_on(credit, market.day) / close_on(credit, market.quote.day)
            self.spread -= math.log(growth) / duration
        self.factors += (Factor(credit.symbol, "price", credit),)
        self._loadings[credit.symbol] = -1 / duration
        self.remarks += (f"its spread moves with that of {fund.symbol}",)


class ProxiedBond(Instrument):
    """A bond that gains and loses the same share of its value as a fund that the user names."""

    name = "bond"

    def __init__(self, terms: Bond, market: MarketData, proxy: PriceSeries) -> None:
        quote = market.quote
        if quote is None or not quote.price > 0:
            raise UnpricedError("a bond that follows a proxy needs its price, for 100 of face")
        self.currency = terms.currency or proxy.record.currency or "USD"
        self.price = quote.price * close_on(proxy, market.day) / close_on(proxy, quote.day)
        self.value = self.price / 100
        if terms.maturity:
            self.value += CashFlows.of(terms, terms.maturity, market.day).accrued(market.day)
        self.factors = (Factor(proxy.symbol, "price", proxy),)
        self.remarks = (
            f"it moves one for one with {proxy.symbol}, whatever its own duration",
            "the risk of its default is not measured",
        )

    def pnl(self, scenarios: Scenarios) -> FloatArray:
        return self.value * np.expm1(scenarios.moves(self.factors[0].name))

    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self.value)

    def slopes(self) -> dict[str, float]:
        return {self.factors[0].name: self.value}


def _check_reach(curve: Curve, years: float) -> None:
    maturity = min(max(years, 0.25), 30.0)

    def distance(point: float) -> float:
        return max(point / maturity, maturity / point)

    if not any(distance(point) <= _FURTHEST_POINT for point in curve.points):
        nearest = min(TREASURY_YIELDS, key=lambda symbol: distance(TREASURY_YIELDS[symbol]))
        raise UnpricedError(f"it needs the Treasury yield {nearest}; ingest its recent closes")


@once_a_series
def _net_of_rates(fund: PriceSeries, rates: PriceSeries, duration: float) -> PriceSeries:
    """The fund's return beyond that of Treasuries of its duration."""
    yields = np.log(rates.closes.to_numpy(float))[rates.latest_rows(fund.days).clip(0)]
    years = np.diff(fund.days).astype(float) / DAYS_A_YEAR
    treasuries = np.append(0.0, yields[:-1] * years - duration * np.diff(yields))
    return derived(f"{fund.symbol} credit", fund, np.cumsum(log_moves(fund) - treasuries))
