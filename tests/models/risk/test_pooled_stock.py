"""The pooled stock model, through the engine and the notebook."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.settings import RiskSettings
from regimerisk.models import fit
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import Event, Security
from regimerisk.models.risk import Forecaster, NormalMixture, RiskModel, forecast_risk
from regimerisk.models.risk.engine.earnings_effect import earnings_effect
from regimerisk.models.risk.engine.walk import _Walk
from regimerisk.models.risk.models.ensemble import Ensemble
from regimerisk.models.volatility.reactions import reaction_deviation

SETTINGS = RiskSettings(window=250)
SESSIONS = pd.bdate_range("2005-01-03", periods=4100)


def stock(days=400, jump=0.06, time="before_open"):
    """It reports every 63rd session, and next on the third after its last close."""
    random, dates = np.random.default_rng(0), SESSIONS[:days]
    market, own = 0.006 * random.standard_t(5, (2, days))
    rows = np.arange((days + 2) % 63, days + 3, 63)
    own[rows[:-1]] = random.normal(0, jump, rows.size - 1)
    events = tuple(Event(SESSIONS[row].date(), "earnings", time=time) for row in rows)
    return PriceSeries(
        "A",
        pd.Series(np.exp((market + own).cumsum()), dates),
        pd.Series(np.abs(market + own) + random.uniform(0, 0.01, days), dates),
        security=Security("A", "stock", events=events),
        volumes=pd.Series(random.lognormal(10, 0.3, days), dates),
        index=PriceSeries("index", pd.Series(np.exp(market.cumsum()), dates)),
    )


def with_events(series, events):
    return replace(series, security=replace(series.security, events=tuple(events)))


def test_a_block_equals_its_days_one_by_one(monkeypatch):
    series = stock(time=None)
    series = replace(series, closes=series.closes.drop(SESSIONS[300:315]))
    at_once = forecast_risk(Ensemble(), series, SETTINGS).forecasts
    monkeypatch.setattr(_Walk, "_fill_at_once", _Walk._fill_by_day)
    by_day = forecast_risk(Ensemble(), series, SETTINGS).forecasts
    pd.testing.assert_frame_equal(at_once, by_day, check_exact=True)


def test_var_is_broken_as_often_as_promised_with_and_without_a_report():
    series = stock(4000)
    rows = forecast_risk(Ensemble(), series, SETTINGS).forecasts.dropna()
    rows = rows.query("horizon_days == 1 and tail_probability == 0.05")
    broken = rows["realized_return"] < -rows["var"]
    reported = rows["target_date"].dt.date.isin([event.date for event in series.security.events])
    assert 0.04 < broken[~reported].mean() < 0.06
    assert broken[reported].mean() < 0.15
    assert broken.equals(rows["pit"] < 0.05)


def test_an_edited_date_redoes_only_the_blocks_that_can_see_it():
    series = stock(2000)
    before = forecast_risk(Ensemble(), series, SETTINGS)
    events = list(series.security.events)
    events[6] = replace(events[6], time="after_close")
    edited = with_events(series, events)
    redone = forecast_risk(Ensemble(), edited, SETTINGS, known=set(before.keys))
    row = SESSIONS.get_loc(pd.Timestamp(events[6].date))
    assert redone.fits["fit_date"].between(SESSIONS[row - 40], SESSIONS[row + 1001]).all()
    kept = before.forecasts[before.forecasts["key"].isin(redone.keys)]
    merged = pd.concat([kept, redone.forecasts]).sort_values("origin_date", kind="stable")
    whole = forecast_risk(Ensemble(), edited, SETTINGS).forecasts
    pd.testing.assert_frame_equal(merged.reset_index(drop=True), whole, check_exact=True)


@pytest.mark.parametrize("name", ["log_ranges", "volumes", "index"])
def test_each_input_is_optional_and_part_of_the_keys(name):
    whole = forecast_risk(Ensemble(), stock(), SETTINGS)
    without = forecast_risk(Ensemble(), replace(stock(), **{name: None}), SETTINGS)
    assert not set(whole.keys) & set(without.keys)
    ratios = without.forecasts["var"] / whole.forecasts["var"]
    assert ratios.between(0.6, 1.6).all() and (ratios != 1).all()


def test_a_report_adds_to_the_horizons_that_hold_it_and_more_after_large_reactions():
    mild, wild = (
        earnings_effect(Ensemble(), stock(jump=jump), SETTINGS).set_index("horizon_days")
        for jump in (0.02, 0.15)
    )
    added = [each["var"] - each["var_without_reports"] for each in (mild, wild)]
    assert (added[1][1] == 0).all() and (added[0][10] > 0).all()
    assert (added[1][10] > 2 * added[0][10]).all()
    assert wild["reports"].tolist() == [0] * 3 + [1] * 6


def test_reactions_older_than_the_memory_have_no_say():
    returns, happened = np.resize([0.01, -0.01], 1200), np.arange(1200) == 100
    plain = reaction_deviation(returns, happened)
    returns[100] = 0.5
    assert reaction_deviation(returns, happened) == plain
    assert reaction_deviation(returns[:900], happened[:900]) > 1.3 * plain


@pytest.mark.parametrize(
    ("security", "power", "pooled"),
    [
        (Security("A", "stock"), 0.2, True),
        (Security("A"), 2, True),
        (Security("A"), 0.2, False),
        (Security("A", "fund"), 2, False),
        (None, 2, False),
    ],
)
def test_only_a_stock_or_what_moves_like_one_is_pooled(security, power, pooled):
    series = PriceSeries("A", stock(260).closes ** power, security=security)
    result = forecast_risk(Ensemble(), series, SETTINGS)
    assert ("earnings_move" in set(result.parameters["parameter"])) == pooled


def test_a_user_s_model_is_told_the_calendar_if_it_asks():
    class Counting(RiskModel):
        uses_calendar = True

        def fit(self, window):
            assert window.reports.sum() == 4
            return Listening()

    class Listening(Forecaster):
        def update(self, log_return, log_range):
            pass

        def expect_reports(self, chances):
            told.append(np.flatnonzero(chances).tolist())

        def distribution(self, horizon_days):
            return NormalMixture(np.ones(1), np.zeros(1), np.ones(1))

    told = []
    forecast_risk(Counting(), stock(253), SETTINGS)
    assert told == [[4], [3], [2]]


def test_the_notebook_gives_the_engine_s_forecast():
    series = replace(stock(), log_ranges=None)
    bars = pd.DataFrame({"Close": series.closes, "Volume": series.volumes})
    dates = pd.DataFrame({"date": [e.date for e in series.security.events], "time": "before_open"})
    result = fit(bars, "ensemble", earnings=dates, index=series.index.closes)
    engine = forecast_risk(Ensemble(), series, RiskSettings(window=399)).forecasts
    assert result.forecast()["var"].tolist() == engine["var"].tolist()
    assert "No coming earnings date" in repr(fit(bars, "ensemble", stock=True))
    with pytest.raises(InputError, match=r"an earnings date of .+ is '1/2/2024'"):
        fit(bars, "ensemble", earnings=["1/2/2024"])


def closes_only(log_returns):
    closes = pd.Series(np.exp(log_returns.cumsum()), SESSIONS[: log_returns.size])
    return PriceSeries("A", closes, security=Security("A", "stock"))


def newest_parameter(log_returns, name):
    settings = RiskSettings(window=log_returns.size - 1)
    parameters = forecast_risk(Ensemble(), closes_only(log_returns), settings).parameters
    return parameters.set_index("parameter").loc[name, "value"]


def test_a_stock_that_grows_wilder_after_gains_unlearns_the_pool_s_leverage_effect():
    def fall_over_gain(leverage):
        returns, trend = np.random.default_rng(1).normal(0, 0.01, 990), 0.0
        for day, shock in enumerate(returns.copy()):
            returns[day] *= np.exp(-leverage * trend)
            trend = 0.9 * trend + 10 * shock
        fall, gain = (np.append(returns, np.full(5, move)) for move in (-0.02, 0.02))
        return newest_parameter(fall, "expected_move") / newest_parameter(gain, "expected_move")

    assert fall_over_gain(1.5) > 1.1 * fall_over_gain(-1.5)


def test_violations_are_still_remembered_after_the_fast_feedback_has_faded():
    falls = np.resize([0.01, -0.01], 1000)
    falls[401:800:20] = -0.08
    gains = np.where(falls < -0.05, 0.08, falls)
    factors = [newest_parameter(returns, "feedback_factor") for returns in (falls, gains)]
    assert factors[0] > 1.1 * factors[1]
