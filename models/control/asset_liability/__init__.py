"""Multi-period mean-variance management of assets and a liability (Chen and Yang, 2009)."""

from regimerisk.models.control.asset_liability.frontier import Frontier
from regimerisk.models.control.asset_liability.market import LiabilityReturns, RegimeMarket
from regimerisk.models.control.asset_liability.simulation import simulate_surplus
from regimerisk.models.control.asset_liability.solution import (
    Policy,
    Solution,
    solve_asset_liability,
)

__all__ = [
    "Frontier",
    "LiabilityReturns",
    "Policy",
    "RegimeMarket",
    "Solution",
    "simulate_surplus",
    "solve_asset_liability",
]
