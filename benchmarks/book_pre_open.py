"""What the pre-open step does for a book of Hong Kong stocks in equal weights.

    python benchmarks/book_pre_open.py ASSETS INDICES

Each day's forecast learns from the same days as a run on that day would.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import pooled
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import DataSettings, RiskSettings
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import join_prices
from regimerisk.data.markets import price_series
from regimerisk.data.validation import clean
from regimerisk.models.backtests.losses import pinball_loss
from regimerisk.models.books.pre_open import first_origin
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import forecast_risk
from regimerisk.models.risk.pre_open.news import overnight_news
from regimerisk.models.risk.pre_open.walk import pre_open_forecasts

SETTINGS = RiskSettings(horizons=(1,))
CELL = ["origin_date", "tail_probability"]


def hong_kong_book(prices: Prices) -> PriceSeries:
    stocks = prices.select(symbol for symbol in prices if symbol.endswith(".HK"))
    returns = stocks.table().pct_change().mean(axis=1).fillna(0.0)
    return PriceSeries("book", (1 + returns).cumprod(), exchange=stocks["0700.HK"].exchange)


def mornings(evening: pd.DataFrame, book: PriceSeries, market: PriceSeries) -> pd.DataFrame:
    starts = [first_origin(count + 1) for count in range(len(book.days))]
    frames = []
    for start, days in pd.Series(book.days).groupby(np.array(starts)):
        known = evening[evening["origin_date"].between(book.days[start], days.max())]
        if len(rows := pre_open_forecasts(known, book, [market])):
            frames.append(rows[rows["origin_date"] >= days.min()])
    return pd.concat(frames)


def main(folders: list[Path]) -> None:
    files = [path for path in price_files(folders) if path.stem.endswith((".HK", "GSPC"))]
    frame = join_prices([read_prices(path).prices for path in files])
    cleaned = clean(frame, symbols=list(frame["symbol"].unique()), calendars={})
    prices = Prices(price_series(cleaned, DataSettings()))
    [market], book = prices.of_kind("index").values(), hong_kong_book(prices)
    with threadpool_limits(1):
        model = RISK_MODELS.build("ensemble")
        evening = forecast_risk(model, replace(book, exchange=None), SETTINGS).forecasts
    morning = mornings(evening, book, market).set_index(CELL)["var"].rename("pre_open")
    rows = evening.join(morning, on=CELL).dropna(subset=["pre_open", "realized_return"])
    rows = rows.rename(columns={"var": "evening"}).assign(symbol="book")
    origins, targets = (
        rows[f"{end}_date"].to_numpy("datetime64[D]") for end in ("origin", "target")
    )
    assert book.exchange is not None
    fell = overnight_news(book.exchange, origins, targets, market).moves < np.log(0.99)

    print(f"{rows['origin_date'].nunique():,} days, from {origins[0]} to {origins[-1]}\n")
    print("| Violations | Tail | Days | Evening | Pre-open |\n|---|---:|---:|---:|---:|")
    names = ["evening", "pre_open"]
    for title, chosen in (("All days", rows), ("After New York fell by 1%", rows[fell])):
        for tail, part in chosen.groupby("tail_probability"):
            shares = (f"{(-part['realized_return'] > part[name]).mean():.1%}" for name in names)
            print(f"| {title} | {tail:.1%} | {len(part):,} | {' | '.join(shares)} |")
    returns, tails = rows["realized_return"].to_numpy(), rows["tail_probability"].to_numpy()
    losses = rows[names].apply(lambda var: pinball_loss(returns, var.to_numpy(), tails))
    means = losses.groupby(tails).transform("mean")
    linear = np.log(means) + losses / means
    log_ratio, error = pooled(rows, linear["pre_open"] - linear["evening"], 1)
    ratio = np.exp(log_ratio)
    print(f"\nPinball loss, pre-open over evening: {ratio:.3f} ({ratio * error:.3f})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    main(parser.parse_args().folders)
