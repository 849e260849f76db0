"""Books' VaR on the days when a holding reports, with the earnings dates and without.

    python benchmarks/book_earnings.py STOCKS [--books 30] [--holdings 5] [--seed 0]

STOCKS has the US stocks' closes and earnings.csv. Each book holds stocks drawn at random, in equal
values, and is judged by its hypothetical backtest from 2016.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import pooled
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import RiskSettings
from regimerisk.data.earnings_file import read_earnings
from regimerisk.models.backtests.losses import pinball_loss
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.risk.earnings import BookEarnings
from regimerisk.models.books.risk.reference import BookSeries
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

SINCE = np.datetime64("2016-01-01")
SETTINGS = RiskSettings(horizons=(1, 10))
CELL = ["horizon_days", "tail_probability", "origin_date"]


def read_stocks(folder: Path) -> list[PriceSeries]:
    """Those with a full window of prices before the first day judged."""
    prices = pd.read_parquet(
        folder / "us_300_stocks_2005_2025.parquet", columns=["symbol", "date", "close"]
    )
    reports, stocks = read_earnings(folder / "earnings.csv"), []
    for symbol, rows in prices.groupby("symbol", observed=True):
        closes = pd.Series(rows["close"].to_numpy(float), pd.DatetimeIndex(rows["date"]))
        series = PriceSeries.checked(str(symbol), closes)
        if series.days.searchsorted(SINCE) > SETTINGS.window:
            record = replace(series.record, events=tuple(reports.get(series.symbol, ())))
            stocks.append(replace(series, security=record))
    return stocks


def scores(stocks: list[PriceSeries]) -> pd.DataFrame:
    """One book's losses and violations by horizon, tail and origin, with dates and without."""
    holdings = tuple(Holding(each.symbol, each.symbol, value=1e5) for each in stocks)
    valuation = value_book(Book("random", holdings, "USD"), Prices(stocks))
    history = factor_history(valuation, {}, SETTINGS.window)
    earnings, model = BookEarnings(history), RISK_MODELS.build("ensemble")
    foreseen = earnings.foreseen(SETTINGS.horizons, SINCE)
    inputs = {"with": (earnings.past(history.slopes), foreseen), "without": (None, None)}
    columns = {}
    for name, (past, ahead) in inputs.items():
        series = BookSeries.of(history, past)
        assert series is not None
        frame = series.past_forecasts(model, SETTINGS, SINCE, ahead)
        frame = frame.dropna(subset="realized_return").set_index(CELL)
        returns, var = frame["realized_return"], frame["var"]
        tails = frame.index.get_level_values("tail_probability").to_numpy()
        losses = pinball_loss(returns.to_numpy(), var.to_numpy(), tails)
        columns[f"loss_{name}"] = pd.Series(losses, frame.index)
        columns[f"broken_{name}"] = (returns < -var).astype(float)
    days = np.concatenate([each.days[ReportCalendar.of(each).happened] for each in stocks])
    reports = np.isin(frame["target_date"].to_numpy("datetime64[D]"), days)
    return pd.DataFrame(columns).assign(reports=reports).reset_index()


def rates(rows: pd.DataFrame, horizon: int) -> str:
    found = (pooled(rows, rows[f"broken_{name}"], horizon) for name in ("without", "with"))
    return " | ".join(f"{rate:.2%} ({error:.2%})" for rate, error in found)


def loss_ratio(rows: pd.DataFrame, horizon: int) -> str:
    losses = rows[["loss_with", "loss_without"]]
    means = losses.groupby([rows["symbol"], rows["tail_probability"]]).transform("mean")
    linear = np.log(means) + losses / means
    log_ratio, error = pooled(rows, linear["loss_with"] - linear["loss_without"], horizon)
    return f"{np.exp(log_ratio):.3f} ({np.exp(log_ratio) * error:.3f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", type=Path)
    parser.add_argument("--books", type=int, default=30)
    parser.add_argument("--holdings", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    stocks, random = read_stocks(arguments.stocks), np.random.default_rng(arguments.seed)
    books = []
    with threadpool_limits(1):
        for number in range(arguments.books):
            chosen = random.choice(len(stocks), arguments.holdings, replace=False)
            books.append(scores([stocks[at] for at in chosen]).assign(symbol=number))
    table = pd.concat(books, ignore_index=True)
    daily = table[table["horizon_days"] == 1]
    parts = {
        "Days when one reports": (daily[daily["reports"]], 1),
        "Other days": (daily[~daily["reports"]], 1),
        "All days": (daily, 1),
        "All periods of 10 days": (table[table["horizon_days"] == 10], 10),
    }
    print("| | 99% VaR broken, without dates | With dates | Pinball loss, with over without |")
    print("|---|---:|---:|---:|")
    for name, (rows, horizon) in parts.items():
        deepest = rows[rows["tail_probability"] == 0.01]
        print(f"| {name} | {rates(deepest, horizon)} | {loss_ratio(rows, horizon)} |")


if __name__ == "__main__":
    main()
