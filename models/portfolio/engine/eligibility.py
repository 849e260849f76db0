"""Which assets a decision may hold, and why not the others, judged from the past alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from regimerisk.config.settings import PortfolioSettings
from regimerisk.models.arrays import IntArray
from regimerisk.models.markets.market import MAX_PRICE_AGE, Market

# Half a year, which is all the history that some strategies use.
RECENT_DAYS = 125

ELIGIBLE, UNLISTED = 0, 1
REASONS = (
    "it may be held from this decision on",
    "no close yet",
    "an exchange rate is not an asset",
    f"no close for over {MAX_PRICE_AGE} sessions",
    "less history than the window",
    f"a suspect close in the last {RECENT_DAYS} days",
    "its price is unchanged or missing on too many sessions",
)


def exclusions(market: Market, rows: IntArray, settings: PortfolioSettings) -> NDArray[np.int8]:
    """`rows` by assets: the position in `REASONS` of the first that applies, or `ELIGIBLE`.

    A price that seldom moves looks riskless to an optimiser, and one that leaps looks a winner.
    """
    recent = min(RECENT_DAYS, settings.window)
    reasons = np.zeros((len(rows), len(market.symbols)), np.int8)
    for asset, kind in enumerate(market.kinds):
        ages, is_session = market.price_ages[:, asset], market.is_session[:, asset]
        is_unchanged = is_session & market.is_unchanged[:, asset]
        stale_shares = [
            window_sums(is_unchanged, rows, days) / window_sums(is_session, rows, days).clip(1)
            for days in (settings.window, recent)
        ]
        applies = [
            ages[rows] < 0,
            np.full(len(rows), kind == "exchange_rate"),
            ages[rows] > MAX_PRICE_AGE,
            rows - settings.window < market.first_rows[asset],
            window_sums(market.suspect[:, asset], rows, recent) > 0,
            np.maximum(*stale_shares) > settings.max_stale_share,
        ]
        reasons[:, asset] = np.select(applies, list(range(UNLISTED, len(REASONS))), ELIGIBLE)
    return reasons


def window_sums(values: NDArray[Any], rows: IntArray, length: int) -> NDArray[Any]:
    """The sum of the `length` values that end at each of `rows`, none of which is the first."""
    totals = values.cumsum()
    sums: NDArray[Any] = totals[rows] - totals[rows - length]
    return sums
