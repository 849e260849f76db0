import numpy as np
import pytest
from numpy.testing import assert_allclose

from regimerisk.config.errors import InputError
from regimerisk.models.chains import LogUtility, fit_chain

GROSS_RETURNS = np.exp(0.01 * np.random.default_rng(0).standard_t(4, (300, 8)))


@pytest.mark.parametrize("start", ["today", "average"])
@pytest.mark.parametrize(
    "options",
    [{}, {"state_values": "mean", "smoothing": 4}, {"state_values": "mean", "decay": 0.99}],
)
def test_each_portfolio_is_valued_on_its_own_chain(start, options):
    rng = np.random.default_rng(1)
    weights = rng.permuted(np.tril(rng.random((8, 8))) / 8, axis=1)  # one to eight holdings
    utility = LogUtility(GROSS_RETURNS, 20, 7, riskless_gross_return=1.001, start=start, **options)

    def expected(rows):
        series = rows @ GROSS_RETURNS.T + 1.001 * (1 - rows.sum(axis=1, keepdims=True))
        return [fit_chain(one, 7, **options).expected_log_wealth(20, start) for one in series]

    assert_allclose(utility(weights), expected(weights), rtol=0, atol=1e-12)
    assert_allclose(utility.of_each_asset(), expected(np.eye(8)), rtol=0, atol=1e-12)


def test_cash_is_sure_and_ruin_is_infinitely_bad():
    gross_returns = np.array([[1.1], [0.0], [1.2]])
    utility = LogUtility(gross_returns, 20, riskless_gross_return=1.001)
    assert_allclose(utility(np.array([[0.0], [1.0]])), [20 * np.log(1.001), -np.inf])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LogUtility(GROSS_RETURNS - 1, 20), "price ratios"),
        (lambda: LogUtility(GROSS_RETURNS[:, 0], 20), "days by assets"),
        (lambda: LogUtility(GROSS_RETURNS, 20, start="tomorrow"), "start"),
        (lambda: LogUtility(GROSS_RETURNS, 20)(np.ones((2, 9))), "rows of 8"),
        (lambda: LogUtility(GROSS_RETURNS, 20)(np.full((1, 8), np.nan)), "finite"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
