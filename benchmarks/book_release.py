"""Release 0.2.0's VaR for some books. book_accuracy.py runs it with that release on the path.

python benchmarks/book_release.py FOLDER

FOLDER has closes.parquet and books.json, and is given forecasts.parquet.
"""

import json
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from regimerisk.config.settings import RiskSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.valuation import value_book
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk.engine.walk import forecasts_since


def main(folder: Path) -> None:
    # Later releases have neither module.
    replay_book = import_module("regimerisk.models.books.replay").replay_book
    book_series = import_module("regimerisk.models.books.forecast").BookSeries
    asked = json.loads((folder / "books.json").read_text())
    closes = pd.read_parquet(folder / "closes.parquet")
    prices = Prices(
        PriceSeries(symbol, closes[symbol].dropna(), currency=currency, kind=kind)
        for symbol, (currency, kind) in asked["series"].items()
    )
    settings, frames = RiskSettings(horizons=(1, 10)), []
    for name, (currency, weights) in asked["books"].items():
        holdings = tuple(Holding(each, each, weight=weight) for each, weight in weights.items())
        valuation = value_book(Book(name, holdings, currency), prices)
        book = book_series.of(replay_book(valuation, {}, settings.window))
        model, since = RISK_MODELS.build("ensemble"), np.datetime64(asked["since"])
        frame = forecasts_since(model, book.series, settings, since)
        frames.append(frame.assign(symbol=name, released=book.in_money(frame["var"].to_numpy())))
    pd.concat(frames).to_parquet(folder / "forecasts.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
