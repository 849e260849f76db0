"""Time and memory of `regimerisk ingest`, validation included, as files grow."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from processes import REGIMERISK, measure
from pyarrow import csv


def random_closes(n_days: int, n_symbols: int) -> pd.DataFrame:
    steps = np.random.default_rng(0).normal(0, 0.01, (n_days, n_symbols))
    return pd.DataFrame(
        (100 * np.exp(steps.cumsum(axis=0))).round(4),
        pd.bdate_range("1995-01-02", periods=n_days, name="date"),
        [f"S{number:04d}" for number in range(n_symbols)],
    )


def write_long(closes: pd.DataFrame, path: Path) -> None:
    """Day after day, so that each symbol's rows are scattered over the file."""
    close, (n_days, n_symbols) = closes.to_numpy().ravel(), closes.shape
    columns = {
        "symbol": pa.array(list(closes)).take(np.tile(np.arange(n_symbols), n_days)),
        "date": np.repeat(closes.index.to_numpy().astype("datetime64[D]"), n_symbols),
        "open": (close * 1.001).round(4),
        "high": (close * 1.01).round(4),
        "low": (close * 0.99).round(4),
        "close": close,
        "volume": np.random.default_rng(1).integers(1_000, 1_000_000, len(close)),
    }
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def main() -> None:
    print("| File | Rows | Seconds | CPU seconds | Peak GB |\n|---|---|---|---|---|")
    for n_days, n_symbols, wide in ((5000, 200, False), (5000, 2000, False), (7560, 5000, True)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "prices.parquet" if wide else "prices.csv")
            (pd.DataFrame.to_parquet if wide else write_long)(
                random_closes(n_days, n_symbols), path
            )
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            usage = measure(*REGIMERISK, "ingest", path, "--home", Path(folder, "home"))
            cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        print(
            f"| {'Wide Parquet' if wide else 'Long CSV with OHLCV'}, {n_symbols:,} symbols "
            f"| {n_days * n_symbols:,} | {usage.seconds:.0f} | {cpu:.0f} "
            f"| {usage.peak_gigabytes:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
