import itertools

import numpy as np
import pytest

from regimerisk.config.errors import InputError
from regimerisk.models.chains.stochastic_bounds import StochasticBoundRatio


def gross_returns(n_days, n_assets, seed=0):
    return np.exp(0.01 * np.random.default_rng(seed).standard_t(4, (n_days, n_assets)))


def binned(series, n_states):
    edges = np.geomspace(series.min(), series.max(), n_states + 1)
    bins = (series[:, None] >= edges[1:-1]).sum(axis=1) * (np.ptp(series) > 1e-12)
    return np.sqrt(edges[bins] * edges[bins + 1])


def enumerated_lead(ahead, behind, n_steps, n_states, decay):
    """The sum of expected leads over every path, with and without the positive part."""
    days = list(zip(binned(ahead, n_states), binned(behind, n_states), strict=True))
    weights = decay ** np.arange(len(days))[::-1]
    rows = {state: dict.fromkeys(days, 0.0) for state in days}
    for (source, target), weight in zip(itertools.pairwise(days), weights[1:], strict=True):
        rows[source][target] += weight
    if days[-1] not in days[:-1]:
        for target, weight in zip(days, weights, strict=True):
            rows[days[-1]][target] += weight
    paths, total = [(days[-1], 1.0, 1.0, 1.0)], np.zeros(2)
    for _ in range(n_steps):
        paths = [
            (target, chance * count / sum(rows[state].values()), x * target[0], y * target[1])
            for state, chance, x, y in paths
            for target, count in rows[state].items()
            if count
        ]
        total += np.sum([(p * max(x - y, 0), p * (x - y)) for _, p, x, y in paths], axis=0)
    return total


def enumerated_ratios(gross, weights, n_steps, n_states, decay=1.0):
    own = gross @ weights
    lead = enumerated_lead(own, gross.min(axis=1), n_steps, n_states, decay)
    return lead / enumerated_lead(gross.max(axis=1), own, n_steps, n_states, decay)


@pytest.mark.parametrize("seed", range(12))
def test_the_lattice_and_the_shortcut_match_path_enumeration(seed):
    n_assets, n_states, decay = 2 + seed % 3, 3 + seed % 2, 0.9 if seed % 4 == 0 else 1.0
    gross = gross_returns(12 + seed, n_assets, seed)
    weights = np.random.default_rng(seed).dirichlet(np.full(n_assets, 5), 1)
    ratio = StochasticBoundRatio(gross, 4, n_states, decay=decay)
    exact, signed = enumerated_ratios(gross, weights[0], 4, n_states, decay)
    assert ratio.on_lattice(weights)[0] == pytest.approx(exact, rel=1e-10)
    assert ratio(weights)[0] == pytest.approx(signed, rel=1e-10)


@pytest.mark.parametrize("weights", [[0.0, 0.0], [0.2, 0.1], [0.5, 0.5]])
@pytest.mark.parametrize("cash", [1.0002, 0.9])  # the second is the lower bound on every day
def test_cash_is_an_asset_of_the_bounds(weights, cash):
    gross = gross_returns(20, 2)
    ratio = StochasticBoundRatio(gross, 3, 3, riskless_gross_return=cash)
    with_cash = np.column_stack([gross, np.full(20, cash)])
    expected = enumerated_ratios(with_cash, np.array([*weights, 1 - sum(weights)]), 3, 3)
    found = ratio.on_lattice(np.array([weights]))[0], ratio(np.array([weights]))[0]
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_the_shortcut_equals_the_lattice_at_the_papers_size():
    ratio = StochasticBoundRatio(gross_returns(125, 30), 20)
    weights = np.random.default_rng(0).dirichlet(np.ones(30), 2)
    assert ratio(weights) == pytest.approx(ratio.on_lattice(weights), rel=1e-10)
    assert (ratio.shortcut_error(weights) < 1e-10).all()


def test_the_error_limit_holds_where_binning_breaks_the_order():
    errors, limits = [], []
    for seed in range(12):
        n_assets = 2 + seed % 4
        ratio = StochasticBoundRatio(gross_returns(60, n_assets, seed), 6, 5)
        weights = np.random.default_rng(seed).dirichlet(np.ones(n_assets), 4)
        errors += list(np.abs(ratio(weights) / ratio.on_lattice(weights) - 1))
        limits += list(ratio.shortcut_error(weights))
    errors, limits = np.array(errors), np.array(limits)
    assert (errors <= limits + 1e-12).all()
    assert (errors > 1e-4).sum() >= 10
    assert np.median(limits[errors > 1e-4] / errors[errors > 1e-4]) < 20


def test_a_value_does_not_depend_on_its_batch():
    ratio = StochasticBoundRatio(gross_returns(125, 8), 20)
    weights = np.random.default_rng(0).dirichlet(np.ones(8), 20)
    assert ratio(weights).tolist() == [ratio(row[None])[0] for row in weights]


def test_an_asset_that_wins_every_day_has_the_highest_ratio():
    gross = gross_returns(40, 3)
    gross[:, 0] = gross.max(axis=1) + 0.001
    ratio = StochasticBoundRatio(gross, 5)
    for values in (ratio(np.eye(3)), ratio.on_lattice(np.eye(3))):
        assert np.isfinite(values).all()
        assert values[0] > 1e6 * values[1:].max()


@pytest.mark.parametrize("weights", [[1.0], [0.7, 0.7], [0.2, 0.2], [1.5, -0.5], [np.nan, 1.0]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match="weights must"):
        StochasticBoundRatio(gross_returns(10, 2), 5)(np.array([weights]))


@pytest.mark.parametrize("gross", [np.ones(5), np.ones((1, 3)), np.zeros((5, 2)), [[np.nan]] * 3])
def test_bad_returns_are_refused(gross):
    with pytest.raises(InputError, match=r"gross.returns must"):
        StochasticBoundRatio(gross, 5)
