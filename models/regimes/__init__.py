"""Hidden Markov models of market regimes."""

from regimerisk.models.regimes.hmm import HmmFit, fit_hmm
from regimerisk.models.regimes.information import StandardErrors
from regimerisk.models.regimes.markov import stationary_distribution

__all__ = ["HmmFit", "StandardErrors", "fit_hmm", "stationary_distribution"]
