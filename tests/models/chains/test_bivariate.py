import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.chains import (
    fit_bivariate_chain,
    fit_chain,
    forecast_wealth_covariance,
    joint_lattices,
    wealth_lattice,
)


def gross(seed, days=60, assets=2):
    rng = np.random.default_rng(seed)
    return np.exp(0.01 * (rng.standard_t(4, (days, assets)) + rng.normal(size=(days, 1))))


def last_lattice(chain, days):
    return list(joint_lattices(chain, days))[-1]


def enumerated(x, y, sizes, decay, days):
    """Every path's chance and two wealths, from a chain counted by hand."""
    bins, middles = [], []
    for series, n in zip((x, y), sizes, strict=True):
        step = np.log(series.max() / series.min()) / n
        bins.append(np.minimum(np.log(series / series.min()) // step, n - 1).astype(int))
        middles.append(series.min() * np.exp(step * (np.arange(n) + 0.5)))
    history = list(zip(*bins, strict=True))
    weights = decay ** np.arange(len(x))[::-1]
    rows = {}
    for state in set(history):
        exits = [day for day in range(1, len(x)) if history[day - 1] == state] or range(len(x))
        rows[state] = dict.fromkeys(history, 0.0)
        for day in exits:
            rows[state][history[day]] += weights[day] / weights[list(exits)].sum()
    for path in itertools.product(rows, repeat=days):
        chance = np.prod([rows[a][b] for a, b in itertools.pairwise([history[-1], *path])])
        yield chance, *(np.prod([middles[k][state[k]] for state in path]) for k in (0, 1))


@pytest.mark.parametrize(
    ("seed", "sizes", "decay", "ends_anew"),
    [(0, (2, 2), 1, False), (1, (3, 2), 0.9, False), (2, (2, 4), 1, True), (3, (3, 3), 0.8, True)],
)
def test_the_lattice_equals_path_enumeration(seed, sizes, decay, ends_anew):
    returns = gross(seed, 25)
    if ends_anew:
        returns[-1] = 1.3, 0.7
    lattices = list(joint_lattices(fit_bivariate_chain(*returns.T, sizes, decay=decay), 4))
    assert len(lattices) == 4
    for days, lattice in enumerate(lattices, 1):
        expected = np.zeros([(n - 1) * days + 1 for n in sizes])
        for chance, x, y in enumerated(*returns.T, sizes, decay, days):
            (i,) = np.flatnonzero(abs(lattice.wealth_x - x) < 1e-10)
            (j,) = np.flatnonzero(abs(lattice.wealth_y - y) < 1e-10)
            expected[i, j] += chance
        assert_allclose(lattice.probabilities, expected, atol=1e-14)


def assert_marginal_is_univariate(series, wealth, probabilities, decay=1.0, n_states=9):
    chain = fit_chain(series, n_states, decay=decay)
    alone = wealth_lattice(chain, 6)
    assert_allclose(np.log(wealth), alone.log_wealth, atol=1e-13)
    assert_allclose(probabilities, alone.probabilities[chain.last_state], atol=1e-14)


@pytest.mark.parametrize("power", [1, 2, -1])
def test_marginals_are_univariate_when_one_bin_fixes_the_other(power):
    x = gross(4, 200)[:, 0]
    lattice = last_lattice(fit_bivariate_chain(x, x**power, decay=0.98), 6)
    assert_marginal_is_univariate(x, lattice.wealth_x, lattice.probabilities.sum(1), 0.98)
    assert_marginal_is_univariate(x**power, lattice.wealth_y, lattice.probabilities.sum(0), 0.98)


def test_marginals_are_univariate_when_the_counts_are_those_of_independent_chains():
    cycle_x, cycle_y = [0.99, 0.99, 1.02, 1.0, 1.02], [0.97, 1.0, 1.0, 1.03, 0.97, 1.03, 1.03]
    x, y = np.resize(cycle_x, 36), np.resize(cycle_y, 36)
    lattice = last_lattice(fit_bivariate_chain(x, y, 3), 6)
    assert_marginal_is_univariate(x, lattice.wealth_x, lattice.probabilities.sum(1), n_states=3)
    assert_marginal_is_univariate(y, lattice.wealth_y, lattice.probabilities.sum(0), n_states=3)


@pytest.mark.parametrize("seed", range(4))
def test_tilting_equals_the_lattice(seed):
    chain = fit_bivariate_chain(*gross(seed, 125).T, (9, 5), decay=0.99)
    lattices = list(joint_lattices(chain, 12))
    for a, b in [(0, 0), (1, 0), (0, 1), (1, 1), (2, -1.5)]:
        expected = [t.wealth_x**a @ t.probabilities @ t.wealth_y**b for t in lattices]
        assert_allclose(chain.wealth_moments(12, a, b), expected, rtol=1e-12)
        assert chain.wealth_moment(12, a, b) == pytest.approx(expected[-1], rel=1e-12)


def plain_correlation(returns, horizon, n_states, decay):
    correlation = np.eye(returns.shape[1])
    for i, j in itertools.combinations(range(returns.shape[1]), 2):
        chain = fit_bivariate_chain(returns[:, i], returns[:, j], n_states, decay=decay)
        orders = (1, 0), (0, 1), (2, 0), (0, 2), (1, 1)
        x, y, xx, yy, xy = (chain.wealth_moment(horizon, *order) for order in orders)
        variances = np.array([xx - x * x, yy - y * y])
        if variances.min() > 1e-13:  # a short window can leave one sure path
            correlation[i, j] = correlation[j, i] = (xy - x * y) / np.sqrt(variances.prod())
    return correlation


@pytest.mark.parametrize(
    ("assets", "days", "horizon", "n_states", "decay", "is_repaired"),
    [(3, 500, 20, 9, 0.995, False), (4, 200, 1, 2, 1, False), (19, 40, 7, 9, 0.9, True)],
)
def test_the_kernel_equals_its_plain_twin(assets, days, horizon, n_states, decay, is_repaired):
    returns = gross(5, days, assets)
    returns[-1, 0] = 1.2  # today's state has no exit
    result = forecast_wealth_covariance(returns, horizon, n_states, decay=decay)
    chains = [fit_chain(series, n_states, decay=decay) for series in returns.T]
    means, squares = (np.array([c.wealth_moment(horizon, k) for c in chains]) for k in (1, 2))
    assert_allclose(result.means, means, rtol=1e-12)
    assert_allclose(result.covariance.diagonal(), squares - means**2, rtol=1e-8)

    raw = plain_correlation(returns, horizon, n_states, decay)
    values, vectors = np.linalg.eigh(raw)
    clipped = vectors @ np.diag(values.clip(0)) @ vectors.T
    scale = np.sqrt((squares - means**2) / clipped.diagonal())
    assert_allclose(result.covariance, clipped * np.outer(scale, scale), atol=1e-11)
    assert result.smallest_eigenvalue == pytest.approx(values[0], abs=1e-8)
    assert (result.repair_size > 0) == is_repaired
    assert np.linalg.eigvalsh(result.covariance)[0] > -1e-15


def test_a_constant_column_has_a_sure_wealth_and_changes_no_other():
    returns = gross(6, 300, 3)
    result = forecast_wealth_covariance(np.insert(returns, 1, 1.001, axis=1), 20)
    assert result.means[1] == pytest.approx(1.001**20)
    assert not result.covariance[1].any()
    others = np.ix_([0, 2, 3], [0, 2, 3])
    assert_allclose(result.covariance[others], forecast_wealth_covariance(returns, 20).covariance)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda z: fit_bivariate_chain(z[:, 0], z[1:, 1]), InputError, "same days"),
        (lambda z: fit_bivariate_chain(*z.T, (3, 3, 3)), InputError, "n_states"),
        (lambda z: fit_bivariate_chain(*z.T, decay=0), InputError, "decay"),
        (lambda z: fit_bivariate_chain(z[:, 0], np.ones(60)), FitError, "the same"),
        (lambda z: joint_lattices(fit_bivariate_chain(*z.T), 5000), InputError, "too large"),
        (lambda z: forecast_wealth_covariance(z[:, 0], 5), InputError, "days by assets"),
        (lambda z: forecast_wealth_covariance(z * [1, -1], 5), InputError, "row 0, column 1"),
        (lambda z: forecast_wealth_covariance(z * [1, 50], 500), FitError, "column 1"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call(gross(0))
