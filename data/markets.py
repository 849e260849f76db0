"""Validated closes as the engines' series, each with its record and its prices as traded."""

from collections.abc import Container, Iterator, Mapping

import numpy as np
import pandas as pd

from regimerisk.config.settings import DataSettings, Settings
from regimerisk.data.calendars import calendar_name, calendars_of, exchange
from regimerisk.data.securities import describe
from regimerisk.data.splits import Closes, ClosesBySymbol
from regimerisk.data.validation import Validation
from regimerisk.models.arrays import FloatArray
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import Kind, PriceSeries
from regimerisk.models.markets.securities import FACTOR_KINDS, Security


def price_series(
    validation: Validation,
    data: DataSettings,
    rows: pd.DataFrame | None = None,
    price_factors: Mapping[str, float] | None = None,
    records: Mapping[str, Security] | None = None,
    source: str = "file",
    with_volumes: Container[str] | None = None,
) -> Iterator[PriceSeries]:
    """Each usable series, on its own sessions.

    `rows` is the price frame that was validated, which gives each series its quotes. If it is on
    the stored scale, `price_factors` has what turns a symbol's closes into its source's. A symbol
    that `records` lacks is known by its shape and by `data`. Stocks are given their volumes,
    or only those that are in `with_volumes`.
    """
    dates, records = validation.closes.index, records or {}
    calendars = calendars_of(records, data.calendars)
    given = None if rows is None else ClosesBySymbol(rows)
    traded_volumes = None if rows is None else rows["volume"].to_numpy()
    for name, closes in validation.closes.items():
        symbol, closes = str(name), closes.dropna()
        record = records.get(symbol) or describe(symbol, Settings(data=data))
        calendar = calendar_name(symbol, calendars)
        ranges = validation.log_ranges.get(symbol)
        last_quote = quotes = volumes = None
        if given and record.kind not in ("exchange_rate", "yield"):
            own = given.of(symbol)
            traded = _as_traded(own, closes.index, record) * (price_factors or {}).get(symbol, 1.0)
            last_quote = None if np.isnan(traded[-1]) else float(traded[-1])
            if _has_quotes(own, record, source):
                quotes = _on_dates_of(closes, traded)
            is_wanted = with_volumes is None or symbol in with_volumes
            if is_wanted and traded_volumes is not None and record.kind in ("stock", None):
                volumes = _volumes(own.days, traded_volumes[own.rows], closes.index)
        yield PriceSeries(
            symbol,
            closes,
            log_ranges=None if ranges is None else ranges.dropna(),
            exchange=exchange(calendar, dates[0].year, dates[-1].year) if calendar else None,
            currency=record.currency,
            kind=_kind(record),
            last_quote=last_quote,
            quotes=quotes,
            security=record,
            volumes=volumes,
        )


def _as_traded(own: Closes, dates: pd.Index, record: Security) -> FloatArray:
    """The close on each date, with the source's allowance for later splits undone."""
    days = dates.to_numpy().astype("datetime64[D]")
    if np.array_equal(own.days, days):
        traded = own.close.copy()
    else:
        at = np.minimum(np.searchsorted(own.days, days), len(own.days) - 1)
        traded = np.where(own.days[at] == days, own.close[at], np.nan)
    for event in record.events:
        if event.kind == "split":
            traded[: np.searchsorted(days, np.datetime64(event.date))] *= event.closes_divided_by
    return traded


def _volumes(days: Days, volumes: FloatArray, dates: pd.Index) -> pd.Series | None:
    """On those of `dates` that have one. Sources write zero for a volume that they don't know."""
    if len(days) != len(dates):
        volumes = volumes[np.searchsorted(days, dates.to_numpy().astype("datetime64[D]"))]
    known = np.isfinite(volumes) & (volumes > 0)
    if known.all():
        return pd.Series(volumes, dates, copy=False)
    return pd.Series(volumes[known], dates[known], copy=False) if known.any() else None


def _has_quotes(own: Closes, record: Security, source: str) -> bool:
    """A lone close may be adjusted for splits that nobody has named, as the demo's are."""
    if np.isnan(own.close).all():
        return False
    has_both = source == "file" and not np.isnan(own.adjusted).all()
    return source == "yahoo" or has_both or any(each.kind == "split" for each in record.events)


def _on_dates_of(closes: pd.Series, traded: FloatArray) -> pd.Series:
    """It shares the closes' dates where it can, and their values too, to save memory."""
    if np.array_equal(traded, closes.to_numpy()):
        return closes
    quotes = pd.Series(traded, closes.index, name=closes.name, copy=False)
    return quotes.dropna() if quotes.hasnans else quotes


def _kind(record: Security) -> Kind:
    if record.kind in FACTOR_KINDS:
        return "factor"
    if record.kind == "index":
        return "index"
    return "exchange_rate" if record.kind == "exchange_rate" else "asset"
