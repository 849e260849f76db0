"""Prices shaded by regime, and what each regime is like."""

import math
from itertools import groupby
from typing import Any

from regimerisk.models.regime_names import regime_name
from regimerisk.report.html.charts import BLUE, ORANGE, compact, line
from regimerisk.report.html.page import Block, Chart, Section, Table
from regimerisk.report.html.scorecards import indistinct_models, scorecards
from regimerisk.report.morning.calls import daily_regimes
from regimerisk.report.morning.facts import MOST_DAYS, MOST_ROWS, Facts
from regimerisk.report.tables import percent

_YEAR = 252


def regimes(facts: Facts) -> Section:
    blocks: list[Block] = [chart for symbol in facts.charted if (chart := _prices(facts, symbol))]
    if facts.regimes:
        blocks += [*scorecards(facts), _parameters(facts)]
    title = "Regimes" if facts.regimes else "Prices"
    return Section(title, blocks and [*facts.selection(), *blocks])


def _prices(facts: Facts, symbol: str) -> Chart | None:
    regime = facts.regimes.get(symbol)
    days = facts.rows(
        f"""SELECT date, close, adj_close, regime, n_regimes FROM run_prices
        LEFT JOIN ({daily_regimes(facts.database, facts.run_id)}) USING (symbol, date)
        WHERE run_id = $1 AND symbol = $2 AND close > 0 AND isfinite(close)
            AND ($3 OR regime IS NOT NULL)
        ORDER BY date DESC LIMIT $4""",
        *(symbol, regime is None, MOST_DAYS),
    )[::-1]
    if not days:  # a portfolio has no prices of its own
        return None
    dates, closes, adjusted, numbers, counts = zip(*days, strict=True)
    is_adjusted = all(price and price > 0 for price in adjusted)
    name = "adjusted close" if is_adjusted else "close"
    traces = [line(name, dates, adjusted if is_adjusted else closes, line={"color": BLUE})]
    if regime:
        traces += _shades(compact(dates), numbers, counts[-1])
    shades = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    return Chart(
        symbol + (f", shaded by the regime of {regime.model}" if regime else ""),
        "Date",
        "Price, as quoted (log scale)",
        traces,
        "Unshaded days are calm. Each day's regime rests only on what was known at "
        "that close. Drag to zoom; double-click to return." * bool(regime),
        {"yaxis": {"type": "log"}, "yaxis2": shades, "hovermode": "x"},
        height=300,
    )


def _shades(dates: list[str], numbers: tuple[int, ...], n_regimes: int) -> list[dict[str, Any]]:
    """One outline for each regime but the calmest. A day is shaded from the close before it."""
    corners: dict[int, list[str]] = {}
    start = 0
    for number, spell in groupby(numbers):
        end = start + len(list(spell))
        corners.setdefault(number, []).extend([dates[max(start - 1, 0)]] * 2 + [dates[end - 1]] * 2)
        start = end
    return [
        {
            "name": regime_name(number, n_regimes),
            "x": x,
            "y": [0, 1, 1, 0] * (len(x) // 4),
            "yaxis": "y2",
            "mode": "none",
            "fill": "tozeroy",
            "fillcolor": f"{ORANGE}{round(90 * number / (n_regimes - 1)):02x}",
            "hoverinfo": "skip",
        }
        for number, x in sorted(corners.items())
        if number
    ]


def _parameters(facts: Facts) -> Table:
    rows = facts.rows(
        """WITH newest AS (
            FROM regime_parameters WHERE run_id = $1 AND regime IS NOT NULL AND symbol IN $2
            QUALIFY fit_date = max(fit_date) OVER (PARTITION BY symbol, model)
        ), today AS (
            FROM regime_probabilities WHERE run_id = $1 AND symbol IN $2
            QUALIFY date = max(date) OVER (PARTITION BY symbol, model)
        )
        SELECT symbol, model, regime, count(*) OVER (PARTITION BY symbol, model), fit_date,
            probability, list((parameter, value, standard_error))
        FROM newest JOIN today USING (symbol, model, regime)
        GROUP BY symbol, model, regime, fit_date, probability
        ORDER BY list_position($2, symbol), list_position($3, model), regime LIMIT $4""",
        *(facts.charted, facts.models, MOST_ROWS),
    )
    cells, indistinct = [], indistinct_models(facts)
    for symbol, model, regime, count, date, probability, listed in rows:
        found = {key: pair for key, *pair in listed}
        name = regime_name(regime, count, (symbol, model) not in indistinct)
        cells.append(
            (
                *(symbol, model, name, percent(probability, 0)),
                _estimate(found.get("mean"), 100, "%", digits=2),
                _estimate(found.get("volatility"), 100 * math.sqrt(_YEAR), "%"),
                _estimate(found.get(f"transition_to_{regime}"), 100, "%"),
                _estimate(found.get("expected_duration"), 1, ""),
                str(date),
            )
        )
    return Table(
        "Each model's own regimes and probabilities",
        (
            *("Series", "Model", "Regime", "Chance now", "Mean, a day", "Volatility, a year"),
            *("Stays next day", "Expected days", "Fitted on"),
        ),
        cells,
        "Volatility is the usual size of price swings. Expected days is how long a spell lasts on "
        "average, in trading days, however long it has run already. The figure after ± is a "
        "standard error: the true value may well be twice that far away.",
    )


def _estimate(pair: list[float | None] | None, scale: float, unit: str, digits: int = 1) -> str:
    value, error = pair or (None, None)
    if value is None:
        return "-"
    return f"{scale * value:,.{digits}f}{unit}" + (
        f" ± {scale * error:,.{digits}f}" if error else ""
    )
