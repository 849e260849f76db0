"""Remake the pooled stock model's coefficients, from 200 US stocks up to 2015.

    python benchmarks/stock_fit.py DATA_FOLDER [--ceiling]

It rewrites models/volatility/stock_pool.py. With --ceiling it writes nothing, and instead compares
the formula with boosted trees on the same signals, both fitted to 2011 and judged on 2012 to 2015.
"""

import argparse
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr
from stock_data import HELD_OUT, LAST_DAY_OF_FIT, load_stocks

from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.engine.inputs import ModelInputs
from regimerisk.models.risk.models.pooled_stock import PooledStock
from regimerisk.models.volatility import stock_signals as signals
from regimerisk.models.volatility.knots import KNOT_SCORES

TARGET = Path(__file__).parents[1] / "models" / "volatility" / "stock_pool.py"
HORIZONS = (1, 5, 20)
WARM_UP = 120
RIDGE = 3e-3
TAILS = np.array([0.01, 0.025, 0.05])
NEEDS = {"range": signals.HAS_RANGES, "volume": signals.HAS_VOLUME, "index": signals.HAS_INDEX}


@dataclass(frozen=True)
class Sample:
    """A row for each stock and close."""

    dates: np.ndarray
    rows: np.ndarray
    reports: np.ndarray
    """The chance that the next return held a report."""
    next_returns: np.ndarray
    outcomes: np.ndarray
    """By horizon: the sum of the coming ordinary returns, over the root of their number."""

    @property
    def usual(self) -> np.ndarray:
        return self.rows[:, signals.USUAL]

    @property
    def signals(self) -> np.ndarray:
        return self.rows[:, signals.FIRST_SIGNAL :]


def sample(stocks: list[PriceSeries], dated: bool) -> Sample:
    parts = []
    for stock in stocks:
        if len(stock.closes) < 2 * WARM_UP:
            continue
        stock = stock if dated else replace(stock, security=None)
        days = ModelInputs.of(PooledStock(), stock, 1).whole
        rows = signals.read_signals(
            signals.empty_state(),
            days.log_returns,
            days.log_ranges,
            days.reports,
            days.stock_inputs,
        )
        ordinary = pd.Series(days.reports < 0.2)
        moves = ordinary * days.log_returns
        outcomes = np.column_stack(
            [
                (moves.rolling(h).sum() / ordinary.rolling(h).sum() ** 0.5).shift(-h)
                for h in HORIZONS
            ]
        )
        whole = signals.N_CASES - 1 - (0 if dated else signals.HAS_DATES)
        kept = np.flatnonzero(rows[:-1, signals.CASE] == whole)
        kept = kept[kept >= WARM_UP]
        dates = stock.log_returns.index.to_numpy()[kept]
        following = days.reports[kept + 1], days.log_returns[kept + 1]
        parts.append((dates, rows[kept], *following, outcomes[kept]))
    return Sample(*map(np.concatenate, zip(*parts, strict=True)))


def log_linear(design: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The b for which exp(design @ b) is the mean size, by Laplace's likelihood with a ridge."""
    penalty = RIDGE * len(design) * np.diag(np.arange(design.shape[1]) > 0)
    inverse = np.linalg.inv(design.T @ design + penalty)
    coefficients = np.zeros(design.shape[1])
    coefficients[0] = np.log(sizes.mean())
    for _ in range(200):  # Fisher scoring, damped
        errors = sizes * np.exp(-design @ coefficients) - 1
        step = inverse @ (design.T @ errors - penalty @ coefficients)
        coefficients += 0.8 * step
        if np.abs(step).max() < 1e-4:
            return coefficients
    raise RuntimeError("the fit did not converge")


def fit_case(data: Sample, case: int, column: int) -> np.ndarray:
    """One case's coefficients at one horizon. Overlapping periods are thinned."""
    needs = np.array([NEEDS.get(name.split("_")[0], 0) for name in signals.SIGNALS])
    used = needs & case == needs
    rows = np.flatnonzero(np.isfinite(data.outcomes[:, column]))[:: 3 if column else 1]
    coefficients = np.zeros(used.size)
    sizes = np.abs(data.outcomes[rows, column]) / data.usual[rows]
    coefficients[used] = log_linear(data.signals[rows][:, used], sizes)
    return coefficients


def knots(shocks: np.ndarray) -> np.ndarray:
    return np.nanquantile(shocks, ndtr(KNOT_SCORES))


def fit_pool(stocks: list[PriceSeries]) -> dict[str, np.ndarray]:
    coefficients, shapes = [], []
    for dated in (False, True):
        data = sample(stocks, dated)
        for case in range(signals.HAS_DATES):
            coefficients.append([fit_case(data, case, at) for at in range(len(HORIZONS))])
        scales = data.usual[:, None] * np.exp(data.signals @ np.transpose(coefficients[-1]))
        shapes.append([knots(shocks) for shocks in (data.outcomes / scales).T])
    reported = data.reports > 0.9
    expected, moves = data.rows[reported, signals.REACTION], data.next_returns[reported]
    design = np.column_stack((np.ones(moves.size), np.log(scales[reported, 0] / expected)))
    reaction = log_linear(design, np.abs(moves) / expected)
    shocks = moves / expected / np.exp(design @ reaction)
    multiple = np.mean(np.abs(moves) / data.usual[reported])
    print(f"{len(data.rows):,} days and {moves.size:,} reports, of {multiple:.2f} usual days each")
    return {
        "COEFFICIENTS": np.array(coefficients),
        "SHOCK_KNOTS": np.array(shapes),
        "REACTION_COEFFICIENTS": reaction,
        "REACTION_KNOTS": knots(shocks),
    }


def module_text(pool: dict[str, np.ndarray]) -> str:
    meanings = {
        "COEFFICIENTS": "By case, horizon and signal.",
        "SHOCK_KNOTS": "Without and with dates, by horizon: quantiles of a move over its scale.",
        "REACTION_COEFFICIENTS": "A constant, and the weight of the day's ordinary scale.",
        "REACTION_KNOTS": "The quantiles of a reaction over its scale.",
    }
    text = (
        '"""What the pooled stock model has learnt. benchmarks/stock_fit.py writes this file."""\n'
    )
    text += f"\nimport numpy as np\n\nHORIZONS = {HORIZONS}\n\n# fmt: off\n"
    for name, values in pool.items():
        text += f"{name} = np.array([\n"
        for row in values.reshape(-1, values.shape[-1]):
            numbers = " ".join(f"{round(value, 3) + 0:g}," for value in row)
            text += textwrap.fill(numbers, 100, initial_indent="    ", subsequent_indent=" " * 8)
            text += "\n"
        shape = ", ".join(map(str, values.shape))
        text += f']).reshape({shape})\n"""{meanings[name]}"""\n'
    return text + "# fmt: on\n"


def ceiling(stocks: list[PriceSeries]) -> None:
    from sklearn.ensemble import HistGradientBoostingRegressor

    data = sample(stocks, dated=True)
    moves = data.outcomes[:, 0] / data.usual
    early = np.isfinite(moves) & (data.dates < np.datetime64("2012-01-01"))
    late = np.isfinite(moves) & ~early
    sizes = np.abs(moves[early]) + 1e-3
    trees = HistGradientBoostingRegressor(loss="gamma", min_samples_leaf=500, random_state=0)
    scales = (
        np.exp(data.signals @ log_linear(data.signals[early], sizes)),
        trees.fit(data.signals[early], sizes).predict(data.signals),
    )
    losses = []
    for scale in scales:
        quantiles = scale[late, None] * np.quantile((moves / scale)[early], TAILS)
        misses = (moves[late, None] - quantiles) * data.usual[late, None]
        loss = (misses * (TAILS - (misses < 0))).sum(axis=1)
        losses.append(pd.Series(loss).groupby(data.dates[late]).sum())
    ratio = losses[1].sum() / losses[0].sum()
    error = (losses[1] - ratio * losses[0]).sem() / losses[0].mean()
    print(f"Boosted trees' one-day loss over the formula's: {ratio:.3f} ({error:.3f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ceiling", action="store_true")
    arguments = parser.parse_args()
    stocks = load_stocks(arguments.folder, "US", LAST_DAY_OF_FIT)[HELD_OUT:]
    if arguments.ceiling:
        ceiling(stocks)
    else:
        TARGET.write_text(module_text(fit_pool(stocks)), encoding="utf-8")


if __name__ == "__main__":
    main()
