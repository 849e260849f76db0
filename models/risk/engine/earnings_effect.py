"""What the coming earnings reports add to the newest forecast."""

import numpy as np
import pandas as pd

from regimerisk.config.settings import RiskSettings
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.engine.walk import newest_forecaster
from regimerisk.models.risk.interface import Forecaster, RiskModel


def earnings_effect(model: RiskModel, series: PriceSeries, settings: RiskSettings) -> pd.DataFrame:
    """The last close's VaR with and without the coming reports, for the cost of one fit.

    There is a row for each `horizon_days` and `tail_probability`. `reports` is how many are
    expected within the horizon, and `knows_date` whether any coming one is on record. `var` and
    `var_without_reports` are equal for a model that does not read the calendar.
    """
    calendar, tails = ReportCalendar.of(series), np.array(settings.tail_probabilities)
    horizons = np.array(settings.horizons)
    chances = calendar.ahead(max(settings.horizons))[-1]
    forecaster = newest_forecaster(model, series, settings)
    var = without = _var(forecaster, settings)
    if chances.any():
        forecaster.expect_reports(np.zeros_like(chances))
        without = _var(forecaster, settings)
    return pd.DataFrame(
        {
            "horizon_days": horizons.repeat(tails.size),
            "tail_probability": np.tile(tails, horizons.size),
            "knows_date": calendar.knows_next[-1],
            "reports": chances.cumsum()[horizons - 1].repeat(tails.size),
            "var": var,
            "var_without_reports": without,
        }
    )


def _var(forecaster: Forecaster, settings: RiskSettings) -> list[float]:
    tails = np.array(settings.tail_probabilities)
    by_horizon = [forecaster.distribution(days).tail_risk(tails)[0] for days in settings.horizons]
    return list(np.concatenate(by_horizon))
