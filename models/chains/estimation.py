"""The choices that define how a chain is estimated, and their checks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.checks import check_whole_number

StateValues = Literal["middle", "mean"]

MAX_STATES = 500
MAX_HORIZON_DAYS = 10_000

# Old days keep this much weight, so that an observed exit never underflows into no exit.
_LEAST_WEIGHT = 1e-200


@dataclass(frozen=True)
class Estimation:
    """The checked arguments of `fit_chain`, which describes them."""

    n_states: int
    decay: float
    smoothing: float
    state_values: StateValues

    def __post_init__(self) -> None:
        check_whole_number("n_states", self.n_states, 2, MAX_STATES)
        if not 0 < self.decay <= 1:
            raise InputError(f"decay must be above 0 and at most 1 (got {self.decay!r})")
        if not 0 <= self.smoothing < math.inf:
            raise InputError(f"smoothing must be finite and not negative (got {self.smoothing!r})")
        if self.state_values not in ("middle", "mean"):
            raise InputError(f"state_values must be 'middle' or 'mean' (got {self.state_values!r})")

    def kernel_arguments(self, n_days: int) -> tuple[FloatArray, int, float, bool]:
        """The last four arguments of `counting.estimate`. The newest day has weight one."""
        ages = np.arange(n_days - 1, -1, -1, dtype=np.float64)
        day_weights = np.maximum(np.exp(ages * math.log(self.decay)), _LEAST_WEIGHT)
        return day_weights, int(self.n_states), float(self.smoothing), self.state_values == "mean"


def check_horizon(horizon_days: int) -> None:
    """Raise an InputError unless a chain can be run for this many days."""
    check_whole_number("horizon_days", horizon_days, 1, MAX_HORIZON_DAYS)
