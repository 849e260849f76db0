"""Judges the VaR of books with options on the real returns of Cboe's PUT, BXM and PPUT indices.

python benchmarks/option_indices.py MARKET_DATA [--start 2000] [--end 2017] [--full]

Each day's position is a book, which the product's engine measures. For speed the ensemble runs
without its regime_garch member, unless --full is given; a sample of days shows what that changes.
It also holds spreads and straddles through February 2018, at their real quotes.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cboe_positions import STRATEGIES, load_prices, positions

from regimerisk.config.settings import RiskSettings
from regimerisk.models.books.book import Book, Holding
from regimerisk.models.books.history.builder import factor_history
from regimerisk.models.books.history.factors import FactorHistory
from regimerisk.models.books.measure import PreparedBook
from regimerisk.models.books.portfolio import Portfolio
from regimerisk.models.books.risk.forecast import BookForecast
from regimerisk.models.books.valuation import value_book
from regimerisk.models.instruments.interface import Quote
from regimerisk.models.instruments.options import listed_option
from regimerisk.models.markets.prices import Prices
from regimerisk.models.risk.engine.walk import forecasts_since
from regimerisk.models.risk.models.ensemble import Ensemble

SETTINGS = RiskSettings(horizons=(1,))
TAILS = np.array(SETTINGS.tail_probabilities)
HISTORY_DAYS = 2500
SAMPLE_EVERY = 80
# Each leg is a quantity, a right and a strike over the index on 1 February 2018.
SPREADS = {
    "Short straddle": [(-1, "put", 1.0), (-1, "call", 1.0)],
    "Long straddle": [(1, "put", 1.0), (1, "call", 1.0)],
    "Short put spread": [(-1, "put", 0.97), (1, "put", 0.93)],
    "Long call spread": [(1, "call", 0.98), (-1, "call", 1.02)],
    "Short strangle": [(-1, "put", 0.95), (-1, "call", 1.03)],
}


def cboe_book(name: str, held: pd.Series) -> Book:
    """One contract, with the 100 units of the index that go with it."""
    strategy = STRATEGIES[name]
    terms = listed_option("SPX", held["expiry"].date(), held["strike"], strategy["right"])
    holdings = [
        Holding(terms.occ_symbol, terms.occ_symbol, quantity=strategy["options"], terms=terms)
    ]
    if strategy["shares"]:
        holdings.append(Holding("^GSPC", "^GSPC", quantity=100))
    return Book(name, tuple(holdings), "USD")


def history_until(whole: FactorHistory, portfolio: Portfolio) -> FactorHistory:
    """The rows up to the portfolio's day. It starts on a day of refitting, as the whole does."""
    assert portfolio.columns == whole.columns
    stop = int(whole.days.searchsorted(portfolio.valuation.as_of, side="right"))
    first = max(stop - HISTORY_DAYS, 0) // SETTINGS.refit_every * SETTINGS.refit_every
    return replace(
        whole,
        calendar=replace(whole.calendar, closes=whole.calendar.closes.iloc[first : stop + 1]),
        returns=whole.returns[first:stop],
        proxied=whole.proxied[first:stop],
        slopes=portfolio.slopes,
        sizes=portfolio.sizes,
    )


def known_on(prices: Prices, day: pd.Timestamp) -> Prices:
    return prices.known_at(day.tz_localize("UTC") + pd.Timedelta(days=1))


def as_the_product_measures(book: Book, prices: Prices, day: pd.Timestamp) -> np.ndarray:
    """The VaR by tail, from the prices as they stood, with the default model."""
    known = known_on(prices, day)
    result = PreparedBook(book, known, Ensemble(), "ensemble", SETTINGS).measure(stress=False)
    return result.risk["var_amount"].to_numpy()


def delta_exposure(portfolio: Portfolio) -> float:
    each_one = ((each.quantity, each.instrument.sensitivities()) for each in portfolio.positions)
    return sum(quantity * greeks.exposure for quantity, greeks in each_one)


def walk(name: str, held: pd.DataFrame, prices: Prices, model: Ensemble) -> tuple[np.ndarray, ...]:
    """By day, over the strategy's capital: our VaR by tail, and the exposure to the index.

    The last array is our VaR over the product's, on the sample of days.
    """
    last = value_book(cboe_book(name, held.iloc[-1]), known_on(prices, held.index[-1]))
    whole, index = factor_history(last, {}, SETTINGS.window), prices["^GSPC"]
    var, exposures, ratios = [], [], []
    for count, (day, row) in enumerate(held.iterrows()):
        book = cboe_book(name, row)
        recent = replace(index, closes=index.closes.loc[:day].iloc[-100:])
        portfolio = Portfolio(value_book(book, Prices([recent, prices["^VIX"], prices["^IRX"]])))
        assert portfolio.valuation.as_of == np.datetime64(day.date())
        ahead = np.array([row["next_day"].date()], "datetime64[D]")
        forecast = BookForecast(portfolio, history_until(whole, portfolio), model, SETTINGS, ahead)
        amounts = forecast.revalued(1)[0][0]
        capital = sum(each.market_value for each in portfolio.positions)
        if not STRATEGIES[name]["shares"]:
            capital += 100 * row["strike"]
        var.append(amounts / capital)
        exposures.append(delta_exposure(portfolio) / capital)
        if count % SAMPLE_EVERY == 0 and amounts.all():
            ratios.append(amounts / as_the_product_measures(book, prices, day))
    return np.array(var), np.array(exposures), np.array(ratios)


def pinball(var: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    excess = outcomes[:, None] + var
    return excess * (TAILS - (excess < 0))


def violation_ratios(var: np.ndarray, outcomes: np.ndarray) -> str:
    return ", ".join(f"{each:.2f}" for each in (outcomes[:, None] < -var).mean(axis=0) / TAILS)


def loss_ratio(ours: np.ndarray, theirs: np.ndarray, days: pd.DatetimeIndex) -> str:
    """Averaged over the columns, with a standard error that allows for months' clustering."""
    ratios = ours.mean(axis=0) / theirs.mean(axis=0)
    influence = ((ours - ratios * theirs) / theirs.sum(axis=0)).mean(axis=1)
    error = np.linalg.norm(pd.Series(influence).groupby(days.to_period("M")).sum())
    return f"{ratios.mean():.3f} ({error:.3f})"


def cboe_indices(folder: Path, prices: Prices, start: str, end: str, model: Ensemble) -> None:
    index = prices["^GSPC"]
    past = replace(index, closes=index.closes.loc[:end])
    forecasts = forecasts_since(Ensemble(), past, SETTINGS, pd.Timestamp(start).to_datetime64())
    index_var = forecasts.pivot(index="origin_date", columns="tail_probability", values="var")
    print(f"Violations over those promised, at tails of {', '.join(map(str, TAILS))}.\n")
    print("| Index | Days | Ours | Without roll days | Delta only | Loss over delta only (s.e.) |")
    print("|---|---|---|---|---|---|")
    ours, theirs, sampled = [], [], []
    tables = {name: positions(folder, name, index.closes).loc[start:end] for name in STRATEGIES}
    with ProcessPoolExecutor(len(tables)) as pool:
        walks = {name: pool.submit(walk, name, tables[name], prices, model) for name in tables}
    for name, held in tables.items():
        var, exposures, ratios = walks[name].result()
        delta_var = exposures[:, None] * index_var.loc[held.index].to_numpy()
        outcomes, is_whole = held["outcome"].to_numpy(), ~held["is_eve"].to_numpy()
        ours.append(pinball(var, outcomes))
        theirs.append(pinball(delta_var, outcomes))
        sampled.append(ratios)
        print(
            f"| {name} | {len(held):,} | {violation_ratios(var, outcomes)} "
            f"| {violation_ratios(var[is_whole], outcomes[is_whole])} "
            f"| {violation_ratios(delta_var, outcomes)} "
            f"| {loss_ratio(ours[-1], theirs[-1], held.index)} |",
            flush=True,
        )
    print(f"\nOn average the loss is {loss_ratio(np.hstack(ours), np.hstack(theirs), held.index)}.")
    low, middle, high = np.quantile(np.vstack(sampled), [0.05, 0.5, 0.95])
    print(
        f"On every {SAMPLE_EVERY}th day these VaRs are {middle:.3f} of the product's at the "
        f"median, and nine in ten lie from {low:.3f} to {high:.3f}."
    )


def february_2018(folder: Path, prices: Prices) -> None:
    quotes = pd.read_parquet(folder / "derivatives" / "spx_options_2018.parquet")
    quotes = quotes[quotes["date"].between("2018-02-01", "2018-02-27") & (quotes["ask"] > 0)]
    mids = quotes.assign(mid=(quotes["bid"] + quotes["ask"]) / 2).pivot_table(
        "mid", "date", ["type", "strike"]
    )
    first_spot, expiry = prices["^GSPC"].closes["2018-02-01"], quotes["expiry"].iloc[0].date()
    print("\n| February 2018 | Days | Beyond 99% | Beyond 95% | P&L on the 5th | Its 99% VaR |")
    print("|---|---|---|---|---|---|")
    for name, legs in SPREADS.items():
        sizes = {}
        for size, right, share in legs:
            strikes = mids[right].dropna(axis="columns").columns  # those quoted on every day
            sizes[right, int(strikes[np.abs(strikes - share * first_spot).argmin()])] = size
        marks = mids[list(sizes)]
        pnl = (100 * marks @ np.array(list(sizes.values()))).diff().shift(-1).dropna()
        var = []
        for day in pnl.index:
            holdings = []
            for (right, strike), size in sizes.items():
                terms = listed_option("SPXW", expiry, strike, right)
                quote = Quote(marks.loc[day, (right, strike)], day.date(), "the closing quotes")
                symbol = terms.occ_symbol
                holdings.append(Holding(symbol, symbol, quantity=size, terms=terms, quote=quote))
            var.append(as_the_product_measures(Book(name, tuple(holdings), "USD"), prices, day))
        table = pd.DataFrame(var, pnl.index, TAILS)
        broken = table.lt(-pnl, axis=0).sum()
        print(
            f"| {name} | {len(pnl)} | {broken[0.01]} | {broken[0.05]} "
            f"| {pnl['2018-02-02']:,.0f} | {table.loc['2018-02-02', 0.01]:,.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_data", type=Path)
    parser.add_argument("--start", default="2000")
    parser.add_argument("--end", default="2017")
    parser.add_argument("--full", action="store_true")
    chosen = parser.parse_args()
    prices = load_prices(chosen.market_data)
    model = Ensemble() if chosen.full else Ensemble(regime_weight=0)
    cboe_indices(chosen.market_data, prices, chosen.start, chosen.end, model)
    february_2018(chosen.market_data, prices)


if __name__ == "__main__":
    main()
