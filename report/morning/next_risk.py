"""Each series' newest forecast, from the first listed model."""

import datetime as dt
import json
from typing import NamedTuple

from regimerisk.data.symbols import is_index
from regimerisk.report.tables import level
from regimerisk.sql.warehouse import Database

LOCAL_CURRENCY = "local-currency"


class Risk(NamedTuple):
    """A symbol's newest forecast at the smallest tail. `by_horizon` holds VaR and ES."""

    origin: dt.date
    tail_probability: float
    by_horizon: dict[int, tuple[float, float]]
    currency: str = ""
    """For a portfolio: the code that it was converted into, or `LOCAL_CURRENCY` if it mixes
    several. Otherwise it is empty."""

    @property
    def cell(self) -> str:
        return f"{min(self.by_horizon)}-day {level(self.tail_probability)} {self.currency}".strip()

    @property
    def var(self) -> float:
        """At the shortest horizon."""
        return self.by_horizon[min(self.by_horizon)][0]


def next_risk(database: Database, run_id: str, models: list[str]) -> dict[str, Risk]:
    """By symbol, from the first listed model."""
    rows = database.rows(
        """SELECT symbol, origin_date, tail_probability, horizon_days, var, es FROM var_forecasts
        WHERE run_id = ? AND model = ? AND realized_return IS NULL
        QUALIFY rank() OVER (PARTITION BY symbol ORDER BY origin_date DESC, tail_probability) = 1
        ORDER BY symbol, horizon_days""",
        run_id,
        models[0] if models else None,
    )
    risks: dict[str, Risk] = {}
    currencies = _currencies(database, run_id)
    for symbol, origin, tail, horizon, var, es in rows:
        risk = risks.setdefault(symbol, Risk(origin, tail, {}, currencies.get(symbol, "")))
        risk.by_horizon[horizon] = (var, es)
    return risks


def _currencies(database: Database, run_id: str) -> dict[str, str]:
    rows = database.rows(
        """SELECT symbol, rule, config FROM quality_findings JOIN runs USING (run_id)
        WHERE run_id = ? AND symbol NOTNULL AND rule IN ('converted', 'local_currencies')""",
        run_id,
    )
    return {
        symbol: json.loads(config)["data"]["currency"] if rule == "converted" else LOCAL_CURRENCY
        for symbol, rule, config in rows
    }


def riskiest_first(risks: dict[str, Risk], indices: list[str]) -> dict[str, Risk]:
    """Indices, known by name or listed, and then the rest, each by their shortest VaR."""

    def precedence(symbol: str) -> tuple[bool, float]:
        return is_index(symbol) or symbol in indices, risks[symbol].var

    return {symbol: risks[symbol] for symbol in sorted(risks, key=precedence, reverse=True)}
