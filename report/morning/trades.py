"""What each strategy would trade next."""

import datetime as dt
from typing import NamedTuple

from regimerisk.models.markets.market import CASH
from regimerisk.report.morning.facts import Facts
from regimerisk.report.tables import counted, percent, some

_MOST_TRADES = 5
_SMALLEST_TRADE = 0.0005
_FRIDAY = 4
_ABOUT = """universe, strategy, {date}, coalesce(sum({weight}) FILTER (symbol = $2), 0),
    list((symbol, trade, {weight}) ORDER BY abs(trade) DESC, symbol) FILTER (symbol <> $2)"""
_NEXT = f"""SELECT {_ABOUT.format(date="next_rebalance_date", weight="target_weight")},
        as_of, CASE WHEN provisional THEN 'provisional' ELSE 'ordered' END, max(failure)
    FROM next_trades WHERE run_id = $1
    GROUP BY universe, strategy, next_rebalance_date, as_of, provisional"""
# Runs of format 1 know only their last rebalance.
_LAST = f"""SELECT {_ABOUT.format(date="rebalance_date", weight="weight")}, rebalance_date, 'past'
    FROM (
        SELECT *, weight - coalesce(previous_weight, 0) AS trade
        FROM portfolio_weights WHERE run_id = $1
        QUALIFY rebalance_date = max(rebalance_date) OVER (PARTITION BY universe, strategy)
    ) GROUP BY universe, strategy, rebalance_date"""


class Plan(NamedTuple):
    """A strategy's trades: symbol, size and resulting weight, largest first.

    The status is ordered, provisional or past.
    """

    universe: str
    strategy: str
    date: dt.date
    cash_after: float
    trades: list[tuple[str, float, float]] | None
    as_of: dt.date
    status: str
    failure: str | None = None

    @property
    def status_words(self) -> str:
        kept = f"; no answer today, so the last target is kept: {self.failure}"
        return self.status + kept * bool(self.failure)

    def listed(self, side: int, most: int = _MOST_TRADES) -> list[str]:
        """The largest purchases for a `side` of 1, or sales for -1, and then the rest as one."""
        chosen = [(s, side * size, to) for s, size, to in self.trades or [] if side * size > 0]
        shown = [each for each in chosen[:most] if each[1] >= _SMALLEST_TRADE]
        parts = [f"{s} {percent(size, 1)} (to {percent(to, 1)})" for s, size, to in shown]
        rest = chosen[len(shown) :]
        if (total := sum(size for _, size, _ in rest)) >= _SMALLEST_TRADE:
            parts.append(f"{percent(total, 1)} in {len(rest):,} more")
        return parts


def plans(facts: Facts) -> list[Plan]:
    query = _NEXT if facts.has("next_trades") else _LAST
    rows = facts.rows(
        f"{query} ORDER BY universe, list_position($3::VARCHAR[], strategy), strategy, 3",
        *(CASH, facts.settings.get("portfolio", {}).get("strategies", [])),
    )
    return [Plan(*row) for row in rows]


def trades_due(facts: Facts) -> list[str]:
    """Orders that wait for their close, and rebalances that are decided on the next weekday."""
    due: dict[str, list[Plan]] = {"ordered": [], "provisional": []}
    for plan in plans(facts) if facts.has("next_trades") else []:
        next_day = plan.as_of + dt.timedelta(3 if plan.as_of.weekday() == _FRIDAY else 1)
        soon = plan.status == "ordered" or plan.date <= next_day
        if soon and (plan.listed(1) or plan.listed(-1)):
            due[plan.status].append(plan)
    lines: list[str] = []
    if 0 < len(due["ordered"]) <= 2:
        lines += map(_order_words, due.pop("ordered"))
    for status, found in due.items():
        if found:
            names = list(dict.fromkeys(plan.strategy for plan in found))
            dates = " or ".join(map(str, sorted({plan.date for plan in found})))
            what = "Orders are due" if status == "ordered" else "A rebalance is to be decided"
            lines.append(
                f"{what} at the close of {dates}, in {counted(len(found), 'portfolio')} "
                f"({some(names[:2], len(names))}); see latest_next_trades."
            )
    return lines


def _order_words(plan: Plan) -> str:
    sides = (("buy", plan.listed(1, 2)), ("sell", plan.listed(-1, 2)))
    trades = "; ".join(f"{verb} {', '.join(parts)}" for verb, parts in sides if parts)
    return f"{plan.strategy} on the {plan.universe}, at the close of {plan.date}: {trades}."
