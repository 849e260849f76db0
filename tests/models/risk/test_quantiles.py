from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from regimerisk.config.errors import FitError
from regimerisk.config.settings import RiskSettings
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import Window, forecast_risk
from regimerisk.models.risk.engine.quantiles import FAN_PROBABILITIES, fan_horizons
from regimerisk.models.risk.models.ewma import Ewma
from regimerisk.models.risk.models.gjr_garch import GjrGarch
from regimerisk.models.risk.parts.simulation import Simulated
from regimerisk.models.shock_tables import SCORES
from regimerisk.report.history.comparison import differences
from regimerisk.sql.pruning import remove_runs
from regimerisk.sql.results import store_forecasts
from regimerisk.sql.warehouse import open_for_writing

SETTINGS = RiskSettings(window=500)


def fan(result):
    return result.quantiles.pivot(
        index="horizon_days", columns="probability", values="simple_return"
    )


def assert_is_minus_the_newest_var(result):
    joined = result.quantiles.rename(columns={"probability": "tail_probability"}).merge(
        result.forecasts
    )
    assert len(joined) == 9
    assert set(joined["origin_date"]) == {result.forecasts["origin_date"].max()}
    np.testing.assert_allclose(joined["simple_return"], -joined["var"], rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", RISK_MODELS.targets)
def test_every_model_has_a_whole_distribution_that_agrees_with_its_var(name, random_prices):
    closes, model = random_prices(526)["A"], RISK_MODELS.build(name)
    result = forecast_risk(model, closes, SETTINGS, with_quantiles=True)
    assert_is_minus_the_newest_var(result)
    reused = forecast_risk(model, closes, SETTINGS, with_quantiles=True, known=result.keys)
    assert reused.fits.empty and reused.quantiles.equals(result.quantiles)

    logs = np.log1p(fan(result))
    assert (np.diff(logs) >= 0).all()
    up, down = logs[0.99] - logs[0.5], logs[0.5] - logs[0.01]
    assert (up / down).between(0.5, 2).all()  # the prices are symmetric
    assert (logs[0.5].abs() < 0.25 * (up + down)).all()

    returns = np.diff(np.log(closes.to_numpy()))
    forecaster = model.fit(Window(returns, np.full(returns.size, np.nan)))
    levels = np.array(FAN_PROBABILITIES)
    for law in map(forecaster.distribution, (1, 20)):
        points = np.log1p(-law.tail_risk(levels)[0])
        assert (np.array([law.cdf(point - 1e-6) for point in points]) < levels + 0.001).all()
        assert (np.array([law.cdf(point + 1e-6) for point in points]) > levels - 0.001).all()


def test_paths_that_favour_losses_still_give_the_upper_tail_of_a_normal_sum():
    sums = GjrGarch().shock_paths(0.01 * SCORES, 20).sum(axis=0)
    found = np.log1p(-Simulated(sums).tail_risk(np.array(FAN_PROBABILITIES))[0])
    expected = stats.norm.ppf(FAN_PROBABILITIES)
    np.testing.assert_allclose(found / (0.01 * 20**0.5), expected, atol=0.02)


def test_a_failed_last_fit_leaves_the_one_before_and_no_fit_leaves_nothing(random_prices):
    class Fussy(Ewma):
        most_days: int

        def fit(self, window):
            if window.log_returns.size > self.most_days:
                raise FitError("too long")
            return super().fit(window)

    closes, model = random_prices(550)["A"], Fussy(history_days=600, most_days=510)
    result = forecast_risk(model, closes, SETTINGS, with_quantiles=True)
    assert list(result.fits["failure"].notna()) == [False, True, True]
    assert_is_minus_the_newest_var(result)
    reused = forecast_risk(model, closes, SETTINGS, with_quantiles=True, known=result.keys)
    assert reused.quantiles.equals(result.quantiles)
    assert (
        forecast_risk(Fussy(most_days=0), closes, SETTINGS, with_quantiles=True).quantiles is None
    )


def test_the_fan_holds_the_horizons_of_the_run_and_none_longer():
    assert fan_horizons([1]) == [1]
    assert fan_horizons([7, 12]) == [1, 2, 3, 5, 7, 10, 12]


def test_the_view_is_stored_shared_compared_and_pruned(tmp_path, random_prices):
    closes = random_prices(510)["A"]
    with open_for_writing(tmp_path) as warehouse:
        for run_id, days in (("old", 509), ("new", 510), ("again", 510)):
            warehouse.rows(
                """INSERT INTO store.runs (run_id, kind, status, started_at, config, code_version)
                VALUES (?, 'pipeline', 'completed', now(), '{}', '0')""",
                run_id,
            )
            result = forecast_risk(Ewma(), closes[:days], SETTINGS, with_quantiles=True)
            run = SimpleNamespace(id=run_id, warehouse=warehouse)
            store_forecasts(run, {("A", "ewma"): result})
        assert warehouse.rows(
            """SELECT count(*), max(abs(simple_return + var)) < 1e-12 FROM return_quantiles
            JOIN var_forecasts USING (run_id, symbol, model, origin_date, horizon_days)
            WHERE probability = tail_probability"""
        ) == [(27, True)]
        assert differences(warehouse, "new", "again") == []
        assert "return_quantiles" in [each.view for each in differences(warehouse, "old", "new")]
        count = "SELECT count(*) FROM store.return_quantiles"
        assert warehouse.rows(count) == [(2 * 77,)]
        remove_runs(warehouse, ["old", "new"])
        assert warehouse.rows(count) == [(77,)]
