"""The asset-liability solver's time as the periods grow, with every input varying by period."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from regimerisk.models.control.asset_liability import (
    LiabilityReturns,
    RegimeMarket,
    solve_asset_liability,
)

PERIODS, N_REGIMES, N_ASSETS = (125, 250, 500, 1000), 10, 5


def random_market(n_periods: int) -> RegimeMarket:
    generator, shape = np.random.default_rng(0), (n_periods, N_REGIMES)
    means = generator.uniform(0.995, 1.01, (*shape, N_ASSETS + 1))
    loadings = generator.normal(0, 0.015, (*shape, N_ASSETS + 1, 2 * N_ASSETS))
    joint = loadings @ loadings.swapaxes(2, 3)
    return RegimeMarket(
        means[..., :-1],
        joint[..., :-1, :-1],
        generator.dirichlet(np.ones(N_REGIMES), shape),
        n_periods,
        liability=LiabilityReturns(means[..., -1], joint[..., -1, -1], joint[..., -1, :-1]),
    )


def cpu_seconds(market: RegimeMarket) -> float:
    """The best of three runs, from the checks of the inputs to a policy."""
    times = []
    for _ in range(3):
        start = time.process_time()
        solve_asset_liability(market).policy(0, 1.0, 0.5, risk_aversion=2.0)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    with threadpool_limits(1):
        seconds = {n_periods: cpu_seconds(random_market(n_periods)) for n_periods in PERIODS}
    print("| Periods | CPU seconds | Ratio to the first | ms a period |\n|---:|---:|---:|---:|")
    for n_periods, each in seconds.items():
        ratio = each / seconds[PERIODS[0]]
        print(f"| {n_periods:,} | {each:.3f} | {ratio:.1f} | {1e3 * each / n_periods:.2f} |")


if __name__ == "__main__":
    main()
