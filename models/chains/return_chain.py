"""The nonparametric Markov chain of one series of returns (Ortobelli et al. 2011, section 2)."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import FloatArray, frozen_copy
from regimerisk.models.chains.counting import CONSTANT_RANGE, estimate, expected_sum, extremes
from regimerisk.models.chains.estimation import Estimation, StateValues, check_horizon
from regimerisk.models.checks import as_numbers, check_whole_number

Start = int | Literal["today", "average"]
"""Where a forecast starts: a given state, the window's last, or all of them by frequency."""


@dataclass(frozen=True, eq=False)
class ReturnChain:
    """A fitted chain. State 0 holds the lowest returns; the arrays are read-only."""

    edges: FloatArray
    """The n_states + 1 ascending gross returns that bound the bins."""
    log_returns: FloatArray
    """The log return that each state stands for."""
    transition_matrix: FloatArray
    """From the row's state to the column's."""
    frequencies: FloatArray
    """The weighted share of the window's days in each state."""
    last_state: int
    state_values: StateValues

    @property
    def n_states(self) -> int:
        return self.log_returns.size

    @property
    def gross_returns(self) -> FloatArray:
        """The gross return that each state stands for."""
        return np.exp(self.log_returns)

    def state_of(self, gross_return: float) -> int:
        """The bin of a return: the upper one on an edge, the end one outside the fitted range."""
        if not gross_return >= 0:
            raise InputError(f"a gross return cannot be negative or NaN (got {gross_return!r})")
        return bisect_right(self.edges.data, gross_return, 1, self.n_states) - 1

    def start_probabilities(self, start: Start = "today") -> FloatArray:
        """The distribution over states that `start` names."""
        if start == "average":
            return self.frequencies.copy()
        state = self.last_state if start == "today" else start
        check_whole_number("start, unless 'today' or 'average',", state, 0, self.n_states - 1)
        probabilities = np.zeros(self.n_states)
        probabilities[int(state)] = 1.0
        return probabilities

    def expected_log_wealth(self, horizon_days: int, start: Start = "today") -> float:
        """E[log W] after `horizon_days`, from a wealth of one."""
        check_horizon(horizon_days)
        return expected_sum(
            self.transition_matrix.copy(),
            self.log_returns.copy(),
            self.start_probabilities(start),
            int(horizon_days),
        )

    def wealth_moment(self, horizon_days: int, order: float = 1.0, start: Start = "today") -> float:
        """E[W^order] by tilting, start' (Q diag z^order)^T 1, which needs no lattice."""
        check_horizon(horizon_days)
        if not np.isfinite(order):
            raise InputError(f"order must be finite (got {order!r})")
        tilted = self.transition_matrix * np.exp(order * self.log_returns)
        by_state = np.linalg.matrix_power(tilted, horizon_days).sum(axis=1)
        return float(self.start_probabilities(start) @ by_state)


def fit_chain(
    gross_returns: ArrayLike,
    n_states: int = 9,
    *,
    decay: float = 1.0,
    smoothing: float = 0.0,
    state_values: StateValues = "middle",
) -> ReturnChain:
    """Cut the range of the returns into geometric bins and count the transitions between them.

    `gross_returns` are price ratios (1.01 is a gain of 1%), oldest first, finite and positive.
    A day, and the transition into it, weighs `decay` to the power of its age. Each row of counts
    gains `smoothing` days, spread as the overall state frequencies; a state with no observed exit
    takes those frequencies as its row. A state stands for its bin's geometric "middle", or the
    geometric "mean" of the returns in it (the middle, if there are none).

    Raises InputError for bad arguments, and FitError if the returns are all the same.
    """
    estimation = Estimation(n_states, decay, smoothing, state_values)
    series = _checked_series(gross_returns)
    low, high = extremes(series)
    if high - low <= CONSTANT_RANGE * high:
        raise FitError(
            f"all {series.size} returns of the window are the same, so there is no range to cut "
            "into states; check for stale prices"
        )
    edges, log_returns, transition_matrix, frequencies, last_state = estimate(
        series, low, high, *estimation.kernel_arguments(series.size)
    )
    return ReturnChain(
        frozen_copy(edges),
        frozen_copy(log_returns),
        frozen_copy(transition_matrix),
        frozen_copy(frequencies),
        last_state,
        state_values,
    )


def _checked_series(gross_returns: ArrayLike) -> FloatArray:
    series = as_numbers(gross_returns, "gross_returns")
    if series.ndim != 1 or series.size < 2:
        raise InputError(
            f"gross_returns must be one series of at least 2 days (got shape {series.shape})"
        )
    unusable = np.flatnonzero(~(np.isfinite(series) & (series > 0)))
    if unusable.size:
        raise InputError(
            "gross_returns must be finite and positive price ratios, such as 1.01 for a gain of "
            f"1% (got {series[unusable[0]]} at position {unusable[0]})"
        )
    return series
