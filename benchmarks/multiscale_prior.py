"""Estimates the multiscale model's prior weights, from prices up to 2012 alone.

    python benchmarks/multiscale_prior.py MARKET_DATA

MARKET_DATA has indices/ (GSPC.csv, HSI.csv, IXIC.csv) and exports/netease_gbk_000001.csv, the
Shanghai Composite with its highs and lows.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from regimerisk.data.demo import load_demo
from regimerisk.data.files import read_prices
from regimerisk.models.volatility.multiscale import TERMS, build_design, climb

END = "2012-12-31"
STOCKS = ("JPM", "KO", "MSFT", "XOM")


def pooled_weights(frames: list[pd.DataFrame], with_ranges: bool) -> list[float]:
    designs = []
    for frame in frames:
        returns = np.log(frame["close"].fillna(frame["adj_close"])).diff().to_numpy()[1:]
        ranges = np.log(frame["high"] / frame["low"]).to_numpy()[1:]
        designs.append(build_design(returns, ranges * with_ranges))
    terms = np.vstack([design.used_terms[100:-1] for design in designs])
    residuals = np.concatenate([design.residuals[100:] for design in designs])
    weights = np.array([{"constant": 0.3, "size_0.95": 1.0}.get(name, 0.0) for name in TERMS])
    weights = weights[: terms.shape[1]]
    for _ in range(5):  # each round starts from the last, so the starting point leaves no mark
        weights = climb(terms, residuals, np.ones(residuals.size), weights, 10)[0]
    return (weights.round(2) + 0.0).tolist()


def main(folder: Path) -> None:
    def span(frame: pd.DataFrame, start: str) -> pd.DataFrame:
        return frame.set_index("date").sort_index().loc[start:END]

    demo = dict(iter(load_demo().prices.groupby("symbol")))
    shanghai = pd.read_csv(folder / "exports" / "netease_gbk_000001.csv", encoding="gbk")
    shanghai = shanghai.iloc[:, [0, 3, 4, 5]].set_axis(["date", "close", "high", "low"], axis=1)
    shanghai = span(shanghai.astype({"date": "datetime64[us]"}).assign(adj_close=np.nan), "1997")
    indices = [span(read_prices(path).prices, "1984") for path in sorted(folder.glob("indices/*"))]
    stocks = [span(demo[symbol], "1997") for symbol in STOCKS]
    print("PRIOR", pooled_weights([*indices, *stocks, shanghai], False))
    ranged = [span(demo[symbol], "1999") for symbol in ("^GSPC", "^IXIC")]
    print("PRIOR_WITH_RANGES", pooled_weights([*ranged, shanghai], True))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
