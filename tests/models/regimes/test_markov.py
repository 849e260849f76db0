import itertools

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.stats import multivariate_normal

from regimerisk.models.regimes import stationary_distribution
from regimerisk.models.regimes.gaussian import log_densities
from regimerisk.models.regimes.markov import (
    filter_step,
    forward_backward,
    forward_filter,
    to_relative_densities,
)


def random_chain(rng, n):
    return rng.dirichlet(np.ones(n), n), rng.dirichlet(np.ones(n))


def enumerate_paths(densities, transition_matrix, initial):
    n, n_days = densities.shape
    smoothed, counts, total = np.zeros((n, n_days)), np.zeros((n, n)), 0.0
    for path in itertools.product(range(n), repeat=n_days):
        moves, visits = (path[:-1], path[1:]), (path, range(n_days))
        weight = initial[path[0]] * transition_matrix[moves].prod() * densities[visits].prod()
        smoothed[visits] += weight
        np.add.at(counts, moves, weight)
        total += weight
    return smoothed / total, counts / total, np.log(total)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_recursions_match_the_sum_over_all_paths(n):
    rng = np.random.default_rng(n)
    densities, chain = rng.random((n, 5)), random_chain(rng, n)
    expected = enumerate_paths(densities, *chain)
    for ours, theirs in zip(forward_backward(densities, *chain), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)

    filtered, log_likelihood = forward_filter(densities, *chain)
    assert log_likelihood == pytest.approx(expected[2], rel=1e-12)
    for day in range(1, 5):
        so_far = enumerate_paths(densities[:, : day + 1], *chain)[0][:, -1]
        stepped = filter_step(filtered[:, day - 1].copy(), chain[0], np.log(densities[:, day]))
        np.testing.assert_allclose(filtered[:, day], so_far, rtol=1e-12)
        np.testing.assert_allclose(stepped, so_far, rtol=1e-12)


@pytest.mark.parametrize(("n", "n_assets"), [(2, 1), (2, 3), (3, 10)])
def test_long_series_with_a_crash_match_hmmlearn_at_known_parameters(n, n_assets):
    rng = np.random.default_rng(n_assets)
    roots = rng.standard_normal((n, n_assets, 2 * n_assets + 2))
    peer = GaussianHMM(n, covariance_type="full")
    peer.means_ = rng.standard_normal((n, n_assets))
    peer.covars_ = covariances = roots @ roots.transpose(0, 2, 1)
    peer.transmat_, peer.startprob_ = chain = random_chain(rng, n)
    returns = 3 * rng.standard_normal((3000, n_assets))
    returns[1500] = -400

    densities = log_densities(returns.T.copy(), peer.means_, covariances)
    expected = multivariate_normal(peer.means_[1], covariances[1]).logpdf(returns)
    np.testing.assert_allclose(densities[1], expected, rtol=1e-11)
    offset = to_relative_densities(densities)
    smoothed, _, log_likelihood = forward_backward(densities, *chain)
    assert offset + log_likelihood == pytest.approx(peer.score(returns), rel=1e-11)
    np.testing.assert_allclose(smoothed.T, peer.predict_proba(returns), atol=1e-8)


@pytest.mark.parametrize("n", [2, 3])
def test_relative_densities_match_the_library_exponential(n):
    exponents = np.linspace(-299, 0, 100_001)
    values = np.vstack([exponents, np.zeros((n - 1, exponents.size))])
    assert to_relative_densities(values) == 0
    np.testing.assert_allclose(values[0], np.exp(exponents), rtol=1e-13)


@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_stationary_distribution_is_the_limit_of_the_chain(n):
    transition_matrix = random_chain(np.random.default_rng(n), n)[0]
    limit = np.linalg.matrix_power(transition_matrix, 4096)[0]
    np.testing.assert_allclose(stationary_distribution(transition_matrix), limit, rtol=1e-10)


def test_stationary_distribution_of_a_chain_that_hardly_moves():
    sticky = np.array([[1 - 1e-9, 1e-9], [3e-9, 1 - 3e-9]])
    np.testing.assert_allclose(stationary_distribution(sticky), [0.75, 0.25], rtol=1e-6)
