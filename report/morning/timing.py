"""The strategies that time their exposure, each beside a constant exposure of the same average."""

from typing import NamedTuple

from regimerisk.report.morning.facts import Facts

TIMING_PROMISE = "Timing the market promises smaller falls at most, and no higher return."
_MEASURES = ("max_drawdown", "annual_volatility", "annual_return", "sharpe")

Pair = tuple[float | None, float | None]


class Timed(NamedTuple):
    """Each measure is the strategy's, then the constant exposure's. `lead` is an interval."""

    universe: str
    strategy: str
    exposure: float
    max_drawdown: Pair
    annual_volatility: Pair
    annual_return: Pair
    sharpe: Pair
    lead: Pair


def timed_strategies(facts: Facts) -> list[Timed]:
    rows = facts.rows(
        f"""SELECT universe, strategy, average_exposure,
            {", ".join(f"({name}, constant_{name})" for name in _MEASURES)},
            (constant_sharpe_difference_low, constant_sharpe_difference_high)
        FROM portfolio_metrics WHERE run_id = $1 AND average_exposure NOTNULL
        ORDER BY universe, strategy"""
    )
    return [Timed(*row) for row in rows]
