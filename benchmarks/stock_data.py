"""The stocks on which the pooled model is fitted and judged, and their fixed split."""

from pathlib import Path

import numpy as np
import pandas as pd

from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import Event, Security

LAST_DAY_OF_FIT = "2015-12-31"
HELD_OUT = 100
MARKETS = {
    "US": ("us_300_stocks_2005_2025.parquet", "GSPC"),
    "Hong Kong": ("hong_kong_100_stocks_2009_2025.parquet", "HSI"),
}


def load_stocks(folder: Path, market: str, end: str | None = None) -> list[PriceSeries]:
    """In a seeded order, of which the first `HELD_OUT` take no part in the fit."""
    file, index_name = MARKETS[market]
    index = _series(index_name, pd.read_csv(folder / "ohlc" / f"{index_name}.csv"), end)
    bars = dict(list(pd.read_parquet(folder / "stocks" / file).groupby("symbol", observed=True)))
    events: dict[str, list[Event]] = {}
    dates = pd.read_csv(folder / "stocks" / "earnings.csv", keep_default_na=False)
    for symbol, date, time in dates.sort_values("date").itertuples(index=False):
        event = Event(pd.Timestamp(date).date(), "earnings", time=time or None)
        events.setdefault(symbol, []).append(event)
    stocks = []
    for symbol in np.random.default_rng(0).permutation(sorted(bars)).tolist():
        record = Security(symbol, "stock", events=tuple(events.get(symbol, ())))
        stocks.append(_series(symbol, bars[symbol], end, record, index))
    return stocks


def _series(
    symbol: str,
    bars: pd.DataFrame,
    end: str | None,
    record: Security | None = None,
    index: PriceSeries | None = None,
) -> PriceSeries:
    bars = bars.set_index(pd.DatetimeIndex(bars["date"])).loc[:end].dropna(subset="close")
    return PriceSeries(
        symbol,
        bars["close"].astype(float),
        np.log(bars["high"] / bars["low"]).astype(float),
        security=record,
        volumes=bars.get("volume"),
        index=index,
    )
