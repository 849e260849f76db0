"""Prices in another currency, by the exchange rates that were known on each day."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import BoolArray
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.rates import Rates


@dataclass(frozen=True, eq=False)
class ConvertedSeries(PriceSeries):
    """Each close times its day's latest rate. It has the long gaps of its rates too."""

    local: PriceSeries = field(kw_only=True)
    """The series in its own currency."""
    rates: tuple[PriceSeries, ...] = field(kw_only=True)

    @cached_property
    def follows_gap(self) -> BoolArray:
        follows = np.zeros(len(self.days), dtype=bool)
        for each in (self.local, *self.rates):
            follows[1:] |= np.diff(each.follows_gap.cumsum()[each.latest_rows(self.days)]) > 0
        return follows


def converted(series: PriceSeries, rates: Rates) -> PriceSeries:
    """In the currency of `rates`, from the first day on which a rate was known.

    A series that is in that currency already, or in its minor unit, comes back as it is.
    """
    if series.currency is None:
        raise InputError(
            f"the currency of {series.symbol} is not known; state it in the config, as "
            f'securities."{series.symbol}".currency'
        )
    try:
        legs = tuple(leg for leg, _ in rates.legs(series.currency))
    except InputError as error:
        raise InputError(f"{series.symbol}: {error}") from None
    if not legs:
        return series
    has_rate = series.days >= max(leg.days[0] for leg in legs)
    return ConvertedSeries(
        series.symbol,
        series.closes[has_rate] * rates.over(series.currency, series.days[has_rate]),
        exchange=series.exchange,
        currency=rates.currency,
        kind=series.kind,
        local=series,
        rates=legs,
    )


def currencies_of(series: Iterable[PriceSeries]) -> list[str]:
    """Those that are known, in order. A minor unit counts as its currency."""
    return sorted({main_unit(each.currency)[0] for each in series if each.currency})
