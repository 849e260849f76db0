"""The positions behind Cboe's PUT, BXM and PPUT indices, rebuilt for each close."""

from pathlib import Path

import numpy as np
import pandas as pd

from regimerisk.models.markets.factors import factor_series
from regimerisk.models.markets.prices import Prices, PriceSeries

STRATEGIES = {
    "PUT": {"right": "put", "options": -1, "shares": 0, "moneyness": 1.0},
    "BXM": {"right": "call", "options": -1, "shares": 1, "moneyness": 1.0},
    "PPUT": {"right": "put", "options": 1, "shares": 1, "moneyness": 0.95},
}
STRIKE_STEP = 5


def closes(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col="date", parse_dates=True)["close"].dropna()


def factor(folder: Path, symbol: str) -> PriceSeries:
    return factor_series(symbol, closes(folder / "factors" / f"{symbol}.csv").loc["1990":])


def load_prices(folder: Path) -> Prices:
    index = closes(folder / "indices" / "GSPC.csv").loc["1990":]
    factors = [factor(folder, symbol) for symbol in ("^VIX", "^IRX")]
    return Prices([PriceSeries("^GSPC", index, currency="USD", kind="index"), *factors])


def positions(folder: Path, name: str, index: pd.Series) -> pd.DataFrame:
    """By close: the option held, and the strategy's real return to the next close.

    A strike is set at 11:00 on the third Friday, for which we take the middle of that day's move.
    On the eve of a roll we hold the next option already, struck at that close.
    """
    strategy = STRATEGIES[name]
    file = folder / "derivatives" / "cboe_strategy_indices.csv"
    levels = pd.read_csv(file, index_col="date", parse_dates=True)[name].reindex(index.index)
    days = index.index
    fridays = pd.date_range(days[0], days[-1], freq="WOM-3FRI")
    rolls = days.searchsorted(fridays, side="right") - 1
    rows = np.arange(rolls[0], rolls[-1] - 1)
    month = rolls.searchsorted(rows + 1, side="right") - 1
    spots = index.to_numpy()
    is_eve = rolls[month] > rows
    at_roll = np.where(is_eve, spots[rows], (spots[rolls[month]] + spots[rolls[month] - 1]) / 2)
    rounded = np.ceil if strategy["right"] == "call" else np.floor
    held = {
        "spot": spots[rows],
        "strike": STRIKE_STEP * rounded(strategy["moneyness"] * at_roll / STRIKE_STEP),
        "expiry": days[rolls[month + 1]],
        "next_day": days[rows + 1],
        "is_eve": is_eve,
        "outcome": (levels.shift(-1) / levels - 1).to_numpy()[rows],
    }
    return pd.DataFrame(held, days[rows]).dropna()
