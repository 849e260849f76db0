"""Frontiers and policies of multi-period mean-variance with regimes (Chen and Yang, 2009)."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
from pydantic import Field

from regimerisk.config.errors import InputError
from regimerisk.models.control.asset_liability import (
    Frontier,
    Policy,
    Solution,
    simulate_surplus,
    solve_asset_liability,
)
from regimerisk.models.control.asset_liability.examples import LI_NG
from regimerisk.models.studies.asset_liability_inputs import MarketOptions, NamedMarket
from regimerisk.models.studies.interface import (
    Curve,
    Figure,
    Result,
    Study,
    StudyInputs,
    StudyOutcome,
)

_TABLE_1 = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_BUILT_IN_LIABILITY = 0.5
_LI_NG_BEST_MEAN = 4.5632
_NOTES = (
    "A frontier is variance = slope (mean - min_mean)^2 + min_variance, of the final wealth less "
    "any liability.",
    "Chen and Yang show their frontiers only as figures, so those have no published values. li_ng "
    "is Example 1 of Li and Ng (2000), a check with one regime that ignores your inputs.",
)


class AssetLiability(MarketOptions, Study):
    """Examples 6.1 and 6.2, and the policy in each of the problem's three forms."""

    initial_wealth: float = Field(1.0, gt=0, description="Wealth at the start.")
    initial_liability: float | None = Field(
        None,
        ge=0,
        description="What is owed at the start; 0 for nothing. Unset: half the wealth.",
        examples=[0.5],
    )
    risk_aversion: float = Field(
        2.0, gt=0, description="The trade-off form maximises mean - risk_aversion * variance."
    )
    variance_cap: float | None = Field(
        None,
        description="The most variance of the final surplus. Unset: the trade-off policy's.",
        examples=[0.5],
    )
    mean_target: float | None = Field(
        None, description="The mean final surplus. Unset: the trade-off policy's.", examples=[2.0]
    )
    n_paths: int = Field(
        100_000, ge=100, le=5_000_000, description="Paths that check each policy by simulation."
    )
    seed: int = Field(0, ge=0, description="The seed of those paths.")

    def run(self, inputs: StudyInputs) -> StudyOutcome:
        named = self._named_market(inputs)
        solution, wealth = solve_asset_liability(named.market), self.initial_wealth
        owed = self.initial_liability
        if owed is None:
            owed = _BUILT_IN_LIABILITY * wealth if named.market.liability else 0.0
        elif owed and not named.market.liability:
            raise InputError("with your own covariances, initial_liability needs liability_means")
        policies = self._policies(solution, named.start_regime, owed)

        results: list[Result] = []
        figures: list[Figure] = []
        cases = {"no_liability": 0.0} | ({"with_liability": owed} if owed else {})
        for case, liability in cases.items():
            frontiers = {
                f"start_{name}": solution.frontier(regime, wealth, liability)
                for regime, name in enumerate(named.regimes)
            }
            results += _constants(case, frontiers)
            title = f"Frontiers by first regime, {case.replace('_', ' ')}"
            figures.append(_frontier_figure(title, frontiers, "As in the paper's Example 6.1."))
        if frontiers := self._by_persistence(named):
            results += _constants("persistence", frontiers)
            caption = (
                "As in Example 6.2: p11 is the chance that the next period is in the first regime, "
                "from either. Each plan starts in that regime, with no liability."
            )
            figures.append(_frontier_figure("Frontiers by transition matrix", frontiers, caption))
        for done, (form, policy) in enumerate(policies.items(), 1):
            results += self._policy_results(form, policy, named.assets)
            inputs.progress(done, len(policies))
        figures.append(_policy_figure(policies["trade_off"], named))

        classic = solve_asset_liability(LI_NG)
        results += _constants("li_ng", {"frontier": classic.frontier(0)})
        best_mean = classic.policy(0, variance_cap=2).mean
        results.append(Result("li_ng.best_mean_at_variance_2", best_mean, _LI_NG_BEST_MEAN))
        design = (
            f"The policies run for {self.n_periods:,} periods from "
            f"{named.regimes[named.start_regime]}, with wealth {wealth:g} and liability {owed:g}. "
            f"Each is simulated on {self.n_paths:,} paths of normal returns. Over many periods "
            "rare paths carry the variance, and a simulation understates it and its error."
        )
        return StudyOutcome(tuple(results), tuple(figures), (named.description, design, *_NOTES))

    def _policies(self, solution: Solution, regime: int, owed: float) -> dict[str, Policy]:
        start = regime, self.initial_wealth, owed
        best = solution.policy(*start, risk_aversion=self.risk_aversion)
        cap = best.variance if self.variance_cap is None else self.variance_cap
        target = best.mean if self.mean_target is None else self.mean_target
        return {
            "variance_cap": solution.policy(*start, variance_cap=cap),
            "mean_target": solution.policy(*start, mean_target=target),
            "trade_off": best,
        }

    def _by_persistence(self, named: NamedMarket) -> dict[str, Frontier]:
        """Table 1's frontiers, for two regimes. Today's mixture, if there is one, is left out."""
        n_states = len(named.regimes)
        if n_states - (named.regimes[-1] == "today") != 2:
            return {}
        frontiers = {}
        for stay in _TABLE_1:
            rows = [[stay, 1 - stay, 0][:n_states]] * n_states
            solution = solve_asset_liability(replace(named.market, transition_matrix=rows))
            frontiers[f"p11_{stay:g}"] = solution.frontier(0, self.initial_wealth)
        return frontiers

    def _policy_results(self, form: str, policy: Policy, assets: tuple[str, ...]) -> list[Result]:
        surplus = simulate_surplus(policy, self.n_paths, self.seed)
        values = {"mean": policy.mean, "variance": policy.variance, "goal": policy.goal}
        for name, sample in (("mean", surplus), ("variance", (surplus - surplus.mean()) ** 2)):
            values[f"simulated_{name}"] = float(sample.mean())
            values[f"simulated_{name}_error"] = float(sample.std()) / math.sqrt(self.n_paths)
        state = policy.initial_regime, policy.initial_wealth, policy.initial_liability
        for asset, amount in zip(assets, policy.holdings(0, *state).tolist(), strict=True):
            values[f"first_holding.{asset}"] = amount
        return [Result(f"policy.{form}.{name}", value) for name, value in values.items()]


def _constants(prefix: str, frontiers: dict[str, Frontier]) -> Iterator[Result]:
    for case, frontier in frontiers.items():
        for name, value in asdict(frontier).items():
            yield Result(f"{prefix}.{case}.{name}", value)


def _frontier_figure(title: str, frontiers: dict[str, Frontier], caption: str) -> Figure:
    # Far enough to show the bend; with cash there may be none, and the mean sets the scale.
    highest = max(10 * each.min_variance or each.min_mean**2 / 10 for each in frontiers.values())
    curves = []
    for name, frontier in frontiers.items():
        span = math.sqrt((highest - frontier.min_variance) / (frontier.slope or math.inf))
        means = frontier.min_mean + np.linspace(0, span, 60)
        label = name.replace("p11_", "p11 = ").replace("_", " ")
        curves.append(Curve(label, frontier.variance(means), means))
    labels = "Variance of the final surplus (money squared)", "Mean final surplus (money)"
    return Figure(title, *labels, tuple(curves), caption=caption)


def _policy_figure(policy: Policy, named: NamedMarket) -> Figure:
    wealth = policy.initial_wealth * np.linspace(0.5, 2, 16)
    holdings = policy.holdings(0, policy.initial_regime, wealth, policy.initial_liability)
    return Figure(
        "The trade-off policy in the first period",
        "Wealth (money)",
        "Amount held (money)",
        tuple(Curve(name, wealth, holdings[:, asset]) for asset, name in enumerate(named.assets)),
        caption="The goal is fixed, so more wealth leaves a smaller gap to bet on.",
    )
