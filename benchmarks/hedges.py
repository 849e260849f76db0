"""Whether the default hedges lowered the losses that followed them.

    python benchmarks/hedges.py MARKET_DATA

Twice a year, a random book of American stocks and one of Hong Kong stocks are hedged from the
prices known then, and held for the next half year. The loss is the mean of the worst 5% of those
days. The rival sells the book's value in its index. Standard errors take each date as one draw.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from regimerisk.models import book_risk
from regimerisk.models.books.trades import terms_in
from regimerisk.models.instruments.futures import Future

DATES = pd.date_range("2014-01-01", "2025-01-01", freq="6MS")
STOCKS, VALUE, DAYS_HELD, WORST_SHARE = 15, 20e6, 125, 0.05


def closes(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col="date", parse_dates=True)["close"].rename(path.stem)


def markets(folder: Path) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Each one's name, its stocks, and its index followed by the index funds."""
    long = pd.read_parquet(folder / "stocks" / "us_300_stocks_2005_2025.parquet")
    stocks = long.pivot_table("close", "date", "symbol", observed=True).astype(float)
    stocks.index = pd.DatetimeIndex(stocks.index)
    index = closes(folder / "indices" / "GSPC.csv").rename("^GSPC")
    funds = [closes(folder / "assets" / f"{symbol}.csv") for symbol in ("SPY", "QQQ")]
    yield "United States", stocks, pd.concat([index, *funds], axis=1, sort=True)
    files = sorted((folder / "assets").glob("*.HK.csv"))
    stocks = pd.concat(map(closes, files), axis=1, sort=True)
    yield "Hong Kong", stocks, closes(folder / "indices" / "HSI.csv").rename("^HSI").to_frame()


def unit_pnl(symbol: str, changes: pd.DataFrame) -> pd.Series:
    """A future is taken to move point for point with its index."""
    if isinstance(terms := terms_in(symbol), Future):
        return terms.multiplier * changes[terms.series_needed()[1]]
    return changes[symbol]


def loss(pnl: pd.Series) -> float:
    return -pnl.nsmallest(round(WORST_SHARE * len(pnl))).mean()


def trial(stocks: pd.DataFrame, others: pd.DataFrame, day: pd.Timestamp) -> Iterator[dict]:
    listed = stocks.columns[stocks[:day].tail(500).notna().mean() > 0.95]
    chosen = np.random.default_rng(day.toordinal()).choice(listed, STOCKS, replace=False)
    prices = stocks[chosen].join(others)
    known = prices[:day]
    last = known.ffill().iloc[-1]
    quantities = VALUE / STOCKS / last[chosen]
    result = book_risk(quantities.to_dict(), known, horizons=1, hedges=True)
    changes = prices.ffill().diff().iloc[len(known) : len(known) + DAYS_HELD]
    before, index = changes[chosen] @ quantities, others.columns[0]
    is_held = result.hedges["symbol"].isin(chosen)
    for name, hedges in (("The best", result.hedges), ("The best holding", result.hedges[is_held])):
        best = hedges.iloc[0]
        after = before + best["quantity"] * unit_pnl(best["symbol"], changes)
        promised = best["es_amount"] / result.risk["es_amount"].iloc[0]
        yield {"hedge": name, "promised": promised, "left": loss(after) / loss(before)}
    after = before - VALUE / last[index] * changes[index]
    yield {"hedge": "The rival", "promised": np.nan, "left": loss(after) / loss(before)}


def with_error(values: pd.Series) -> str:
    return "" if values.isna().all() else f"{values.mean():.2f} ({values.sem():.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_data", type=Path)
    print("| Books | Hedge | ES left, forecast | Loss left | Less the rival's | Times lower |")
    print("|---|---|---:|---:|---:|---:|")
    for market, stocks, others in markets(parser.parse_args().market_data):
        rows = [row | {"day": day} for day in DATES for row in trial(stocks, others, day)]
        table = pd.DataFrame(rows).set_index("day")
        rival = table.loc[table["hedge"] == "The rival", "left"]
        for name, each in table.groupby("hedge"):
            left = each["left"]
            gain = "" if name == "The rival" else with_error(left - rival)
            figures = f"{with_error(each['promised'])} | {with_error(left)} | {gain}"
            lower = f"{(left < 1).sum()} of {len(left)}"
            print(f"| {market} | {name} | {figures} | {lower} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
