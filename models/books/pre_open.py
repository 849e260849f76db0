"""A book's one-day risk, given the markets that have closed since its own did."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.markets.calendar import Exchange
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.risk.engine.walk import forecasts_since
from regimerisk.models.risk.interface import RiskModel
from regimerisk.models.risk.pre_open.news import later_markets, overnight_news
from regimerisk.models.risk.pre_open.walk import REVIEW_EVERY, pre_open_forecasts

LEARNING_DAYS = 750
"""The past forecasts that the step learns from. Each costs its share of a fit of the model."""


class PreOpenRisk(NamedTuple):
    """Fractions of the series' price lost in one day, for each of the settings' tails."""

    var: FloatArray
    es: FloatArray


def pre_open_var(
    series: PriceSeries,
    sizes: Iterable[tuple[Exchange | None, float]],
    prices: Prices,
    model: RiskModel,
    settings: RiskSettings,
) -> PreOpenRisk | None:
    """`series` is the book as one price, and `sizes` has each security's exchange and exposure.

    It is None unless most of the exposure is on exchanges that closed before another market of
    `prices`, and that market's close is in. What has no exchange, as a future, is not early.
    """
    if 1 not in settings.horizons or not (early := _early_exchange(series, sizes, prices)):
        return None
    exchange, markets = early
    one_day = settings.model_copy(update={"horizons": (1,)})
    evening = forecasts_since(model, series, one_day, series.days[first_origin(len(series.days))])
    rows = pre_open_forecasts(evening, replace(series, exchange=exchange), markets)
    rows = rows[rows["origin_date"].to_numpy("datetime64[D]") == series.days[-1]]
    if rows.empty:
        return None
    rows = rows.set_index("tail_probability").loc[list(settings.tail_probabilities)]
    return PreOpenRisk(rows["var"].to_numpy(float), rows["es"].to_numpy(float))


def first_origin(closes: int) -> int:
    """Where learning starts in a series of that length. It moves only at the step's reviews."""
    return max(closes - 1 - LEARNING_DAYS, 0) // REVIEW_EVERY * REVIEW_EVERY


def _early_exchange(
    series: PriceSeries, sizes: Iterable[tuple[Exchange | None, float]], prices: Prices
) -> tuple[Exchange, list[PriceSeries]] | None:
    """The largest of the exchanges that have news tonight, and the markets that may give it."""
    exchanges: dict[str, Exchange] = {}
    totals: dict[str, float] = {}
    whole = 0.0
    for exchange, size in sizes:
        whole += abs(size)
        if exchange is not None:
            exchanges.setdefault(exchange.name, exchange)
            totals[exchange.name] = totals.get(exchange.name, 0.0) + abs(size)
    early = {}
    for name, exchange in exchanges.items():
        markets = later_markets(replace(series, exchange=exchange), prices.values())
        if any(_has_news(series, exchange, market) for market in markets):
            early[name] = markets
    if sum(totals[name] for name in early) <= whole / 2:
        return None
    largest = max(early, key=totals.__getitem__)
    return exchanges[largest], early[largest]


def _has_news(series: PriceSeries, exchange: Exchange, market: PriceSeries) -> bool:
    """Whether the market moves on most of the exchange's nights, and tonight's close is in."""
    origins = series.days[-REVIEW_EVERY:]
    targets = np.append(origins[1:], series.next_sessions(1))
    news = overnight_news(exchange, origins, targets, market)
    return bool(news.complete[-1] and np.mean(news.moves != 0) > 0.5)
