"""Figures 1 to 7 of Zhu, Xie, Ching and Siu (2016)."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.max_var import MaxVarSolution
from regimerisk.models.studies.interface import Curve, Figure

# Shares of the horizon: 0.4, 2 and 3.6 of the paper's four years.
_MOMENTS = (0.1, 0.5, 0.9)


def estimation_figures(
    drifts: FloatArray, rate_matrices: FloatArray, assets: Sequence[str], source: str
) -> Iterator[Figure]:
    """Figure 1, from the estimates at each iteration."""
    iterations, regimes = np.arange(len(drifts)), range(drifts.shape[1])
    caption = f"The filter-based EM from its best start, on {source}."
    curves = tuple(
        Curve(f"{asset}, regime {i + 1}", iterations, drifts[:, i, j])
        for j, asset in enumerate(assets)
        for i in regimes
    )
    yield Figure(
        "1a. Estimated drifts", "Iteration", "Drift (fraction a year)", curves, caption=caption
    )
    curves = tuple(
        Curve(f"Regime {i + 1} to {j + 1}", iterations, rate_matrices[:, i, j])
        for i, j in permutations(regimes, 2)
    )
    if curves:
        yield Figure("1b. Estimated rates", "Iteration", "Switches a year", curves, caption=caption)


def policy_figures(
    limited: MaxVarSolution, free: MaxVarSolution, assets: Sequence[str], best: FloatArray | None
) -> Iterator[Figure]:
    """Figures 2 to 7. `best` is the full solution's value by wealth, where there is one."""
    wealth, times = limited.wealth, limited.times
    rows = sorted({min(round(share * len(times)), len(times) - 1) for share in _MOMENTS})

    def over_wealth(title: str, label: str, caption: str, *surfaces: FloatArray) -> Figure:
        curves = tuple(
            Curve(f"Year {times[row]:.3g}, {case}", wealth, surface[row])
            for surface, case in zip(surfaces, ("with the limit", "no limit"), strict=False)
            for row in rows
        )
        return Figure(title, "Wealth (money)", label, curves, caption=caption)

    for j, asset in enumerate(assets):
        holdings = limited.holdings[..., j], free.holdings[..., j]
        caption = "The curves part where the limit binds. Below zero is a short sale."
        yield over_wealth(f"2. Holding of {asset}", "Holding (money)", caption, *holdings)
    for i, multipliers in enumerate(np.moveaxis(limited.multipliers, -1, 0)):
        title = f"3. Multiplier of regime {i + 1}"
        caption = "Below zero where this regime's VaR is at the limit, and zero elsewhere."
        yield over_wealth(title, "Multiplier (utility / money)", caption, multipliers)
    caption = "The VaR of the worst regime. A curve turns flat where it meets the limit."
    yield over_wealth("4. Maximum VaR", "VaR (money)", caption, limited.max_var, free.max_var)
    caption = "The rate of spending, early, midway and late in the plan."
    spending = limited.consumption, free.consumption
    yield over_wealth("5. Consumption", "Spending (money a year)", caption, *spending)

    values = {"With the limit": limited.value[0], "No limit": free.value[0]}
    if best is not None:
        values["With the limit, full solution"] = best
    curves = tuple(Curve(name, wealth, value) for name, value in values.items())
    caption = "What the limit costs is the gap between the curves, which may be too small to see."
    labels = "Wealth (money)", "Expected utility"
    yield Figure("6. Value at time zero", *labels, curves, caption=caption)
    caption = "The value is h times a power of wealth, discounted. Only the limit parts the curves."
    columns = sorted({max(wealth.size // 10 - 1, 0), wealth.size - 1})
    for title, solution in (("7a. h without the limit", free), ("7b. h with the limit", limited)):
        curves = tuple(Curve(f"Wealth {wealth[k]:g}", times, solution.h[:, k]) for k in columns)
        yield Figure(title, "Time (years)", "h (utility / wealth^power)", curves, caption=caption)
