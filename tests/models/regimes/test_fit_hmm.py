import numpy as np
import pytest
from arch.data import sp500
from hmmlearn.hmm import GaussianHMM
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from threadpoolctl import threadpool_limits

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.regimes import fit_hmm

TRANSITIONS = np.array([[0.98, 0.02], [0.05, 0.95]])
MEANS = np.array([[0.1, 0.05], [-0.2, -0.1]])
COVARIANCES = np.array([[[0.5, 0.1], [0.1, 0.8]], [[4.0, 3.0], [3.0, 5.0]]])


def simulate(n_days, transitions=TRANSITIONS, means=MEANS, covariances=COVARIANCES, seed=0):
    rng = np.random.default_rng(seed)
    regimes, thresholds = np.zeros(n_days, int), transitions.cumsum(axis=1)
    for day, draw in enumerate(rng.random(n_days - 1)):
        regimes[day + 1] = thresholds[regimes[day]].searchsorted(draw)
    shocks = rng.standard_normal((n_days, means.shape[1], 1))
    return means[regimes] + (np.linalg.cholesky(covariances)[regimes] @ shocks)[..., 0], regimes


def as_hmmlearn(means, covariances, transition_matrix, initial=None):
    peer = GaussianHMM(len(means), covariance_type="full")
    peer.means_, peer.covars_, peer.transmat_ = means, covariances, transition_matrix
    limit = np.linalg.matrix_power(transition_matrix, 4096)[0]
    peer.startprob_ = limit / limit.sum() if initial is None else initial
    return peer


def fit_hmmlearn(returns):
    options = {"covars_prior": 0, "n_iter": 500, "tol": 1e-4, "implementation": "scaling"}
    return GaussianHMM(2, random_state=0, **options).fit(returns)


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """The peers' small matrix products crawl when threads compete for busy cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def demo_returns():
    return 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))


def test_daily_sp500_fit_matches_statsmodels(index_closes):
    fit = fit_hmm(np.diff(np.log(index_closes("GSPC", "1999-12-31", "2019-12-31"))))
    assert fit.converged
    assert fit.filtered_probabilities.shape == (5031, 2)
    assert fit.log_likelihood == pytest.approx(16172.945, abs=0.01)
    assert fit.bic == pytest.approx(6 * np.log(5031) - 2 * 16172.945, abs=0.02)
    np.testing.assert_allclose(fit.transition_matrix[:, 0], [0.98863, 0.02445], atol=2e-5)
    np.testing.assert_allclose(100 * fit.means[:, 0], [0.07087, -0.10413], atol=1e-4)
    np.testing.assert_allclose(100 * fit.volatilities[:, 0], [0.6797, 1.8606], atol=3e-4)
    errors = fit.standard_errors
    np.testing.assert_allclose(errors.transition_matrix[:, 0], [0.00256, 0.00523], rtol=0.005)
    np.testing.assert_allclose(100 * errors.means[:, 0], [0.01223, 0.04754], rtol=0.005)


def test_monthly_sp500_fit_matches_statsmodels(index_closes):
    closes = index_closes("GSPC", "1999-12-31", "2019-12-31").resample("ME").last()
    fit = fit_hmm(np.diff(np.log(closes)))
    assert fit.filtered_probabilities.shape == (240, 2)
    assert fit.log_likelihood == pytest.approx(448.915, abs=0.01)
    np.testing.assert_allclose(fit.transition_matrix[:, 0], [0.95781, 0.04747], atol=2e-4)
    np.testing.assert_allclose(100 * fit.means[:, 0], [1.15377, -0.62821], atol=2e-3)
    np.testing.assert_allclose(100 * fit.volatilities[:, 0], [2.2689, 5.5521], atol=2e-3)


def test_fit_is_a_peak_of_the_statsmodels_likelihood_with_its_probabilities(demo_returns):
    returns = demo_returns[2000:2400]
    fit = fit_hmm(returns, tolerance=1e-10)
    peer = MarkovRegression(returns, 2, switching_variance=True)
    point = np.r_[fit.transition_matrix[:, 0], fit.means[:, 0], fit.covariances[:, 0, 0]]
    result = peer.smooth(point, cov_type="approx")
    assert fit.log_likelihood == pytest.approx(result.llf, abs=1e-8)
    np.testing.assert_allclose(peer.score(point) * result.bse, 0, atol=1e-4)
    for ours, theirs in (
        (fit.filtered_probabilities, result.filtered_marginal_probabilities),
        (fit.smoothed_probabilities, result.smoothed_marginal_probabilities),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)

    def derived(x):
        return np.array([*np.sqrt(x[4:]), 1 / (1 - x[0]), 1 / x[1], x[1] / (1 - x[0] + x[1])])

    slopes, errors = approx_fprime(point, derived, centered=True), fit.standard_errors
    np.testing.assert_allclose(
        [
            *errors.volatilities[:, 0],
            *errors.expected_durations,
            errors.stationary_probabilities[0],
        ],
        np.sqrt(np.diag(slopes @ result.cov_params() @ slopes.T)),
        rtol=1e-3,
    )


def test_two_asset_errors_match_the_curvature_of_the_hmmlearn_likelihood():
    returns = simulate(250)[0]
    fit = fit_hmm(returns, tolerance=1e-10)

    def log_likelihood(x):
        covariances = x[4:10].reshape(2, 3)[:, [[0, 1], [1, 2]]]
        transitions = np.column_stack([x[10:], 1 - x[10:]])
        return as_hmmlearn(x[:4].reshape(2, 2), covariances, transitions).score(returns)

    def flatten(of):
        lower = of.covariances[:, [0, 1, 1], [0, 0, 1]]
        return np.r_[of.means.ravel(), lower.ravel(), of.transition_matrix[:, 0]]

    assert fit.log_likelihood == pytest.approx(log_likelihood(flatten(fit)), abs=1e-8)
    expected = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(flatten(fit), log_likelihood))))
    np.testing.assert_allclose(flatten(fit.standard_errors), expected, rtol=2e-3)


@pytest.mark.parametrize("first_day", [0, 1720, 2400, 3600])
def test_estimated_start_is_as_likely_as_the_hmmlearn_fit(demo_returns, first_day):
    returns = demo_returns[first_day : first_day + 1000, None]
    fit = fit_hmm(returns, starting_distribution="estimated")
    ours = as_hmmlearn(fit.means, fit.covariances, fit.transition_matrix, fit.initial_probabilities)
    assert fit.log_likelihood == pytest.approx(ours.score(returns), abs=1e-8)
    peer = fit_hmmlearn(returns)
    assert fit.log_likelihood > peer.score(returns) - 0.01
    assert fit.n_parameters == 7


def test_more_starts_find_a_narrow_peak(demo_returns):
    """In 2003-2007 the highest peak has a regime of single quiet days."""
    returns = demo_returns[1140:2140, None]
    peer = fit_hmmlearn(returns)
    fit = fit_hmm(returns, n_starts=40, starting_distribution="estimated")
    assert fit.log_likelihood > peer.score(returns) - 0.01


def test_simulated_parameters_and_regimes_are_recovered():
    returns, regimes = simulate(20_000)
    fit = fit_hmm(returns)
    truth = {"means": MEANS, "covariances": COVARIANCES, "transition_matrix": TRANSITIONS}
    for name, values in truth.items():
        assert np.all(abs(getattr(fit, name) - values) < 3.5 * getattr(fit.standard_errors, name))
    assert np.mean(fit.smoothed_probabilities.argmax(axis=1) == regimes) > 0.95


def test_a_single_break_is_fitted_to_the_peak_of_the_stationary_likelihood():
    """With one switch, the first day's regime weighs as much as the transitions counted."""
    returns = np.random.default_rng(0).standard_normal(600) * np.repeat([1.0, 5.0], [450, 150])
    fit = fit_hmm(returns, tolerance=1e-10)
    point = np.r_[fit.transition_matrix[:, 0], fit.means[:, 0], fit.covariances[:, 0, 0]]
    score = MarkovRegression(returns, 2, switching_variance=True).score(point)
    assert fit.converged
    np.testing.assert_allclose(
        score[:2] * fit.standard_errors.transition_matrix[:, 0], 0, atol=1e-4
    )


def test_bic_finds_three_regimes():
    transitions, variances = 0.97 * np.eye(3) + 0.01, np.array([0.25, 1.5, 9.0])
    returns = simulate(5000, transitions, np.zeros((3, 1)), variances[:, None, None])[0]
    fits = [fit_hmm(returns, n) for n in (1, 2, 3, 4)]
    assert np.argmin([fit.bic for fit in fits]) == 2
    np.testing.assert_allclose(fits[2].covariances.ravel(), variances, rtol=0.12)


def test_one_regime_gives_the_sample_moments_and_their_textbook_errors():
    returns = simulate(500)[0]
    fit = fit_hmm(returns, 1)
    np.testing.assert_allclose(fit.means[0], returns.mean(axis=0))
    np.testing.assert_allclose(fit.covariances[0], np.cov(returns.T, bias=True))
    errors, deviations = fit.standard_errors, returns.std(axis=0)
    np.testing.assert_allclose(errors.means[0], deviations / np.sqrt(500), rtol=1e-5)
    np.testing.assert_allclose(errors.volatilities[0], deviations / np.sqrt(1000), rtol=1e-5)


def test_shrinkage_adds_days_of_uncorrelated_returns():
    returns = simulate(300)[0]
    sample = np.cov(returns.T, bias=True)
    expected = 0.75 * sample + 0.25 * np.diag(np.diag(sample))
    np.testing.assert_allclose(fit_hmm(returns, 1, shrinkage_days=100).covariances[0], expected)


def test_shrunk_regimes_are_the_blend_of_their_own_days_and_the_added_ones():
    returns = simulate(600)[0]
    fit = fit_hmm(returns, shrinkage_days=30, tolerance=1e-10)
    for covariance, weights in zip(fit.covariances, fit.smoothed_probabilities.T, strict=True):
        scatter = weights.sum() * np.cov(returns.T, aweights=weights, bias=True)
        expected = (scatter + 30 * np.diag(returns.var(axis=0))) / (weights.sum() + 30)
        np.testing.assert_allclose(covariance, expected, rtol=1e-4)


@pytest.mark.parametrize("units", [(100.0, 100.0), (1e-6, 1e5)])
def test_results_do_not_depend_on_units(units):
    returns, units = simulate(800)[0], np.array(units)
    plain, scaled = fit_hmm(returns), fit_hmm((returns + 3) * units)
    np.testing.assert_allclose(scaled.means / units - 3, plain.means, atol=1e-8)
    np.testing.assert_allclose(scaled.covariances, plain.covariances * np.outer(units, units))
    np.testing.assert_allclose(scaled.transition_matrix, plain.transition_matrix)
    np.testing.assert_allclose(
        scaled.standard_errors.means, plain.standard_errors.means * units, rtol=1e-6
    )
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - 800 * np.log(units).sum())


@pytest.mark.parametrize("seed", range(40))
def test_any_fit_is_ordered_floored_and_no_worse_than_one_regime(seed):
    rng = np.random.default_rng(seed)
    n, n_days, n_assets = rng.integers(2, 5), rng.integers(40, 300), rng.integers(1, 5)
    returns = rng.standard_t(rng.choice([1, 3, 30]), (n_days, n_assets))
    returns[rng.random(n_days) < rng.choice([0, 0.5])] = 0.0
    start = "estimated" if seed % 2 else "stationary"
    fit = fit_hmm(returns, n, starting_distribution=start)

    standardised = fit.covariances / np.outer(returns.std(axis=0), returns.std(axis=0))
    assert np.all(np.diff(np.trace(standardised, axis1=1, axis2=2)) > -1e-12)
    assert np.linalg.eigvalsh(standardised).min() > 0.999e-3
    for rows in (fit.transition_matrix, fit.filtered_probabilities, fit.smoothed_probabilities):
        assert rows.min() >= 0
        np.testing.assert_allclose(rows.sum(axis=1), 1)
    assert fit.log_likelihood > fit_hmm(returns, 1).log_likelihood - 0.01
    peer = as_hmmlearn(fit.means, fit.covariances, fit.transition_matrix, fit.initial_probabilities)
    assert fit.log_likelihood == pytest.approx(peer.score(returns), abs=1e-6)
    assert not np.any(fit.standard_errors.means <= 0)
    again = fit_hmm(returns, n, starting_distribution=start)
    assert np.array_equal(again.filtered_probabilities, fit.filtered_probabilities)


def test_stale_prices_rest_on_the_variance_floor_and_say_so():
    returns = np.random.default_rng(0).standard_normal(500)
    returns[100:250] = 0.0
    fit = fit_hmm(returns, variance_floor=0.01)
    assert fit.at_variance_floor.tolist() == [True, False]
    assert fit.covariances[0, 0, 0] == pytest.approx(0.01 * returns.var())
    assert np.isnan(fit.standard_errors.volatilities[:, 0]).tolist() == [True, False]


def test_constant_and_collinear_columns_leave_the_regimes_alone():
    returns = simulate(1000)[0]
    plain = fit_hmm(returns)
    padded = fit_hmm(np.column_stack([returns, np.full(1000, 0.1), returns.sum(axis=1)]))
    assert padded.converged
    assert padded.at_variance_floor.all()
    np.testing.assert_allclose(
        padded.filtered_probabilities, plain.filtered_probabilities, atol=0.01
    )
    np.testing.assert_allclose(padded.means[:, 2], 0.1)


@pytest.mark.parametrize("max_iterations", [1, 3, 6])
def test_a_fit_that_runs_out_of_steps_says_so(demo_returns, max_iterations):
    fit = fit_hmm(demo_returns[:1000], max_iterations=max_iterations, tolerance=1e-9)
    assert not fit.converged
    assert fit.n_iterations == max_iterations


def test_the_input_is_left_alone_and_the_fit_is_read_only():
    returns = simulate(200)[0][:, 0].copy()
    before = returns.copy()
    fit = fit_hmm(returns)
    assert np.array_equal(returns, before)
    with pytest.raises(ValueError, match="read-only"):
        fit.means[0] = 0


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (np.r_[np.arange(30.0), np.nan], {}, "nan at row 30"),
        (np.r_[np.eye(30, 2), [[0, -np.inf]]], {}, "-inf at row 30, column 1"),
        (np.arange(19.0), {}, "19 days .* at least 20"),
        (np.zeros((30, 2, 2)), {}, "shape"),
        (np.zeros((30, 0)), {}, "shape"),
        (["a"] * 30, {}, "must be numbers"),
        (np.arange(30.0), {"n_regimes": 0}, "n_regimes"),
        (np.arange(30.0), {"n_starts": 1.5}, "n_starts"),
        (np.arange(30.0), {"tolerance": np.nan}, "tolerance"),
        (np.arange(30.0), {"variance_floor": 0}, "variance_floor"),
        (np.arange(30.0), {"shrinkage_days": -1}, "shrinkage_days"),
        (np.arange(30.0), {"starting_distribution": "flat"}, "starting_distribution"),
    ],
)
def test_bad_input_is_named(returns, options, message):
    with pytest.raises(InputError, match=message):
        fit_hmm(returns, **options)


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_series_has_no_fit(level):
    with pytest.raises(FitError, match="constant"):
        fit_hmm(np.full(100, level))
