import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.regimes import fit_hmm
from regimerisk.models.regimes.hmm_t import MAX_DEGREES, fit_hmm_t
from regimerisk.models.regimes.student import evaluate, transitions_at

TWO = {
    "means": np.array([0.0008, -0.001]),
    "scales": np.array([0.006, 0.016]),
    "degrees_of_freedom": np.array([7.0, 4.0]),
    "transition_matrix": np.array([[0.99, 0.01], [0.03, 0.97]]),
}
THREE = {
    "means": np.array([0.001, 0.0, -0.003]),
    "scales": np.array([0.004, 0.011, 0.03]),
    "degrees_of_freedom": np.array([5.0, 8.0, 4.0]),
    "transition_matrix": np.array([[0.98, 0.015, 0.005], [0.02, 0.97, 0.01], [0.01, 0.04, 0.95]]),
}


def simulate(n_days, seed, means, scales, degrees_of_freedom, transition_matrix):
    rng, path, limits = np.random.default_rng(seed), [0], transition_matrix.cumsum(axis=1)
    for uniform in rng.random(n_days - 1):
        path.append(limits[path[-1]].searchsorted(uniform))
    return means[path] + scales[path] * rng.standard_t(degrees_of_freedom[path])


def stationary(matrix):
    return np.linalg.matrix_power(matrix, 2**14)[0]


def plain_likelihood(returns, means, scales, degrees, matrix):
    ahead, total = stationary(matrix), 0.0
    for densities in stats.t.pdf(returns[:, None], degrees, means, scales):
        joint = ahead * densities
        total += np.log(joint.sum())
        ahead = joint @ matrix / joint.sum()
    return total


@pytest.mark.parametrize("n", [1, 2, 3])
def test_likelihood_and_score_match_the_sum_over_all_regime_paths(n):
    rng = np.random.default_rng(n)
    series = rng.standard_t(3, 7)
    point = rng.normal(0, 0.7, n * (n + 2))
    point[2 * n : 3 * n] = [0.3, 0.006, 0.1][:n]
    paths = np.array(list(itertools.product(range(n), repeat=series.size)))

    def brute_force(point):
        means, log_scales, reciprocals = point[: 3 * n].reshape(3, n)[:, paths]
        matrix = transitions_at(point, n)
        chances = stationary(matrix)[paths[:, 0]] * matrix[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        densities = stats.t.pdf(series, 1 / reciprocals, means, np.exp(log_scales))
        return np.log(chances @ densities.prod(axis=1) / chances.sum())

    height, score, _ = evaluate(series, point, n)
    assert height == pytest.approx(brute_force(point), abs=1e-10)
    slopes = approx_fprime(point, brute_force, epsilon=1e-5, centered=True)
    np.testing.assert_allclose(score, slopes, atol=1e-6)


@pytest.mark.parametrize("truth", [TWO, THREE])
def test_parameters_are_recovered(truth):
    fit = fit_hmm_t(simulate(20_000, 0, **truth), truth["means"].size)
    assert fit.converged
    for name, values in truth.items():
        assert np.all(abs(getattr(fit, name) - values) < 3.5 * getattr(fit.standard_errors, name))
    np.testing.assert_allclose(fit.scales, truth["scales"], rtol=0.06)


def test_one_regime_is_scipys_fit():
    returns = np.random.default_rng(0).standard_t(5, 1500)
    fit = fit_hmm_t(returns, 1, tolerance=1e-9)
    found = np.r_[fit.degrees_of_freedom, fit.means, fit.scales]
    np.testing.assert_allclose(found, stats.t.fit(returns), atol=1e-3)


def test_standard_errors_match_the_hessian_of_a_plain_likelihood():
    returns = 100 * simulate(700, 3, **TWO)
    fit = fit_hmm_t(returns, tolerance=1e-10)

    def likelihood(x):
        matrix = np.array([[1 - x[6], x[6]], [x[7], 1 - x[7]]])
        return plain_likelihood(returns, x[:2], x[2:4], x[4:6], matrix)

    def derived(x):
        return np.r_[x, x[2:4] * np.sqrt(x[4:6] / (x[4:6] - 2)), 1 / x[6:], x[7] / x[6:].sum()]

    def flatten(of):
        moves = of.transition_matrix[[0, 1], [1, 0]]
        rest = of.volatilities, of.expected_durations, of.stationary_probabilities[:1]
        return np.concatenate((of.means, of.scales, of.degrees_of_freedom, moves, *rest))

    point = flatten(fit)[:8]
    np.testing.assert_allclose(flatten(fit), derived(point))
    assert fit.log_likelihood == pytest.approx(likelihood(point), abs=1e-8)
    assert fit.bic == pytest.approx(8 * np.log(700) - 2 * likelihood(point))
    covariance = np.linalg.inv(-approx_hess(point, likelihood))
    slopes = approx_fprime(point, derived, centered=True)
    expected = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    np.testing.assert_allclose(flatten(fit.standard_errors), expected, rtol=0.01)


def test_units_do_not_matter():
    returns = simulate(1000, 1, **TWO)
    plain, scaled = fit_hmm_t(returns), fit_hmm_t(1e4 * returns + 3)
    np.testing.assert_allclose(scaled.means, 1e4 * plain.means + 3, rtol=1e-6)
    np.testing.assert_allclose(scaled.scales, 1e4 * plain.scales, rtol=1e-6)
    np.testing.assert_allclose(scaled.transition_matrix, plain.transition_matrix, rtol=1e-6)
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - 1000 * np.log(1e4))


def test_bic_prefers_heavy_tails_and_the_true_number_of_regimes():
    returns = simulate(3000, 2, **TWO)
    rivals = fit_hmm_t(returns, 1), fit_hmm_t(returns, 3), fit_hmm(returns)
    assert fit_hmm_t(returns).bic < min(fit.bic for fit in rivals)


def test_estimates_on_a_bound_have_no_error():
    rng = np.random.default_rng(0)
    light = fit_hmm_t(rng.uniform(-1, 1, 500), 1)
    assert light.degrees_of_freedom[0] == pytest.approx(MAX_DEGREES)
    assert np.isnan(light.standard_errors.degrees_of_freedom[0])
    assert light.standard_errors.scales[0] > 0
    stale = fit_hmm_t(np.r_[rng.normal(size=300), np.zeros(150), rng.normal(size=300)])
    assert stale.converged
    assert stale.at_variance_floor.tolist() == [True, False]
    assert np.isnan(stale.standard_errors.scales).tolist() == [True, False]


@pytest.mark.parametrize("seed", range(20))
def test_any_series_gives_ordered_regimes_and_a_true_likelihood(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 4
    returns = rng.standard_t(rng.choice([1, 3, 50]), rng.integers(50, 300)).round(seed % 3)
    fit = fit_hmm_t(returns, n)
    assert np.all(np.diff(fit.volatilities) >= 0)
    np.testing.assert_allclose(fit.filtered_probabilities.sum(axis=1), 1)
    shapes = fit.means, fit.scales, fit.degrees_of_freedom, fit.transition_matrix
    assert fit.log_likelihood == pytest.approx(plain_likelihood(returns, *shapes), abs=1e-4)


def test_failures_are_reported():
    returns = simulate(300, 0, **TWO)
    assert not fit_hmm_t(returns, max_iterations=3).converged
    with pytest.raises(FitError, match="constant"):
        fit_hmm_t(np.ones(100))
    with pytest.raises(InputError, match="row 300"):
        fit_hmm_t(np.r_[returns, np.nan])
    with pytest.raises(InputError, match="one series"):
        fit_hmm_t(returns.reshape(-1, 2))
