import runpy
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "backtest_sizes.py"


@pytest.fixture(scope="module")
def rejection_rates():
    return runpy.run_path(BENCHMARK)["rejection_rates"]


def test_every_test_rejects_a_correct_model_about_once_in_twenty(rejection_rates):
    rates = rejection_rates("correct", 500, 0.05, 600, seed=10)
    assert len(rates) == 16
    assert 0.02 < rates.pop("verdict fails") < 0.10
    assert rates.between(0.015, 0.08).all(), rates


def test_a_short_record_at_one_percent_is_not_rejected_too_often(rejection_rates):
    rates = rejection_rates("correct", 200, 0.01, 400, seed=11)
    assert rates.drop("kupiec_p").max() < 0.085, rates


@pytest.mark.parametrize(
    ("kind", "tests"),
    [
        (
            "too low",
            "binomial kupiec conditional_coverage acerbi_szekely_z2 du_escanciano_unconditional",
        ),
        (
            "constant",
            "independence dynamic_quantile duration du_escanciano_conditional diebold_mariano "
            "confidence_set",
        ),
        ("normal", "acerbi_szekely_z1 exceedance_residuals kolmogorov_smirnov anderson_darling"),
    ],
)
def test_every_test_catches_the_fault_that_it_is_for(rejection_rates, kind, tests):
    rates = rejection_rates(kind, 5000, 0.025, 30, seed=12)
    assert rates[[f"{test}_p" for test in tests.split()] + ["verdict fails"]].min() >= 0.8, rates
