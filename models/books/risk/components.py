"""The tail of a book's scenarios, and each position's component of it."""

import numpy as np
from scipy.special import ndtr, ndtri

from regimerisk.models.arrays import FloatArray

BANDWIDTH = 0.4
"""Of the kernel, in normal scores of the scenarios' ranks."""
_CREDIBLE_COUNT = 20
_VAR_BAND = 0.25  # of the tail probability, on each side: the ranks whose mean loss is the VaR
_FEWEST_IN_TAIL = 5


def sample_risk(pnl: FloatArray, tails: FloatArray) -> FloatArray:
    """VaR and ES, by tail, of equally likely scenarios."""
    sums = np.append(0.0, np.cumsum(-np.sort(pnl))) / len(pnl)

    def worst(shares: FloatArray) -> FloatArray:
        return np.interp(shares, np.linspace(0, 1, len(sums)), sums)

    band = _VAR_BAND * tails
    return np.array(
        [(worst(tails + band) - worst(tails - band)) / (2 * band), worst(tails) / tails]
    )


def anchored_risk(
    pnl: FloatArray, reference: FloatArray, known: FloatArray, tails: FloatArray
) -> FloatArray:
    """VaR and ES of `pnl`, less the scenarios' error on a `reference` whose figures are `known`.

    So a book that is its reference has exactly the known figures. A tail that is flatter than the
    reference's, as a bought option's is, takes that much less of the correction.
    """
    wide = tails.clip(min(_FEWEST_IN_TAIL / len(pnl), 0.5))
    own, theirs = (np.diff(sample_risk(each, wide), axis=0)[0] for each in (pnl, reference))
    has_width = theirs > 1e-9 * np.abs(reference).max()
    share = np.divide(own, theirs, out=np.ones(len(tails)), where=has_width).clip(0, 1)
    figures = sample_risk(pnl, tails) + share * (known - sample_risk(reference, tails))
    most = share * (known + reference.min()).clip(0) - pnl.min()
    return np.maximum.accumulate(np.minimum(figures, most))


def component_weights(pnl: FloatArray, horizon: int, tails: FloatArray) -> FloatArray:
    """For VaR and then ES at each tail: weights on the scenarios, under which `pnl` sums to one.

    A position's P&L under them is its share: its regression on the book's, through zero, in the
    scenarios that make up the figure (Tasche, 2008). With few independent scenarios under the
    kernel, it leans on the regression over all of them.
    """
    scores = ndtri((pnl.argsort().argsort() + 0.5) / len(pnl))
    distances = (scores - ndtri(tails)[:, None]) / BANDWIDTH
    kernels = np.vstack([np.exp(-(distances**2) / 2), ndtr(-distances)])
    counts = kernels.sum(axis=1, keepdims=True) ** 2 / (kernels**2).sum(axis=1, keepdims=True)
    credence = counts / (counts + _CREDIBLE_COUNT * horizon)
    local = kernels * np.minimum(pnl, 0)
    spread = (local @ pnl)[:, None]
    credence = np.where(spread > 0, credence, 0.0)
    weights: FloatArray = credence * local / np.where(spread > 0, spread, 1.0)
    return weights + (1 - credence) * pnl / (pnl @ pnl or 1.0)
