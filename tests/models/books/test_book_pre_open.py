from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from regimerisk.config.settings import RiskSettings
from regimerisk.data.calendars import exchange
from regimerisk.models.books.pre_open import pre_open_var
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

HONG_KONG, NEW_YORK = exchange("XHKG", 2015, 2020), exchange("XNYS", 2015, 2020)
SETTINGS = RiskSettings(window=200, horizons=(1, 5), tail_probabilities=(0.01, 0.05))
DAYS = pd.bdate_range(end="2019-11-13", periods=1100)


def risk(last_night, sizes=((HONG_KONG, 9), (None, 2), (NEW_YORK, 1)), lag=0):
    """The book follows half of New York's move a day later, and has 1% of noise."""
    news, noise = np.random.default_rng(0).normal(0, 0.01, (2, len(DAYS)))
    returns = 0.5 * np.roll(news, 1) + noise
    news[-1] = last_night
    closes = pd.Series(np.exp(news.cumsum()), DAYS)[: len(DAYS) - lag]
    index = PriceSeries("^GSPC", closes, exchange=NEW_YORK, kind="index")
    book = PriceSeries("book", pd.Series(np.exp(returns.cumsum()), DAYS))
    prices = Prices([index, replace(book, symbol="^HSI", exchange=HONG_KONG, kind="index")])
    return pre_open_var(book, sizes, prices, RISK_MODELS.build("historical"), SETTINGS)


@pytest.mark.parametrize("night", [-0.02, 0.0001, 0.01])
def test_the_var_is_near_the_true_one_given_the_night(night):
    var, es = risk(night)
    assert var == pytest.approx(-0.5 * night - 0.01 * norm.ppf([0.01, 0.05]), abs=0.004)
    assert (es > var).all()


def test_there_is_none_before_the_close_is_in_or_for_an_american_book():
    assert risk(-0.02, lag=1) is None
    assert risk(-0.02, [(HONG_KONG, 1), (NEW_YORK, -2)]) is None
    assert risk(-0.02, [(HONG_KONG, 1), (None, -2)]) is None
