"""Strategies, and the walk-forward backtest that trades them."""

from regimerisk.models.portfolio.baselines import EqualWeight, MaxSharpe, MinVariance
from regimerisk.models.portfolio.decisions import Decision
from regimerisk.models.portfolio.engine import PortfolioBacktest, backtest_strategy
from regimerisk.models.portfolio.interface import Account, History, Liability, LossLimit, Strategy
from regimerisk.models.portfolio.market import CASH
from regimerisk.models.portfolio.markov_log_utility import MarkovLogUtility
from regimerisk.models.portfolio.max_var import MaxVar
from regimerisk.models.portfolio.multi_period_mean_variance import MultiPeriodMeanVariance
from regimerisk.models.portfolio.regime_mean_variance import RegimeMeanVariance
from regimerisk.models.portfolio.regime_moments import RegimeMoments, estimate_regime_moments
from regimerisk.models.portfolio.stochastic_bound import StochasticBound

__all__ = [
    "CASH",
    "Account",
    "Decision",
    "EqualWeight",
    "History",
    "Liability",
    "LossLimit",
    "MarkovLogUtility",
    "MaxSharpe",
    "MaxVar",
    "MinVariance",
    "MultiPeriodMeanVariance",
    "PortfolioBacktest",
    "RegimeMeanVariance",
    "RegimeMoments",
    "StochasticBound",
    "Strategy",
    "backtest_strategy",
    "estimate_regime_moments",
]
