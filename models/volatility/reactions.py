"""How far a stock moves on the session that holds its earnings report.

A size is an expected absolute log return over that whole session, the day's ordinary move included.
"""

from functools import cache

import numpy as np

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.shock_tables import PROBABILITIES
from regimerisk.models.volatility.skewed_t import skewed_t_table

MEMORY_DAYS = 1000
"""No return older than this has a say."""
USUAL_HALF_LIFE = 200.0
REPORT_DECAY = 0.93
"""The weight of a reaction beside that of the next one."""
POOL_MULTIPLE = 3.2
POOL_REPORTS = 4.0
"""The pool counts as this many of the stock's own reports."""

MASSES = np.gradient(PROBABILITIES) / np.gradient(PROBABILITIES).sum()


@kernel()
def shrunk_size(total: float, count: float, usual: float) -> float:
    """From the weighted total and count of its reactions' sizes, and its usual day's size."""
    return (total + POOL_REPORTS * POOL_MULTIPLE * usual) / (count + POOL_REPORTS)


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
    size = shrunk_size(weights @ reactions, weights.sum(), usual)
    return float(size / (MASSES @ np.abs(reaction_table())))


@cache
def reaction_table() -> FloatArray:
    """The pool's reactions over their deviations, as quantiles at `PROBABILITIES`."""
    return skewed_t_table(5.0, -0.05)
