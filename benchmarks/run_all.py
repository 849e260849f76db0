"""Runs every benchmark in turn, or those named, and prints each one's Markdown.

python benchmarks/run_all.py MARKET_DATA [NAME ...]

MARKET_DATA holds indices/, ohlc/, world/, assets/, stocks/, panels/, factors/, rates/ and
derivatives/. What lacks its files is skipped.
"""

import argparse
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
INDICES, PANELS = Path("indices"), Path("panels")
LONG_PANEL = PANELS / "nasdaq_570_stocks_1997_2023.parquet"
WIDE_PANEL = PANELS / "nasdaq_1575_stocks_2016_2023.parquet"
BENCHMARKS: list[tuple[str | Path, ...]] = [
    ("accuracy", Path("ohlc"), "--start", "1999-12-31", "--quick"),
    ("accuracy", Path("world"), "--quick"),
    ("accuracy", INDICES / "IXIC.csv", "--end", "1999-12-31", "--quick"),
    ("accuracy", INDICES, "--start", "1999-12-31"),
    ("accuracy",),
    ("stock_accuracy", Path()),
    ("book_accuracy", Path("assets"), INDICES),
    ("book_earnings", Path("stocks")),
    ("hedges", Path()),
    ("option_fit", Path()),
    ("option_indices", Path()),
    ("instrument_prices", Path()),
    ("suspension_coverage", Path("assets"), INDICES),
    ("backtest_sizes",),
    ("pre_open", Path("ohlc"), Path("world")),
    ("regime_calls", Path()),
    ("multiscale_prior", Path()),
    ("hmm_fit",),
    ("jump_fit",),
    ("garch_fit",),
    ("classical_portfolios",),
    ("timed_strategies", Path("ohlc")),
    ("stochastic_bound_ratio",),
    ("pair_covariance",),
    ("optimiser", WIDE_PANEL),
    ("search_budget",),
    ("asset_liability_scale",),
    ("max_var_grid",),
    ("stochastic_bound_study", PANELS),
    ("horizon_var", LONG_PANEL),
    ("demo_run",),
    ("lowest_versions",),
    ("nightly", Path()),
    ("stocks", LONG_PANEL),
    ("kills",),
    ("large_panel", WIDE_PANEL),
    ("ingest_scale",),
    ("file_limits",),
    ("book_speed", LONG_PANEL),
    ("book_storage",),
    ("desk", LONG_PANEL),
    ("book_pre_open", Path("assets"), Path("indices")),
    ("late_rates", Path("yahoo_fx"), Path("assets")),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_data", type=Path)
    parser.add_argument("names", nargs="*")
    chosen = parser.parse_args()
    if unknown := set(chosen.names) - {name for name, *_ in BENCHMARKS}:
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    failed = []
    for name, *given in BENCHMARKS:
        if chosen.names and name not in chosen.names:
            continue
        arguments = [chosen.market_data / at if isinstance(at, Path) else at for at in given]
        print(f"\n## {name}\n", flush=True)
        if absent := [at for at in arguments if isinstance(at, Path) and not at.exists()]:
            print(f"Skipped, as there is no {absent[0]}.")
        elif subprocess.run([sys.executable, FOLDER / f"{name}.py", *arguments]).returncode:
            failed.append(str(name))
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
