"""Scoring functions that rank forecasts. Lower is better."""

from regimerisk.models.arrays import FloatArray


def pinball_loss(returns: FloatArray, var: FloatArray, tail_probability: float) -> FloatArray:
    """The quantile score of each forecast, in the units of the returns."""
    excess = returns + var
    return (tail_probability - (excess < 0)) * excess
