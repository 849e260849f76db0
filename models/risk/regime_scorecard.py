"""How steady and how telling a series of regimes was, and what followed each of them.

Every figure with an interval is a ratio of sums. Its error comes from a jackknife that leaves out
one half-year, or one spell, at a time, so that a crisis counts as one event and not as its days.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from regimerisk.config.kernels import kernel
from regimerisk.models.arrays import BoolArray, FloatArray, IntArray
from regimerisk.models.markets.calendar import Days
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.risk.regime_call import LEAST_USUAL, latch

BLOCK_DAYS = 125
LEAST_BLOCKS = 3
LEAST_SEPARATION = 1.25
"""Of distinct regimes' volatilities: in the newest fit, and in all of the record's interval."""
TAIL = 0.05
LOSS_DAYS = 20
HINDSIGHT_RATIO, HINDSIGHT_PENALTY = 2.0, 5.0

Row = dict[str, Any]


@dataclass(frozen=True)
class Sequel:
    """What became known later about each close of a series. It is for scoring, never for calls."""

    days: Days
    next_returns: FloatArray
    later_returns: FloatArray
    """Log returns over 1 and `LOSS_DAYS` sessions; NaN if still to come or across a long gap."""
    turbulent: BoolArray
    """In hindsight."""
    sessions_per_year: float

    @classmethod
    def of(cls, series: PriceSeries) -> Self:
        logs, stretches = np.log(series.closes.to_numpy(float)), np.cumsum(series.follows_gap)

        def ahead(count: int) -> FloatArray:
            moves = np.full(logs.size, np.nan)
            unbroken = stretches[count:] == stretches[:-count]
            moves[:-count] = np.where(unbroken, logs[count:] - logs[:-count], np.nan)
            return moves

        next_returns = ahead(1)
        known = np.isfinite(next_returns)
        turbulent = np.append(False, hindsight(next_returns[known]))
        days_traded = np.diff(series.days).view(np.int64)[known[:-1]].sum()
        per_year = 365.25 * known.sum() / max(days_traded, 1)
        by_close = turbulent[np.cumsum(known) - known]
        return cls(series.days, next_returns, ahead(LOSS_DAYS), by_close, float(per_year))


@dataclass(frozen=True)
class Scorecard:
    figures: Row
    """Named as in the view regime_scorecards."""
    outcomes: list[Row]
    """One for each regime, named as in regime_outcomes."""


def hindsight(log_returns: FloatArray) -> BoolArray:
    """The likeliest cut of the whole series into days of its usual size and days of twice that.

    Returns are Laplace, and each change costs `HINDSIGHT_PENALTY` of log-likelihood. With two
    states, Viterbi's algorithm need only carry the lead of one over the other.
    """
    sizes = np.abs(log_returns)
    monthly = pd.Series(sizes).rolling(LOSS_DAYS, min_periods=1).mean()
    usual = max(monthly.median(), LEAST_USUAL)
    evidence = sizes / usual * (1 - 1 / HINDSIGHT_RATIO) - math.log(HINDSIGHT_RATIO)
    most = HINDSIGHT_PENALTY
    leads = _leads(np.minimum(evidence, most), most)  # no one day makes an episode
    leads[-1:] = np.copysign(np.inf, leads[-1:])
    return latch(leads[::-1], most, -most)[::-1] == 1


@kernel()
def _leads(evidence: FloatArray, most: float) -> FloatArray:
    leads, lead = np.empty(evidence.size), 0.0
    for day in range(evidence.size):
        lead = evidence[day] + min(max(lead, -most), most)
        leads[day] = lead
    return leads


def score_regimes(
    sequel: Sequel, days: Days, regimes: IntArray, n_regimes: int, fitted: Sequence[float] = ()
) -> Scorecard:
    """`regimes` are by `days`, which are ascending closes of the series, one or more.

    `fitted` has each regime's volatility in the model's newest fit, if it reports them.
    """
    rows = np.searchsorted(sequel.days, days)
    returns, blocks = sequel.next_returns[rows], np.arange(rows.size) // BLOCK_DAYS
    starts = np.flatnonzero(np.diff(regimes, prepend=-1))
    lengths = np.diff(starts, append=regimes.size)
    ended = np.arange(starts.size) < starts.size - 1
    variances, outcomes = [], []
    for regime in range(n_regimes):
        inside, spells = regimes == regime, regimes[starts] == regime
        known = inside & np.isfinite(returns)
        counts = np.bincount(blocks, known)
        variance = _Estimate.ratio(np.bincount(blocks, np.where(known, returns**2, 0)), counts)
        variances.append(variance)
        volatility = np.sqrt(sequel.sessions_per_year * variance.interval())
        duration = _Estimate.ratio(lengths[spells], ended[spells]).interval()
        outcomes.append(
            {
                "regime": regime,
                "days": int(inside.sum()),
                **_named("volatility", volatility),
                **_named("tail_loss", _tail_loss(-np.expm1(returns[known]), blocks[known])),
                "worst_day_loss": _worst_loss(returns[inside]),
                "worst_20_day_loss": _worst_loss(sequel.later_returns[rows[inside]]),
                "spells": int(spells.sum()),
                **_named("duration_days", duration),
            }
        )
    separation = np.sqrt(variances[-1].over(variances[0]).interval())
    alike = len(fitted) > 1 and max(fitted) < LEAST_SEPARATION * min(fitted)
    years = (days[-1] - days[0]).astype(int) / 365.25
    figures = {
        "first_date": days[0],
        "last_date": days[-1],
        "days": days.size,
        "n_regimes": n_regimes,
        "switches_per_year": (starts.size - 1) / years if years else math.nan,
        **_named("separation", separation),
        "is_distinct": bool(separation[1] >= LEAST_SEPARATION and not alike),
        **_against_hindsight(regimes == n_regimes - 1, sequel.turbulent[rows]),
    }
    return Scorecard(figures, outcomes)


@dataclass(frozen=True)
class _Estimate:
    value: float
    left_out: FloatArray
    """The value without each block in turn."""
    blocks: int
    """How many of them bear on it."""

    @classmethod
    def ratio(cls, tops: FloatArray | IntArray, bottoms: Any) -> Self:
        top, bottom = tops.sum(), bottoms.sum()
        with np.errstate(divide="ignore", invalid="ignore"):
            left_out = (top - tops) / (bottom - bottoms)
        return cls(top / bottom if bottom else math.nan, left_out, int(np.count_nonzero(bottoms)))

    def over(self, other: "_Estimate") -> "_Estimate":
        with np.errstate(divide="ignore", invalid="ignore"):
            left_out = self.left_out / other.left_out
        value = self.value / other.value if other.value else math.nan
        return _Estimate(value, left_out, min(self.blocks, other.blocks))

    def interval(self) -> FloatArray:
        """The value and its 95% interval, which is symmetric in logarithms."""
        usable = np.isfinite(self.left_out) & (self.left_out > 0)
        if self.blocks < LEAST_BLOCKS or not usable.all():
            return np.array([self.value, np.nan, np.nan])
        error = np.log(self.left_out).std() * math.sqrt(self.left_out.size - 1)
        reach = math.exp(stdtrit(self.blocks - 1, 0.975) * error)
        return np.array([self.value, self.value / reach, self.value * reach])


def _named(name: str, interval: FloatArray) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval.tolist(), strict=True))


def _tail_loss(losses: FloatArray, blocks: IntArray) -> FloatArray:
    """As the quantile plus the mean excess over it, to which the quantile's error adds nothing."""
    if losses.size * TAIL < 1:
        return np.full(3, np.nan)
    edge = np.quantile(losses, 1 - TAIL, method="inverted_cdf")
    terms = edge + np.maximum(losses - edge, 0) / TAIL
    return _Estimate.ratio(np.bincount(blocks, terms), np.bincount(blocks)).interval()


def _worst_loss(log_returns: FloatArray) -> float:
    return -math.expm1(np.fmin.reduce(log_returns, initial=np.nan))


def _against_hindsight(called: BoolArray, turbulent: BoolArray) -> Row:
    edges = np.flatnonzero(np.diff(turbulent, prepend=False, append=False))
    episodes = [called[start:stop] for start, stop in edges.reshape(-1, 2)]
    delays = [episode.argmax() for episode in episodes if episode.any()]
    accuracy = math.nan
    if turbulent.any() and not turbulent.all():
        accuracy = (called[turbulent].mean() + 1 - called[~turbulent].mean()) / 2
    return {
        "accuracy": float(accuracy),
        "delay_days": float(np.median(delays)) if delays else math.nan,
        "episodes": len(episodes),
        "episodes_missed": len(episodes) - len(delays),
    }
