"""Out-of-sample accuracy of `ensemble` on stocks that took no part in its fit, from 2016.

    python benchmarks/stock_accuracy.py DATA_FOLDER [--us N] [--hong-kong N] [--cache FOLDER]

A loss is the pinball loss from every origin, summed over the three default tails. Standard errors
are clustered by date, in runs of 20 dates for overlapping periods. "Unpooled" is `ensemble` with
pooled_stocks=false. The baselines take about four seconds a stock; --cache keeps their forecasts.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from stock_data import HELD_OUT, load_stocks
from threadpoolctl import threadpool_limits

from regimerisk.config.settings import RiskSettings
from regimerisk.models.arrays import FloatArray
from regimerisk.models.backtests.losses import pinball_loss
from regimerisk.models.backtests.table import backtest_table
from regimerisk.models.markets.earnings import ReportCalendar
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import Security
from regimerisk.models.risk import Distribution, Forecaster, RiskModel, Window
from regimerisk.models.risk.engine.walk import forecasts_since
from regimerisk.models.risk.models.ensemble import Ensemble
from regimerisk.models.risk.models.gjr_garch import GjrGarch

SETTINGS = RiskSettings(horizons=(1, 10))
SINCE = np.datetime64("2016-01-01")
CELL = ["horizon_days", "tail_probability", "origin_date"]


class DatedGjr(RiskModel):
    """GJR-GARCH whose variance is multiplied on report days, by what its window shows."""

    uses_calendar = True

    def fit(self, window: Window) -> Forecaster:
        squares, held = window.log_returns**2, window.reports
        ratios = squares / np.average(squares, weights=1 - held)
        multiple = max((held @ ratios + 1) / (held.sum() + 1), 1.0)
        ordinary = window.log_returns / np.sqrt(1 + (multiple - 1) * held)
        return DatedForecaster(GjrGarch().fit(Window(ordinary, window.log_ranges)), multiple)


class DatedForecaster(Forecaster):
    def __init__(self, inner: Forecaster, multiple: float) -> None:
        self.inner, self.multiple, self.chances = inner, multiple, np.zeros(1)

    def expect_reports(self, chances: FloatArray) -> None:
        self.chances = chances

    def update(self, log_return: float, log_range: float) -> None:
        self.inner.update(log_return / self.stretch(1), log_range)

    def distribution(self, horizon_days: int) -> Distribution:
        return Stretched(self.inner.distribution(horizon_days), self.stretch(horizon_days))

    def stretch(self, days: int) -> float:
        return math.sqrt(1 + (self.multiple - 1) * self.chances[:days].mean())


class Stretched(Distribution):
    """A log return times a factor. Its ES is approximate, and is not scored."""

    def __init__(self, inner: Distribution, factor: float) -> None:
        self.inner, self.factor = inner, factor

    def tail_risk(self, tail_probabilities: FloatArray) -> tuple[FloatArray, FloatArray]:
        var, es = self.inner.tail_risk(tail_probabilities)
        return 1 - (1 - var) ** self.factor, 1 - (1 - es) ** self.factor

    def cdf(self, log_return: float) -> float:
        return self.inner.cdf(log_return / self.factor)


BASELINES = {
    "unpooled": Ensemble(pooled_stocks=False),
    "unpooled_closes": Ensemble(pooled_stocks=False, use_range=False),
    "gjr_garch": GjrGarch(),
    "gjr_with_dates": DatedGjr(),
}


def forecasts(model: RiskModel, stocks: list[PriceSeries], cache: Path | None) -> pd.DataFrame:
    frames = []
    for stock in stocks:
        file = cache and cache / f"{stock.symbol}.parquet"
        if file and file.exists():
            frame = pd.read_parquet(file)
        else:
            frame = forecasts_since(model, stock, SETTINGS, SINCE)
            if file:
                file.parent.mkdir(parents=True, exist_ok=True)
                frame.to_parquet(file)
        frames.append(frame.dropna(subset="realized_return").assign(symbol=stock.symbol))
    return pd.concat(frames, ignore_index=True)


def ratio(tops: pd.Series, bottoms: pd.Series, dates: pd.Series, run: int) -> tuple[float, float]:
    """Of two sums, with its standard error from clusters of `run` dates."""
    clusters = pd.factorize(dates, sort=True)[0] // run
    tops, bottoms = tops.groupby(clusters).sum(), bottoms.groupby(clusters).sum()
    value = tops.sum() / bottoms.sum()
    return value, (tops - value * bottoms).sem() / bottoms.mean()


def loss_ratios(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    keys, texts = ["symbol", *CELL], []
    both = ours.merge(theirs[[*keys, "var"]], on=keys, suffixes=("", "_theirs"))
    for horizon, rows in both.groupby("horizon_days"):
        mine, other = (
            pd.Series(pinball_loss(rows["realized_return"], rows[name], rows["tail_probability"]))
            for name in ("var", "var_theirs")
        )
        value, error = ratio(mine, other, rows["origin_date"], 1 if horizon == 1 else 20)
        texts.append(f"{horizon}-day {value:.3f} ({error:.3f})")
    return ", ".join(texts)


def coverage(frame: pd.DataFrame, stocks: list[PriceSeries]) -> str:
    """The one-day 99% VaR's violations, and the share of stocks on which it passes its tests."""
    rows = frame.query("horizon_days == 1 and tail_probability == 0.01")
    reports = {
        (stock.symbol, day)
        for stock in stocks
        for day in stock.closes.index[ReportCalendar.of(stock).happened]
    }
    on_report = pd.MultiIndex.from_frame(rows[["symbol", "target_date"]]).isin(reports)
    texts = []
    for name, days in (("all days", rows), ("earnings days", rows[on_report])):
        if len(days):
            broken = days["realized_return"] < -days["var"]
            rate, error = ratio(broken, pd.Series(1, days.index), days["origin_date"], 1)
            texts.append(f"{name} {rate:.2%} ({error:.2%})")
    tables = [backtest_table(own.assign(model="")) for _, own in rows.groupby("symbol")]
    passing = pd.concat(tables)["verdict"].str.startswith("passes")
    return f"violations on {', '.join(texts)}; passes on {passing.mean():.0%} of {len(passing)}"


def undated(stock: PriceSeries) -> PriceSeries:
    return replace(stock, security=Security(stock.symbol, "stock"))


def closes_alone(stock: PriceSeries) -> PriceSeries:
    return replace(undated(stock), log_ranges=None, volumes=None, index=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--us", type=int, default=HELD_OUT)
    parser.add_argument("--hong-kong", type=int, default=40)
    parser.add_argument("--cache", type=Path)
    arguments = parser.parse_args()
    us = load_stocks(arguments.folder, "US")[: min(arguments.us, HELD_OUT)]
    hong_kong = load_stocks(arguments.folder, "Hong Kong")[: arguments.hong_kong]
    trials = {
        "US": (us, ["gjr_garch", "gjr_with_dates", "unpooled"]),
        "US, no dates": (list(map(undated, us)), ["unpooled"]),
        "US, closes alone": (list(map(closes_alone, us)), ["unpooled_closes"]),
        "Hong Kong": (hong_kong, ["unpooled"]),
        "Hong Kong, closes alone": (list(map(closes_alone, hong_kong)), ["unpooled_closes"]),
    }
    for title, (stocks, names) in trials.items():
        stocks = [stock for stock in stocks if len(stock.log_returns) > SETTINGS.window + 10]
        ours = forecasts(Ensemble(), stocks, None)
        print(f"{title}: {coverage(ours, stocks)}")
        for name in names:
            theirs = forecasts(BASELINES[name], stocks, arguments.cache and arguments.cache / name)
            print(f"  loss over {name}'s: {loss_ratios(ours, theirs)}")
            print(f"    its {coverage(theirs, stocks)}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
