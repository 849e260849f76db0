"""Consumption and investment under a maximum-VaR limit (Zhu, Xie, Ching and Siu, 2016)."""

from regimerisk.models.control.max_var.finite_difference import full_value
from regimerisk.models.control.max_var.iteration import MaxVarSolution, solve_max_var
from regimerisk.models.control.max_var.problem import MaxVarProblem
from regimerisk.models.control.max_var.simulation import SimulatedUtility, simulate_utility

__all__ = [
    "MaxVarProblem",
    "MaxVarSolution",
    "SimulatedUtility",
    "full_value",
    "simulate_utility",
    "solve_max_var",
]
