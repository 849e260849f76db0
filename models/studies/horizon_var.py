"""Tables 1 and 2 of Ortobelli et al. (2011): VaR at 20 days from bivariate chains and EWMA."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import chdtrc

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.levels import level
from regimerisk.models.markets.market import Market, build_market
from regimerisk.models.risk.horizon import (
    MODELS,
    NO_MEAN,
    WITH_MEAN,
    HorizonSettings,
    held_market,
    horizon_var,
    multipliers,
)
from regimerisk.models.studies.horizon_backtest import (
    Origin,
    Period,
    choose_stocks,
    coverage_ratios,
    past_returns,
    walk,
)
from regimerisk.models.studies.interface import (
    Curve,
    Figure,
    Result,
    Study,
    StudyInputs,
    StudyOutcome,
)

_MIN_PERIODS = 5
_TEST_SIZE = 0.05
_LEAST_DRAW = 1e-12  # its square is still a float32
_LABELS = ("Markov Gaussian", "EWMA Gaussian", "Markov Student", "EWMA Student", "Weekly")
_FORMS = {"with the mean": WITH_MEAN, "with no mean": NO_MEAN}
_EWMA_OF = [MODELS.index(models[1]) for models in _FORMS.values() for _ in models]
_PAPER_END = datetime.date(2010, 7, 31)
_PAPER_TAILS = (0.01, 0.03, 0.05)
_TABLES = {
    "markov_gaussian.violation_rate": (0.0100, 0.0295, 0.0485),
    "ewma_gaussian.violation_rate": (0.0066, 0.0206, 0.0344),
    "markov_student.violation_rate": (0.0099, 0.0302, 0.0497),
    "ewma_student.violation_rate": (0.0092, 0.0276, 0.0398),
    "markov_gaussian.lru_accepted": (0.851, 0.856, 0.853),
    "markov_gaussian.lrc_accepted": (0.603, 0.605, 0.606),
    "ewma_gaussian.lru_accepted": (0.586, 0.572, 0.563),
    "ewma_gaussian.lrc_accepted": (0.412, 0.411, 0.408),
    "markov_student.lru_accepted": (0.926, 0.932, 0.928),
    "markov_student.lrc_accepted": (0.754, 0.771, 0.777),
    "ewma_student.lru_accepted": (0.633, 0.646, 0.652),
    "ewma_student.lrc_accepted": (0.551, 0.548, 0.555),
}
_PUBLISHED = {
    f"early.{name.replace('.', '_no_mean.')}_{tail:g}": value
    for name, values in _TABLES.items()
    for tail, value in zip(_PAPER_TAILS, values, strict=True)
}
_TABLE_NOTES = (
    "lru_accepted and lrc_accepted are the shares of portfolios that pass Christoffersen's "
    "unconditional and conditional tests at 5%. The portfolios share one market and fail in the "
    "same periods: it is the number of periods that sets the precision.",
    "Survivorship: a list of stocks drawn up today lacks those that failed, so losses and "
    "violations are understated.",
    "Published values are for the paper's own 440 NASDAQ stocks, 1997 to July 2010, and are shown "
    "when the forecast settings are the paper's, beside the models with no mean, as its equations "
    "have none. It does not say how it drew its portfolios.",
)
_VARIANT_NOTES = (
    "Each model is shown with the window's mean return taken off its VaR, and with no mean. "
    "Compare models within one form only: the mean can matter more than the model.",
    "The weekly model is not the paper's. It scales a Student by the recent five-day returns. Its "
    "constants were chosen, with no mean, on NASDAQ stocks up to July 2010, so that period "
    "flatters it.",
)


class HorizonVar(Study, HorizonSettings):
    """A backtest of the VaR at a horizon, on random portfolios of stocks or on your own."""

    n_stocks: int = Field(440, ge=1, le=2000, description="The most stocks in any period.")
    n_portfolios: int = Field(22_500, ge=1, le=100_000, description="Random long portfolios.")
    concentration: float = Field(
        1.0,
        ge=0.01,
        le=100,
        description="Of the Dirichlet weights: 1 is uniform, and less favours a few stocks.",
    )
    seed: int = Field(0, ge=0, description="Seed of the random portfolios.")
    split_date: datetime.date = Field(
        _PAPER_END, description="Periods that end by this date are early, and the others late."
    )
    weights: dict[str, float] = Field(
        {}, description="Your own portfolio, by symbol, to study instead of the random ones."
    )

    def run(self, inputs: StudyInputs) -> StudyOutcome:
        return self._own_portfolio(inputs) if self.weights else self._random_portfolios(inputs)

    def _random_portfolios(self, inputs: StudyInputs) -> StudyOutcome:
        if not (stocks := inputs.stocks()):
            raise InputError("the study needs prices of stocks, or weights that name a portfolio")
        market = build_market(stocks, 0.0)
        origins = choose_stocks(market, self.n_stocks, self)
        if len(origins) < _MIN_PERIODS:
            raise InputError(
                f"the study needs stocks with {self._days_needed():,} days of prices that move, "
                f"for a window of {self.window:,} and {_MIN_PERIODS} periods of "
                f"{self.horizon_days} days; there are {len(origins)} such periods"
            )
        shape = origins[0].assets.size, self.n_portfolios
        draws = np.random.default_rng(self.seed).gamma(self.concentration, size=shape)
        draws = draws.clip(_LEAST_DRAW)
        weights = (draws / draws.sum(axis=0)).astype(np.float32)
        scale = multipliers(past_returns(market, origins[0], self.window), self)
        periods = walk(market, origins, weights, self, scale, inputs.progress)

        ends = self._ends(market, origins)
        n_early = int((ends.date <= self.split_date).sum())
        counts = [np.count_nonzero(origin.assets >= 0) for origin in origins]
        held = f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else f"{counts[0]}"
        notes = [
            f"{self.n_portfolios:,} random long portfolios of {held} stocks, chosen at each origin "
            f"from the past alone. {self._design()}"
        ]
        if min(counts) < self.n_stocks:
            notes.append(f"Fewer than the {self.n_stocks} stocks asked for were at times eligible.")
        results = [Result("degrees_of_freedom", scale.degrees_of_freedom)]
        figures = []
        for name, part in (("early", slice(n_early)), ("late", slice(n_early, None))):
            if (n := len(periods[part])) < _MIN_PERIODS:
                notes.append(f"There are no {name} results: {n} periods are too few.")
                continue
            span = f"{ends[part][0]:%Y-%m-%d} to {ends[part][-1]:%Y-%m-%d}"
            notes.append(f"The {n} {name} periods end from {span}.")
            results += _results(name, periods[part], scale.tails)
            figures += _coverage_figures(span, periods[part], scale.tails)
        if not figures:
            results += _results("all", periods, scale.tails)
        if self._follows_paper():
            results = [Result(name, value, _PUBLISHED.get(name)) for name, value, _ in results]
        figures += _history_figures(ends, periods, scale.tails)
        return StudyOutcome(
            tuple(results), tuple(figures), (*notes, *_TABLE_NOTES, *_VARIANT_NOTES)
        )

    def _own_portfolio(self, inputs: StudyInputs) -> StudyOutcome:
        prices = inputs.prices or inputs.closes
        today = horizon_var(prices, self.weights, self)
        results = [
            Result(f"today.{model}.{measure}_{tail:g}", value)
            for measure in today
            for (model, tail), value in zip(today.index, today[measure], strict=True)
        ]
        market, weights = held_market(prices, self.weights, self.window)
        notes = [
            f"today is the VaR and ES from {market.dates[-1]:%Y-%m-%d}, as fractions of the "
            f"portfolio's value, with the holdings left alone for {self.horizon_days} days.",
            *_VARIANT_NOTES,
        ]
        if suspects := np.count_nonzero(market.suspect):
            notes.append(
                f"{suspects} of the holdings' closes were suspect, and not taken as given."
            )
        if gaps := np.count_nonzero(market.reopens):
            notes.append(
                f"{gaps} of the holdings' moves span a long gap. The forecasts count those and the "
                "days missed as zero, which understates risk; the outcomes include them."
            )
        first = int((market.price_ages >= 0).all(axis=1).argmax()) + self.window
        rows = range(first, len(market.dates) - self.horizon_days, self.horizon_days)
        if len(rows) < _MIN_PERIODS:
            notes.append(f"No backtest: each holding needs {self._days_needed():,} days of prices.")
            return StudyOutcome(tuple(results), (), tuple(notes))
        origins = [Origin(row, np.arange(len(weights))) for row in rows]
        scale = multipliers(past_returns(market, origins[0], self.window), self)
        periods = walk(market, origins, weights, self, scale, inputs.progress)
        figures = (
            *_coverage_figures("all periods", periods, scale.tails),
            *_history_figures(self._ends(market, origins), periods, scale.tails),
        )
        results += _results("backtest", periods, scale.tails)
        notes.append(f"The backtest buys the weights anew in each period. {self._design()}")
        return StudyOutcome(tuple(results), figures, tuple(notes))

    def _days_needed(self) -> int:
        return self.window + _MIN_PERIODS * self.horizon_days + 1

    def _ends(self, market: Market, origins: Sequence[Origin]) -> pd.DatetimeIndex:
        return market.dates[np.array([origin.row + self.horizon_days for origin in origins])]

    def _design(self) -> str:
        decay = "estimated from them" if self.decay == "estimated" else self.decay
        return (
            f"Each period of {self.horizon_days} days is forecast from the {self.window:,} returns "
            f"before it, with {self.n_states} states and decay {decay}. Periods do not "
            "overlap. Suspect prints are treated as in the portfolio backtests."
        )

    def _follows_paper(self) -> bool:
        return self.split_date == _PAPER_END and all(
            getattr(self, name) == value
            for name, value in HorizonSettings()
            if name != "tail_probabilities"
        )


def _results(prefix: str, periods: Sequence[Period], tails: FloatArray) -> Iterator[Result]:
    violations = np.array([period.violations for period in periods])
    rates = violations.mean(axis=3)
    measures = {"violation_rate": rates.mean(axis=0), "violation_rate_error": _error(rates)}
    ratios = coverage_ratios(violations, tails[:, None])
    for name, degrees, ratio in zip(("lru", "lrc"), (1, 2), ratios, strict=True):
        p_values = chdtrc(degrees, ratio.clip(0))
        if violations.shape[-1] == 1:
            measures[f"{name}_p_value"] = p_values[..., 0]
        else:
            measures[f"{name}_accepted"] = (p_values >= _TEST_SIZE).mean(axis=2)
    measures["mean_var"] = np.mean([period.var for period in periods], axis=0)
    losses = np.array([period.pinball_loss for period in periods])
    measures["pinball_loss"] = losses.mean(axis=0)
    measures["pinball_gap"] = (losses - losses[:, _EWMA_OF]).mean(axis=0)
    measures["pinball_gap_error"] = _error(losses - losses[:, _EWMA_OF])
    yield Result(f"{prefix}.periods", len(periods))
    for measure, table in measures.items():
        for (model, tail), value in np.ndenumerate(table):
            yield Result(f"{prefix}.{MODELS[model]}.{measure}_{tails[tail]:g}", float(value))
    repairs = [period.repair_size for period in periods]
    eigenvalues = [period.smallest_eigenvalue for period in periods]
    yield Result(f"{prefix}.repaired_share", float(np.mean(np.array(eigenvalues) < 0)))
    yield Result(f"{prefix}.median_repair_size", float(np.median(repairs)))
    yield Result(f"{prefix}.largest_repair_size", max(repairs))
    yield Result(f"{prefix}.median_smallest_eigenvalue", float(np.median(eigenvalues)))
    yield Result(f"{prefix}.mean_decay", float(np.mean([period.decay for period in periods])))


def _error(by_period: FloatArray) -> FloatArray:
    """The standard error of a mean over periods, which do not overlap."""
    error: FloatArray = by_period.std(axis=0, ddof=1) / np.sqrt(len(by_period))
    return error


def _curves(x: ArrayLike, by_model: FloatArray, models: Sequence[str]) -> Iterator[Curve]:
    for label, model in zip(_LABELS, models, strict=True):
        yield Curve(label, x, by_model[MODELS.index(model)])


def _coverage_figures(span: str, periods: Sequence[Period], tails: FloatArray) -> list[Figure]:
    rates = 100 * np.mean([period.violations.mean(axis=2) for period in periods], axis=0)
    return [
        Figure(
            f"Violations {form}, {span}",
            "Tail probability (%)",
            "Violations (%)",
            (Curve("Nominal", 100 * tails, 100 * tails), *_curves(100 * tails, rates, models)),
            caption="A model above the nominal line understates the risk.",
        )
        for form, models in _FORMS.items()
    ]


def _history_figures(
    ends: pd.DatetimeIndex, periods: Sequence[Period], tails: FloatArray
) -> list[Figure]:
    var = 100 * np.array([period.var[:, 0] for period in periods]).T
    losses = Curve("Loss", ends, [100 * period.loss for period in periods])
    histories = [
        Figure(
            f"Losses and the {level(tails[0])} VaR, {form}",
            "End of the period",
            "Loss (%)",
            (losses, *_curves(ends, var, models)),
            caption="A loss above a VaR is a violation. With several portfolios, these are means.",
        )
        for form, models in _FORMS.items()
    ]
    return [
        *histories,
        Figure(
            "Repair of the forecast-wealth correlations",
            "End of the period",
            "Relative change (%)",
            (Curve("Repair", ends, [100 * period.repair_size for period in periods]),),
            caption="The change, by Frobenius norm, that makes the estimates agree with each other "
            "(positive semidefinite). Zero means that they already did.",
        ),
    ]
