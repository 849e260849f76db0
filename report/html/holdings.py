"""What each strategy held over time, and what it would trade next."""

import datetime as dt
from itertools import groupby
from typing import Any

from regimerisk.models.markets.market import CASH
from regimerisk.report.html.charts import PALETTE, line
from regimerisk.report.html.page import Block, Chart, Columns, Section, Table, Text
from regimerisk.report.html.strategies import universes
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.trades import Plan, plans
from regimerisk.report.tables import percent

_MOST_NAMED = 100  # among more assets, a few names would cover little of the chart
_MOST_DECISIONS = 400
_ABOUT = (
    "The target weights at each decision, with each strategy's largest holdings set apart. What "
    "lies below zero is sold short or borrowed."
)
# Each gives a holding its group as `asset`, which is NULL for all others. `$3` is cash.
_BY_NAME = """FROM held LEFT JOIN (
    SELECT strategy, symbol, symbol AS asset FROM held GROUP BY strategy, symbol
    HAVING max(abs(weight)) > 1e-6
    QUALIFY symbol = $3 OR row_number() OVER (
        PARTITION BY strategy ORDER BY symbol = $3, round(sum(abs(weight)), 6) DESC, symbol
    ) <= 6
) USING (strategy, symbol)"""
_BY_RANK = """SELECT *, row_number() OVER (
        PARTITION BY strategy, rebalance_date ORDER BY symbol = $3, abs(weight) DESC
    ) AS place,
    CASE WHEN symbol = $3 THEN symbol WHEN place = 1 THEN '1st largest'
        WHEN place <= 5 THEN '2nd to 5th' WHEN place <= 50 THEN '6th to 50th' END AS asset
FROM held"""


def holdings(facts: Facts) -> Section:
    blocks: list[Block] = []
    for universe in universes(facts):
        blocks += [Text(_ABOUT), Columns(_weights(facts, universe))]
    return Section("Weights", blocks)


def what_to_trade(facts: Facts) -> Section:
    by_universe = groupby(plans(facts), lambda plan: plan.universe)
    return Section("What to trade", [_trades(name, list(found)) for name, found in by_universe])


def _trades(universe: str, found: list[Plan]) -> Table:
    cells: list[list[str | Text]] = [
        [
            *(plan.strategy, str(plan.date)),
            Text(plan.status_words, "warn" if plan.status == "ordered" or plan.failure else ""),
            *(_unbroken(plan.listed(1)), _unbroken(plan.listed(-1)), percent(plan.cash_after, 1)),
        ]
        for plan in found
    ]
    note = (
        "Each trade is a share of wealth, largest first, with the weight it leads to in brackets. "
    )
    if found[0].status == "past":
        title, date = f"Trades of the last rebalance, on the {universe}", "Decided"
        note += "This run stored no next trades. For the full list, run: regimerisk sql holdings"
    else:
        title, date = f"Next trades on the {universe}, as of {found[0].as_of}", "Next rebalance"
        note += (
            "Provisional trades are what the strategy would order if its rebalance were today, and "
            "will change with prices. Ordered ones are decided, and due at that date's close. For "
            'the full list, run: regimerisk sql "FROM latest_next_trades"'
        )
    return Table(title, ("Strategy", date, "Status", "Buy", "Sell", "Cash after"), cells, note)


def _unbroken(parts: list[str]) -> str:
    return ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts) or "nothing"


def _weights(facts: Facts, universe: str) -> list[Chart]:
    """Each strategy's largest holdings, or among many assets its weights by rank."""
    [(n_assets, end)] = facts.rows(
        """SELECT count(DISTINCT symbol),
            (SELECT max(date) FROM portfolio_wealth WHERE run_id = $1 AND universe = $2)
        FROM portfolio_weights WHERE run_id = $1 AND universe = $2""",
        universe,
    )
    rows = facts.rows(
        f"""WITH held AS (FROM portfolio_weights WHERE run_id = $1 AND universe = $2),
        grouped AS ({_BY_RANK if n_assets > _MOST_NAMED else _BY_NAME})
        SELECT strategy, asset, rebalance_date, 100 * sum(weight)
        FROM grouped GROUP BY strategy, asset, rebalance_date
        ORDER BY list_position($4::VARCHAR[], strategy), strategy, asset = $3, asset""",
        *(universe, CASH, facts.settings["portfolio"]["strategies"]),
    )
    return [
        _stacked(f"{name} on the {universe}", [row[1:] for row in group], end)
        for name, group in groupby(rows, lambda row: row[0])
    ]


def _stacked(title: str, rows: list[tuple[Any, ...]], end: dt.date) -> Chart:
    weights = {(asset, date): weight for asset, date, weight in rows}
    dates = sorted({date for _, date in weights})
    dates = dates[:: -(1 + len(dates) // _MOST_DECISIONS)][::-1]
    traces = []
    for i, asset in enumerate(dict.fromkeys(asset for asset, _ in weights)):
        name = "all others" if asset is None else asset
        colour = "#b9c0c7" if asset is None else "#e3e6e9" if asset == CASH else PALETTE[i]
        values = [round(weights.get((asset, date), 0), 2) for date in dates]
        # Long and short positions stack away from zero, each on their own side.
        sides = [side for side in (1, -1) if any(side * value > 0 for value in values)]
        for side in sides:
            part = [value if side * value > 0 else 0 for value in values]
            style: dict[str, Any] = {
                "stackgroup": str(side),
                "fillcolor": colour,
                "legendgroup": str(i),
                "showlegend": side == sides[0],
                "line": {"width": 0, "shape": "hv", "color": colour},
            }
            traces.append(line(name, [*dates, end], [*part, part[-1]], **style))
    layout = {"hovermode": "x unified", "showlegend": True, "legend": {"font": {"size": 11}}}
    return Chart(title, "Date of decision", "Weight (% of wealth)", traces, "", layout, 250)
