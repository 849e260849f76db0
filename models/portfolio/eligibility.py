"""Which assets a decision may hold, judged from the past alone."""

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray, IntArray

# Long enough for the Lunar New Year, or for New York's closure in September 2001.
MAX_PRICE_AGE = 5
# A price that seldom moves looks riskless to an optimiser.
MAX_STALE_SHARE = 0.5


def eligible_assets(returns: FloatArray, price_ages: IntArray) -> BoolArray:
    """The assets with a full window of history, a recent close and a price that moves.

    `returns` is the window, days by assets. `price_ages` has one more row, for the close that
    the window starts from.
    """
    has_full_window = price_ages[0] >= 0
    has_recent_close = price_ages[-1] <= MAX_PRICE_AGE
    moves = np.count_nonzero(returns == 0, axis=0) <= MAX_STALE_SHARE * len(returns)
    return has_full_window & has_recent_close & moves
