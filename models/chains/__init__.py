"""Nonparametric Markov chains of returns, and the wealth that they imply."""

from regimerisk.models.chains.lattice import WealthLattice, wealth_lattice
from regimerisk.models.chains.log_utility import LogUtility
from regimerisk.models.chains.return_chain import ReturnChain, fit_chain

__all__ = ["LogUtility", "ReturnChain", "WealthLattice", "fit_chain", "wealth_lattice"]
