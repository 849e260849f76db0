"""A book's measured risk. Amounts are in its currency, and VaR and ES are positive losses."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import pandas as pd

from regimerisk.models.books.checks import Check, Status
from regimerisk.models.levels import level
from regimerisk.models.markets.securities import Security

_CELL = {"horizon_days": "int64", "tail_probability": "float64"}


def checks_table(checks: Sequence[Check] = ()) -> pd.DataFrame:
    table = pd.DataFrame(checks, columns=list(Check._fields))
    return table.astype({"symbol": "str", "passed": bool, "amount_in_doubt": float})


def earnings_table(rows: Sequence[tuple[object, ...]] = ()) -> pd.DataFrame:
    kinds = {
        "symbol": "str",
        "reaction_date": "datetime64[s]",
        "days_ahead": "int64",
        "chance": "float64",
        "deviation_amount": "float64",
    }
    return _typed(rows, **kinds)


def grid_table(rows: Sequence[tuple[float, float, float]] = ()) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["market_move", "volatility_move", "profit"], dtype=float)


def changes_table(rows: Sequence[tuple[str, float, str]] = ()) -> pd.DataFrame:
    return _typed(rows, cause="str", amount="float64", holdings="str")


def hedges_table(rows: Sequence[tuple[str, float, float, float]] = ()) -> pd.DataFrame:
    return _typed(rows, symbol="str", quantity="float64", var_amount="float64", es_amount="float64")


def contributions_table() -> pd.DataFrame:
    return _typed((), **_CELL, symbol="str", var_amount="float64", es_amount="float64")


def limits_table(rows: Sequence[tuple[str, int, float, float, float, bool]] = ()) -> pd.DataFrame:
    amounts = {"limit_amount": "float64", "var_amount": "float64"}
    return _typed(rows, name="str", **_CELL, **amounts, passed="bool")


def _typed(rows: Sequence[tuple[object, ...]], **kinds: str) -> pd.DataFrame:
    if not rows:
        return _empty(**kinds).copy()
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


@cache
def _empty(**kinds: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(kinds)).astype(kinds)


@dataclass(frozen=True, repr=False)
class BookRisk:
    name: str
    currency: str
    model: str
    as_of: dt.date
    """The newest close that it used."""
    market_value: float
    gross_value: float
    """The sum of the positions' sizes, long and short alike."""
    left_out_share: float
    """Of the gross exposure, as far as that of the positions left out is known."""
    borrowed_share: float
    """Of the gross exposure times the days of its history: what rests on proxy history."""
    positions: pd.DataFrame
    """A row for each holding: symbol_as_written, symbol, quantity, currency, price, market_value,
    stated_value, treatment (modelled, cash, proxied or left_out), reason, stated_quantity,
    borrowed_share, instrument, exposure, delta, gamma, vega, theta, dv01. The last six are of the
    whole position, in the book's currency, but delta is in units of the underlying."""
    risk: pd.DataFrame
    """horizon_days, tail_probability, target_date, var_amount, es_amount, and the hypothetical
    backtest's observations, violations and verdict, which are missing if it was not asked for.
    earnings_var_amount is what the coming earnings reports add to var_amount, and
    pre_open_var_amount is the one-day VaR given the markets that have closed since, if any has.
    NaN with no benchmark: relative_var_amount (of the book less its value held in the benchmark),
    tracking_error (yearly, a fraction), beta, benchmark_var_amount (of that value held in it)."""
    contributions: pd.DataFrame
    """horizon_days, tail_probability, symbol, var_amount, es_amount. They sum to `risk`."""
    group_contributions: pd.DataFrame
    """horizon_days, tail_probability, grouping ("currency", or a column of the file), group_name,
    var_amount, es_amount. Each grouping sums to `risk`."""
    stress: pd.DataFrame
    """scenario, kind (episode, worst, shock or turbulent), profit, start_date, end_date, detail."""
    verdict: str | None = None
    """The hypothetical backtest in words, across horizons and tails."""
    notes: tuple[str, ...] = ()
    """What a reader must know, the reconciliation with the file's own total included."""
    before: "BookRisk | None" = None
    """The same book without its trades, where `book_risk` was given some."""
    status: Status | None = None
    """Whether its file's own figures confirm its value. None if an earlier release measured it."""
    checks: pd.DataFrame = field(default_factory=checks_table)
    """symbol (missing for the whole book), name, passed, message, amount_in_doubt. Those that
    failed come first, from the largest."""
    securities: tuple[Security, ...] = ()
    """The record of each security that it values, with what its file added."""
    earnings: pd.DataFrame = field(default_factory=earnings_table)
    """The stocks that report within the longest horizon, the soonest first: symbol, reaction_date
    (the first session that may hold the report), days_ahead (1 is by the book's next close), chance
    (that this session holds it), deviation_amount (the standard deviation of its P&L)."""
    grid: pd.DataFrame = field(default_factory=grid_table)
    """market_move, volatility_move, profit: the P&L if the options' underlyings and implied
    volatilities changed at once by those fractions of themselves. Empty with no option."""
    var_changes: pd.DataFrame = field(default_factory=changes_table)
    """cause (trades, prices, volatility or earnings), amount, holdings (those behind most of it).
    They sum to the headline VaR less the last run's. Empty with no earlier run."""
    hedges: pd.DataFrame = field(default_factory=hedges_table)
    """symbol, quantity (to buy; negative to sell), and the headline var_amount and es_amount after
    that trade alone. The lowest ES is first."""
    benchmark: str | None = None
    relative_contributions: pd.DataFrame = field(default_factory=contributions_table)
    """As `contributions`, of the positions less the benchmark. They sum to relative_var_amount."""
    limits: pd.DataFrame = field(default_factory=limits_table)
    """name, horizon_days, tail_probability, limit_amount, var_amount, passed."""

    @property
    def doubts(self) -> list[str]:
        """Each failed check as a sentence, with its remedy."""
        failed = self.checks[~self.checks["passed"]]
        return [
            f"{symbol}: {message}." if isinstance(symbol, str) else f"The book: {message}."
            for symbol, message in zip(failed["symbol"], failed["message"], strict=True)
        ]

    def _answers(self) -> Iterator[str]:
        first = self.risk.iloc[0]
        if self.benchmark and pd.notna(first["beta"]):
            yield (
                f"Against {self.benchmark}: relative VaR {first['relative_var_amount']:,.0f}, "
                f"tracking error {first['tracking_error']:.1%}, beta {first['beta']:.2f}"
            )
        for row in self.hedges.head(1).itertuples():
            yield f"Best hedge: {row.quantity:+,.10g} {row.symbol}, for ES {row.es_amount:,.0f}"

    def __repr__(self) -> str:
        cell = ["horizon_days", "tail_probability"]
        table = self.risk.set_index(cell)[["var_amount", "es_amount"]]
        if self.before is not None:
            earlier = self.before.risk.set_index(cell)[["var_amount", "es_amount"]]
            table = table.join(earlier.set_axis(["var_before", "es_before"], axis=1))
        days, tail = table.index[0]
        parts = self.contributions[self.contributions[cell].eq([days, tail]).all(axis=1)]
        parts = parts.sort_values("var_amount", key=abs, ascending=False).head(5)
        largest = (f"{row.symbol} {row.var_amount:,.0f}" for row in parts.itertuples())
        soonest = self.earnings.head(5).itertuples()
        reporting = "; ".join(f"{row.symbol} {row.reaction_date:%Y-%m-%d}" for row in soonest)
        if len(self.earnings) > 5:
            reporting += f"; {len(self.earnings) - 5:,} more"
        lines = [
            f"{self.name}: {self.market_value:,.0f} {self.currency} on {self.as_of}, "
            f"by {self.model}; {self.status}, {self.left_out_share:.1%} left out, "
            f"{self.borrowed_share:.1%} proxy history",
            *self.doubts[:5],
            table.map("{:,.0f}".format).to_string(),
            f"Largest in the {days}-day {level(tail)} VaR: {'; '.join(largest)}",
            *([f"Earnings within the horizon: {reporting}"] if reporting else []),
            *self._answers(),
            *([f"Hypothetical backtest: {self.verdict}"] if self.verdict else []),
            *self.notes,
        ]
        return "\n".join(lines)
