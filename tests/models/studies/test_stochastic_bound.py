import numpy as np
import pandas as pd
import pytest

from regimerisk.config.errors import InputError
from regimerisk.models.portfolio import StochasticBound
from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import StudyInputs

QUICK = {"history_days": 40, "rebalance_every": 50, "evaluations": 20, "lattice_evaluations": 1}


def run(prices, **options):
    study = STUDIES.build("stochastic-bound", QUICK | options)
    return study.run(StudyInputs(prices, indices=("A",)))


def test_the_protocols_share_decisions_and_match_hand_accounts(random_prices, monkeypatch):
    prices, decisions, decide = random_prices(340, list("ABCDEFGHI")), [], StochasticBound.decide

    def recorded(strategy, history):
        decisions.append(decide(strategy, history))
        return decisions[-1]

    monkeypatch.setattr(StochasticBound, "decide", recorded)
    outcome = run(prices)
    assert len(decisions) == 6
    values = {result.name: result.value for result in outcome.results}

    # Equation 3.11, on the stocks without the index.
    gross = (prices / prices.shift()).iloc[41:, 1:]
    wealth = (gross * np.repeat(decisions, 50, axis=0)[:299]).sum(axis=1).cumprod()
    assert values["paper.stochastic_bound.final_wealth"] == pytest.approx(wealth.iloc[-1])
    assert values["paper.equal_weight.final_wealth"] == pytest.approx(gross.mean(axis=1).prod())
    assert values["realistic.equal_weight.final_wealth"] != pytest.approx(gross.mean(axis=1).prod())
    assert outcome.figures[0].curves[0].y[1:] == pytest.approx(wealth.to_numpy())

    wealth = pd.concat([pd.Series(1.0, prices.index[40:41]), wealth])
    year = pd.DateOffset(years=1)
    starts = [day for day in wealth.index if day + year <= wealth.index[-1]]
    yearly = [wealth.asof(day + year) / wealth[day] - 1 for day in starts]
    (published,) = (result for result in outcome.results if result.published_value is not None)
    assert (published.value, published.published_value) == (pytest.approx(max(yearly)), 9.0)
    assert values["paper.stochastic_bound.median_year_return"] == pytest.approx(np.median(yearly))
    assert any("Survivorship" in note for note in outcome.notes)


def test_dates_bound_the_trading_and_history_comes_from_before_them(random_prices):
    prices = random_prices(340, list("ABC"))
    outcome = run(prices, first_decision="2010-06-01", last_day="2010-09-30")
    dates = pd.DatetimeIndex(outcome.figures[1].curves[0].x)
    assert (dates[0], dates[-1]) == (pd.Timestamp("2010-06-01"), pd.Timestamp("2010-09-30"))
    assert all(np.isnan(r.value) for r in outcome.results if r.name.endswith("_year_return"))
    assert any("every strategy holds equal weights" in note for note in outcome.notes)


def test_too_few_prices_are_refused(random_prices):
    for prices in (pd.DataFrame(), random_prices(300, list("AB")), random_prices(90, list("ABC"))):
        with pytest.raises(InputError, match="at least 2 stocks and 91 dates"):
            run(prices)
    with pytest.raises(InputError, match="at least 2 stocks"):
        run(random_prices(300, list("ABC")), first_decision="2030-01-01")
