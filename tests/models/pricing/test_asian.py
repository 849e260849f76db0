import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import ndtr, rel_entr

from regimerisk.config.errors import InputError
from regimerisk.models.chains import fit_chain
from regimerisk.models.pricing import price_asian, risk_neutral_chain
from regimerisk.models.pricing.risk_neutral import lognormal_chain


def fitted(seed=0, n_states=4, **options):
    returns = 0.02 * np.random.default_rng(seed).standard_t(5, 300)
    return fit_chain(np.exp(returns + 0.003), n_states, **options)


def on_every_path(chain, maturity, dates, spot):
    """The call and the put on the full tree of prices, with no grid and no scaling."""

    def value(state, path):
        day = len(path) - 1
        gain = path[-1] - sum(path[1:]) / max(day, 1)
        payoffs = np.maximum([gain, -gain], 0)
        if day == maturity:
            return payoffs
        ahead = [value(j, [*path, path[-1] * z]) for j, z in enumerate(chain.gross_returns)]
        held = math.exp(-chain.rate / 252) * chain.transition_matrix[state] @ ahead
        return np.maximum(held, payoffs) if day in dates else held

    return value(chain.last_state, [spot])


@pytest.mark.parametrize("seed", range(3))
def test_the_tilt_is_the_martingale_of_least_entropy(seed):
    chain = fitted(seed, 6, smoothing=5)
    neutral, growth = risk_neutral_chain(chain, 0.05, 0.02), math.exp(0.03 / 252)
    assert neutral.replaced_states == ()
    for row, tilted in zip(chain.transition_matrix, neutral.transition_matrix, strict=True):
        held = row > 0
        moments = np.array([np.ones(6), 50 * (chain.gross_returns - growth)])[:, held]
        solved = minimize(
            lambda q, p: rel_entr(q, p).sum(),
            row[held],
            args=(row[held],),
            jac=lambda q, p: np.log(q / p) + 1,
            method="SLSQP",
            bounds=[(1e-12, 1)] * held.sum(),
            constraints={"type": "eq", "fun": lambda q, m: m @ q - [1, 0], "args": (moments,)},
            tol=1e-14,
        )
        assert_allclose(tilted[held], solved.x, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"decay": 0.1}, {"state_values": "mean", "smoothing": 1}])
def test_every_row_is_a_martingale_and_parity_holds(seed, options):
    chain = risk_neutral_chain(fitted(seed, 20, **options), 0.08, 0.03)
    assert chain.transition_matrix.min() >= 0
    assert_allclose(chain.transition_matrix.sum(axis=1), 1, rtol=1e-13)
    assert_allclose(chain.transition_matrix @ chain.gross_returns, np.exp(0.05 / 252), rtol=1e-13)
    call, put = price_asian(chain, 126, n_points=101)
    average = np.exp(0.05 * np.arange(1, 127) / 252).mean()
    assert call - put == pytest.approx(np.exp(-0.015) - np.exp(-0.04) * average, abs=1e-11)


def test_a_one_sided_row_takes_the_tilted_frequencies():
    chain = risk_neutral_chain(fit_chain([0.98, 1.02, 1.02] * 9, 2, state_values="mean"))
    assert chain.replaced_states == (0,)
    assert_allclose(chain.transition_matrix, 0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("maturity", "dates"), [(1, ()), (2, ()), (6, ()), (6, (3,)), (6, (1, 2, 3, 4, 5, 6))]
)
def test_prices_equal_path_enumeration(seed, maturity, dates):
    chain = risk_neutral_chain(fitted(seed), 0.3, 0.1)
    prices = price_asian(chain, maturity, exercise_days=dates, spot=40, n_points=20_001)
    assert_allclose(prices, on_every_path(chain, maturity, dates, 40), rtol=2e-6, atol=1e-12)


def test_a_lognormal_chain_agrees_with_monte_carlo_of_brownian_motion():
    shocks = np.random.default_rng(0).standard_normal((100_000, 20))
    paths = np.exp(((0.06 - 0.3**2 / 2) / 252 + 0.3 / 252**0.5 * shocks).cumsum(axis=1))
    gains = np.exp(-0.1 * 20 / 252) * (paths[:, -1] - paths.mean(axis=1))
    payoffs = np.maximum([gains, -gains], 0)
    gaps = price_asian(lognormal_chain(0.3, 0.1, 0.04), 20) - payoffs.mean(axis=1)
    assert (np.abs(gaps) < 3 * payoffs.std(axis=1) / 100_000**0.5).all()


def test_two_days_are_half_a_black_scholes_option_on_the_second():
    expected = ndtr(0.15 / 252**0.5) - 0.5
    assert_allclose(price_asian(lognormal_chain(0.3, 0, 0), 2), expected, rtol=0.01)


def test_the_grid_error_is_upward_small_and_of_second_order():
    chain = risk_neutral_chain(fitted(), 0.03)
    coarse, default, fine = (price_asian(chain, 60, n_points=n).put for n in (1001, 2001, 4001))
    assert 0 < default / fine - 1 < 3e-4
    assert (coarse - default) / (default - fine) == pytest.approx(4, rel=0.15)


def test_a_false_print_over_the_longest_maturity_stays_within_bounds():
    chain = risk_neutral_chain(fit_chain([1.0, 2000, 1 / 2000, 0.99, 1.01] * 9, 5))
    call, put = price_asian(chain, 1260, n_points=101)
    assert 0 < call <= 1 + 1e-9
    assert put == pytest.approx(call, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"maturity_days": 1261}, "maturity_days .* 1 to 1,260"),
        ({"maturity_days": 0.25}, "maturity_days"),
        ({"exercise_days": [0]}, "exercise_days .* 1 to 10"),
        ({"exercise_days": [11]}, "exercise_days .* 1 to 10"),
        ({"exercise_days": 5}, "list of days"),
        ({"spot": np.nan}, "spot"),
        ({"n_points": 5}, "n_points"),
    ],
)
def test_a_bad_contract_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        price_asian(risk_neutral_chain(fitted()), **{"maturity_days": 10} | arguments)


def test_a_bad_chain_or_rate_is_named():
    with pytest.raises(InputError, match="risk_neutral_chain"):
        price_asian(fitted(), 10)
    with pytest.raises(InputError, match=r"states.* 2 to 100"):
        price_asian(risk_neutral_chain(fitted(n_states=101)), 10)
    with pytest.raises(InputError, match="rate must be a yearly fraction"):
        risk_neutral_chain(fitted(), 3)
    with pytest.raises(InputError, match=r"between 2\.507 and 4\.99"):
        risk_neutral_chain(fit_chain([1.01, 1.02] * 5, 2, state_values="mean"))
