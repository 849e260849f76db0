import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from regimerisk.config.errors import InputError
from regimerisk.models.control.credit import CreditModel, rate_matrix_of

TABLE_1, TABLE_2 = [[0.96, 0.04], [0.21, 0.79]], ([0.01, -0.02], [0.035, 0.078])
THREE = [[0.8, 0.15, 0.05], [0.2, 0.7, 0.1], [0.1, 0.3, 0.6]]


def test_table_1_has_the_reference_generator():
    rates = rate_matrix_of(TABLE_1)
    np.testing.assert_allclose(rates, [[-0.046029, 0.046029], [0.241653, -0.241653]], atol=5e-7)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_the_logarithm_recovers_sparse_random_rates(n):
    rng = np.random.default_rng(n)
    for _ in range(5):
        rates = rng.uniform(0, 0.3, (n, n)) * (rng.random((n, n)) < 0.6)
        rates -= np.diag(rates.sum(axis=1))
        np.testing.assert_allclose(rate_matrix_of(expm(rates).clip(min=0)), rates, atol=1e-10)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[0.3, 0.7], [0.6, 0.4]], "no generator.*eigenvalue -0.3.*sum to more than 1"),
        ([[0.5, 0.5], [0.5, 0.5]], "no generator.*eigenvalue"),
        ([[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]], "no generator.*regime 0 to 2"),
        ([[0.9, 0.1], [0.2, 0.9]], "row 1 of transition_matrix"),
        ([[1.1, -0.1], [0.2, 0.8]], "row 0 of transition_matrix"),
        ([[0.9, 0.1]], "transition_matrix.*square"),
        ([[0.9, 0.1], [1.0]], "transition_matrix"),
        ([[0.9, np.nan], [0.2, 0.8]], "transition_matrix.*nan"),
    ],
)
def test_a_matrix_without_a_generator_is_named(matrix, words):
    with pytest.raises(InputError, match=words):
        rate_matrix_of(matrix)


def test_repair_gives_a_generator_near_the_matrix():
    matrix = [[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]]
    rates = rate_matrix_of(matrix, repair=True)
    assert rates[0, 2] == 0
    np.testing.assert_allclose(rates.sum(axis=1), 0, atol=1e-15)
    np.testing.assert_allclose(expm(rates), matrix, atol=0.01)


def test_one_regime_has_the_normal_var():
    levels = [1e-6, 0.5, 0.99]
    var = CreditModel([[1.0]], [0.01], [0.05]).value_at_risk(levels)
    np.testing.assert_allclose(var, norm.ppf(levels, -0.01, 0.05), atol=1e-11)


def test_simulation_has_the_transitions_and_the_exact_var():
    model = CreditModel(THREE, [0.01, 0.0, -0.03], [0.02, 0.04, 0.09])
    paths = model.simulate(200, 2000, seed=1)
    moves = 3 * paths.regimes[:, :-1] + paths.regimes[:, 1:]
    counts = np.bincount(moves.ravel()).reshape(3, 3)
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), THREE, atol=0.006)
    first = np.bincount(paths.regimes[:, 0]) / 2000
    np.testing.assert_allclose(first, np.linalg.matrix_power(THREE, 200)[0], atol=0.035)
    levels = [0.9, 0.95, 0.99]
    np.testing.assert_allclose(paths.value_at_risk(levels), model.value_at_risk(levels), rtol=0.015)


def test_losses_are_the_falls_of_the_prices_and_follow_the_seed():
    model = CreditModel(TABLE_1, *TABLE_2)
    paths = model.simulate(50, 3, seed=2)
    np.testing.assert_allclose(paths.losses, -np.diff(paths.prices) / paths.prices[:, :-1])
    np.testing.assert_array_equal(paths.losses, model.simulate(50, 3, seed=2).losses)
    assert not np.array_equal(paths.losses, model.simulate(50, 3, seed=3).losses)


def test_a_total_loss_leaves_the_price_at_zero():
    prices = CreditModel([[1.0]], [0.0], [2.0]).simulate(100, 5).prices
    assert prices.min() == prices[:, -1].max() == 0


def test_an_absorbing_regime_sets_the_var():
    model = CreditModel([[0.9, 0.1], [0.0, 1.0]], *TABLE_2)
    assert model.value_at_risk(0.99) == pytest.approx(norm.ppf(0.99, 0.02, 0.078))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: CreditModel(np.eye(2), *TABLE_2), "never reach each other"),
        (lambda: CreditModel(THREE, *TABLE_2), "drifts must have one value for each of the 3"),
        (lambda: CreditModel(TABLE_1, [0, 0], [0.1, 0]), "volatilities must be positive"),
        (lambda: CreditModel(TABLE_1, *TABLE_2).value_at_risk(99), "between 0 and 1"),
        (lambda: CreditModel(TABLE_1, *TABLE_2).simulate(0), "n_steps"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
