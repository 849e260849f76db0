"""Checks the parts of the instruments against QuantLib and against real prices.

python benchmarks/instrument_prices.py MARKET_DATA
"""

import argparse
import datetime as dt
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql
from cboe_positions import closes
from stock_data import load_stocks

from regimerisk.models.instruments.bonds import TREASURY_YIELDS
from regimerisk.models.instruments.curve import Curve
from regimerisk.models.instruments.implied_volatility import implied_volatility
from regimerisk.models.instruments.interface import MarketData
from regimerisk.models.instruments.rolls import without_rolls
from regimerisk.models.markets.prices import Prices, PriceSeries
from regimerisk.models.pricing.vanilla import option_prices

RATE, DIVIDEND_YIELD = 0.05, 0.02
SCENARIOS = 2500


def peer_option(
    sign: float, days: int, quotes: tuple[ql.SimpleQuote, ql.SimpleQuote], engine: type
) -> ql.VanillaOption:
    """An American option struck at 100. The quotes are its spot and its volatility."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    spot, volatility = (ql.QuoteHandle(quote) for quote in quotes)
    process = ql.BlackScholesMertonProcess(
        spot,
        ql.YieldTermStructureHandle(ql.FlatForward(today, DIVIDEND_YIELD, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)
        ),
    )
    payoff = ql.PlainVanillaPayoff(int(sign), 100)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(engine(process))
    return option


def ours(sign: float, days: int, spots: np.ndarray, volatilities: np.ndarray) -> np.ndarray:
    return option_prices(spots, volatilities, 100.0, days / 365, RATE, DIVIDEND_YIELD, sign, True)


def american_prices() -> None:
    quotes = ql.SimpleQuote(100), ql.SimpleQuote(0.3)

    def peer(option: ql.VanillaOption, spots: np.ndarray, volatilities: np.ndarray) -> np.ndarray:
        prices = []
        for spot, volatility in zip(spots.tolist(), volatilities.tolist(), strict=True):
            quotes[0].setValue(spot)
            quotes[1].setValue(volatility)
            prices.append(option.NPV())
        return np.array(prices)

    random = np.random.default_rng(0)
    spots, volatilities = random.uniform(70, 130, SCENARIOS), random.uniform(0.1, 0.8, SCENARIOS)
    print("| Days | Largest error of an American price, strike 100 |\n|---|---|")
    for days in (7, 30, 365, 730):
        errors = [
            ours(sign, days, spots[:100], volatilities[:100])
            - peer(
                peer_option(sign, days, quotes, ql.QdFpAmericanEngine),
                spots[:100],
                volatilities[:100],
            )
            for sign in (1.0, -1.0)
        ]
        print(f"| {days} | {np.abs(errors).max():.3f} |")
    option = peer_option(-1.0, 90, quotes, ql.BaroneAdesiWhaleyApproximationEngine)
    ratios = []
    for _ in range(5):
        start = time.process_time()
        ours(-1.0, 90, spots, volatilities)
        middle = time.process_time()
        peer(option, spots, volatilities)
        ratios.append((time.process_time() - middle) / (middle - start))
    print(
        f"\nQuantLib's Barone-Adesi and Whaley engine takes {np.median(ratios):.0f} times as long."
    )


def stock_volatilities(folder: Path) -> None:
    file = folder / "derivatives" / "stock_implied_volatility.csv"
    real = pd.read_csv(file, parse_dates=["date"]).pivot(
        index="date", columns="symbol", values="iv"
    )
    vix = PriceSeries("^VIX", closes(folder / "factors" / "^VIX.csv"))
    stocks = [each for each in load_stocks(folder, "US") if each.symbol in real]
    moves, vix_moves = np.log(real).diff(), np.log(vix.closes).diff().reindex(real.index)
    rows = []
    for stock, date in product(stocks, real.loc[: stocks[0].closes.index[-1]].index[::10]):
        day, own = date.date(), moves[stock.symbol]
        implied = implied_volatility(stock, MarketData(Prices([stock, vix]), day), "USD")
        reports = implied.reports.variance_between(day, day + dt.timedelta(30))
        estimate = np.sqrt(implied.estimate(30) ** 2 + reports * 365 / 30)
        rows.append(
            {
                "error": np.log(estimate / real.loc[date, stock.symbol]),
                "response": implied.behaviour.response,
                "real response": own.cov(vix_moves) / vix_moves.var(),
                "daily residual": implied.errors(np.array([0.01]), 1).item(),
                "real daily residual": (own - implied.behaviour.response * vix_moves).std(),
            }
        )
    table = pd.DataFrame(rows).dropna()
    error = table.pop("error")
    print(
        f"\nOn {len(stocks)} stocks the estimated volatility is off by {error.mean():+.1%} on "
        f"average, with a deviation of {error.std():.1%}. Medians: "
        + ", ".join(f"{name} {value:.3f}" for name, value in table.median().items())
    )


def treasury_curve(folder: Path) -> None:
    file = folder / "rates" / "treasury_par_curve.csv"
    par = pd.read_csv(file, index_col="date", parse_dates=True).loc["2007":]
    stored = {name: closes(folder / "factors" / f"{name}.csv") for name in TREASURY_YIELDS}
    moves = pd.DataFrame(stored).reindex(par.index).diff()
    prices = Prices(PriceSeries(name, np.exp(each / 100)) for name, each in stored.items())
    curve = Curve.of_treasuries(MarketData(prices, par.index[-1].date()))
    print("\n| Years | Deviation of the yield's daily move, ours over real | Correlation |")
    print("|---|---|---|")
    for years in (1, 2, 3, 7, 20):
        move = sum(share * moves[point.name] for point, share in curve.weights(years).items())
        real = par[f"{years}Y"].diff()
        print(f"| {years} | {move.std() / real.std():.2f} | {move.corr(real):.2f} |")


def futures_rolls(folder: Path) -> None:
    index = PriceSeries("^GSPC", closes(folder / "indices" / "GSPC.csv"))
    print(
        "\n| Future and hedge | Deviation of the daily difference | Without rolls |\n|---|---|---|"
    )
    hedges = (("ES", "SPY", 1, index), ("ES", "SPY", 1, None), ("ZN", "IEF", 0.8, None))
    for root, fund, ratio, cash in hedges:
        quoted = PriceSeries(f"{root}=F", closes(folder / "derivatives" / f"{root}=F.csv"))
        hedge = ratio * np.log(closes(folder / "assets" / f"{fund}.csv"))
        before, after = (
            (np.log(series.closes) - hedge).dropna().diff().std()
            for series in (quoted, without_rolls(quoted, root, cash))
        )
        rule = "the index" if cash else "the calendar"
        print(f"| {root} and {fund}, by {rule} | {before:.3%} | {after:.3%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_data", type=Path)
    folder = parser.parse_args().market_data
    american_prices()
    stock_volatilities(folder)
    treasury_curve(folder)
    futures_rolls(folder)


if __name__ == "__main__":
    main()
