"""The large-panel run's time and memory, on a real panel and on simulated ones of two sizes.

python benchmarks/large_panel.py PANEL_FILE
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import REGIMERISK, measure

METHODS = ("--models", "none", "--strategies", "stochastic_bound,max_sharpe,equal_weight")
SIMULATED_ASSETS = (1575, 3805)


def simulated_panel(dates: pd.Series, n_assets: int) -> pd.DataFrame:
    """One market factor, and heavy-tailed noise of each asset's own size."""
    generator = np.random.default_rng(0)
    market = 0.01 * generator.standard_normal((len(dates), 1))
    noise = generator.standard_t(4, (len(dates), n_assets)) * generator.uniform(0.5, 3, n_assets)
    prices = 50 * np.exp((0.0003 + market + 0.01 * noise).cumsum(axis=0))
    symbols = [f"S{number}" for number in range(n_assets)]
    return pd.DataFrame(prices.astype("float32"), columns=symbols).set_index(dates).reset_index()


def main(panel: Path) -> None:
    real = pd.read_parquet(panel)
    print("| Panel | Assets | Seconds | Peak memory, GB |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as name:
        cases = [("real", real.shape[1] - 1, panel)]
        for n_assets in SIMULATED_ASSETS:
            cases.append(("simulated", n_assets, Path(name) / f"{n_assets}.parquet"))
            simulated_panel(real["date"], n_assets).to_parquet(cases[-1][2])
        for label, n_assets, path in cases:
            home = Path(name) / f"{label}-{n_assets}"
            used = measure(*REGIMERISK, "run", "--prices", path, *METHODS, "--home", home)
            print(f"| {label} | {n_assets:,} | {used.seconds:.0f} | {used.peak_gigabytes:.2f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
