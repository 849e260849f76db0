"""An OA-SBR evaluation against the plain numpy lattice, on windows of the demo's 20 stocks."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from plain_lattice import plain_lattices
from skfolio.datasets import load_sp500_dataset
from threadpoolctl import threadpool_limits

from regimerisk.models.arrays import FloatArray
from regimerisk.models.chains.stochastic_bounds import StochasticBoundRatio

WINDOW, STEP, HORIZON_DAYS = 125, 800, 20
BATCH, HOLDINGS = 2000, 8


def plain_lead(ahead: FloatArray, behind: FloatArray) -> float:
    return sum(
        float(np.sum(day.probabilities * np.maximum(day.wealth_x[:, None] - day.wealth_y, 0)))
        for day in plain_lattices(ahead, behind, HORIZON_DAYS)
    )


def plain_ratios(gross: FloatArray, weights: FloatArray) -> FloatArray:
    lower, upper = gross.min(axis=1), gross.max(axis=1)
    return np.array([plain_lead(own, lower) / plain_lead(upper, own) for own in weights @ gross.T])


def measure(ratios: Callable[[FloatArray], FloatArray], weights: FloatArray) -> tuple[float, float]:
    """CPU milliseconds for each portfolio, and the first one's ratio."""
    start = time.process_time()
    values = ratios(weights)
    return 1000 * (time.process_time() - start) / len(weights), values[0]


def main() -> None:
    gross_returns = 1 + load_sp500_dataset().pct_change().to_numpy()[1:]
    generator = np.random.default_rng(0)
    weights = np.zeros((BATCH, gross_returns.shape[1]))
    weights[:, :HOLDINGS] = generator.dirichlet(np.full(HOLDINGS, 5.0), BATCH)
    weights = generator.permuted(weights, axis=1)
    rows = []
    with threadpool_limits(1):
        for end in range(WINDOW, len(gross_returns), STEP):
            gross = gross_returns[end - WINDOW : end]
            ratio = StochasticBoundRatio(gross, HORIZON_DAYS)
            for compile_or_load in (ratio, ratio.on_lattice):
                compile_or_load(weights[:1])
            plain = measure(partial(plain_ratios, gross), weights[:1])
            rows.append([plain, measure(ratio.on_lattice, weights[:1]), measure(ratio, weights)])
    times, values = np.array(rows).T
    print(f"{len(rows)} windows of {WINDOW} days, 9 states, {HORIZON_DAYS} days ahead\n")
    print("| Method | CPU ms per evaluation | Speed-up | Largest relative difference |")
    print("|---|---:|---:|---:|")
    for k, name in enumerate(("plain numpy lattice", "sparse lattice", "tilting")):
        print(
            f"| {name} | {times[k].mean():.3g} | {times[0].mean() / times[k].mean():,.0f} "
            f"| {np.abs(values[k] / values[0] - 1).max():.0e} |"
        )


if __name__ == "__main__":
    main()
