import numpy as np
import pytest
from arch.univariate import backtest as peer

from regimerisk.models.backtests import coverage


def violations(hits, days):
    return np.arange(days) < hits


@pytest.mark.parametrize(
    ("hits", "tail", "ratio", "p_value"),
    [(57, 0.05, 0.46147, 0.49694), (17, 0.01, 3.5118, 0.060933)],
)
def test_kupiec_matches_matlabs_documentation(hits, tail, ratio, p_value):
    assert coverage.kupiec(violations(hits, 1043), tail) == pytest.approx(
        (ratio, p_value), rel=2e-5
    )


def test_kupiec_rejects_a_year_without_violations():
    outcome = coverage.kupiec(violations(0, 255), 0.01)
    assert outcome.statistic == pytest.approx(5.126, abs=5e-4)
    assert outcome.p_value < 0.05


def test_independence_matches_matlabs_documentation():
    days = np.zeros(1043, bool)  # transition counts 932, 53, 53 and 4
    days[10:540:10] = True
    days[11:51:10] = True
    assert coverage.independence(days) == pytest.approx((0.25866, 0.61104), rel=2e-5)


def test_the_basel_zones_of_250_days():
    lights = [coverage.traffic_light(violations(hits, 250), 0.01) for hits in range(12)]
    assert lights == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert coverage.traffic_light(violations(50, 300), 0.01) == "green"
    assert coverage.traffic_light(violations(0, 3), 0.01) == "green"


@pytest.mark.parametrize("seed", range(20))
def test_the_ratios_match_arch(seed):
    rng = np.random.default_rng(seed)
    returns, var = rng.standard_normal(200), np.full(200, rng.uniform(0.5, 3.5))
    hits = -returns > var
    assert coverage.independence(hits).p_value == pytest.approx(
        peer.christoffersen_independence(returns, var).pval
    )
    assert coverage.conditional_coverage(hits, 0.05).p_value == pytest.approx(
        peer.christoffersen_conditional_coverage(returns, var, 0.05).pval
    )
