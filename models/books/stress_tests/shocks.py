"""Which days were turbulent, and how a shock to some series spreads to a book on such days."""

from collections.abc import Mapping

import numpy as np

from regimerisk.config.errors import FitError
from regimerisk.config.settings import SHOCKED_YIELDS
from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.history.factors import FactorHistory, log_returns_on
from regimerisk.models.instruments.curve import yield_factor
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.regimes.hmm import MIN_DAYS_PER_REGIME, fit_hmm

SPAN = 10
"""Days in each move that is compared, so that news which crosses a close is mostly inside it."""
FEWEST_SPANS = 50
_CALM_WEIGHT = 0.001  # lets a series that has only known calm days still spread its shock
_LEAST_EIGENVALUE = 0.02  # keeps unlike shocks to near twins from being magnified without bound
_LARGEST_FALL = 0.999


def turbulence(history: FactorHistory) -> FloatArray:
    """By day, with hindsight: the probability that the book's market was turbulent."""
    market = history.market_returns()
    if not market.any() or len(market) < 2 * MIN_DAYS_PER_REGIME:
        raise FitError("there is too little to tell turbulent days from calm ones")
    return fit_hmm(log_moves_of(market), 2).smoothed_probabilities[:, -1]


def shocked_moves(
    history: FactorHistory, shocks: Mapping[str, float], turbulent: FloatArray
) -> tuple[FloatArray, dict[str, float]]:
    """Each column's log move, given returns of prices in their own currencies or changes of yields.

    A shock comes at once, so it spreads in simple returns: a fund that is three times short of
    the market gains three times its fall, with no compounding.

    A series tells nothing of moves wider than its whole record, such as the break of a peg. Only
    that width then spreads to the rest, and it is returned too, as a return by symbol.
    """
    rates, columns = history.rates, history.columns
    shocks = {_as_stored(symbol, rates.prices): move for symbol, move in shocks.items()}
    drivers = np.column_stack([_own_moves(history, symbol) for symbol in shocks])
    given = {
        name: move if name in SHOCKED_YIELDS else np.log1p(move) for name, move in shocks.items()
    }
    targets = np.array(list(given.values()))
    widths = np.ptp(np.nancumsum(drivers, axis=0), axis=0)
    spread = targets.clip(-widths, widths)
    limited = {
        symbol: float(np.expm1(part))
        for symbol, part, whole in zip(shocks, spread, targets, strict=True)
        if part != whole
    }
    blend = blend_of_days(np.expm1(drivers), np.expm1(spread), turbulent)
    moves = log_moves_of(blend @ np.expm1(history.own_moves(range(len(columns)))))

    def rate_move(series: PriceSeries) -> float:
        returns = np.expm1(np.nan_to_num(log_returns_on(series, history.calendar)))
        return float(given.get(series.symbol, log_moves_of(blend @ returns)))

    codes = {each.currency for each in columns}
    in_book = {code: sum(n * rate_move(leg) for leg, n in rates.legs(code)) for code in codes}
    for at, column in enumerate(columns):
        is_still = column.kind in ("currency", "residual")
        own = 0.0 if is_still else given.get(column.name, moves[at])
        moves[at] = own + in_book[column.currency]
    return moves, limited


def log_moves_of(returns: FloatArray) -> FloatArray:
    """A price can lose no more than all but a thousandth of itself."""
    return np.log1p(returns.clip(-_LARGEST_FALL))


def _as_stored(symbol: str, prices: Prices) -> str:
    """An index that was read from a file often lacks Yahoo's caret."""
    bare = symbol.removeprefix("^")
    is_bare = symbol not in prices and bare in prices and prices[bare].kind == "index"
    return bare if is_bare else symbol


def _own_moves(history: FactorHistory, symbol: str) -> FloatArray:
    """Log moves in the series' own currency. A factor's include its proxy history."""
    for at, column in enumerate(history.columns):
        if column.name == symbol and column.kind != "currency":
            return history.own_moves([at])[:, 0]
    prices = history.rates.prices
    if symbol not in prices or not len(prices[symbol].closes):
        raise FitError(f"there are no prices for {symbol}")
    series = yield_factor(prices[symbol]).series if symbol in SHOCKED_YIELDS else prices[symbol]
    return log_returns_on(series, history.calendar)


def blend_of_days(drivers: FloatArray, targets: FloatArray, turbulent: FloatArray) -> FloatArray:
    """Weights on the days, whose sum over any series is its regression's prediction at `targets`.

    The regression is of overlapping `SPAN`-day moves on the drivers', weighted by turbulence. It is
    linear in the series, so one blend serves every holding.
    """
    ones = np.ones(SPAN)
    spans = np.column_stack([np.convolve(each, ones, "valid") for each in drivers.T])
    known = np.isfinite(spans).all(axis=1)
    if known.sum() < FEWEST_SPANS:
        needed = FEWEST_SPANS + SPAN - 1
        raise FitError(f"what it shocks shares fewer than {needed} days of returns with the book")
    weights = (np.convolve(turbulent, ones, "valid") / SPAN + _CALM_WEIGHT) * known
    weights /= weights.sum()
    spans = np.nan_to_num(spans)
    spans -= weights @ spans
    deviations = np.sqrt(weights @ spans**2)
    deviations[deviations < 1e-12] = np.inf  # a price that never moved tells nothing of the rest
    scores = spans / deviations
    variances, axes = np.linalg.eigh(scores.T @ (weights[:, None] * scores))
    pulls = axes @ (axes.T @ (targets / deviations) / variances.clip(min=_LEAST_EIGENVALUE))
    return np.asarray(np.convolve(weights * (scores @ pulls), ones), float)
