"""A forecast distribution as quantiles at several horizons, from which a fan is drawn."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from regimerisk.config.errors import RegimeriskError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.risk.interface import Forecaster

FAN_PROBABILITIES = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)
_FAN_STEPS = (1, 2, 3, 5, 10, 15, 20, 30, 40, 60, 90, 120, 180)


def fan_horizons(horizons: Sequence[int]) -> list[int]:
    """These horizons, and enough shorter ones for a smooth fan: each takes its own simulation."""
    return sorted({*horizons, *(step for step in _FAN_STEPS if step < max(horizons))})


def return_quantiles(
    forecaster: Forecaster, horizons: Sequence[int], probabilities: Sequence[float]
) -> pd.DataFrame:
    """Simple returns from the forecaster's current close, by horizon and ascending probability."""
    return pd.DataFrame(
        quantile_values(forecaster, horizons, probabilities),
        pd.Index(horizons, name="horizon_days"),
        pd.Index(probabilities, float, name="probability"),
    )


def quantile_values(
    forecaster: Forecaster, horizons: Sequence[int], probabilities: Sequence[float]
) -> FloatArray:
    """Those of `return_quantiles`, without labels."""
    levels = np.array(probabilities, float)
    values = np.array([-forecaster.distribution(days).tail_risk(levels)[0] for days in horizons])
    if not np.isfinite(values).all():
        raise RegimeriskError("a quantile of the newest forecast is not a finite number")
    return values
