"""A book's P&L by a move of its market and a move of its implied volatilities."""

import copy
from itertools import product

import numpy as np
import pandas as pd

from regimerisk.config.errors import FitError
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.result import grid_table
from regimerisk.models.books.stress_tests.shocks import blend_of_days, log_moves_of

MARKET_MOVES = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)
VOLATILITY_MOVES = (-0.25, 0.0, 0.25, 0.5, 1.0)


def pnl_grid(portfolio: Portfolio, history: FactorHistory) -> pd.DataFrame:
    """As `BookRisk.grid`. The market is the options' underlyings, weighted by their exposures.

    Every price moves by its beta to that market. Each option's volatility follows its skew, and
    then changes by the stated share of itself. Yields and exchange rates stay still.
    """
    is_volatility = history.kinds == "volatility"
    sizes = np.zeros(len(history.columns))
    for contract in portfolio.contracts:
        if is_volatility[list(contract.columns.values())].any():
            sizes[portfolio.first_columns[contract.row]] += portfolio.positions[
                contract.row
            ].notional
    if not sizes.any():
        return grid_table()
    prices = history.price_columns
    returns = np.expm1(history.own_moves(prices))
    market = returns @ (sizes * history.sides(sizes))[prices] / sizes.sum()
    try:
        betas = blend_of_days(market[:, None], np.ones(1), np.ones(len(market))) @ returns
    except FitError:  # a history too short for betas
        return grid_table()
    moves = np.zeros((len(MARKET_MOVES), len(sizes)))
    moves[:, prices] = log_moves_of(np.outer(MARKET_MOVES, betas))
    profits = np.column_stack(
        [
            _with_volatilities_times(portfolio, 1 + move).instant_pnl(moves)
            for move in VOLATILITY_MOVES
        ]
    )
    cells = np.array(list(product(MARKET_MOVES, VOLATILITY_MOVES)))
    return grid_table(np.column_stack((cells, profits.ravel())).tolist())


def _with_volatilities_times(portfolio: Portfolio, multiple: float) -> Portfolio:
    shocked = copy.copy(portfolio)
    shocked.contracts = [
        each._replace(instrument=each.instrument.with_volatility_times(multiple))
        for each in portfolio.contracts
    ]
    return shocked
