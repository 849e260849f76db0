"""Tests of VaR and ES forecasts.

Returns are simple returns. VaR and ES are positive fractions lost, and a violation is a loss
strictly larger than VaR.
"""

from regimerisk.models.backtests.check import check_forecasts
from regimerisk.models.backtests.table import backtest_table

__all__ = ["backtest_table", "check_forecasts"]
