"""A pair's forecast-wealth covariance by tilting, against the plain numpy lattice."""

import time
from collections.abc import Callable, Iterable

import numpy as np
from plain_lattice import plain_lattices
from skfolio.datasets import load_sp500_dataset
from threadpoolctl import threadpool_limits

from regimerisk.models.chains import (
    JointLattice,
    fit_bivariate_chain,
    forecast_wealth_covariance,
    joint_lattices,
)

WINDOW, HORIZON, STATES, DECAY = 500, 20, 9, 0.995
N_PAIRS = 10


def correlation(lattices: Iterable[JointLattice]) -> float:
    *_, last = lattices
    chances_x, chances_y = last.probabilities.sum(axis=1), last.probabilities.sum(axis=0)
    x, y = last.wealth_x - chances_x @ last.wealth_x, last.wealth_y - chances_y @ last.wealth_y
    return float(x @ last.probabilities @ y / np.sqrt((chances_x @ x**2) * (chances_y @ y**2)))


def cpu_seconds(work: Callable[[], object]) -> float:
    """The best of three runs, of which the first may compile."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    closes = load_sp500_dataset().to_numpy()
    gross = (closes[1:] / closes[:-1])[-WINDOW:]
    n_assets, pairs = gross.shape[1], [gross[:, [k, k + N_PAIRS]] for k in range(N_PAIRS)]

    def plain() -> list[float]:
        return [
            correlation(plain_lattices(z[:, 0], z[:, 1], HORIZON, STATES, DECAY)) for z in pairs
        ]

    def sparse() -> list[float]:
        chains = (fit_bivariate_chain(z[:, 0], z[:, 1], STATES, decay=DECAY) for z in pairs)
        return [correlation(joint_lattices(chain, HORIZON)) for chain in chains]

    def tilted() -> list[float]:
        results = (forecast_wealth_covariance(z, HORIZON, STATES, decay=DECAY) for z in pairs)
        return [r.covariance[0, 1] / np.sqrt(r.covariance.diagonal().prod()) for r in results]

    def matrix() -> object:
        return forecast_wealth_covariance(gross, HORIZON, STATES, decay=DECAY)

    with threadpool_limits(1):
        seconds = {
            "plain numpy lattice": cpu_seconds(plain) / N_PAIRS,
            "sparse lattice": cpu_seconds(sparse) / N_PAIRS,
            "tilting, one pair a call": cpu_seconds(tilted) / N_PAIRS,
            f"tilting, all pairs of {n_assets} stocks": (
                cpu_seconds(matrix) / (n_assets * (n_assets - 1) / 2)
            ),
        }
        gap = np.abs(np.array([sparse(), tilted()]) - plain()).max()
    print("| Method | CPU µs a pair | Speed-up |\n|---|---|---|")
    for name, each in seconds.items():
        print(f"| {name} | {1e6 * each:,.1f} | {seconds['plain numpy lattice'] / each:,.0f} |")
    print(f"\nThe correlations differ by at most {gap:.0e}.")


if __name__ == "__main__":
    main()
