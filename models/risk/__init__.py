"""Risk models and their walk-forward engine. The models themselves are in the registry."""

from regimerisk.models.risk.distributions import Discrete, NormalMixture
from regimerisk.models.risk.engine import forecast_risk
from regimerisk.models.risk.horizon import HorizonSettings, horizon_var
from regimerisk.models.risk.interface import (
    Distribution,
    FitReport,
    Forecaster,
    Parameter,
    RiskModel,
    Window,
)
from regimerisk.models.risk.results import RollingForecasts

__all__ = [
    "Discrete",
    "Distribution",
    "FitReport",
    "Forecaster",
    "HorizonSettings",
    "NormalMixture",
    "Parameter",
    "RiskModel",
    "RollingForecasts",
    "Window",
    "forecast_risk",
    "horizon_var",
]
