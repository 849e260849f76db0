"""The morning note's lines on who reports soon, and what that adds to their VaR."""

import datetime as dt
from typing import NamedTuple

from regimerisk.report.morning.facts import Facts
from regimerisk.report.tables import Bullets, level, percent, some

_MOST_NAMED = 3
_TIMES = {"before_open": "before the open", "after_close": "after the close", None: "time unknown"}


class _Effect(NamedTuple):
    symbol: str
    date: dt.date
    last_date: dt.date | None
    time: str | None
    horizon_days: int
    tail_probability: float
    var: float
    var_without_reports: float


def coming_reports(facts: Facts) -> list[Bullets]:
    """One card, or none if no forecast stock reports within a horizon.

    Each stock is shown at the shortest horizon that may hold its report. The largest rise leads.
    """
    rows = facts.rows(
        """SELECT symbol, report_date, report_last_date, report_time, horizon_days,
            tail_probability, var, var_without_reports
        FROM earnings_forecasts WHERE run_id = $1 AND reports > 0
        QUALIFY row_number() OVER (PARTITION BY symbol ORDER BY horizon_days, tail_probability) = 1
        ORDER BY var - var_without_reports DESC, symbol"""
    )
    if not rows:
        return []
    effects = [_Effect(*row) for row in rows]
    next_close = [each for each in effects if each.horizon_days == 1]
    later = sorted((each for each in effects if each.horizon_days > 1), key=lambda each: each.date)
    lines = []
    if next_close:
        lines += _lines("Before the next close", next_close, facts.models[0])
    if later:
        days = max(each.horizon_days for each in later)
        lines += _lines(f"Within {days} trading days", later, facts.models[0])
    return [Bullets("Earnings", lines, "warn" if next_close else "")]


def unknown_dates(facts: Facts) -> list[str]:
    """A line that names the forecast stocks with no coming report on record, if there are any."""
    if not facts.risks:
        return []
    rows = facts.rows(
        """SELECT symbol, last_report FROM securities LEFT JOIN (
            SELECT symbol, max(coalesce(last_date, date)
                + CASE WHEN time = 'before_open' THEN 0 ELSE 1 END) AS last_report
            FROM security_events WHERE run_id = $1 AND kind = 'earnings' AND withdrawn_on IS NULL
            GROUP BY symbol
        ) USING (symbol)
        WHERE run_id = $1 AND coalesce(kind, 'stock') = 'stock' ORDER BY symbol"""
    )
    unknown = [
        symbol
        for symbol, last_report in rows
        if symbol in facts.risks and (not last_report or last_report <= facts.risks[symbol].origin)
    ]
    if not unknown:
        return []
    listed = some(unknown[:_MOST_NAMED], len(unknown))
    if len(unknown) > _MOST_NAMED:
        listed = f"{len(unknown):,} series ({listed})"
    return [f"No earnings date is known for {listed}, so no coming report is in the VaR."]


def _lines(when: str, effects: list[_Effect], model: str) -> list[str]:
    first, *others = effects
    cell = f"{first.horizon_days}-day {level(first.tail_probability)} VaR"
    if first.var == first.var_without_reports:
        adds = f"{model} adds nothing for it to the {cell}"
    else:
        adds = f"{cell} {percent(first.var)}, or {percent(first.var_without_reports)} without it"
    lines = [f"{when}: {first.symbol} ({_day(first)}); {adds}."]
    if others:
        named = [f"{each.symbol} {_rise(each)}" for each in others[:_MOST_NAMED]]
        rest = len(others) - len(named)
        more = f", and {rest:,} more in latest_earnings_forecasts" if rest else ""
        lines.append(f"Also {', '.join(named)}{more}.")
    return lines


def _rise(effect: _Effect) -> str:
    points = 100 * (effect.var - effect.var_without_reports)
    if effect.horizon_days == 1:
        return f"({points:+.1f} points)"
    return f"({effect.date:%d %b}, {points:+.1f} points at {effect.horizon_days} days)"


def _day(effect: _Effect) -> str:
    if effect.last_date is None:
        return f"{effect.date}, {_TIMES[effect.time]}"
    if effect.last_date == effect.date:
        return f"estimated for {effect.date}"
    return f"estimated for {effect.date} to {effect.last_date}"
