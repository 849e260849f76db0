import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import StudyInputs

SMALL = {"window": 300, "n_states": 12, "maturities": (12, 4), "n_paths": 40_000, "rate": 0.2}


def run(closes, indices=(), **options):
    outcome = STUDIES.build("asian-options", SMALL | options).run(StudyInputs(closes, indices))
    return outcome, {result.name: result.value for result in outcome.results}


@pytest.mark.parametrize("smoothing", [0, 25])
def test_the_prices_pass_their_checks(random_prices, smoothing):
    closes = random_prices(400, "AB")
    outcome, values = run(closes, ("B",), dividend_yield=0.05, smoothing=smoothing)
    assert values["spot"] == closes["B"].iloc[-1]
    assert (values["replaced_rows"] > 0) == (smoothing == 0)
    assert any("one side" in note for note in outcome.notes) == (smoothing == 0)
    assert abs(values["12_days.parity_gap"]) < 1e-10
    for kind in ("call", "put"):
        for option in (f"4_days.{kind}", f"12_days.{kind}"):
            gap = values[f"{option}.european"] - values[f"{option}.monte_carlo"]
            assert abs(gap) < 3.5 * values[f"{option}.monte_carlo_error"]
        assert values[f"4_days.{kind}.early_exercise_premium"] == 0  # before the first date
        assert values[f"12_days.{kind}.early_exercise_premium"] > 0
    assert [list(figure.curves[0].x) for figure in outcome.figures] == [[4, 12]] * 3


def test_lognormal_returns_give_the_lognormal_price():
    returns = 0.25 / 252**0.5 * np.random.default_rng(0).standard_normal(20_001)
    closes = pd.DataFrame({"A": np.exp(returns.cumsum())}, pd.date_range("1960", periods=20_001))
    _, values = run(closes, window=20_000, n_states=30, maturities=(12,))
    assert values["12_days.volatility"] == pytest.approx(0.25, rel=0.02)
    assert values["12_days.put.european"] == pytest.approx(values["12_days.put.lognormal"], 0.01)


def test_unusable_prices_are_named(random_prices):
    closes = random_prices(400, "AB").assign(B=5.0)
    for prices, options, message in [
        (closes, {"symbol": "C"}, "symbol names C"),
        (closes, {"symbol": "B"}, "B: .*stale"),
        (closes, {"window": 400}, "401 prices.* has 400"),
        (pd.DataFrame(), {}, "has 0"),
    ]:
        with pytest.raises(InputError, match=message):
            run(prices, **options)
