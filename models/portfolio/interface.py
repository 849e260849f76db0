"""What a strategy is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from regimerisk.config.options import Options
from regimerisk.models.arrays import FloatArray


@dataclass(frozen=True)
class History:
    """The read-only past at the close of a decision, for the assets that may be held."""

    symbols: tuple[str, ...]
    returns: FloatArray
    """Simple daily returns, days by assets, oldest first and all finite."""
    riskless_return: float
    """The daily simple return on cash, at the rate known today."""
    previous_weights: FloatArray
    """The previous decision's weights on these assets; zeros at the first."""
    allow_cash: bool
    """Whether the weights may sum to less than one."""
    horizon_days: int
    """Trading days until the next decision."""


class Strategy(Options, ABC):
    """A strategy and its options, which are its fields."""

    @abstractmethod
    def decide(self, history: History) -> FloatArray:
        """Target weights by asset; the rest is cash. Uses `history` alone, or raises FitError."""

    def gross_exposure_limit(self) -> float | None:
        """The most that the absolute weights may sum to, for a strategy that shorts or borrows.

        None means long only, without borrowing.
        """
        return None
