"""Time the rolling 2-regime fit against hmmlearn, and compare the likelihoods they reach.

Both start cold on every window, estimate the starting distribution, and stop at the same
tolerance. Returns are in percent and hmmlearn's variance prior is off, so both maximise the same
function. hmmlearn gets one start and regimerisk its default number. Times are CPU time on one
thread, after compilation; the libraries alternate in blocks so that both meet the same load.
"""

import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from arch.data import sp500
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits

from regimerisk.models.arrays import FloatArray
from regimerisk.models.regimes import fit_hmm
from regimerisk.models.regimes.hmm import DEFAULT_MAX_ITERATIONS, DEFAULT_TOLERANCE

WINDOW_DAYS = 1000
STEP_DAYS = 20
BLOCK_WINDOWS = 50
REPEATS = 3
LIKELIHOOD_MARGIN = 0.01


def demo_windows() -> list[FloatArray]:
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    ends = range(WINDOW_DAYS, returns.size + 1, STEP_DAYS)
    return [returns[end - WINDOW_DAYS : end, None] for end in ends]


def fit_hmmlearn(window: FloatArray) -> GaussianHMM:
    return GaussianHMM(
        n_components=2,
        implementation="scaling",
        covars_prior=0,
        tol=DEFAULT_TOLERANCE,
        n_iter=DEFAULT_MAX_ITERATIONS,
        random_state=0,
    ).fit(window)


def cpu_seconds(
    fitters: list[Callable[[FloatArray], object]], windows: list[FloatArray]
) -> FloatArray:
    """Each fitter's time for all the windows, from the quickest repeat of each block."""
    blocks = [windows[i : i + BLOCK_WINDOWS] for i in range(0, len(windows), BLOCK_WINDOWS)]
    seconds = np.empty((REPEATS, len(blocks), len(fitters)))
    for repeat, block, fitter in np.ndindex(seconds.shape):
        started = time.process_time()
        for window in blocks[block]:
            fitters[fitter](window)
        seconds[repeat, block, fitter] = time.process_time() - started
    return seconds.min(axis=0).sum(axis=0)


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    windows = demo_windows()
    fit_estimated = partial(fit_hmm, starting_distribution="estimated")
    with threadpool_limits(1):
        gains = np.array(
            [fit_estimated(w).log_likelihood - fit_hmmlearn(w).score(w) for w in windows]
        )
        peer, estimated, stationary = cpu_seconds([fit_hmmlearn, fit_estimated, fit_hmm], windows)

    print(f"Rolling 2-regime fit: {len(windows)} windows of {WINDOW_DAYS:,} S&P 500 days\n")
    print("| Fit | Starting distribution | ms per window | Speed-up |")
    print("|---|---|---|---|")
    for name, start, seconds in (
        ("hmmlearn", "estimated", peer),
        ("regimerisk", "estimated", estimated),
        ("regimerisk", "stationary", stationary),
    ):
        print(f"| {name} | {start} | {1000 * seconds / len(windows):.2f} | {peer / seconds:.1f} |")
    print(
        f"\nWith the start estimated, the log-likelihood is as good as hmmlearn's (within "
        f"{LIKELIHOOD_MARGIN}) on {np.mean(gains > -LIKELIHOOD_MARGIN):.1%} of windows and better "
        f"on {np.mean(gains > LIKELIHOOD_MARGIN):.1%}; the difference runs from "
        f"{gains.min():+.4f} to {gains.max():+.4f}."
    )


if __name__ == "__main__":
    main()
