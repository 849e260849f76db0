"""The sum of the next h returns of Student-t regimes, given today's regime.

Each regime's density is sampled on an even grid, and the days are convolved by Fourier transform.
A day too extreme for the grid is counted as lying beyond its end, and not wrapped around.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from regimerisk.models.arrays import FloatArray

_POINTS_PER_SCALE = 3
_MAX_POINTS = 2**17
_OFF_GRID = 1e-5
"""The most probability that may lie beyond each end of the grid."""
_ROUNDING = 1e-11


def sum_quantiles(
    transition_matrix: FloatArray,
    means: FloatArray,
    scales: FloatArray,
    degrees: FloatArray,
    horizon_days: int,
    scores: FloatArray,
) -> FloatArray:
    """The sum's quantiles at the probabilities of normal `scores`, a row for each regime today."""
    centre = 0.5 * (means.max() + means.min())
    offsets = means - centre
    jump = (-scales * stdtrit(degrees, _OFF_GRID / horizon_days)).max()
    bulk = 5 * (scales * np.sqrt(horizon_days * degrees / (degrees - 2))).max()
    reach = float(horizon_days * offsets.max() + jump + bulk)
    half = next_fast_len(min(math.ceil(reach * _POINTS_PER_SCALE / scales.min()), _MAX_POINTS // 2))
    spacing = reach / half
    grid = spacing * np.arange(-half, half)

    nu = degrees[:, None]
    masses = (1 + ((grid - offsets[:, None]) / scales[:, None]) ** 2 / nu) ** (-0.5 * (nu + 1))
    masses *= ((1 - 2 * stdtr(degrees, -reach / scales)) / masses.sum(axis=1))[:, None]
    one_day = rfft(np.roll(masses, half, axis=1))
    transform = np.ones_like(one_day)
    for _ in range(horizon_days):  # real and imaginary parts go through the matrix side by side
        transform = (transition_matrix @ (one_day * transform).view(float)).view(complex)
    # The sinc turns samples of the density into its integrals over the cells.
    cells = np.roll(irfft(transform * np.sinc(np.arange(half + 1) / (2 * half))), half, axis=1)
    below = cells.cumsum(axis=1)
    below += 0.5 * (1 - below[:, -1:])
    edges, power = grid + 0.5 * spacing, 1 / degrees.min()
    return horizon_days * centre + np.array([_invert(edges, row, scores, power) for row in below])


def _invert(edges: FloatArray, below: FloatArray, scores: FloatArray, power: float) -> FloatArray:
    """Interpolate in normal scores; beyond the grid, go on as the heaviest regime's power law."""
    below = np.maximum.accumulate(below)
    first, stop = below.searchsorted([_ROUNDING, 1 - _ROUNDING])
    edges, below = edges[first:stop], below[first:stop]
    quantiles = np.interp(scores, ndtri(below), edges)
    lower = np.maximum(below[0] / ndtr(scores), 1) ** power
    upper = np.maximum((1 - below[-1]) / ndtr(-scores), 1) ** power
    return quantiles + 0.5 * (edges[-1] - edges[0]) * (upper - lower)
