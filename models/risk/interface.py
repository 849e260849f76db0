"""What a risk model is.

Models read daily log returns, as fractions. What they report is in simple returns: VaR and ES are
positive fractions lost, and a tail probability of 0.01 is 99% VaR.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import Field

from regimerisk.config.options import Options
from regimerisk.models.arrays import FloatArray


@dataclass(frozen=True)
class Window:
    """The read-only past that a model is fitted on, oldest day first."""

    log_returns: FloatArray
    log_ranges: FloatArray
    """log(high / low) of the same days; NaN where it is unknown or unsound."""


class Parameter(NamedTuple):
    """One estimate. `regime` is None for a parameter that all regimes share."""

    name: str
    regime: int | None
    value: float
    standard_error: float = float("nan")


@dataclass(frozen=True)
class FitReport:
    """What is stored about one fit. Likelihoods are of log returns as fractions."""

    parameters: tuple[Parameter, ...] = ()
    converged: bool = True
    log_likelihood: float = float("nan")
    bic: float = float("nan")


class Distribution(ABC):
    """The forecast distribution of the return over one horizon."""

    @abstractmethod
    def tail_risk(self, tail_probabilities: FloatArray) -> tuple[FloatArray, FloatArray]:
        """VaR and ES at each of the ascending probabilities, which lie strictly within (0, 1)."""

    @abstractmethod
    def cdf(self, log_return: float) -> float:
        """The probability of a log return below this one, plus half of any atom on it."""

    def var_standard_error(self, tail_probabilities: FloatArray) -> FloatArray | float:
        """The simulation error of each VaR; zero for a distribution that is not simulated."""
        return 0.0


class Forecaster(ABC):
    """A fitted model. It starts at the last close of its window and moves a day at a time."""

    report: FitReport = FitReport()
    window_probabilities: FloatArray | None = None
    """The filtered regime probabilities of the window, days by regimes, if the model has them."""

    @abstractmethod
    def update(self, log_return: float, log_range: float) -> None:
        """Take in the next day, keeping the fitted parameters."""

    @abstractmethod
    def distribution(self, horizon_days: int) -> Distribution:
        """The distribution of the return from the current close to `horizon_days` closes on."""

    def regime_probabilities(self) -> FloatArray | None:
        """Today's filtered probabilities, calmest regime first; None for a model with none."""
        return None


class RiskModel(Options, ABC):
    """A model and its options, which are its fields."""

    history_days: int | None = Field(
        None,
        ge=50,
        description="Fit on up to this many days instead of the run's window.",
        examples=[2000],
    )

    @abstractmethod
    def fit(self, window: Window) -> Forecaster:
        """Fit on `window` alone, with no memory of other calls, or raise FitError."""
