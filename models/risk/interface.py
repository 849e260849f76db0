"""What a risk model is.

Models read daily log returns, as fractions. What they report is in simple returns: VaR and ES are
positive fractions lost, and a tail probability of 0.01 is 99% VaR.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pydantic import Field

from regimerisk.config.options import Options
from regimerisk.models.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Window:
    """The read-only past that a model is fitted on, oldest day first."""

    log_returns: FloatArray
    log_ranges: FloatArray
    """log(high / low) of the same days; NaN where it is unknown or unsound."""
    reports: FloatArray | None = None
    """The chance that each return held an earnings report, for a model that `uses_calendar`."""
    stock_inputs: FloatArray | None = None
    """For the stock model: the same days by the inputs of `stock_signals.read_signals`."""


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

    def expect_reports(self, chances: FloatArray) -> None:  # noqa: B027
        """Take in the chance that each coming session holds an earnings report, as known now.

        If the model `uses_calendar`, this is called at each close before its distributions are
        asked for, with as many sessions as the longest horizon.
        """

    def regime_probabilities(self) -> FloatArray | None:
        """Today's filtered probabilities, calmest regime first; None for a model with none."""
        return None


class BlockForecaster(Forecaster):
    """One that forecasts many closes in a call, just as it would a day at a time."""

    @abstractmethod
    def advance(self, days: Window) -> None:
        """Take in the next days, with all of their inputs."""

    @abstractmethod
    def forecast_block(
        self,
        days: Window,
        seen: IntArray,
        chances: FloatArray,
        outcomes: FloatArray,
        horizons: IntArray,
        tail_probabilities: FloatArray,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Take in `days`, and give VaR and ES, as closes by horizons by tails, and `cdf(outcomes)`.

        `seen`, `chances` and `outcomes` have a row for each close: how many of the days it may use,
        the argument of `expect_reports`, and the log return over each horizon, or NaN.
        """


class RiskModel(Options, ABC):
    """A model and its options, which are its fields."""

    uses_calendar: ClassVar[bool] = False
    """Whether it is given `Window.reports` and `Forecaster.expect_reports`."""
    uses_stock_inputs: ClassVar[bool] = False

    history_days: int | None = Field(
        None,
        ge=50,
        description="Fit on up to this many days instead of the run's window.",
        examples=[2000],
    )

    @abstractmethod
    def fit(self, window: Window) -> Forecaster:
        """Fit on `window` alone, with no memory of other calls, or raise FitError."""

    def for_stock(self) -> "RiskModel":
        """The model that forecasts a stock in this one's name."""
        return self
