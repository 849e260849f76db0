"""How an underlying's implied volatility stands and moves. Volatilities are yearly fractions.

An option's variance is that of ordinary days, at the money and then along a skew, plus that of the
earnings reports before its expiry.
"""

import datetime as dt
import math
import zlib
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimerisk.models.arrays import FloatArray
from regimerisk.models.instruments.interface import Factor, MarketData, UnpricedError
from regimerisk.models.instruments.market_series import (
    DAYS_A_YEAR,
    close_on,
    current,
    derived,
    log_moves,
    once_a_series,
    row_on,
)
from regimerisk.models.instruments.options import VOLATILITY_INDICES
from regimerisk.models.instruments.reports import Reports, reports_of
from regimerisk.models.markets.prices import PriceSeries


class Behaviour(NamedTuple):
    response: float
    """The log move of a month's volatility at the money, over that of the volatility index."""
    tilt: float
    """Rho in the SSVI skew of Gatheral and Jacquier (2014)."""
    curvature: float
    """Eta in the same."""
    passing_error: float
    """The deviation of what the rest leaves out of a month's log volatility, over any horizon."""
    lasting_error: float
    """The deviation of a day's further error, which adds up from day to day."""


OF_THE_MARKET = Behaviour(0.86, tilt=-0.42, curvature=1.11, passing_error=0.08, lasting_error=0.0)
"""As benchmarks/option_fit.py prints it, with `AT_THE_MONEY` and `TENOR_OFFSET_DAYS`."""
VOLATILITY_ERROR = 0.05
FORWARD_ERROR = 0.17
"""The two parts of `passing_error` for options on the market itself, from the same script.

Their prices imply a forward that strays from the underlying's close, by this share of a day's
deviation. Deep in the money, where volatility hardly matters, that is all the error there is.
"""
UNRELATED = Behaviour(0.0, tilt=0.0, curvature=0.5, passing_error=0.0, lasting_error=0.06)
AT_THE_MONEY = 0.86
"""A month's volatility at the money over the volatility index, which takes in the skew."""
TENOR_OFFSET_DAYS = 5.0
USUAL_INDEX_LEVEL = 20.0
_MARKET_CORRELATION = 0.8
"""How closely the S&P 500's returns go against the VIX."""
_UNKNOWN_LIKENESS = 0.5
_LEAST_RETURNS = 20
_MEMORY = 500
_HALF_LIVES = (20.0, 200.0)
_SESSIONS_A_YEAR = 252
_LEAST_VOLATILITY = 0.01
_RESPONSE_TO_RETURNS = 0.045
"""With no index: the rise in log volatility from a fall of one usual day's deviation."""
_FADING = 0.02
_NOISE_DAYS = 2**17
_NOISE_DEVIATION = 0.01


@dataclass(frozen=True)
class ImpliedVolatility:
    behaviour: Behaviour
    index: Factor
    residuals: tuple[Factor, ...]
    """The volatility's and then, for an option on the market itself, the forward's."""
    reports: Reports
    month: float
    """The estimate at the money, for a month of ordinary days."""
    usual: float
    """What `month` reverts to."""
    basis: str
    """What the estimate is made from."""
    has_stored_index: bool

    def estimate(self, days: int) -> float:
        """At the money, for an option with so many calendar days left."""
        return float(self.usual * (self.month / self.usual) ** min(damping(days), 1.0))

    def log_change(self, days: int, index_moves: FloatArray, errors: FloatArray) -> FloatArray:
        """Of the volatility at the money, with so many calendar days left."""
        return damping(days) * (self.behaviour.response * index_moves + errors)

    def errors(self, residuals: FloatArray, sessions: int) -> FloatArray:
        """In a month's log volatility, from the residual factor's moves over so many sessions."""
        passing = self.behaviour.passing_error / math.sqrt(max(sessions, 1))
        return residuals / _NOISE_DEVIATION * math.hypot(passing, self.behaviour.lasting_error)

    def forward_errors(self, residuals: FloatArray, sessions: int) -> FloatArray:
        """In the log of the forward. It does not grow with the horizon."""
        deviation = FORWARD_ERROR * self.month / math.sqrt(_SESSIONS_A_YEAR * max(sessions, 1))
        return residuals / _NOISE_DEVIATION * deviation

    def along_skew(self, at_the_money: FloatArray, logs: FloatArray, years: float) -> FloatArray:
        """The volatility at a strike. `logs` are of the strike over the forward price."""
        tilt = self.behaviour.tilt
        distance = self.behaviour.curvature * logs / (at_the_money * math.sqrt(years))
        wings = np.sqrt((distance + tilt) ** 2 + 1 - tilt**2)
        return np.asarray(at_the_money * np.sqrt((1 + tilt * distance + wings) / 2))


def damping(days: int) -> float:
    """How far the volatility for so many calendar days moves, beside that for a month."""
    return math.sqrt((30 + TENOR_OFFSET_DAYS) / (max(days, 0) + TENOR_OFFSET_DAYS))


def implied_volatility(series: PriceSeries, market: MarketData, currency: str) -> ImpliedVolatility:
    own = current(market, VOLATILITY_INDICES.get(series.symbol))
    # The VIX says little about a session that ended hours before its own began.
    index = own or (current(market, "^VIX") if currency == "USD" else None)
    reports = reports_of(series, market.day)
    if own is not None:
        month = AT_THE_MONEY * close_on(own, market.day) / 100
        usual, basis = AT_THE_MONEY * USUAL_INDEX_LEVEL / 100, own.symbol
    else:
        recent, usual = _realised(series, market.day)
        month, basis = math.sqrt(recent * usual), f"the returns of {series.symbol}"
    is_market = series.symbol in VOLATILITY_INDICES or series.record.kind == "index"
    if is_market:
        likeness = 1.0
    else:
        likeness = _UNKNOWN_LIKENESS if index is None else _likeness(series, index, market.day)
    pairs = zip(UNRELATED, OF_THE_MARKET, strict=True)
    behaviour = Behaviour._make(low + likeness * (high - low) for low, high in pairs)
    # What the market explains of a variance goes with the square of the correlation.
    behaviour = behaviour._replace(response=OF_THE_MARKET.response * likeness**2)
    moving, noises = index or _index_from_returns(series), [_volatility_noise(series)]
    if is_market:
        behaviour = behaviour._replace(passing_error=VOLATILITY_ERROR)
        noises.append(_forward_noise(series))
    return ImpliedVolatility(
        behaviour,
        Factor(moving.symbol, "volatility", moving),
        tuple(Factor(noise.symbol, "residual", noise) for noise in noises),
        reports,
        month,
        usual,
        basis,
        has_stored_index=index is not None,
    )


@once_a_series
def _realised(series: PriceSeries, day: dt.date) -> tuple[float, float]:
    """The recent and the usual volatility of its ordinary days."""
    stop = row_on(series, day) + 1
    is_ordinary = ~(series.follows_gap[:stop] | reports_of(series, day).happened)
    squares = log_moves(series)[1:stop][is_ordinary[1:]][-_MEMORY:] ** 2
    if squares.size < _LEAST_RETURNS:
        raise UnpricedError(
            f"{series.symbol} has {squares.size} returns, and a volatility needs {_LEAST_RETURNS}; "
            "ingest more of its prices"
        )
    ages = np.arange(squares.size)[::-1]
    variances = [np.average(squares, weights=0.5 ** (ages / life)) for life in _HALF_LIVES]
    recent, usual = np.sqrt(_SESSIONS_A_YEAR * np.array(variances))
    return max(float(recent), _LEAST_VOLATILITY), max(float(usual), _LEAST_VOLATILITY)


@once_a_series
def _likeness(series: PriceSeries, index: PriceSeries, day: dt.date) -> float:
    """From 0 to 1: how nearly its returns go against the index as the market's do."""
    stop = row_on(series, day) + 1
    recent = slice(max(stop - _MEMORY, 0), stop)
    returns = np.diff(np.log(series.closes.to_numpy(float)[recent]))
    levels = index.closes.to_numpy(float)[index.latest_rows(series.days[recent]).clip(0)]
    moves = np.diff(np.log(levels))
    if np.count_nonzero(returns * moves) < 3 * _LEAST_RETURNS:
        return _UNKNOWN_LIKENESS
    return float(np.clip(-np.corrcoef(returns, moves)[0, 1] / _MARKET_CORRELATION, 0, 1))


@once_a_series
def _index_from_returns(series: PriceSeries) -> PriceSeries:
    """A stand-in for a volatility index, which rises as the price falls and then fades back."""
    moves = pd.Series(np.where(series.follows_gap, 0.0, log_moves(series)))
    shocks = (moves / np.sqrt((moves**2).ewm(alpha=_FADING).mean())).fillna(0.0)
    faded_sums = shocks.ewm(alpha=_FADING, adjust=False).mean().to_numpy() / _FADING
    levels = math.log(USUAL_INDEX_LEVEL) - _RESPONSE_TO_RETURNS * faded_sums
    return derived(f"{series.symbol} volatility", series, levels)


@once_a_series
def _volatility_noise(series: PriceSeries) -> PriceSeries:
    return _noise(f"{series.symbol} pricing error", series, 0)


@once_a_series
def _forward_noise(series: PriceSeries) -> PriceSeries:
    return _noise(f"{series.symbol} forward error", series, _NOISE_DAYS // 2)


def _noise(name: str, series: PriceSeries, offset: int) -> PriceSeries:
    """Moves that are drawn, as no series shows them. The symbol and the date fix each draw."""
    first = zlib.crc32(series.symbol.encode()) + offset
    places = (series.days.astype(np.int64) + first) % _NOISE_DAYS
    levels = _NOISE_DEVIATION * np.cumsum(_draws()[places])
    return derived(name, series, levels)


@cache
def _draws() -> FloatArray:
    draws = np.random.RandomState(0).standard_t(5, _NOISE_DAYS)  # its stream never changes
    return np.asarray((draws - draws.mean()) / draws.std())


def years_of(days: int) -> float:
    return max(days, 0) / DAYS_A_YEAR
