import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import StudyInputs


def run(closes=None, **options):
    inputs = StudyInputs(pd.DataFrame() if closes is None else closes)
    outcome = STUDIES.build("asset-liability", {"n_paths": 10_000} | options).run(inputs)
    values = {result.name: result.value for result in outcome.results}
    assert len(values) == len(outcome.results)
    for curve in (curve for figure in outcome.figures for curve in figure.curves):
        assert np.isfinite([curve.x, curve.y]).all()
    for form in ("variance_cap", "mean_target", "trade_off"):
        for moment in ("mean", "variance"):
            simulated = f"policy.{form}.simulated_{moment}"
            gap = values[simulated] - values[f"policy.{form}.{moment}"]
            assert abs(gap) < 4 * values[f"{simulated}_error"]
    return outcome, values


def test_the_default_is_the_papers_and_needs_no_prices():
    outcome, values = run()
    for name, expected in {
        "no_liability.start_bearish.slope": 0.147896,
        "no_liability.start_bullish.min_mean": 1.745206,
        "with_liability.start_bearish.min_mean": 1.062315,
        "with_liability.start_bullish.min_variance": 0.036680,
        "persistence.p11_0.slope": 0.080551,
        "persistence.p11_1.slope": 0.243534,
        "li_ng.frontier.slope": 0.226247,
    }.items():
        assert values[name] == pytest.approx(expected, abs=5e-7)
    assert [len(figure.curves) for figure in outcome.figures] == [2, 2, 6, 3]


def test_the_users_market_may_vary_in_time():
    market = {"covariances": [[[0.04]]], "transition_matrix": [[1]], "riskless_returns": 1.0}
    _, values = run(means=[[[1.1]], [[1.2]]], n_periods=2, mean_target=1.3, **market)
    assert values["no_liability.start_regime_0.slope"] == pytest.approx(1 / (1.25 * 2 - 1))
    assert values["policy.mean_target.variance"] == pytest.approx(0.3**2 / 1.5)
    assert not any(name.startswith(("with_liability", "persistence")) for name in values)


def test_a_calibrated_liability_that_is_an_asset_is_hedged_exactly(random_prices):
    options = {"inputs": "calibrated", "window": 400, "liability_symbol": "B"}
    _, values = run(random_prices(420, "ABC"), initial_liability=1.0, **options)
    assert values["with_liability.start_today.min_variance"] == pytest.approx(0, abs=1e-15)
    assert values["no_liability.start_today.min_variance"] > 1e-3
    assert "policy.trade_off.first_holding.C" in values


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance_cap": 0.01}, "variance_cap 0.01 is infeasible.*at least 0.03655"),
        ({"covariances": np.ones((2, 3, 3)).tolist()}, "regime 0 is singular"),
        ({"means": [[1.1, 1.2]]}, "covariances has the shape"),
        ({"means": []}, "means must be"),
        ({"start_regime": 2}, "from 0 to 1"),
        ({"inputs": "calibrated"}, "1,001 dates"),
        ({"inputs": "calibrated", "symbols": ["X"]}, "no prices for X"),
        ({"symbols": ["X"]}, "calibrated"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)
