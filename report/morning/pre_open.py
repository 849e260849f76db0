"""The newest pre-open forecasts of a run, read from the public views."""

import datetime as dt
from typing import NamedTuple

from regimerisk.data.symbols import is_index
from regimerisk.report.tables import level
from regimerisk.sql.warehouse import Database


class PreOpen(NamedTuple):
    """A symbol's newest pre-open forecast at the smallest tail, and its record at that tail."""

    origin: dt.date
    target: dt.date
    market: str
    known_through: dt.date
    tail_probability: float
    var: float
    es: float
    violations: int
    observations: int
    light: str | None
    verdict: str

    @property
    def cell(self) -> str:
        return f"1-day {level(self.tail_probability)}"

    @property
    def knows(self) -> str:
        return f"{self.market} close of {self.known_through}"


def newest_pre_open(database: Database, run_id: str, models: list[str]) -> dict[str, PreOpen]:
    """By symbol, from the first listed model: indices first, and then the largest VaR.

    One from before its symbol's last close is past, and the next awaits the other market.
    """
    if not models:
        return {}
    rows = database.rows(
        """WITH newest AS (
            FROM pre_open_forecasts WHERE run_id = ? AND model = ?
            QUALIFY rank() OVER (
                PARTITION BY symbol ORDER BY origin_date DESC, tail_probability
            ) = 1
        )
        SELECT symbol, origin_date, target_date, known_market, known_through, tail_probability,
            var, es, violations, observations, traffic_light, verdict
        FROM newest JOIN pre_open_backtests USING (run_id, symbol, model, tail_probability)
        ORDER BY var DESC, symbol""",
        *(run_id, models[0]),
    )
    rows.sort(key=lambda row: not is_index(row[0]))
    return {symbol: PreOpen(*values) for symbol, *values in rows}
