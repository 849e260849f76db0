"""Time the rolling GJR-GARCH fits against arch's, and compare the likelihoods they reach.

All have a constant mean and skewed t errors, start cold on every window, and see returns in percent
and no ranges. Standard errors are not computed. Times are CPU time on one thread, after
compilation; the fitters alternate in blocks so that all meet the same load.
"""

import time
from collections.abc import Callable

import numpy as np
from arch import arch_model
from arch.data import sp500
from threadpoolctl import threadpool_limits

from regimerisk.models.arrays import FloatArray
from regimerisk.models.volatility.gjr import fit_gjr
from regimerisk.models.volatility.regime_gjr import fit_regime_gjr

WINDOW_DAYS = 1000
STEP_DAYS = 20
BLOCK_WINDOWS = 10
LIKELIHOOD_MARGIN = 0.001


def fit_arch(window: FloatArray) -> float:
    return arch_model(window, p=1, o=1, q=1, dist="skewt").fit(disp="off").loglikelihood


FITTERS: dict[str, Callable[[FloatArray], float]] = {
    "arch, one regime": fit_arch,
    "gjr_garch": lambda window: fit_gjr(window).log_likelihood,
    "regime_garch, two regimes": lambda window: fit_regime_gjr(window).log_likelihood,
}


def main() -> None:
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    ends = range(WINDOW_DAYS, returns.size + 1, STEP_DAYS)
    windows = [returns[end - WINDOW_DAYS : end] for end in ends]
    seconds = dict.fromkeys(FITTERS, 0.0)
    likelihoods: dict[str, list[float]] = {name: [] for name in FITTERS}
    with threadpool_limits(1):
        for fitter in FITTERS.values():
            fitter(windows[0])
        for first in range(0, len(windows), BLOCK_WINDOWS):
            for name, fitter in FITTERS.items():
                started = time.process_time()
                likelihoods[name] += map(fitter, windows[first : first + BLOCK_WINDOWS])
                seconds[name] += time.process_time() - started

    print(f"Rolling GJR-GARCH fit: {len(windows)} windows of {WINDOW_DAYS:,} S&P 500 days\n")
    print(
        "| Fit | ms per window | Speed-up | Log-likelihood over arch's: least, mean "
        f"| Windows as good (within {LIKELIHOOD_MARGIN}) |"
    )
    print("|---|---|---|---|---|")
    peer = next(iter(FITTERS))
    for name in FITTERS:
        gains = np.subtract(likelihoods[name], likelihoods[peer])
        print(
            f"| {name} | {1000 * seconds[name] / len(windows):.2f} "
            f"| {seconds[peer] / seconds[name]:.1f} | {gains.min():+.4f}, {gains.mean():+.4f} "
            f"| {np.mean(gains > -LIKELIHOOD_MARGIN):.1%} |"
        )


if __name__ == "__main__":
    main()
