import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy import optimize, stats

from regimerisk.models.backtests import coverage, dynamics, nulls, ranking, shortfall, uniformity
from regimerisk.models.backtests.losses import fissler_ziegel_loss

SEEDS = pytest.mark.parametrize("seed", range(6))


def normal_risk(tail, days):
    var = stats.norm.isf(tail)
    return np.full(days, var), np.full(days, stats.norm.pdf(var) / tail)


@pytest.mark.parametrize(("hits", "days"), [(0, 255), (17, 1043), (2, 250), (9, 9), (40, 5500)])
def test_the_binomial_test_matches_scipy(hits, days):
    expected = stats.binomtest(hits, days, 0.01).pvalue
    assert coverage.binomial(np.arange(days) < hits, 0.01).p_value == pytest.approx(expected)


@pytest.mark.parametrize("size", [10, 60, 2000])
def test_uniformity_matches_scipy(size):
    pit = np.random.default_rng(size).random(size) ** 1.08
    peer = stats.kstest(pit, "uniform")
    ours = uniformity.kolmogorov_smirnov(np.append(pit, np.nan))
    assert ours.statistic == pytest.approx(peer.statistic)
    assert ours.p_value == pytest.approx(peer.pvalue, abs=0.004)
    peer = stats.goodness_of_fit(
        stats.uniform, pit, known_params={"loc": 0, "scale": 1}, n_mc_samples=1999, rng=0
    )
    ours = uniformity.anderson_darling(pit)
    assert ours.statistic == pytest.approx(peer.statistic)
    assert ours.p_value == pytest.approx(peer.pvalue, abs=0.03)


@SEEDS
def test_dynamic_quantile_is_the_regressions_wald_statistic(seed):
    rng = np.random.default_rng(seed)
    hits = rng.random(80) < [0, 0.02, 0.1, 0.3, 0.6, 1][seed]
    for var in (rng.random(80), np.full(80, 0.1)):
        lags = [hits[4 - lag : -lag] for lag in range(1, 5)]
        design = np.column_stack([np.ones(76), var[4:], *lags])
        fitted = design @ np.linalg.lstsq(design, hits[4:] - 0.05, rcond=1e-10)[0]
        statistic = dynamics.dynamic_quantile(hits, var, 0.05).statistic
        assert statistic == pytest.approx(fitted @ fitted / (0.05 * 0.95), rel=1e-6)


@SEEDS
def test_duration_matches_a_censored_weibull_fit(seed):
    hits = np.random.default_rng(seed).random(400) < np.repeat([0.02, 0.03 * (1 + seed)], 200)
    hits[0], hits[-1] = seed % 2, seed % 3 == 0
    days = np.flatnonzero(hits)
    censored = [days[0] + 1] * int(not hits[0]) + [399 - days[-1]] * int(not hits[-1])

    def cost(log_scale, log_shape=0):
        law = (np.exp(log_shape), 0, np.exp(log_scale))
        complete = stats.weibull_min.logpdf(np.diff(days), *law).sum()
        return -complete - stats.weibull_min.logsf(censored, *law).sum()

    free, memoryless = (optimize.minimize(lambda x: cost(*x), x).fun for x in ([3, 0], [3]))
    assert dynamics.duration(hits, 0.05).statistic == pytest.approx(
        2 * (memoryless - free), abs=1e-4
    )


def test_simulated_histories_give_what_each_gives_alone():
    histories, var = nulls.correct_histories(30, 0.1), np.linspace(-1, 1, 26) / 3.06
    for statistic in (
        lambda some: dynamics._LagRegression(some, 0.1).wald(var),
        lambda some: shortfall._box_pierce(some, 0.1),
        dynamics._signed_ratios,
    ):
        alone = []
        for history in range(60):
            depths, own = np.zeros(30), histories.history == history
            depths[histories.period[own]] = histories.depth[own]
            alone.extend(statistic(nulls.Histories.observed(depths)))
        np.testing.assert_allclose(statistic(histories)[: len(alone)], alone, atol=1e-5)


def test_du_escanciano_matches_matlabs_documentation():
    pit = np.full(1966, 0.5)
    pit[:100] = 0.05 * (1 - 0.028821 * 1966 / 100)
    score, p_value = shortfall.du_escanciano_unconditional(pit, 0.05)
    assert (0.028821 - 0.025) / score == pytest.approx(0.0028565, rel=2e-5)
    assert 2 * stats.norm.sf(score) == pytest.approx(0.181, abs=5e-4)
    assert p_value == pytest.approx(0.181, abs=0.03)


@SEEDS
def test_du_escancianos_conditional_statistic_matches_its_definition(seed):
    pit = np.random.default_rng(seed).random(60)
    centred = np.maximum(0.2 - pit, 0) / 0.2 - 0.1
    covariances = [np.mean(centred[lag:] * centred[: 60 - lag]) for lag in range(6)]
    expected = 60 * np.sum(np.square(covariances[1:])) / covariances[0] ** 2
    assert shortfall.du_escanciano_conditional(pit, 0.2).statistic == pytest.approx(expected)


def test_z2_has_acerbi_and_szekelys_threshold():
    var, es = normal_risk(0.025, 250)
    returns = np.where(np.arange(250) < 10, -es * 1.70 * 6.25 / 10, 0)
    statistic, p_value = shortfall.acerbi_szekely_z2(returns, var, es, 0.025)
    assert statistic == pytest.approx(-0.70)
    assert p_value == pytest.approx(0.05, abs=0.003)
    assert shortfall.acerbi_szekely_z1(returns, var, es, 0.025).statistic == pytest.approx(-0.0625)


def test_exceedance_residuals_have_the_t_statistic():
    returns, (var, es) = np.random.default_rng(0).standard_normal(4000), normal_risk(0.1, 4000)
    peer = stats.ttest_1samp(-returns[-returns > var], es[0], alternative="greater")
    statistic, p_value = shortfall.exceedance_residuals(returns, var, es)
    assert statistic == pytest.approx(peer.statistic)
    assert p_value == pytest.approx(peer.pvalue, abs=0.05)


def test_the_true_var_and_es_minimise_the_joint_loss():
    returns = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    best = optimize.minimize(
        lambda x: fissler_ziegel_loss(returns, *x, 0.025).mean(), [1, 3], method="Nelder-Mead"
    )
    np.testing.assert_allclose(best.x, np.ravel(normal_risk(0.025, 1)), atol=0.005)


@SEEDS
def test_diebold_mariano_matches_statsmodels(seed):
    first, second = np.random.default_rng(seed).exponential(size=(2, 500))
    peer = sm.OLS(first - second, np.ones(500)).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    assert ranking.diebold_mariano(first, second).statistic == pytest.approx(peer.tvalues[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_confidence_set_matches_arch(seed):
    losses = np.random.default_rng(seed).exponential(size=(5, 512))
    losses += np.array([0, 0.05, 0.1, 0.15, 0.4])[:, None]
    peer = MCS(losses.T, 0.1, reps=2000, block_size=8, bootstrap="circular", seed=0)
    peer.compute()
    np.testing.assert_allclose(
        ranking.confidence_set_p_values(losses), peer.pvalues.sort_index()["Pvalue"], atol=0.06
    )
