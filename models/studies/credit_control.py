"""The experiments of Shao, Mitra and Karathanasopoulos (2021, section 5), and a cost of effort."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.linalg import expm

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.credit import (
    ControlProblem,
    ControlSolution,
    CreditModel,
    PowerUtilitySolution,
    rate_matrix_of,
    solve_power_utility,
)
from regimerisk.models.control.credit.checks import checked_control_range
from regimerisk.models.control.generators import checked_rate_matrix
from regimerisk.models.regimes import HmmFit
from regimerisk.models.studies import credit_calibration as calibration
from regimerisk.models.studies import credit_figures
from regimerisk.models.studies.credit_effort import solve_on_grid, with_effort
from regimerisk.models.studies.interface import Result, Study, StudyInputs, StudyOutcome

Matrix = tuple[tuple[float, ...], ...]

_FIGURE_HORIZON = 10_000
_LARGEST_REPAIR = 0.05
_MAX_DRAWS = 20_000_000
_NO_CONTROL = (1.0, 1.0)


class CreditControl(Study):
    """Losses and the best control when management can speed or slow changes of credit regime."""

    inputs: Literal["paper", "calibrated"] = Field(
        "paper", description="The base case: the paper's Tables 1-2, or the fit to stored prices."
    )
    symbol: str | None = Field(
        None, description="The series to fit. By default ^GSPC or GSPC.", examples=["^GSPC"]
    )
    start: dt.date = Field(calibration.PAPER_DATES[0], description="The first close in the fit.")
    end: dt.date = Field(calibration.PAPER_DATES[1], description="The last close in the fit.")
    n_regimes: int = Field(2, ge=2, le=6, description="Regimes in the fit.")
    frequency: Literal["daily", "monthly"] = Field(
        "monthly", description="The fit that gives calibrated inputs, and so the length of a step."
    )
    transition_matrix: Matrix | None = Field(
        None,
        description="Your own probabilities for one step. Rows are the regime left, best first.",
        examples=[calibration.PAPER_MATRIX],
    )
    rate_matrix: Matrix | None = Field(
        None,
        description="Your own rates per step, in place of a transition matrix. Rows sum to 0.",
        examples=[((-0.05, 0.05), (0.24, -0.24))],
    )
    drifts: tuple[float, ...] | None = Field(
        None, description="Your own drift per step, by regime.", examples=[calibration.PAPER_DRIFTS]
    )
    volatilities: tuple[float, ...] | None = Field(
        None,
        description="Your own volatility per step, by regime.",
        examples=[calibration.PAPER_VOLATILITIES],
    )
    scenarios: tuple[Matrix, ...] | None = Field(
        None,
        description="Other transition matrices. By default the paper's four, with two regimes.",
        examples=[calibration.PAPER_SCENARIOS[:1]],
    )
    levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(
        (0.9, 0.95, 0.99), min_length=1, description="The confidence levels of VaR."
    )
    n_steps: int = Field(1000, ge=10, le=100_000, description="Steps in each path of losses.")
    n_paths: int = Field(4000, ge=10, le=1_000_000, description="Paths in each simulation.")
    seed: int = Field(0, ge=0, description="The seed of the simulations.")
    power: float = Field(0.1, gt=0, lt=1, description="The p of the utility x^p / p.")
    control_range: tuple[float, float] = Field(
        (0.5, 2.0), description="The lowest and highest multiplier of a regime's exit rates."
    )
    horizons: tuple[Annotated[int, Field(ge=1, le=1000)], ...] = Field(
        (12, 120),
        min_length=1,
        description="Steps to go at which phi is stored. The longest is simulated.",
    )
    effort_cost: float = Field(
        0.05, ge=0, description="The c of the cost c (u - 1)^2 / 2, in utility per step."
    )
    price_sensitivity: float = Field(
        2.0,
        ge=0,
        le=100,
        description="The k of 2 / (1 + x^k), which multiplies rates of downgrade at the price x.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.transition_matrix is not None and self.rate_matrix is not None:
            raise ValueError("give transition_matrix or rate_matrix, not both")
        if self.start >= self.end:
            raise ValueError(f"start, {self.start}, must be before end, {self.end}")
        if self.n_paths * self.n_steps > _MAX_DRAWS:
            raise ValueError(f"n_paths times n_steps must be at most {_MAX_DRAWS:,}")
        return self

    def run(self, inputs: StudyInputs) -> StudyOutcome:
        checked_control_range(self.control_range)
        fits, fitted = self._fit(inputs.closes)
        base, rates, described = self._base_case(fits)
        cases, parts = self._cases(base), [described, fitted]
        total = len(cases) + 2
        for done, (name, model) in enumerate(cases.items(), 1):
            parts.append(self._losses(name, model))
            inputs.progress(done, total)
        for done, solve in enumerate((self._power_utility, self._effort), total - 1):
            parts.append(solve(base, rates))
            inputs.progress(done, total)
        return StudyOutcome(
            tuple(result for part in parts for result in part.results),
            tuple(figure for part in parts for figure in part.figures),
            tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        )

    def _fit(self, prices: pd.DataFrame) -> tuple[dict[str, HmmFit], StudyOutcome]:
        """The fits by frequency. One that fails stops the study only if it gives the inputs."""
        wanted = calibration.SP500_SYMBOLS if self.symbol is None else (self.symbol,)
        symbol = next((name for name in wanted if name in prices), None)
        if symbol is None:
            missing = f"there are no prices for {' or '.join(wanted)}"
            if self.symbol is not None or self.inputs == "calibrated":
                raise InputError(f"{missing}; set symbol to a stored series")
            return {}, StudyOutcome((), notes=(f"The fit is skipped: {missing}.",))
        closes = prices[symbol].dropna().loc[pd.Timestamp(self.start) : pd.Timestamp(self.end)]
        design = (self.n_regimes, self.start, self.end)
        beside_paper = symbol in calibration.SP500_SYMBOLS and design == (
            2,
            *calibration.PAPER_DATES,
        )
        fits: dict[str, HmmFit] = {}
        results: list[Result] = []
        notes = []
        for frequency in ("daily", "monthly"):
            try:
                fit = fits[frequency] = calibration.fit_closes(closes, frequency, self.n_regimes)
            except InputError as error:
                reason = f"from {self.start} to {self.end}, {error}"
                if self.inputs == "calibrated" and frequency == self.frequency:
                    raise InputError(reason) from None
                notes.append(f"A fit is skipped: {reason}.")
                continue
            results += calibration.fit_results(f"fit.{frequency}", fit, beside_paper)
            if not fit.converged or fit.at_variance_floor.any():
                notes.append(f"The {frequency} fit did not converge, or hit its variance floor.")
        if fits:
            first, last = closes.index[[0, -1]].date
            notes.append(
                f"The fit is to log returns of {symbol}, on closes from {first} to {last}."
            )
        if fits and beside_paper:
            notes.append(
                "The paper calls its Tables 1-2 a daily fit, but they are of monthly size. They "
                "stand beside both fits."
            )
        return fits, StudyOutcome(tuple(results), notes=tuple(notes))

    def _base_case(self, fits: dict[str, HmmFit]) -> tuple[CreditModel, FloatArray, StudyOutcome]:
        """The model with the user's values laid over it, and its rate matrix."""
        if self.inputs == "calibrated":
            source = calibration.calibrated_model(fits[self.frequency])
            origin = f"the {self.frequency} fit"
        else:
            source = CreditModel(
                calibration.PAPER_MATRIX, calibration.PAPER_DRIFTS, calibration.PAPER_VOLATILITIES
            )
            origin = "the paper's Tables 1-2"
        names = ("transition_matrix", "rate_matrix", "drifts", "volatilities")
        own = {name: value for name in names if (value := getattr(self, name)) is not None}
        origin += f", with your {', '.join(own)}" if own else ""
        notes = [f"The base case is {origin}. Regimes count from 1."]
        if self.rate_matrix is None:
            matrix = own.get("transition_matrix", source.transition_matrix)
            rates = rate_matrix_of(matrix, repair=self.transition_matrix is None)
            if (gap := abs(expm(rates) - matrix).max()) > _LARGEST_REPAIR:
                raise InputError(
                    f"the {self.frequency} fit has no generator, and repairing it would move a "
                    f"probability by {gap:.2g}; lower n_regimes, or give rate_matrix"
                )
            if gap > 1e-8:
                notes.append(
                    "The fitted matrix has no generator. Negative rates are set to 0, which moves "
                    f"a probability by up to {gap:.2g}."
                )
        else:
            rates = checked_rate_matrix(self.rate_matrix, "rate_matrix")
            matrix = expm(rates).clip(min=0)
        drifts = own.get("drifts", source.drifts)
        base = CreditModel(matrix, drifts, own.get("volatilities", source.volatilities))
        results = (
            *_by_regime("inputs", "drift_percent", 100 * base.drifts),
            *_by_regime("inputs", "volatility_percent", 100 * base.volatilities),
            *_by_regime("inputs", "exit_rate", -rates.diagonal()),
        )
        return base, rates, StudyOutcome(results, notes=tuple(notes))

    def _cases(self, base: CreditModel) -> dict[str, CreditModel]:
        cases = {"base_case": base}
        default = calibration.PAPER_SCENARIOS if base.drifts.size == 2 else ()
        for number, matrix in enumerate(default if self.scenarios is None else self.scenarios, 1):
            try:
                cases[f"scenario_{number}"] = CreditModel(matrix, base.drifts, base.volatilities)
            except InputError as error:
                raise InputError(f"scenario {number}: {error}") from None
        return cases

    def _losses(self, case: str, model: CreditModel) -> StudyOutcome:
        levels, printed = sorted(set(self.levels)), calibration.published_var(model)
        paths = model.simulate(self.n_steps, self.n_paths, seed=self.seed)
        by_path = 100 * paths.value_at_risk_by_path(levels)
        estimates = {
            "exact": 100 * model.value_at_risk(levels),
            "simulated": 100 * paths.value_at_risk(levels),
            "one_path": by_path[0],
        }
        results = list(_by_regime(case, "stationary_probability", model.stationary_probabilities))
        for index, level in enumerate(levels):
            name, published = f"{case}.var_{100 * level:.10g}", printed.get(level)
            for kind, values in estimates.items():
                results.append(Result(f"{name}.{kind}_percent", float(values[index]), published))
            spread = float(by_path[:, index].std(ddof=1))
            results.append(Result(f"{name}.one_path_deviation_percent", spread))
            if published is not None:
                rank = 100 * float(np.mean(by_path[:, index] <= published))
                results.append(Result(f"{name}.percentile_of_published", rank))
        note = (
            "VaR is of one step's loss. The exact value is the stationary mixture's; the simulated "
            f"one pools {self.n_paths:,} paths of {self.n_steps:,} steps. The paper uses one path."
        )
        return StudyOutcome(
            tuple(results), tuple(credit_figures.path_figures(case, paths)), (note,)
        )

    def _power_utility(self, model: CreditModel, rates: FloatArray) -> StudyOutcome:
        def solve(horizon: int, limits: tuple[float, float]) -> PowerUtilitySolution:
            return solve_power_utility(
                rates,
                model.drifts,
                model.volatilities,
                horizon,
                power=self.power,
                control_range=limits,
            )

        longest = max(self.horizons)
        ranges = {"controlled": self.control_range, "uncontrolled": _NO_CONTROL}
        solutions = {name: solve(longest, limits) for name, limits in ranges.items()}
        best = solutions["controlled"]
        results = list(_by_regime("inputs", "rho", best.growth_rates))
        for steps in sorted(set(self.horizons)):
            for name, solution in solutions.items():
                results += _by_regime(f"{name}.{steps}_steps", "phi", solution.phi(steps))
            results += _by_regime(f"controlled.{steps}_steps", "control", best.control(steps))
        prefix = f"controlled.{longest}_steps"
        on_grid = self.power * solve_on_grid(model, self._problem(model, rates)).value()
        results += _by_regime(prefix, "finite_difference_phi", on_grid)
        results += self._simulated(prefix, "phi", best, model.drifts.size, self.power)
        figures = [credit_figures.value_figure(solve(_FIGURE_HORIZON, self.control_range))]
        figures += credit_figures.phi_figures(solutions)
        note = (
            "The value is phi x^p / p, with phi from equations 38-39. The paper plots the case of "
            "equal rho, which its inputs do not meet, and gives no range for the control; here it "
            f"is {self.control_range[0]:g} to {self.control_range[1]:g}."
        )
        accuracy = (
            f"Finite differences miss this phi by {abs(on_grid / best.phi(longest) - 1).max():.1e} "
            "of its size, which is a guide to the error of the effort example."
        )
        return StudyOutcome(tuple(results), tuple(figures), (note, accuracy))

    def _effort(self, model: CreditModel, rates: FloatArray) -> StudyOutcome:
        problem = with_effort(self._problem(model, rates), self.effort_cost, self.price_sensitivity)
        best = solve_on_grid(model, problem)
        idle = solve_on_grid(model, replace(problem, control_range=_NO_CONTROL))
        results = (
            *_by_regime("effort", "value", best.value()),
            *_by_regime("effort", "uncontrolled_value", idle.value()),
            *_by_regime("effort", "control", best.controls[0, :, best.prices.size // 2]),
            *self._simulated("effort", "value", best, model.drifts.size, 1.0),
        )
        note = (
            "The effort example is ours. Rates of downgrade are multiplied by s = 2 / (1 + "
            f"x^{self.price_sensitivity:g}) and those of upgrade by 2 - s; the control u costs "
            f"{self.effort_cost:g} (u - 1)^2 / 2 a step. Results are at the price 1, with "
            f"{max(self.horizons)} steps to go."
        )
        return StudyOutcome(results, tuple(credit_figures.effort_figures(best, idle)), (note,))

    def _problem(self, model: CreditModel, rates: FloatArray) -> ControlProblem:
        return ControlProblem(
            rates,
            model.drifts,
            model.volatilities,
            lambda prices: prices**self.power / self.power,
            max(self.horizons),
            self.control_range,
        )

    def _simulated(
        self,
        prefix: str,
        name: str,
        solution: PowerUtilitySolution | ControlSolution,
        n_regimes: int,
        scale: float,
    ) -> Iterator[Result]:
        estimates = scale * np.array(
            [
                solution.simulate_value(regime, n_paths=self.n_paths, seed=self.seed + regime)
                for regime in range(n_regimes)
            ]
        )
        yield from _by_regime(prefix, f"simulated_{name}", estimates[:, 0])
        yield from _by_regime(prefix, f"simulated_{name}.standard_error", estimates[:, 1])


def _by_regime(prefix: str, name: str, values: FloatArray) -> Iterator[Result]:
    for number, value in enumerate(values.tolist(), 1):
        yield Result(f"{prefix}.regime_{number}.{name}", value)
