"""A past for a holding that has none: another series' returns, times its beta, plus its own noise.

Everything here is a log return in a series' own currency, by day, and NaN where there is none.
"""

import zlib
from collections.abc import Mapping

import numpy as np

from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.books.history.averages import recent_average

FEWEST_SHARED_DAYS = 20
"""With fewer, beta is its prior, and the residual is at least as large as the part followed."""
LAG_EVIDENCE = 3.0
"""The t statistic from which a holding is taken to follow the proxy's previous day too."""
PRIOR_DEVIATION = 0.5
"""Of true betas around their prior, which sets how far an estimate is shrunk (Vasicek, 1973)."""
_FEWEST_FOR_SIZE = 10  # shared days, from which a holding's own volatility limits the prior
_REBALANCED_GAIN = 0.02  # of the residual variance


class Proxy:
    """A series from which a missing past is taken."""

    def __init__(self, name: str, returns: FloatArray) -> None:
        self.name, self.returns, self.known = name, returns, np.isfinite(returns)
        sizes = np.abs(returns[self.known])
        self.volatility_scale = np.ones(len(returns))
        """What residuals scale by: the root of its recent volatility over its usual one."""
        if sizes.any():
            recent = recent_average(sizes[:, None] / sizes.mean())[1:, 0]
            self.volatility_scale[self.known] = np.sqrt(recent.clip(0.1))

    def fit(self, own: FloatArray) -> float:
        """The squared correlation; zero where too few days are shared to tell."""
        shared = self.known & np.isfinite(own)
        x, y = self.returns[shared], own[shared]
        if len(x) < FEWEST_SHARED_DAYS or not (spread := (x @ x) * (y @ y)):
            return 0.0
        return float((x @ y) ** 2 / spread)

    def past_for(
        self, symbol: str, own: FloatArray, is_price: bool = True
    ) -> tuple[FloatArray, FloatArray, float]:
        """For each day that the proxy has, the return that it explains and the noise; and beta.

        The symbol seeds the noise. The beta of a yield or a volatility has no prior.
        """
        shared = self.known & np.isfinite(own)
        x, y = self.returns[shared], own[shared]
        if len(x) >= FEWEST_SHARED_DAYS and np.ptp(x) > 0:
            followed, beta = self._followed(shared, y, is_price)
            residuals = (y - followed[shared]) / self.volatility_scale[shared]
        elif not is_price:
            followed, beta = 0 * self.returns, 0.0
            residuals = own[np.isfinite(own)] if np.isfinite(own).any() else np.zeros(1)
        else:
            beta = _prior(x, y)
            followed = beta * self.returns
            residuals = (followed / self.volatility_scale)[self.known]
            if len(x) and residuals.std():
                residuals = residuals * max(
                    1.0, np.sqrt(np.mean((y - beta * x) ** 2)) / residuals.std()
                )
        # Drawn by rank, so that one more day of prices leaves the borrowed past almost as it was.
        ranks = np.random.default_rng(zlib.crc32(symbol.encode())).random(len(own))
        noise = np.sort(residuals - residuals.mean())[(ranks * len(residuals)).astype(int)]
        return followed, self.volatility_scale * noise, beta

    def _followed(
        self, shared: BoolArray, own: FloatArray, is_price: bool
    ) -> tuple[FloatArray, float]:
        """The part of the holding's return that the proxy explains, by day, and the total beta.

        A market that closes earlier takes in the proxy's move a day late (Dimson, 1979).
        """
        previous = np.append(0.0, np.nan_to_num(self.returns[:-1]))
        both = np.column_stack((self.returns, previous))
        centred = both[shared] - both[shared].mean(axis=0)
        inverse = np.linalg.pinv(centred.T @ centred)
        betas = inverse @ centred.T @ own
        lag_error = np.sqrt(inverse[1, 1] * np.var(own - centred @ betas))
        if betas[1] > LAG_EVIDENCE * lag_error + 1e-9:
            return both @ betas, float(betas.sum())
        same_day = centred[:, 0]
        beta, variance = _regression(same_day, own)
        if not is_price:
            return beta * self.returns, beta
        # A leveraged fund multiplies each day's simple return, and so decays as it swings.
        leverage, left = _regression(np.expm1(self.returns[shared]), np.expm1(own))
        is_rebalanced = left < (1 - _REBALANCED_GAIN) * variance and abs(leverage - 0.5) > 1
        error = variance / (len(own) - 2) / np.var(same_day)
        weight = error / (error + PRIOR_DEVIATION**2)
        beta = (1 - weight) * (leverage if is_rebalanced else beta) + weight * _prior(same_day, own)
        if is_rebalanced:
            return np.log1p((beta * np.expm1(self.returns)).clip(-0.99)), beta
        return beta * self.returns, beta


def _regression(proxy: FloatArray, own: FloatArray) -> tuple[float, float]:
    """The slope, and the variance that it leaves."""
    centred = proxy - proxy.mean()
    slope = float(centred @ own / (centred @ centred))
    return slope, float(np.var(own - slope * centred))


def _prior(proxy: FloatArray, own: FloatArray) -> float:
    """One, unless the holding moves too little to have such a beta, as a bond fund does."""
    if len(own) < _FEWEST_FOR_SIZE or not (proxy.std() and own.std()):
        return 1.0
    return min(1.0, float(own.std() / proxy.std()))


def ranked(proxies: Mapping[str, Proxy], own: FloatArray, named: str | None) -> list[Proxy]:
    """Those that have a day which `own` lacks: the one named, and then by how well they fit."""
    missing = np.isnan(own)
    useful = [proxy for proxy in proxies.values() if (proxy.known & missing).any()]
    if len(useful) < 2:
        return useful
    return sorted(useful, key=lambda proxy: (proxy.name != named, -proxy.fit(own)))
