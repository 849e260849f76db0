"""Chooses the constants of the market's implied volatility, on data that no benchmark reports.

python benchmarks/option_fit.py MARKET_DATA

The skew is fitted to the S&P's option quotes of January 2018. The rest is fitted to the daily
returns of PUT, BXM and PPUT in the 1990s, given each day's index and VIX.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from cboe_positions import STRATEGIES, load_prices, positions
from scipy.optimize import least_squares, minimize
from scipy.special import ndtr
from scipy.stats import t as student

from regimerisk.models.instruments.carry import DEFAULT_DIVIDEND_YIELD
from regimerisk.models.markets.prices import Prices

Skew = tuple[float, float]


def along_skew(distances: np.ndarray, skew: Skew) -> np.ndarray:
    """The volatility over that at the money, so many deviations above the forward."""
    tilt, curvature = skew
    scaled = curvature * distances
    return np.sqrt((1 + tilt * scaled + np.sqrt((scaled + tilt) ** 2 + 1 - tilt**2)) / 2)


def fit_skew(folder: Path) -> Skew:
    quotes = pd.read_parquet(folder / "derivatives" / "spx_options_2018.parquet")
    quotes["days"] = (quotes["expiry"] - quotes["date"]).dt.days
    is_out_of_the_money = (quotes["type"] == "put") == (quotes["strike"] < quotes["spot"])
    quotes = quotes[is_out_of_the_money].query("date < '2018-02' and bid > 0.3 and days >= 5")
    distances, ratios = [], []
    for (_, days), chain in quotes.sort_values("strike").groupby(["date", "days"]):
        logs = np.log(chain["strike"] / chain["spot"])
        at_the_money = np.interp(0, logs, chain["iv"])
        distance = logs / (at_the_money * np.sqrt(days / 365))
        distances.append(distance[distance.between(-4, 2)])
        ratios.append(chain["iv"][distance.between(-4, 2)] / at_the_money)
    distance, ratio = np.concatenate(distances), np.concatenate(ratios)
    tilt, curvature = least_squares(lambda skew: along_skew(distance, skew) / ratio - 1, [0, 1]).x
    return tilt, curvature


def month_table(folder: Path, name: str, prices: Prices) -> pd.DataFrame:
    index = prices["^GSPC"].closes
    vix, bills = (prices[each].closes.reindex(index.index).ffill() for each in ("^VIX", "^IRX"))
    held = positions(folder, name, index).loc["1990-02":"1999"].query("not is_eve")
    return held.assign(
        next_spot=index.shift(-1),
        vix=vix / 100,
        vix_move=np.log(vix.shift(-1) / vix),
        rate=np.log(bills),
        days=(held["expiry"] - held.index).dt.days,
        next_days=(held["expiry"] - held["next_day"]).dt.days,
        sign=1 if STRATEGIES[name]["right"] == "call" else -1,
        options=STRATEGIES[name]["options"],
        shares=STRATEGIES[name]["shares"],
    ).reindex(held.index)


def errors(held: pd.DataFrame, skew: Skew, constants: np.ndarray, shift: float = 0) -> pd.Series:
    """Real less modelled returns. `shift` is added to the log move of a month's volatility."""

    def price(spot: pd.Series, days: pd.Series, volatility: pd.Series) -> pd.Series:
        years, sign = days / 365, held["sign"]
        logs = np.log(held["strike"] / spot) - (held["rate"] - DEFAULT_DIVIDEND_YIELD) * years
        deviation = volatility * np.sqrt(years)
        deviation *= along_skew(logs / deviation, skew)
        upper = deviation / 2 - logs / deviation
        share = np.exp(-logs) * ndtr(sign * upper) - ndtr(sign * (upper - deviation))
        return np.exp(-held["rate"] * years) * held["strike"] * sign * share

    level, response, offset = constants
    change = np.sqrt((30 + offset) / (held["next_days"] + offset))
    change *= response * held["vix_move"] + shift
    before = price(held["spot"], held["days"], level * held["vix"])
    after = price(held["next_spot"], held["next_days"], level * held["vix"] * np.exp(change))
    has_shares = held["shares"] > 0
    cover = held["spot"].where(has_shares, held["strike"] / (1 + held["rate"] * held["days"] / 365))
    income = held["rate"].mask(has_shares, DEFAULT_DIVIDEND_YIELD) * cover
    pnl = income * (held["days"] - held["next_days"]) / 365 + held["options"] * (after - before)
    pnl += held["shares"] * (held["next_spot"] - held["spot"])
    return held["outcome"] - pnl / (cover + held["options"] * before)


def error_sizes(held: pd.DataFrame, skew: Skew, constants: np.ndarray) -> list[float]:
    """The error as if all were the volatility's, and then as the volatility's and the forward's.

    The two parts are the likeliest under Student's t, as the product draws them. A third, constant
    part takes up the indices' rounding and dividends.
    """
    missed = errors(held, skew, constants)
    vegas = (errors(held, skew, constants, 0.01) - errors(held, skew, constants, -0.01)) / 0.02
    raised = errors(held.assign(next_spot=1.0001 * held["next_spot"]), skew, constants)
    deltas = (raised - missed) / 1e-4 + held["shares"] * held["next_spot"] / held["spot"]
    a_day = constants[0] * held["vix"] / np.sqrt(252)
    slopes = np.column_stack([vegas, deltas * a_day, np.full(len(held), 1e-3)])
    freedom = 5

    def misfit(sizes: np.ndarray) -> float:
        scales = np.sqrt(slopes**2 @ sizes**2 * (freedom - 2) / freedom)
        return -student.logpdf(missed, freedom, scale=scales).sum()

    parts = np.abs(minimize(misfit, [0.1, 0.1, 0.1], method="Nelder-Mead").x[:2])
    return [np.sqrt(np.mean(missed**2) / np.mean(vegas**2)), *parts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_data", type=Path)
    folder = parser.parse_args().market_data
    skew, prices = fit_skew(folder), load_prices(folder)
    held = pd.concat([month_table(folder, name, prices) for name in STRATEGIES], ignore_index=True)
    fit = least_squares(
        lambda constants: 1000 * errors(held, skew, constants),
        [0.9, 1, 15],
        bounds=([0.5, 0, 1], [1.2, 2, 300]),
        loss="soft_l1",
    ).x
    names = ("tilt", "curvature", "AT_THE_MONEY", "response", "TENOR_OFFSET_DAYS", "passing_error")
    names += ("VOLATILITY_ERROR", "FORWARD_ERROR")
    print("| Constant | Fit |\n|---|---|")
    for name, value in zip(names, [*skew, *fit, *error_sizes(held, skew, fit)], strict=True):
        print(f"| {name} | {value:.3f} |")


if __name__ == "__main__":
    main()
