"""`regimerisk book` on 500 and 5,000 holdings, against a trivial Prefect flow.

python benchmarks/book_speed.py PANEL.parquet [HOLDINGS ...]

The panel has a date and a column of closes for each stock. A book with more holdings than that
takes the stocks again, each with noise of its own on the days that it moved. The smallest
book is measured again with an American put written on each of its stocks.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from processes import REGIMERISK, measure, trivial_flow

REPEATS = 3
MOST_PER_FILE = 1000


def ticker(number: int) -> str:
    """Of letters alone, as an option's root is."""
    return "S" + "".join(chr(ord("A") + number // 26**place % 26) for place in range(3))


def stocks(panel: pd.DataFrame, numbers: range) -> pd.DataFrame:
    closes = {}
    for number in numbers:
        copy, column = divmod(number, panel.shape[1])
        real = panel.iloc[:, column]
        noise = np.random.default_rng(number).normal(0, 0.005, len(real)) * (real.diff() != 0)
        closes[ticker(number)] = real * np.exp(noise.cumsum()) if copy else real
    return pd.DataFrame(closes)


def store_stocks(panel: pd.DataFrame, count: int, folder: Path) -> None:
    """With an index, their mean, which gives the market's regime."""
    index = 1000 * (1 + panel.pct_change().mean(axis=1).fillna(0)).cumprod()
    for first in range(0, count, MOST_PER_FILE):
        closes = stocks(panel, range(first, min(first + MOST_PER_FILE, count)))
        closes.assign(**{"^GSPC": index}).to_parquet(folder / "prices.parquet")
        measure(*REGIMERISK, "ingest", folder / "prices.parquet", "--home", folder / "home")


def write_book(count: int, path: Path) -> None:
    """One holding in ten is short."""
    random = np.random.default_rng(0)
    quantities = random.integers(100, 1000, count) * np.where(np.arange(count) % 10, 1, -1)
    symbols = [ticker(number) for number in range(count)]
    sectors = [f"Sector {number % 11}" for number in range(count)]
    book = {"symbol": symbols, "quantity": quantities, "currency": "USD", "sector": sectors}
    pd.DataFrame(book).to_csv(path, index=False)


def add_options(panel: pd.DataFrame, count: int, path: Path) -> None:
    """At the money, with three months to run, and priced at a volatility of about 30%."""
    expiry = pd.Timestamp(panel.index[-1]) + pd.offsets.BDay(63)
    strikes = stocks(panel, range(count)).ffill().iloc[-1].round(2)
    symbols = [f"{name}{expiry:%y%m%d}P{round(1000 * at):08d}" for name, at in strikes.items()]
    options = {"symbol": symbols, "quantity": -2, "price": 0.06 * strikes.to_numpy()}
    book = pd.concat([pd.read_csv(path), pd.DataFrame(options).assign(currency="USD")])
    book.to_csv(path, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("holdings", type=int, nargs="*", default=[500, 5000])
    chosen = parser.parse_args()
    panel = pd.read_parquet(chosen.panel).set_index("date")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        store_stocks(panel, max(chosen.holdings), folder)
        trivial_flow(folder / "trivial")  # the first also makes Prefect's database
        trivial = median(trivial_flow(folder / "trivial").seconds for _ in range(REPEATS))
        print(
            f"{len(panel):,} days a holding; medians of {REPEATS} runs, after one that compiles.\n"
        )
        print("| Command | Seconds | Ratio | Peak memory, GB |\n|---|---:|---:|---:|")
        print(f"| trivial Prefect flow | {trivial:.1f} | 1.00 | |")
        cases = [(count, False) for count in chosen.holdings] + [(min(chosen.holdings), True)]
        for count, has_options in cases:
            write_book(count, folder / "book.csv")
            if has_options:
                add_options(panel, count, folder / "book.csv")
            command = (*REGIMERISK, "book", folder / "book.csv", "--home", folder / "home")
            runs = [measure(*command) for _ in range(1 + REPEATS)][1:]
            seconds, peak = median(r.seconds for r in runs), max(r.peak_gigabytes for r in runs)
            label = f"`regimerisk book`, {count:,} holdings"
            if has_options:
                label += f" and {count:,} American options"
            print(f"| {label} | {seconds:.1f} | {seconds / trivial:.2f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
