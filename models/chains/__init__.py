"""Nonparametric Markov chains of returns, and the wealth that they imply."""

from regimerisk.models.chains.bivariate import BivariateChain, fit_bivariate_chain
from regimerisk.models.chains.joint_lattice import JointLattice, joint_lattices
from regimerisk.models.chains.lattice import WealthLattice, wealth_lattice
from regimerisk.models.chains.log_utility import LogUtility
from regimerisk.models.chains.return_chain import ReturnChain, fit_chain
from regimerisk.models.chains.wealth_covariance import WealthCovariance, forecast_wealth_covariance

__all__ = [
    "BivariateChain",
    "JointLattice",
    "LogUtility",
    "ReturnChain",
    "WealthCovariance",
    "WealthLattice",
    "fit_bivariate_chain",
    "fit_chain",
    "forecast_wealth_covariance",
    "joint_lattices",
    "wealth_lattice",
]
