"""Each position's share of VaR and ES: its mean loss in the scenarios that make up each."""

import numpy as np
from scipy.special import ndtr, ndtri

from regimerisk.models.arrays import FloatArray
from regimerisk.models.books.averages import FADING, recent_average
from regimerisk.models.books.replay import Replay

SCENARIO_DAYS = 2500
BANDWIDTH = 0.4
"""Of the kernel, in normal scores of the scenarios' ranks."""
_LARGEST_TRUST = 0.95
_CREDIBLE_COUNT = 20
_JUDGES = 30  # the largest positions, which settle how far recent volatility is trusted
_CHUNK = 256


class Scenarios:
    """The latest days' returns by position, each over its volatility at the time."""

    def __init__(self, replay: Replay) -> None:
        returns = replay.returns[-SCENARIO_DAYS:]
        self.usual = returns.std(axis=0)
        largest = np.argsort(-np.abs(replay.values) * self.usual, kind="stable")[:_JUDGES]
        self.trust = _trust(returns[:, largest], np.abs(replay.values * self.usual)[largest])
        self.shocks = np.empty(returns.shape, order="F")
        self.recent = np.empty(len(self.usual))
        for start in range(0, len(self.usual), _CHUNK):
            columns = slice(start, start + _CHUNK)
            scores, recent = _scores(returns[:, columns])
            shocks = scores / np.sqrt(1 - self.trust + self.trust * recent[:-1])
            shocks -= shocks.mean(axis=0)
            self.shocks[:, columns], self.recent[columns] = shocks, recent[-1]

    def shares(
        self, values: FloatArray, horizon: int, tails: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Of VaR and of ES, as tails by positions. Each row sums to one, unless there is no risk.

        A scenario is `horizon` days in a row, so markets that close apart have time to catch up.
        """
        trust = self.trust * np.mean(FADING ** np.arange(horizon))
        exposures = values * self.usual * np.sqrt(1 - trust + trust * self.recent)
        period = np.ones(horizon)
        profits = np.convolve(self.shocks @ exposures, period, "valid")
        if not profits.any():
            return np.zeros((len(tails), len(values))), np.zeros((len(tails), len(values)))
        scores = ndtri((profits.argsort().argsort() + 0.5) / len(profits))
        distances = (scores - ndtri(tails)[:, None]) / BANDWIDTH
        kernels = np.vstack([np.exp(-(distances**2) / 2), ndtr(-distances)])
        # A weighted regression on the book's profit, through zero. With few independent
        # scenarios under the kernel, it leans on the regression over all of them.
        counts = kernels.sum(axis=1, keepdims=True) ** 2 / (kernels**2).sum(axis=1, keepdims=True)
        credence = counts / (counts + _CREDIBLE_COUNT * horizon)
        local = kernels * np.minimum(profits, 0)
        spread = (local @ profits)[:, None]
        credence = np.where(spread > 0, credence, 0.0)
        weights = credence * local / np.where(spread > 0, spread, 1.0)
        weights += (1 - credence) * profits / (profits @ profits)
        by_day = np.array([np.convolve(row, period) for row in weights])
        shares = (by_day @ self.shocks) * exposures
        return shares[: len(tails)], shares[len(tails) :]


def _scores(returns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Standardised returns, and their recent variance before each day and after the last."""
    deviations = returns.std(axis=0)
    scores = (returns - returns.mean(axis=0)) / np.where(deviations > 0, deviations, 1.0)
    return scores, recent_average(scores**2)


def _trust(returns: FloatArray, sizes: FloatArray) -> float:
    """The weight of recent variance against the usual that best foretold the next day's."""
    if not sizes.any():
        return 0.0
    scores, recent = _scores(returns)
    squares, excess = scores**2, recent[:-1] - 1
    low, high = 0.0, _LARGEST_TRUST
    for _ in range(10):  # bisection, on the slope of the normal likelihood
        trust = (low + high) / 2
        variances = 1 + trust * excess
        slope = (excess * (squares - variances) / variances**2).sum(axis=0) @ sizes
        low, high = (trust, high) if slope > 0 else (low, trust)
    return low
