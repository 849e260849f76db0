"""What the summary and the report's sections need to know about a run, read once."""

import json
from functools import cached_property
from typing import Any, NamedTuple

from regimerisk.data.symbols import is_index
from regimerisk.models.backtests.verdict import headline_first, is_failing
from regimerisk.report.book.stored import StoredBook, stored_books
from regimerisk.report.history.every_origin import backtest_columns
from regimerisk.report.morning.calls import Regime, current_regimes, has_rows
from regimerisk.report.morning.next_risk import Risk, next_risk, riskiest_first
from regimerisk.report.morning.pre_open import PreOpen, newest_pre_open
from regimerisk.report.tables import Text, Tone
from regimerisk.sql.warehouse import Database

MOST_CHARTED = 4
MOST_MARKETS = 6
MOST_ROWS = 200
MOST_DAYS = 7560  # thirty years of closes in a chart
# From var_backtests, since the views of an earlier release's warehouse lack headline_verdict.
HEADLINE_CELLS = """SELECT symbol, model, verdict AS headline, horizon_days, tail_probability
    FROM var_backtests WHERE run_id = $1
    QUALIFY row_number() OVER (
        PARTITION BY symbol, model ORDER BY horizon_days, tail_probability
    ) = 1"""


class Tested(NamedTuple):
    violations: int
    observations: int
    light: str | None


class Facts:
    def __init__(self, database: Database, run_id: str) -> None:
        self.database, self.run_id = database, run_id
        names = [name for name, *_ in database.rows("DESCRIBE runs")]
        [row] = self.rows("FROM runs WHERE run_id = $1")
        self.run: dict[str, Any] = dict(zip(names, row, strict=True))
        self.settings: dict[str, Any] = json.loads(self.run["config"])
        self.models: list[str] = self.settings.get("risk", {}).get("models", [])
        self.indices: list[str] = self.settings.get("data", {}).get("indices", [])

    def rows(self, query: str, *values: Any) -> list[tuple[Any, ...]]:
        """The run's id is `$1`, and the values follow it."""
        return self.database.rows(query, self.run_id, *values)

    def has(self, view: str) -> bool:
        """Whether the run has rows in the view. A run of release 0.1.0 has none in the newer."""
        return has_rows(self.database, view, self.run_id)

    @cached_property
    def books(self) -> list[StoredBook]:
        return stored_books(self.database, self.run_id)

    @cached_property
    def regimes(self) -> dict[str, Regime]:
        return current_regimes(self.database, self.run_id)

    @cached_property
    def risks(self) -> dict[str, Risk]:
        """By symbol. With too many to chart, indices come first, and then the largest VaR."""
        risks = next_risk(self.database, self.run_id, self.models)
        if len(risks) <= MOST_CHARTED:
            return risks
        return riskiest_first(risks, self.indices)

    @cached_property
    def charted(self) -> list[str]:
        return list(self.risks)[:MOST_CHARTED]

    @cached_property
    def verdicts(self) -> dict[str, str]:
        """The first model's, by symbol."""
        return {
            symbol: words
            for (symbol, model), words in self.model_verdicts.items()
            if model == self.models[0]
        }

    @cached_property
    def model_verdicts(self) -> dict[tuple[str, str], str]:
        """By symbol and model, with the headline cell's verdict first."""
        rows = self.rows(
            f"""SELECT symbol, model, headline, horizon_days, tail_probability, verdict
            FROM model_verdicts JOIN ({HEADLINE_CELLS}) USING (symbol, model) WHERE run_id = $1"""
        )
        return {(symbol, model): headline_first(*verdicts) for symbol, model, *verdicts in rows}

    @cached_property
    def markets(self) -> list[str]:
        """The series of the morning note: those charted, or more if all of them are indices."""
        indices = [symbol for symbol in self.risks if is_index(symbol) or symbol in self.indices]
        return indices[:MOST_MARKETS] if len(indices) > MOST_CHARTED else self.charted

    @cached_property
    def tested(self) -> dict[str, Tested]:
        """The first model's record at the shortest horizon and the smallest tail, by symbol."""
        if not self.models:
            return {}
        figures = backtest_columns(self.database, self.run_id, "violations", "observations")
        rows = self.rows(
            f"""SELECT symbol, {figures}, traffic_light FROM var_backtests
            WHERE run_id = $1 AND model = $2
            QUALIFY rank() OVER (ORDER BY horizon_days, tail_probability) = 1""",
            self.models[0],
        )
        return {symbol: Tested(*record) for symbol, *record in rows}

    @cached_property
    def pre_open(self) -> dict[str, PreOpen]:
        """The newest by symbol, which may be for a day that is past."""
        return newest_pre_open(self.database, self.run_id, self.models)

    @cached_property
    def coming_open(self) -> dict[str, PreOpen]:
        closes = {symbol: risk.origin for symbol, risk in self.risks.items()}
        return {s: each for s, each in self.pre_open.items() if each.origin == closes.get(s)}

    def selection(self) -> list[Text]:
        """A line that says which symbols a section shows, if it leaves some out."""
        if len(self.risks) == len(self.charted):
            return []
        return [
            Text(
                f"Of {len(self.risks):,} series, {len(self.charted)} are shown one by one: any "
                "indices, then those with the largest VaR. The SQL views hold them all."
            )
        ]


def judged(verdict: str) -> Text:
    """A verdict or a Basel light, in its tone."""
    tones: dict[str, Tone] = {"passes": "good", "green": "good", "fails": "bad", "red": "bad"}
    if is_failing(verdict):
        return Text(verdict, "bad")
    return Text(verdict, tones.get(verdict.split()[0].rstrip(",:"), "warn"))
