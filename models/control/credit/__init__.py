"""Control of credit regimes (Shao, Mitra and Karathanasopoulos 2021).

Time is counted in steps of the transition matrix. Rows are the regime left. Losses are positive
fractions of the previous price.
"""

from regimerisk.models.control.credit.finite_differences import ControlSolution, solve_control
from regimerisk.models.control.credit.losses import CreditModel, CreditPaths
from regimerisk.models.control.credit.power_utility import (
    PowerUtilitySolution,
    solve_power_utility,
)
from regimerisk.models.control.credit.problem import ControlProblem
from regimerisk.models.control.credit.transitions import rate_matrix_of

__all__ = [
    "ControlProblem",
    "ControlSolution",
    "CreditModel",
    "CreditPaths",
    "PowerUtilitySolution",
    "rate_matrix_of",
    "solve_control",
    "solve_power_utility",
]
