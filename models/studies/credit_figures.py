"""The figures of the credit control study. Regimes count from 1, as in the paper."""

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.credit import (
    ControlSolution,
    CreditPaths,
    PowerUtilitySolution,
)
from regimerisk.models.studies.interface import Curve, Figure

_PATHS_SHOWN = 3
_BINS = 40
_LARGEST_PRICE_RATIO = 4.0


def path_figures(case: str, paths: CreditPaths) -> list[Figure]:
    """The paper's Figures 1-3 for the base case, and 5-16 for the scenarios."""
    label = case.replace("_", " ").capitalize()
    shown = CreditPaths(paths.regimes[:_PATHS_SHOWN], paths.losses[:_PATHS_SHOWN])
    steps = np.arange(shown.losses.shape[1] + 1)
    counts, edges = np.histogram(100 * shown.losses[0], _BINS)
    regimes = (Curve("Path 1", steps[1:], shown.regimes[0] + 1),)
    with np.errstate(over="ignore", invalid="ignore"):
        levels = shown.prices
    drawable = np.isfinite(levels) & (levels > 0)
    prices = tuple(
        Curve(f"Path {i + 1}", steps[kept], levels[i, kept]) for i, kept in enumerate(drawable)
    )
    losses = (Curve("Path 1", (edges[1:] + edges[:-1]) / 2, counts),)
    return [
        Figure(
            f"{label}: simulated credit regimes",
            "Step",
            "Regime (1 is best)",
            regimes,
            "steps",
            "The regimes of path 1.",
        ),
        Figure(
            f"{label}: simulated prices",
            "Step",
            "Price (start = 1)",
            prices,
            "log_lines",
            "Random paths of one model: they differ by chance alone.",
        ),
        Figure(
            f"{label}: frequency of losses",
            "Loss in one step (%)",
            "Number of steps",
            losses,
            "steps",
            "On path 1. A negative loss is a gain.",
        ),
    ]


def value_figure(solution: PowerUtilitySolution) -> Figure:
    """The paper's Figure 4."""
    prices, horizons = np.meshgrid(np.linspace(5, 100, 20), np.linspace(0, solution.horizon, 21))
    logs = solution.log_phi(horizons)[..., 0] + np.log(prices**solution.power / solution.power)
    return Figure(
        "Value function over price and horizon",
        "Price (money)",
        "Horizon (steps)",
        (Curve("log10 of the value", prices.ravel(), horizons.ravel(), logs.ravel() / np.log(10)),),
        "heatmap",
        "The base-10 logarithm of the value from regime 1, under the best control.",
    )


def phi_figures(solutions: dict[str, PowerUtilitySolution]) -> list[Figure]:
    best = solutions["controlled"]
    times = np.linspace(0, best.horizon, 121)
    phi = tuple(
        curve
        for name, solution in solutions.items()
        for curve in _by_regime(times, solution.phi(times).T, f", {name}")
    )
    controls = _by_regime(times[1:], best.control(times[1:]).T)
    return [
        Figure(
            "Phi with and without control",
            "Steps to go",
            "Value over today's utility",
            phi,
            caption="The gap between a starting regime's two curves is the gain from control.",
        ),
        Figure(
            "Bang-bang control",
            "Steps to go",
            "Multiplier of exit rates",
            controls,
            "steps",
            "Above 1 speeds the exit from a regime, and below 1 slows it.",
        ),
    ]


def effort_figures(best: ControlSolution, idle: ControlSolution) -> list[Figure]:
    near = abs(np.log(best.prices)) <= np.log(_LARGEST_PRICE_RATIO)
    gains = (best.values[0] - idle.values[0])[:, near]
    return [
        Figure(
            f"Cost of effort: {title}",
            "Price (start = 1)",
            label,
            _by_regime(best.prices[near], rows),
            caption="At time 0, by finite differences.",
        )
        for title, label, rows in (
            ("the best control", "Multiplier of exit rates", best.controls[0][:, near]),
            ("the gain from control", "Gain in value (utility)", gains),
        )
    ]


def _by_regime(x: FloatArray, rows: FloatArray, suffix: str = "") -> tuple[Curve, ...]:
    return tuple(Curve(f"Regime {i}{suffix}", x, row) for i, row in enumerate(rows, 1))
