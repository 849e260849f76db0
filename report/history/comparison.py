"""Whether two runs have the same numbers, view by view.

Every public view with a run_id is compared, unless it is named in `NOT_RESULTS`.
"""

from dataclasses import dataclass

from regimerisk.report.history.every_origin import have_every_origin
from regimerisk.sql.schema import public_views
from regimerisk.sql.warehouse import Database

NOT_RESULTS = {
    "runs": "It describes the run.",
    "run_prices": "It is an input, which `compare` shows as data and a replay is given.",
    "riskless_rates": "It is an input, like the prices.",
    "quality_findings": "It includes what a load found, and a replay loads nothing.",
    "alerts": "Each is raised once, and never by a replay.",
}

# The columns that identify a row. In any other view, all but the floating-point columns do.
_FORECAST = ("symbol", "model", "horizon_days", "tail_probability")
_BOOK_CELL = ("book", "horizon_days", "tail_probability")
# No release could have had these results and left them out, so a run without them differs.
_ESTABLISHED_KEYS = {
    "model_fits": ("symbol", "model", "fit_date"),
    "regime_parameters": ("symbol", "model", "fit_date", "regime", "parameter"),
    "regime_probabilities": ("symbol", "model", "date", "regime"),
    "var_forecasts": (*_FORECAST, "origin_date"),
    "return_quantiles": ("symbol", "model", "origin_date", "horizon_days", "probability"),
    "var_backtests": _FORECAST,
    "model_verdicts": ("symbol", "model"),
    "portfolio_weights": ("universe", "strategy", "rebalance_date", "symbol"),
    "portfolio_wealth": ("universe", "strategy", "date"),
    "portfolio_metrics": ("universe", "strategy"),
    "study_results": ("study", "name"),
    "study_figures": ("study", "position"),
    "study_points": ("study", "position"),
    "books": ("book",),
    "book_positions": ("book", "position"),
    "book_risk": _BOOK_CELL,
    "book_contributions": (*_BOOK_CELL, "symbol"),
    "book_group_contributions": (*_BOOK_CELL, "grouping", "group_name"),
    "book_stress": ("book", "kind", "scenario"),
    "book_record": (*_BOOK_CELL, "origin_date"),
}
_KEYS = _ESTABLISHED_KEYS | {
    "pre_open_forecasts": ("symbol", "model", "tail_probability", "origin_date"),
    "pre_open_backtests": _FORECAST,
    "book_grid": ("book", "market_move", "volatility_move"),
    "regimes": ("symbol", "model", "date"),
    "earnings_forecasts": _FORECAST,
    "regime_scorecards": ("symbol", "model"),
    "regime_outcomes": ("symbol", "model", "regime"),
    "next_trades": ("universe", "strategy", "symbol"),
}
# Another version of the code may say more in these views and columns, or word them differently.
# What an event does to a portfolio shows in its weights and wealth.
_COMMENTARY = ("book_notes", "study_notes", "portfolio_events")
_EXPLANATIONS = ("caption", "detail", "message", "reason")
_FLOATING = ("DOUBLE", "FLOAT")


@dataclass(frozen=True)
class Difference:
    """How many of a view's rows only one run has, and how many the two disagree on."""

    view: str
    removed: int
    added: int
    changed: int

    def __str__(self) -> str:
        return (
            f"{self.view}: {self.changed:,} rows changed, {self.added:,} added, "
            f"{self.removed:,} removed"
        )


def differences(
    database: Database, first_run: str, second_run: str, tolerance: float = 1e-9
) -> list[Difference]:
    """The result views that differ. The tolerance is relative for numbers larger than 1.

    Between runs of different code, what the earlier code did not store is no difference.
    """
    runs = (first_run, second_run)
    [(earlier, same_code)] = database.rows(
        """SELECT arg_min(run_id, started_at), count(DISTINCT code_version) = 1
        FROM runs WHERE run_id IN (?, ?)""",
        *runs,
    )
    # Format 1 made its multi-day verdicts from other periods, so they can't be compared.
    same_verdicts = have_every_origin(database, *runs)
    found = []
    for view in _result_views():
        columns = _columns(database, view)
        if not same_code:
            columns = _stored_by(database, earlier, view, columns)
        if not columns or (view == "model_verdicts" and not same_verdicts):
            continue
        tests = {name: _unlike(name, kind, tolerance) for name, kind in columns.items()}
        if view == "var_backtests" and "verdict" in tests and not same_verdicts:
            tests["verdict"] += " AND a.horizon_days = 1"
        counts = _count(database, view, columns, tests, runs)
        if any(counts):
            found.append(Difference(view, *counts))
    return found


def _result_views() -> list[str]:
    others = [
        view.name
        for view in public_views()
        if "run_id" in view.columns and view.name not in _KEYS and view.name not in NOT_RESULTS
    ]
    return [*_KEYS, *others]


def _columns(database: Database, view: str) -> dict[str, str]:
    """The type of each column, but for those that name a run."""
    described = database.rows(f"SELECT column_name, column_type FROM (DESCRIBE {view})")
    return {name: kind for name, kind in described if not name.endswith("run_id")}


def _stored_by(
    database: Database, run_id: str, view: str, columns: dict[str, str]
) -> dict[str, str]:
    """The columns in which a run of earlier code can be held to a later one.

    A view in which it has no row, or a column in which it has no value, may have come after it.
    """
    if view in _COMMENTARY:
        return {}
    names = [name for name in columns if name not in _EXPLANATIONS]
    if view == "books":  # its verdict only puts those of book_risk into words
        names.remove("verdict")
    counts = ", ".join(f'count("{name}")' for name in names)
    [(n_rows, *n_values)] = database.rows(
        f"SELECT count(*), {counts} FROM {view} WHERE run_id = ?", run_id
    )
    if not n_rows:
        return columns if view in _ESTABLISHED_KEYS else {}
    return {name: columns[name] for name, n in zip(names, n_values, strict=True) if n}


def _count(
    database: Database,
    view: str,
    columns: dict[str, str],
    tests: dict[str, str],
    runs: tuple[str, str],
) -> tuple[int, int, int]:
    """The rows removed, added and changed. `tests` has the SQL that finds a column changed."""
    rows = f"FROM {view} WHERE run_id = ?"
    keys = list(_KEYS.get(view, ()))
    if not keys:  # rows that agree in all but their numbers are paired in order of size
        keys = [name for name, kind in columns.items() if kind not in _FLOATING]
        rows = f"""SELECT *, row_number() OVER (
            PARTITION BY {_quoted(["run_id", *keys])} ORDER BY {_quoted(list(columns))}
        ) AS occurrence {rows}"""
        keys.append("occurrence")
    unlike = " OR ".join(test for name, test in tests.items() if name not in keys) or "false"
    paired = " AND ".join(f'a."{key}" IS NOT DISTINCT FROM b."{key}"' for key in keys)
    [(removed, added, changed)] = database.rows(
        f"""SELECT count(*) FILTER (b.run_id IS NULL), count(*) FILTER (a.run_id IS NULL),
            count(*) FILTER (a.run_id NOTNULL AND b.run_id NOTNULL AND ({unlike}))
        FROM ({rows}) AS a FULL JOIN ({rows}) AS b ON {paired}""",
        *runs,
    )
    return removed, added, changed


def _quoted(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _unlike(column: str, kind: str, tolerance: float) -> str:
    a, b = f'a."{column}"', f'b."{column}"'
    if kind not in _FLOATING:
        return f"{a} IS DISTINCT FROM {b}"
    close = f"abs({a} - {b}) / greatest(1, abs({a})) <= {float(tolerance)!r}"
    return f"({a} IS DISTINCT FROM {b} AND NOT coalesce({close}, false))"
