"""Taking earnings reactions out of a series of moves, and adding coming ones to its forecast."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.books.history.averages import DECAY
from regimerisk.models.shock_tables import PROBABILITIES
from regimerisk.models.volatility.reactions import (
    MASSES,
    REPORT_DECAY,
    USUAL_HALF_LIFE,
    reaction_scale,
    reaction_table,
    shrunk_size,
)

_USUAL_DECAY = 0.5 ** (1 / USUAL_HALF_LIFE)
_LARGEST_LOSS = 1 - 1e-12


def reaction_variances(log_returns: FloatArray, happened: BoolArray) -> FloatArray:
    """After each return: what a report would add to a day's variance. NaN is passed over."""
    return _excess_squares(np.abs(log_returns), happened) / (MASSES @ np.abs(_table())) ** 2


@kernel()
def _excess_squares(sizes: FloatArray, happened: BoolArray) -> FloatArray:
    """The square of a report day's expected size, less that of a usual day's."""
    excess = np.zeros(sizes.size)
    usual_total = usual_count = total = count = 0.0
    for t in range(sizes.size):
        if np.isfinite(sizes[t]) and happened[t]:
            total, count = REPORT_DECAY * total + sizes[t], REPORT_DECAY * count + 1
        elif np.isfinite(sizes[t]):
            usual_total = _USUAL_DECAY * usual_total + sizes[t]
            usual_count = _USUAL_DECAY * usual_count + 1
        if usual_count:
            usual = usual_total / usual_count
            size = reaction_scale(shrunk_size(total, count, usual), usual)
            excess[t] = max(size**2 - usual**2, 0.0)
    return excess


@kernel()
def ordinary_parts(moves: FloatArray, variances: FloatArray) -> FloatArray:
    """By day: the factor that leaves a move with an ordinary day's variance.

    `variances` are those that reactions were expected to add. Where there is none, it is one.
    """
    parts = np.ones(moves.size)
    total = count = 0.0
    for t in range(moves.size):
        if variances[t] > 0 and total > 0:
            parts[t] = np.sqrt(total / (total + count * variances[t]))
        total, count = DECAY * total + (parts[t] * moves[t]) ** 2, DECAY * count + 1
    return parts


def with_reactions(
    var: FloatArray,
    es: FloatArray,
    probabilities: FloatArray,
    median_loss: FloatArray,
    deviation: FloatArray | float,
) -> tuple[FloatArray, FloatArray]:
    """A model's VaR and ES at `probabilities`, once reactions of this deviation are added.

    Losses are fractions of the price, and `median_loss` is the VaR at one half. In log returns, the
    model's distance from its median and the reactions' add in squares, as independent normal
    moves' do. The ES means nothing above one half.
    """
    centre = log_move(median_loss)

    def widened(losses: FloatArray, scores: FloatArray) -> FloatArray:
        distance = np.hypot(log_move(losses) - centre, deviation * scores)
        return np.where(deviation > 0, -np.expm1(centre + np.sign(scores) * distance), losses)

    heights = (_table()[1:] + _table()[:-1]) / 2
    areas = np.append(0.0, np.cumsum(heights * np.diff(PROBABILITIES)))
    var = widened(var, np.interp(probabilities, PROBABILITIES, _table()))
    es = widened(es, np.interp(probabilities, PROBABILITIES, areas) / probabilities)
    return var, np.maximum(var, es)


def chances_below(outcomes: FloatArray, var: FloatArray, probabilities: FloatArray) -> FloatArray:
    """Each simple return's PIT, from its row of VaRs, by interpolation in normal scores."""
    quantiles, moves, scores = log_move(var), log_move(-outcomes), ndtri(probabilities)
    above = (quantiles < moves[:, None]).sum(axis=1).clip(1, len(scores) - 1)
    rows = np.arange(len(moves))
    low, high = quantiles[rows, above - 1], quantiles[rows, above]
    part = (moves - low) / (high - low).clip(1e-12)
    chances: FloatArray = ndtr(scores[above - 1] + part * (scores[above] - scores[above - 1]))
    return chances


def reaction_draws(count: int) -> FloatArray:
    """So many equally likely reactions, with a deviation of one."""
    draws = np.interp((np.arange(count) + 0.5) / count, PROBABILITIES, _table())
    return np.asarray(draws / (draws.std() or 1.0))


def log_move(losses: FloatArray) -> FloatArray:
    """The log return of a price that loses these fractions."""
    return np.log1p(-losses.clip(max=_LARGEST_LOSS))


@cache
def _table() -> FloatArray:
    """The pool's reactions without their skew, since a book may be short."""
    table = reaction_table()
    return (table - table[::-1]) / 2
