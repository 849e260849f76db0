"""The joint Markov chain of two series of returns (Ortobelli et al. 2011, equations 2.2-2.7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray, IntArray, frozen_copy
from regimerisk.models.chains.estimation import Estimation, check_horizon
from regimerisk.models.chains.return_chain import fit_chain


@dataclass(frozen=True, eq=False)
class BivariateChain:
    """A fitted chain on the pairs of bins that the window visited; no other can be reached."""

    log_returns_x: FloatArray
    """The ascending middles of all the first series' bins."""
    log_returns_y: FloatArray
    states: IntArray
    """Joint states by two: the bin of x and the bin of y."""
    transition_matrix: FloatArray
    """From the row's joint state to the column's."""
    frequencies: FloatArray
    """The weighted share of the window's days in each joint state."""
    last_state: int
    """Today's joint state, as a row of `states`."""

    def wealth_moment(self, horizon_days: int, order_x: float = 1.0, order_y: float = 1.0) -> float:
        """E[W_x^order_x W_y^order_y] after `horizon_days` from today's state, by tilting."""
        return float(self.wealth_moments(horizon_days, order_x, order_y)[-1])

    def wealth_moments(
        self, horizon_days: int, order_x: float = 1.0, order_y: float = 1.0
    ) -> FloatArray:
        """`wealth_moment` after each of 1 to `horizon_days` days."""
        check_horizon(horizon_days)
        if not np.isfinite([order_x, order_y]).all():
            raise InputError(f"the orders must be finite (got {order_x!r} and {order_y!r})")
        bins_x, bins_y = self.states.T
        tilt = np.exp(order_x * self.log_returns_x[bins_x] + order_y * self.log_returns_y[bins_y])
        tilted = self.transition_matrix * tilt
        moments, ahead = np.empty(horizon_days), np.ones(tilt.size)
        for day in range(horizon_days):
            ahead = tilted @ ahead
            moments[day] = ahead[self.last_state]
        return moments


def fit_bivariate_chain(
    gross_x: ArrayLike,
    gross_y: ArrayLike,
    n_states: int | tuple[int, int] = 9,
    *,
    decay: float = 1.0,
) -> BivariateChain:
    """Bin each series as `fit_chain` does, and count the transitions between pairs of bins.

    The series are price ratios on the same days, oldest first. `n_states` is the number of bins
    of both, or of each. A day, and the transition into it, weighs `decay` to the power of its
    age. A joint state with no observed exit takes the overall joint frequencies as its row.

    Raises InputError for bad arguments, and FitError if either series is constant.
    """
    sizes = tuple(n_states) if isinstance(n_states, tuple | list) else (n_states, n_states)
    if len(sizes) != 2:
        raise InputError(f"n_states must be one whole number or two (got {n_states!r})")
    middles_x, bins_x = _binned(gross_x, sizes[0])
    middles_y, bins_y = _binned(gross_y, sizes[1])
    if bins_x.size != bins_y.size:
        raise InputError(
            f"the two series must cover the same days (got {bins_x.size} and {bins_y.size})"
        )
    day_weights = Estimation(sizes[0], decay, 0.0, "middle").kernel_arguments(bins_x.size)[0]
    visited, path = np.unique(bins_x * middles_y.size + bins_y, return_inverse=True)
    n = visited.size
    frequencies = np.bincount(path, day_weights) / day_weights.sum()
    counts = np.bincount(n * path[:-1] + path[1:], day_weights[1:], n * n).reshape(n, n)
    rows = np.where(counts.any(axis=1, keepdims=True), counts, frequencies)
    return BivariateChain(
        middles_x,
        middles_y,
        frozen_copy(np.column_stack(np.divmod(visited, middles_y.size))),
        frozen_copy(rows / rows.sum(axis=1, keepdims=True)),
        frozen_copy(frequencies),
        int(path[-1]),
    )


def _binned(gross_returns: ArrayLike, n_states: int) -> tuple[FloatArray, IntArray]:
    """The log middles of the bins, and the bin of each day."""
    chain = fit_chain(gross_returns, n_states)
    days = np.asarray(gross_returns, dtype=np.float64)
    return chain.log_returns, chain.edges[1:-1].searchsorted(days, side="right")
