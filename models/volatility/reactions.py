"""How far a stock moves on the session that holds its earnings report.

A size is an expected absolute log return over that whole session, the day's ordinary move included.
"""

import math

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.shock_tables import PROBABILITIES
from regimerisk.models.volatility.knots import table_from_knots
from regimerisk.models.volatility.stock_pool import REACTION_COEFFICIENTS, REACTION_KNOTS

MEMORY_DAYS = 1000
"""No return older than this has a say."""
USUAL_HALF_LIFE = 200.0
REPORT_DECAY = 0.85
"""The weight of a reaction beside that of the next one."""
POOL_MULTIPLE = 4.1
"""The pool's reaction in usual days, as benchmarks/stock_fit.py prints it."""
POOL_REPORTS = 4.0
"""The pool counts as this many of the stock's own reports."""

MASSES = np.gradient(PROBABILITIES) / np.gradient(PROBABILITIES).sum()
REACTIONS = table_from_knots(REACTION_KNOTS)
"""The pool's reactions over their scales."""
_DEVIATION = math.sqrt(MASSES @ REACTIONS**2 - (MASSES @ REACTIONS) ** 2)


@kernel()
def shrunk_size(total: float, count: float, usual: float) -> float:
    """From the weighted total and count of its reactions' sizes, and its usual day's size."""
    return (total + POOL_REPORTS * POOL_MULTIPLE * usual) / (count + POOL_REPORTS)


@kernel()
def reaction_scale(size: float, ordinary_scale: float) -> float:
    """The expected size of a report's session, from `shrunk_size` and that of an ordinary one."""
    constant, weight = REACTION_COEFFICIENTS
    return float(math.exp(constant) * size ** (1 - weight) * ordinary_scale**weight)


def reaction_deviation(log_returns: FloatArray, happened: BoolArray) -> float:
    """The standard deviation of the log return of the stock's next report session.

    `happened` marks the returns that held a report. With none, it is the pool's multiple of the
    stock's usual day. Returns that are NaN are passed over, and with no others it is NaN.
    """
    sizes, happened = np.abs(log_returns[-MEMORY_DAYS:]), happened[-MEMORY_DAYS:]
    known = np.isfinite(sizes)
    ordinary = known & ~happened
    if not ordinary.any():
        return float("nan")
    ages = np.arange(sizes.size)[::-1]
    usual = np.average(sizes[ordinary], weights=0.5 ** (ages[ordinary] / USUAL_HALF_LIFE))
    reactions = sizes[known & happened][::-1]
    weights = REPORT_DECAY ** np.arange(reactions.size)
    size = shrunk_size(float(weights @ reactions), weights.sum(), usual)
    return float(_DEVIATION * reaction_scale(size, usual))


def reaction_table() -> FloatArray:
    """The pool's reactions over their deviations, as quantiles at `PROBABILITIES`."""
    return REACTIONS / _DEVIATION
