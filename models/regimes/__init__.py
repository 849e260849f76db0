"""Hidden Markov models of market regimes."""

from regimerisk.models.regimes.hmm import HmmFit, fit_hmm
from regimerisk.models.regimes.information import StandardErrors
from regimerisk.models.regimes.markov import stationary_distribution
from regimerisk.models.regimes.robust_filter import RobustFilterFit, fit_robust_filter

__all__ = [
    "HmmFit",
    "RobustFilterFit",
    "StandardErrors",
    "fit_hmm",
    "fit_robust_filter",
    "stationary_distribution",
]
