"""The ensemble on single stocks: how many it passes on, and the time and memory that takes.

    python benchmarks/stocks.py PANEL_FILE [--stocks 50] [--skip 0] [--scale 500] [--scale-only]

A liquid stock has, from 2008, no day beyond 60% and is unchanged on under 3% of days. Where the
panel has too few for --scale, they are repeated with noise, so that no two share any work.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from processes import REGIMERISK, Usage, measure, trivial_flow

from regimerisk.sql.warehouse import open_for_reading

START = "2008-01-01"
NIGHTS = 3
SCALE = 500
PASS_COUNTS = """
    SELECT model, count(*) FILTER (verdict LIKE 'passes%'), count(*)
    FROM latest_model_verdicts GROUP BY model ORDER BY model
"""
Timing = tuple[str, Usage, float]  # a label, what the run used, and a trivial flow's seconds


def liquid_stocks(panel: Path) -> pd.DataFrame:
    closes = pd.read_parquet(panel).set_index("date").astype(float)
    closes = closes[pd.to_datetime(closes.index) >= START]
    moves = closes.pct_change().abs()
    return closes.loc[:, (moves.max() < 0.6) & ((moves == 0).mean() < 0.03)]


def widened(closes: pd.DataFrame, n_stocks: int) -> pd.DataFrame:
    generator = np.random.default_rng(0)
    copies = [closes]
    while len(copies) * closes.shape[1] < n_stocks:
        noise = np.exp(generator.normal(0, 0.001, closes.shape).cumsum(axis=0))
        copies.append((closes * noise).add_suffix(f"_{len(copies)}"))
    return pd.concat(copies, axis=1).iloc[:, :n_stocks]


def run(closes: pd.DataFrame, home: Path, models: str = "ensemble") -> Usage:
    prices, config = home.with_suffix(".parquet"), home.with_suffix(".toml")
    closes.reset_index().to_parquet(prices)
    config.write_text(f"[risk]\nsymbols = {list(closes.columns)}\n")
    inputs = ("--prices", prices, "--config", config, "--home", home)
    return measure(*REGIMERISK, "run", *inputs, "--models", models, "--strategies", "none")


def time_runs(closes: pd.DataFrame, home: Path, nights: int, new_trivial: float) -> list[Timing]:
    """The first run, and the median of the nights that follow it, each beside a trivial flow."""
    first = run(closes.iloc[:-nights], home)
    later, trivial = [], []
    for days in range(len(closes) - nights + 1, len(closes) + 1):
        later.append(run(closes.iloc[:days], home))
        trivial.append(trivial_flow(home.parent / "trivial").seconds)
    night = sorted(later, key=lambda used: used.seconds)[nights // 2]
    return [
        (f"the first run, {closes.shape[1]} stocks", first, new_trivial),
        (f"a new day, {closes.shape[1]} stocks", night, median(trivial)),
    ]


def main(panel: Path, stocks: int, skip: int, scale: int | None, scale_only: bool) -> None:
    liquid = liquid_stocks(panel)
    closes = liquid.iloc[:, skip : skip + stocks]
    rows, counts = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        home = folder / "home"
        run(closes.iloc[:1100, :1], folder / "compiling")
        new_trivial = trivial_flow(folder / "trivial").seconds
        if not scale_only:
            rows += time_runs(closes, home, NIGHTS, new_trivial)
            run(closes, home, "ensemble,filtered_historical")
            with open_for_reading(home) as database:
                counts = database.rows(PASS_COUNTS)
        if scale or scale_only:
            rows += time_runs(widened(liquid, scale or SCALE), folder / "wide", 1, new_trivial)
    print("| Run | Seconds | Ratio to a trivial flow | Peak memory, GB |\n|---|---:|---:|---:|")
    for label, used, peer in rows:
        ratio = used.seconds / peer
        print(f"| {label} | {used.seconds:.1f} | {ratio:.2f} | {used.peak_gigabytes:.2f} |")
    if counts:
        print("\n| Model | Stocks passed |\n|---|---:|")
    for model, passed, judged in counts:
        print(f"| {model} | {passed} of {judged} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", type=Path)
    parser.add_argument("--stocks", type=int, default=50)
    parser.add_argument("--skip", type=int, default=0, help="pass over this many liquid stocks")
    parser.add_argument("--scale", type=int, help="also time a first run and a night of this many")
    parser.add_argument("--scale-only", action="store_true", help="time those two and no more")
    main(**vars(parser.parse_args()))
