"""A trade on the desk against `regimerisk book`, ten users at once, and the desk's memory.

python benchmarks/desk.py PANEL.parquet [--holdings N] [--trades N]

The panel and the book are those of book_speed.py. A trade is timed over HTTP, to the last byte of
the page's new figures; the browser's drawing is not timed. The status is 1 if an answer is wrong.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import httpx
import numpy as np
import pandas as pd
import psutil
from book_speed import REPEATS, store_stocks, ticker, write_book
from processes import REGIMERISK, clean_environment, measure

USERS = 10
Trades = dict[str, float]
Figures = tuple[float, float]  # the headline VaR and ES


@contextmanager
def running_desk(home: Path) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    command = (*REGIMERISK, "desk", "--port", "0", "--home", home)
    with psutil.Popen(command, env=clean_environment(), stdout=subprocess.PIPE, text=True) as desk:
        try:
            [address] = [word for word in desk.stdout.readline().split() if "://" in word]
            with httpx.Client(base_url=address, trust_env=False, timeout=300) as client:
                yield client, desk
        finally:
            desk.terminate()


def on_the_desk(client: httpx.Client, trades: Trades) -> tuple[Figures, float]:
    """The figures, and the seconds that they took."""
    started = time.perf_counter()
    reply = client.post("/book/figures", json={"name": "book", "trades": trades})
    seconds = time.perf_counter() - started
    answer = reply.raise_for_status().json()
    return (answer["var_amount"], answer["es_amount"]), seconds


def by_the_command(home: Path, trades: Trades) -> Figures:
    command = [*REGIMERISK, "book", "book", "--home", home, "--format", "json", "--backtest=none"]
    command += [f"--trade={symbol}={quantity}" for symbol, quantity in trades.items()]
    printed = subprocess.run(command, env=clean_environment(), capture_output=True, check=True)
    rows = [row for row in json.loads(printed.stdout) if row["state"] == "after"]
    head = min(rows, key=lambda row: (row["horizon_days"], row["tail_probability"]))
    return head["var_amount"], head["es_amount"]


def agree(one: Figures, other: Figures) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(one, other, strict=True))


def random_trades(count: int, holdings: int, seed: int) -> list[Trades]:
    random = np.random.default_rng(seed)
    numbers, sizes = random.integers(holdings, size=count), random.integers(1, 2000, count)
    quantities = sizes * random.choice([-1.0, 1.0], count)
    return [{ticker(n): q} for n, q in zip(numbers.tolist(), quantities.tolist(), strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("--holdings", type=int, default=500)
    parser.add_argument("--trades", type=int, default=1000)
    parser.add_argument("--users", type=int, default=USERS)
    chosen = parser.parse_args()
    panel = pd.read_parquet(chosen.panel).set_index("date")
    with tempfile.TemporaryDirectory() as name:
        home = Path(name) / "home"
        store_stocks(panel, chosen.holdings, home.parent)
        write_book(chosen.holdings, home / "book.csv")
        (home / "regimerisk.toml").write_text('books.book.file = "book.csv"\n')
        of_users = random_trades(chosen.users, chosen.holdings, seed=0)
        expected = [by_the_command(home, trades) for trades in of_users]  # this also compiles
        command = (*REGIMERISK, "book", "book", "--home", home)
        whole = median(measure(*command).seconds for _ in range(REPEATS))
        with running_desk(home) as (client, desk):
            _, loading = on_the_desk(client, {})
            with ThreadPoolExecutor(chosen.users) as pool:
                together = list(pool.map(lambda trades: on_the_desk(client, trades), of_users))
            times, memory = [], []
            for trades in random_trades(chosen.trades, chosen.holdings, seed=1):
                times.append(on_the_desk(client, trades)[1])
                memory.append(desk.memory_info().rss / 1e6)
    right = sum(agree(got, want) for (got, _), want in zip(together, expected, strict=True))
    print(f"{chosen.holdings:,} holdings, with {len(panel):,} days each.\n")
    print("| Step | Seconds | Ratio |\n|---|---:|---:|")
    for label, seconds in {
        f"`regimerisk book`, median of {REPEATS}": whole,
        "the desk loads the book": loading,
        f"a trade, median of {chosen.trades:,}": median(times),
        "a trade, 95th percentile": np.quantile(times, 0.95),
        f"the slowest of {chosen.users} users at once": max(seconds for _, seconds in together),
    }.items():
        print(f"| {label} | {seconds:.2f} | {seconds / whole:.3f} |")
    print(f"\n{right} of {chosen.users} users at once got the VaR and ES of `book --trade`.")
    fifths = np.array_split(memory, min(5, len(memory)))
    levels = ", ".join(f"{np.median(part):,.0f}" for part in fifths)
    print(f"The desk's median memory in each fifth of the trades: {levels} MB.")
    sys.exit(right < chosen.users)


if __name__ == "__main__":
    main()
