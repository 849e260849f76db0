"""A book's VaR against its limits: in money, as a share of its value, or of its benchmark's VaR."""

from collections.abc import Callable

import pandas as pd

from regimerisk.config.settings import BookSettings
from regimerisk.models.books.answers.relative import Benchmark
from regimerisk.models.books.result import BookRisk, limits_table


def judged_limits(
    result: BookRisk,
    options: BookSettings,
    var_at: Callable[[int, float], float],
    benchmark: Benchmark | None,
) -> pd.DataFrame:
    """`var_at` gives the book's VaR at a horizon and a tail that `result` does not have.

    Where there is a pre-open VaR, the larger of the two is judged.
    """
    cells = result.risk.set_index(["horizon_days", "tail_probability"])
    risk = cells[["var_amount", "pre_open_var_amount"]].max(axis=1)
    horizon = options.limit_horizon_days or int(risk.index[0][0])
    tail = options.limit_tail_probability or float(risk.index[0][1])
    value, limits = max(result.market_value, 0.0), {}
    if amount := options.var_limit:
        limits[f"{amount:,.10g} {result.currency}"] = amount
    if share := options.var_limit_share:
        limits[f"{100 * share:g}% of the book's value"] = share * value
    if benchmark and (multiple := options.var_limit_multiple):
        name = f"{multiple:g} times the VaR of {benchmark.symbol}"
        limits[name] = multiple * benchmark.var(value, horizon, tail)
    if not limits:
        return limits_table()
    var = float(risk[horizon, tail]) if (horizon, tail) in risk.index else var_at(horizon, tail)
    return limits_table(
        [(name, horizon, tail, limit, var, var <= limit) for name, limit in limits.items()]
    )
