"""Out-of-sample accuracy of a book's VaR: the ensemble beside the usual models, on one history.

    python benchmarks/book_accuracy.py ASSETS INDICES [--release FOLDER [--since DATE] [--random N]]

ASSETS has a file of adjusted closes for each holding below, and for HKD=X. Young holdings borrow
their past from INDICES. As in a run, a book is judged once most of its past is its own.

With --release, a folder that holds the package of 0.2.0, the rival is that release instead. Both
are judged on what the positions made when held, on the six books and on random books of stocks.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import LAST_DAY_OF_TUNING, pooled
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import DataSettings, RiskSettings
from regimerisk.data.files import price_files, read_prices
from regimerisk.data.frames import join_prices
from regimerisk.data.markets import price_series
from regimerisk.data.validation import clean
from regimerisk.models.backtests.losses import pinball_loss
from regimerisk.models.backtests.table import backtest_table
from regimerisk.models.backtests.verdict import overall_verdict
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.risk.forecast import BookForecast
from regimerisk.models.books.risk.held import held_pnl
from regimerisk.models.books.risk.hypothetical import held_forecasts
from regimerisk.models.books.risk.reference import BookSeries
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk import forecast_risk

END = "2025-10-30"
SETTINGS = RiskSettings()
OURS, PEERS = "ensemble", ("historical", "ewma", "gjr_garch")
HORIZONS = (1, 10)
FUNDS = ("SPY", "QQQ", "EFA", "EEM", "VNQ", "TLT", "IEF", "LQD", "HYG", "GLD", "DBC")
CELL = ["symbol", "horizon_days", "tail_probability", "origin_date"]


def books(prices: Prices) -> list[Book]:
    stocks = [symbol for symbol in prices if symbol.endswith(".HK")]

    def equally(symbols: list[str] | tuple[str, ...], total: float = 1.0) -> dict[str, float]:
        return dict.fromkeys(symbols, total / len(symbols))

    def book(name: str, currency: str, weights: dict[str, float]) -> Book:
        holdings = (Holding(symbol, symbol, weight=weight) for symbol, weight in weights.items())
        return Book(name, tuple(holdings), currency)

    return [
        book("Stocks and bonds", "USD", {"SPY": 0.6, "IEF": 0.4}),
        book("Many assets", "USD", equally(FUNDS)),
        book("Hong Kong", "HKD", equally(stocks)),
        book("Hong Kong with the US", "HKD", equally(stocks, 0.5) | equally(("SPY", "QQQ"), 0.5)),
        book("Long against short", "USD", {"QQQ": 1.0, "SPY": -1.0}),
        book("Hong Kong hedged", "HKD", equally(stocks) | {"EWH": -1.0}),
    ]


def judged(book: Book, prices: Prices) -> tuple[pd.DataFrame, dict[str, str]]:
    """Each model's pinball loss in money, on the origins that all have, and its verdict."""
    history = factor_history(value_book(book, prices), {}, SETTINGS.window)
    series = BookSeries.of(history)
    assert series is not None
    losses, verdicts = {}, {}
    for name in (OURS, *PEERS):
        frame = forecast_risk(
            series.model(RISK_MODELS.build(name)), series.series, SETTINGS
        ).forecasts
        frame = frame[frame["origin_date"] >= history.own_since]
        verdicts[name] = overall_verdict(backtest_table(frame.assign(model=name)))
        frame = frame.dropna(subset="realized_return").assign(symbol=book.name)
        profits = -series.in_money(-frame["realized_return"].to_numpy())
        var, tails = series.in_money(frame["var"].to_numpy()), frame["tail_probability"].to_numpy()
        losses[name] = pd.Series(pinball_loss(profits, var, tails), frame.set_index(CELL).index)
    return pd.DataFrame(losses).dropna().reset_index(), verdicts


def ratio_cells(rows: pd.DataFrame) -> str:
    """Our loss over each peer's, at each horizon, with its error by the delta method."""
    cells = []
    for horizon in HORIZONS:
        part = rows[rows["horizon_days"] == horizon]
        losses = part[[OURS, *PEERS]]
        means = losses.groupby([part["symbol"], part["tail_probability"]]).transform("mean")
        linear = np.log(means) + losses / means
        for peer in PEERS:
            log_ratio, error = pooled(part, linear[OURS] - linear[peer], horizon)
            cells.append(f"{np.exp(log_ratio):.3f} ({np.exp(log_ratio) * error:.3f})")
    return " | ".join(cells)


def random_books(prices: Prices, count: int) -> list[Book]:
    """Of 3 to 15 stocks. In every second book, a third of them are short."""
    stocks, found = [symbol for symbol in prices if symbol.endswith(".HK")], []
    for number in range(count):
        random = np.random.default_rng(number)
        chosen = random.choice(stocks, random.integers(3, 16), replace=False).tolist()
        weights = random.dirichlet(np.full(len(chosen), 2.0))
        weights[: len(chosen) // 3 * (number % 2)] *= -1
        pairs = zip(chosen, weights.tolist(), strict=True)
        holdings = tuple(Holding(symbol, symbol, weight=weight) for symbol, weight in pairs)
        found.append(Book(f"Random {number}", holdings, "HKD"))
    return found


def held(book: Book, prices: Prices, since: str) -> pd.DataFrame:
    """The hypothetical backtest's VaR and P&L, in money."""
    valuation, settings = value_book(book, prices), RiskSettings(horizons=HORIZONS)
    portfolio, history = Portfolio(valuation), factor_history(valuation, {}, settings.window)
    ahead = history.calendar.next_sessions(max(HORIZONS))
    forecast = BookForecast(portfolio, history, RISK_MODELS.build(OURS), settings, ahead)
    assert forecast.reference is not None
    first = max(np.datetime64(since), history.own_since)
    frame = held_forecasts(forecast, held_pnl(portfolio, history, ahead, HORIZONS), first)
    gross = forecast.reference.whole.gross
    amounts = {"ours": gross * frame["var"], "pnl": gross * frame["realized_return"]}
    return frame.assign(symbol=book.name, **amounts)[[*CELL, *amounts]].dropna()


def against_release(chosen: list[Book], prices: Prices, release: Path, since: str) -> None:
    asked = {
        "since": since,
        "series": {name: (each.record.currency, each.kind) for name, each in prices.items()},
        "books": {b.name: (b.currency, {h.symbol: h.weight for h in b.holdings}) for b in chosen},
    }
    with tempfile.TemporaryDirectory() as name:
        prices.table().to_parquet(Path(name, "closes.parquet"))
        Path(name, "books.json").write_text(json.dumps(asked))
        command = [sys.executable, "-P", str(Path(__file__).with_name("book_release.py")), name]
        with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(release)}):
            rows = pd.concat([held(book, prices, since) for book in chosen])
        rows = rows.merge(pd.read_parquet(Path(name, "forecasts.parquet"))[[*CELL, "released"]])
    print("| Books | Days | Loss over 0.2.0's | Violations over those promised | 0.2.0's |")
    print("|---|---:|---:|---:|---:|")
    groups = np.where(rows["symbol"].str.startswith("Random"), "Random", "The six")
    for (group, horizon), part in rows.groupby([groups, "horizon_days"]):
        tails, sides = part["tail_probability"], ("ours", "released")
        losses = pd.DataFrame(
            {each: pinball_loss(part["pnl"], part[each], tails) for each in sides}
        )
        means = losses.groupby([part["symbol"], tails]).transform("mean")
        linear = np.log(means) + losses / means
        log_ratio, error = pooled(part, linear["ours"] - linear["released"], horizon)
        rates = " | ".join(f"{((-part['pnl'] > part[each]) / tails).mean():.2f}" for each in sides)
        print(f"| {group} | {horizon} | {np.exp(log_ratio):.4f} ({error:.4f}) | {rates} |")


def main(folders: list[Path], release: Path | None, since: str, random: int) -> None:
    frame = join_prices([read_prices(path).prices for path in price_files(folders)])
    frame = frame[frame["date"] <= END]
    cleaned = clean(frame, symbols=list(frame["symbol"].unique()), calendars={})
    prices = Prices(price_series(cleaned, DataSettings()))
    with threadpool_limits(1):
        if release:
            against_release(books(prices) + random_books(prices, random), prices, release, since)
            return
        results = {book.name: judged(book, prices) for book in books(prices)}

    heads = [f"{horizon}-day: `{peer}`" for horizon in HORIZONS for peer in PEERS]
    print(f"| Book | {' | '.join(heads)} |\n|---|{'---:|' * len(heads)}")
    every = pd.concat([rows for rows, _ in results.values()], ignore_index=True)
    later = every[every["origin_date"] > LAST_DAY_OF_TUNING]
    for name, rows in every.groupby("symbol", sort=False):
        print(f"| {name} | {ratio_cells(rows)} |")
    print(f"| All six | {ratio_cells(every)} |")
    print(f"| All six, from 2013 | {ratio_cells(later)} |")

    names = [OURS, *PEERS]
    print(f"\n| Book | From | {' | '.join(names)} |\n|---|---:|{'---|' * len(names)}")
    for name, (rows, verdicts) in results.items():
        counts = (re.split("[,;]", verdicts[model])[0] for model in names)
        print(f"| {name} | {rows['origin_date'].min():%Y} | {' | '.join(counts)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--since", default="2016-01-01")
    parser.add_argument("--random", type=int, default=6)
    main(**vars(parser.parse_args()))
