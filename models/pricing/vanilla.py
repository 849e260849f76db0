"""Calls and puts on a lognormal price with a dividend yield.

European prices are Black and Scholes's (1973). The premium for early exercise is that of Ju and
Zhong (1999), whose terms do not depend on the spot, so they are solved on a grid of volatilities.
`sign` is 1 for a call and -1 for a put. Rates are continuous and yearly.
"""

import math

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import FloatArray

_GRID_STEP = 0.04
"""In the log of the volatility."""
_LEAST_CARRY = 1e-4
"""With less interest or dividend than this to gain, early exercise is worth nothing."""
_FURTHEST_BOUNDARY = 12.0
_BISECTIONS = 32


@kernel()
def option_prices(
    spots: FloatArray,
    volatilities: FloatArray,
    strike: float,
    years: float,
    rate: float,
    dividend_yield: float,
    sign: float,
    is_american: bool,
) -> FloatArray:
    """One for each spot and its volatility, both positive. With no time left, the payoff."""
    payoffs = np.maximum(sign * (spots - strike), 0.0)
    if years <= 0 or not spots.size:
        return payoffs
    logs = np.log(spots / strike)
    prices = np.empty(spots.size)
    drift, root, discount = (rate - dividend_yield) * years, years**0.5, math.exp(-rate * years)
    growth = math.exp(drift)
    for i in range(spots.size):
        deviation = volatilities[i] * root
        upper = (logs[i] + drift) / deviation + deviation / 2
        received = spots[i] * growth * _normal(sign * upper)
        paid = strike * _normal(sign * (upper - deviation))
        prices[i] = max(discount * sign * (received - paid), 0.0)
    if not is_american:
        return prices
    if (dividend_yield if sign > 0 else rate) > _LEAST_CARRY and np.isfinite(volatilities).all():
        premiums = _premiums(logs, volatilities, years, max(rate, 1e-6), dividend_yield, sign)
        prices = np.where(np.isnan(premiums), prices, prices + strike * premiums)
    return np.maximum(prices, payoffs)


@kernel()
def _normal(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


@kernel()
def _premiums(
    logs: FloatArray,
    volatilities: FloatArray,
    years: float,
    rate: float,
    dividend_yield: float,
    sign: float,
) -> FloatArray:
    """For a strike of 1. NaN where the option is exercised at once."""
    places = np.log(volatilities) / _GRID_STEP
    lowest = math.floor(places.min())
    grid = np.full((math.floor(places.max()) - lowest + 2, 5), np.nan)
    premiums = np.full(logs.size, np.nan)
    terms = np.empty(5)
    for i in range(logs.size):
        row = math.floor(places[i]) - lowest
        for node in (row, row + 1):
            if math.isnan(grid[node, 0]):
                volatility = math.exp((lowest + node) * _GRID_STEP)
                grid[node] = _exercise_terms(volatility, years, rate, dividend_yield, sign)
        share = places[i] - lowest - row
        for column in range(5):
            terms[column] = (1 - share) * grid[row, column] + share * grid[row + 1, column]
        distance = logs[i] - terms[0]
        if sign * distance < 0:
            correction = max(1 - distance * (terms[3] * distance + terms[4]), 0.25)
            premiums[i] = terms[1] * math.exp(terms[2] * distance) / correction
    return premiums


@kernel()
def _exercise_terms(
    volatility: float, years: float, rate: float, dividend_yield: float, sign: float
) -> FloatArray:
    """The log of the critical price, the premium at it, and the paper's lambda, b and c."""
    deviation, drift = volatility * years**0.5, (rate - dividend_yield) * years
    discount, kept = math.exp(-rate * years), math.exp(-dividend_yield * years)
    h = -math.expm1(-rate * years)
    alpha, beta = 2 * rate / volatility**2, 2 * (rate - dividend_yield) / volatility**2
    root = sign * math.sqrt((beta - 1) ** 2 + 4 * alpha / h)
    power = (1 - beta + root) / 2
    held, exercised = 0.0, sign * _FURTHEST_BOUNDARY
    for _ in range(_BISECTIONS):
        boundary = (held + exercised) / 2
        critical = math.exp(boundary)
        upper = (boundary + drift) / deviation + deviation / 2
        in_shares, in_cash = _normal(sign * upper), _normal(sign * (upper - deviation))
        premium = sign * (critical * (1 - kept * in_shares) - (1 - discount * in_cash))
        if sign * power * premium < critical * (1 - kept * in_shares):
            held = boundary
        else:
            exercised = boundary
    premium = max(premium, 1e-300)
    density = math.exp(-(upper**2) / 2) / math.sqrt(2 * math.pi)
    decay = density * volatility / (2 * years**0.5) - sign * dividend_yield * in_shares
    price_slope = critical * math.exp(drift) * decay / rate + sign * in_cash
    power_slope = -alpha / (h**2 * root)
    b = discount * alpha * power_slope / (2 * root)
    c = -discount * alpha / root * (price_slope / premium + 1 / h + power_slope / root)
    return np.array([boundary, premium, power, b, c])
