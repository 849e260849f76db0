import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from regimerisk.config.errors import InputError
from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import StudyInputs

SMALL = {"n_paths": 50, "n_steps": 20, "horizons": [6]}
VAR = {  # exact, then printed
    "base_case": ((4.754, 7.080, 13.969), (5.20, 8.05, 15.77)),
    "scenario_1": ((9.090, 12.381, 18.298), (8.21, 11.93, 16.69)),
    "scenario_2": ((6.038, 9.270, 16.033), (6.27, 9.77, 16.24)),
    "scenario_3": ((4.167, 5.952, 11.762), (4.56, 6.96, 10.92)),
    "scenario_4": ((3.839, 5.356, 9.466), (3.80, 5.37, 7.97)),
}
FIT = ("probability_to_1", "mean_percent", "volatility_percent")


class Study:
    def __init__(self, closes=None, **options):
        closes = pd.DataFrame() if closes is None else closes
        self.outcome = STUDIES.build("credit-control", options).run(StudyInputs(closes))
        self.values = {result.name: result.value for result in self.outcome.results}
        self.published = {name: paper for name, _, paper in self.outcome.results if paper}
        self.notes = " ".join(self.outcome.notes)

    def pair(self, prefix, name):
        return np.array([self.values[f"{prefix}.regime_{i}.{name}"] for i in (1, 2)])


@pytest.fixture(scope="module")
def default():
    return Study()


@pytest.fixture(scope="module")
def sp500(index_closes):
    return Study(index_closes("GSPC").to_frame("^GSPC"), inputs="calibrated", **SMALL)


def test_the_default_study_has_the_reference_values(default):
    for case, (exact, printed) in VAR.items():
        for level, ours, theirs in zip((90, 95, 99), exact, printed, strict=True):
            name = f"{case}.var_{level}"
            assert round(default.values[f"{name}.exact_percent"], 3) == ours
            assert default.published[f"{name}.exact_percent"] == theirs
            assert default.values[f"{name}.simulated_percent"] == pytest.approx(ours, rel=0.01)
    ranks = [value for name, value in default.values.items() if "percentile" in name]
    assert (len(ranks), round(min(ranks)), round(max(ranks))) == (15, 9, 98)
    for prefix, name, reference in (
        ("inputs", "exit_rate", [0.046029, 0.241653]),
        ("inputs", "rho", [0.000945, -0.002274]),
        ("controlled.12_steps", "phi", [1.009927, 1.003560]),
        ("controlled.120_steps", "phi", [1.101001, 1.094045]),
        ("uncontrolled.12_steps", "phi", [1.006945, 0.996127]),
        ("uncontrolled.120_steps", "phi", [1.055402, 1.043704]),
    ):
        assert default.pair(prefix, name).round(6).tolist() == reference
    assert "The fit is skipped" in default.notes

    for prefix, name in (("controlled.120_steps", "phi"), ("effort", "value")):
        gaps = default.pair(prefix, f"simulated_{name}") - default.pair(prefix, name)
        assert (abs(gaps) < 3 * default.pair(prefix, f"simulated_{name}.standard_error")).all()
    on_grid = default.pair("controlled.120_steps", "finite_difference_phi")
    np.testing.assert_allclose(on_grid, [1.101001, 1.094045], atol=2e-5)
    assert (default.pair("effort", "value") > default.pair("effort", "uncontrolled_value")).all()

    assert len(default.values) == len(default.outcome.results)
    assert len({figure.title for figure in default.outcome.figures}) == 16 + 4
    for curve in (curve for figure in default.outcome.figures for curve in figure.curves):
        assert np.shape(curve.x) == np.shape(curve.y)
        assert np.isfinite(curve.y).all()


@pytest.mark.parametrize(
    ("frequency", "n_returns", "log_likelihood", "peak", "early_stop"),
    [
        (
            "daily",
            5031,
            16172.945,
            [0.9886287, 0.0244519, 0.0708755, -0.1040950, 0.6796833, 1.8606287],
            [0.98863, 0.02445, 0.07087, -0.10413, 0.6797, 1.8606],
        ),
        (
            "monthly",
            240,
            448.915,
            [0.9578077, 0.0474767, 1.1537661, -0.6281444, 2.2689523, 5.5521794],
            [0.95781, 0.04747, 1.15377, -0.62821, 2.2689, 5.5521],
        ),
    ],
)
def test_the_sp500_fits_match_statsmodels(
    sp500, index_closes, frequency, n_returns, log_likelihood, peak, early_stop
):
    # statsmodels reaches `peak` on returns as fractions. On returns in percent it stops sooner.
    prefix = f"fit.{frequency}"
    assert sp500.values[f"{prefix}.returns"] == n_returns
    assert round(sp500.values[f"{prefix}.log_likelihood"], 3) == log_likelihood
    ours = np.concatenate([sp500.pair(prefix, name) for name in FIT])
    np.testing.assert_allclose(ours, peak, atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours, early_stop, atol=1e-4, rtol=0)
    closes = index_closes("GSPC", "1999-12-31", "2019-12-31")
    closes = closes.resample("ME").last() if frequency == "monthly" else closes
    peer = MarkovRegression(100 * np.diff(np.log(closes)), 2, switching_variance=True)
    heights = [peer.loglike(np.power(point, [1, 1, 1, 1, 2, 2])) for point in (ours, early_stop)]
    assert 0 < heights[0] - heights[1] < 1e-4
    assert [sp500.published[f"{prefix}.regime_2.{name}"] for name in FIT] == [0.21, -2, 7.8]


def test_the_daily_standard_errors_match_statsmodels(sp500):
    errors = [sp500.pair("fit.daily", f"{name}.standard_error").round(5) for name in FIT[:2]]
    assert np.ravel(errors).tolist() == [0.00256, 0.00523, 0.01223, 0.04754]


def test_calibrated_inputs_come_from_the_fit_and_have_no_published_var(sp500):
    volatilities = sp500.pair("fit.monthly", "volatility_percent")
    drifts = sp500.pair("fit.monthly", "mean_percent") + volatilities**2 / 200
    np.testing.assert_allclose(sp500.pair("inputs", "drift_percent"), drifts)
    np.testing.assert_allclose(sp500.pair("inputs", "volatility_percent"), volatilities)
    assert all(name.startswith("fit.") for name in sp500.published)


def test_the_users_values_override_the_fit_and_a_short_fit_is_skipped(random_prices):
    options = {"symbol": "A", "inputs": "calibrated", "frequency": "daily", "drifts": [0.001, 0]}
    study = Study(random_prices(300), **options, **SMALL)
    assert study.pair("inputs", "drift_percent").tolist() == [0.1, 0]
    fitted = study.pair("fit.daily", "volatility_percent")
    np.testing.assert_allclose(study.pair("inputs", "volatility_percent"), fitted)
    assert "monthly returns are too few" in study.notes
    assert not study.published


def test_three_regimes_of_the_user_with_free_effort_and_steady_rates_give_phi():
    study = Study(
        rate_matrix=[[-0.1, 0.1, 0], [0.2, -0.3, 0.1], [0, 0.3, -0.3]],
        drifts=[0.01, 0, -0.03],
        volatilities=[0.03, 0.05, 0.09],
        effort_cost=0,
        price_sensitivity=0,
        **SMALL,
    )
    assert study.values["base_case.regime_3.stationary_probability"] == pytest.approx(0.1)
    assert not any(name.startswith("scenario") for name in study.values)
    phi = study.pair("controlled.6_steps", "phi")
    np.testing.assert_allclose(study.pair("effort", "value"), 10 * phi, rtol=1e-5)


def test_a_fit_far_from_any_generator_is_refused(index_closes):
    with pytest.raises(InputError, match=r"monthly fit has no generator.*lower n_regimes"):
        Study(index_closes("GSPC").to_frame("GSPC"), inputs="calibrated", n_regimes=3, **SMALL)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"inputs": "calibrated"}, r"no prices for \^GSPC or GSPC"),
        ({"symbol": "B"}, "no prices for B"),
        ({"symbol": "A", "inputs": "calibrated", "start": "2019-01-01"}, "0 monthly returns"),
        ({"start": "2020-01-01"}, "must be before end"),
        ({"control_range": [2, 1]}, "control_range is empty"),
        ({"transition_matrix": [[0.2, 0.8], [0.9, 0.1]]}, "no generator"),
        ({"rate_matrix": [[-0.1, 0.2], [0.1, -0.1]]}, "rate_matrix is not a rate matrix"),
        ({"rate_matrix": [[0]], "transition_matrix": [[1]]}, "not both"),
        ({"scenarios": [[[0.5, 0.6], [0.5, 0.5]]]}, "scenario 1: row 0"),
        ({"drifts": [0.1]}, "drifts must have one value for each of the 2"),
        ({"volatilities": [3.5, 7.8], "horizons": [120]}, "fractions per step"),
    ],
)
def test_bad_input_is_named(random_prices, options, words):
    with pytest.raises(InputError, match=words):
        Study(random_prices(30), **SMALL | options)
