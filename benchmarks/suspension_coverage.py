"""How often a book's one-day VaR is broken on the day that a suspended holding reopens.

    python benchmarks/suspension_coverage.py ASSETS INDICES [--books 400] [--model ewma]

Each book is four random Hong Kong stocks of ASSETS on a random day. The closes of the first, which
is half of the book, are hidden for some sessions. Its next close is the real one, so the gap holds
ordinary news, and not the kind for which a stock is suspended.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import RiskSettings
from regimerisk.data.calendars import exchange
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.history.unseen import UnseenPnl
from regimerisk.models.books.risk.earnings import BookEarnings
from regimerisk.models.books.risk.reference import ReferenceForecast
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Kind, Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS

MISSED = (0, 3, 10, 60)
VALUES = (3.0, 1.0, 1.0, 1.0)
HISTORY_DAYS = 1200
SETTINGS = RiskSettings(horizons=(1,), tail_probabilities=(0.01, 0.05))


def read(path: Path, symbol: str, kind: Kind) -> PriceSeries:
    frame = pd.read_csv(path, parse_dates=["date"], index_col="date")
    closes = frame["adj_close" if "adj_close" in frame else "close"].dropna()
    calendar = exchange("XHKG", 2005, 2025)
    closes = closes[np.isin(closes.index.to_numpy("datetime64[D]"), calendar.sessions)]
    return PriceSeries(symbol, closes, exchange=calendar, currency="HKD", kind=kind)


def violations(
    stocks: list[PriceSeries], index: PriceSeries, row: int, missed: int, model: str
) -> np.ndarray:
    """By tail: whether the forecast from the index's close at `row` was broken."""
    dates = index.closes.index
    ends = [dates[row - missed], *[dates[row]] * len(stocks)]
    known = [
        replace(each, closes=each.closes[dates[row - HISTORY_DAYS] : end])
        for each, end in zip([*stocks, index], ends, strict=True)
    ]
    holdings, profit = [], 0.0
    for whole, seen, value in zip(stocks, known, VALUES, strict=False):
        holdings.append(Holding(whole.symbol, whole.symbol, value=value))
        profit += value * (whole.closes.asof(dates[row + 1]) / seen.closes.iloc[-1] - 1)
    book = Book("random", tuple(holdings), "HKD")
    history = factor_history(value_book(book, Prices(known)), {}, SETTINGS.window)
    built = RISK_MODELS.build(model)
    forecast = ReferenceForecast.of(history, BookEarnings(history), built, SETTINGS)
    assert forecast is not None
    unseen = UnseenPnl.of(history.unseen, history.slopes, history.returns)
    tails = np.array(SETTINGS.tail_probabilities)
    return -profit > forecast.figures(1, tails, unseen=unseen)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", type=Path)
    parser.add_argument("indices", type=Path)
    parser.add_argument("--books", type=int, default=400)
    parser.add_argument("--model", default="ewma")
    arguments = parser.parse_args()
    stocks = [read(path, path.stem, "asset") for path in sorted(arguments.assets.glob("*.HK.csv"))]
    index = read(arguments.indices / "HSI.csv", "^HSI", "index")
    last = int(index.closes.index.searchsorted(min(each.closes.index[-1] for each in stocks)))
    first = int(index.days.searchsorted(np.sort([each.days[0] for each in stocks])[len(VALUES)]))
    rng, found = np.random.default_rng(0), {missed: [] for missed in MISSED}
    for _ in range(arguments.books):
        row = int(rng.integers(first + HISTORY_DAYS, last - 1))
        old = [each for each in stocks if each.days[0] < index.days[row - 500]]
        chosen = [old[number] for number in rng.choice(len(old), len(VALUES), replace=False)]
        for missed, broken in found.items():
            broken.append(violations(chosen, index, row, missed, arguments.model))
    print("| Sessions missed | 99% VaR broken | 95% VaR broken |\n|---|---|---|")
    for missed, broken in found.items():
        rates = np.mean(broken, axis=0)
        errors = np.sqrt(rates * (1 - rates) / len(broken))
        cells = (f"{rate:.1%} ± {error:.1%}" for rate, error in zip(rates, errors, strict=True))
        print(f"| {missed} | {' | '.join(cells)} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
