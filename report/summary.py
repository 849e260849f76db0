"""A run in a few short tables, read from the public views."""

import json
from dataclasses import dataclass
from typing import Any

from regimerisk.sql.warehouse import Database

MOST_NOTES = 12
SURVIVORSHIP = (
    "Survivorship: a list of stocks drawn up today leaves out those that failed, which flatters "
    "every strategy's past, equal weights too."
)


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]


@dataclass(frozen=True)
class Summary:
    headline: str
    tables: list[Table]
    notes: list[str]


def summarise(database: Database, run_id: str) -> Summary:
    query = "SELECT status, as_of, config FROM runs WHERE run_id = ?"
    [(status, as_of, config)] = database.rows(query, run_id)
    settings = json.loads(config)
    tables = [_prices(database, run_id)]
    notes = _notes(database, run_id)
    if "risk" in settings:
        models = settings["risk"]["models"]
        tables = [
            _risk(database, run_id, models),
            _backtests(database, run_id, models),
            _strategies(database, run_id),
        ]
    elif "studies" in settings:
        tables = [_study(database, run_id)]
        query = "SELECT note FROM study_notes WHERE run_id = ? ORDER BY position"
        notes = [note for (note,) in database.rows(query, run_id)] + notes
    headline = f"Run {run_id} {status}" + (f", with prices to {as_of}" if as_of else "")
    return Summary(headline, [table for table in tables if table.rows], notes)


def percent(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{100 * value:.{digits}f}%"


def _level(tail_probability: float) -> str:
    return f"{100 * (1 - tail_probability):g}%"


def _prices(database: Database, run_id: str) -> Table:
    rows = database.rows(
        """SELECT symbol, count(*), min(date), max(date), count(*) OVER () FROM run_prices
        WHERE run_id = ? GROUP BY symbol ORDER BY symbol LIMIT 30""",
        run_id,
    )
    title = "Prices held"
    if rows and rows[0][-1] > len(rows):
        title += f" (the first {len(rows)} of {rows[0][-1]:,} series)"
    cells: list[tuple[str, ...]] = [(s, f"{n:,}", str(a), str(b)) for s, n, a, b, _ in rows]
    return Table(title, ("symbol", "rows", "first", "last"), cells)


def _study(database: Database, run_id: str) -> Table:
    rows = database.rows(
        """SELECT study, name, value, published_value FROM study_results
        WHERE run_id = ? ORDER BY position""",
        run_id,
    )
    cells = [
        (name, *("" if number is None else f"{number:.7g}" for number in numbers))
        for _, name, *numbers in rows
    ]
    return Table(f"Study {rows[0][0]}" if rows else "", ("result", "ours", "published"), cells)


def _regimes(database: Database, run_id: str, models: list[str]) -> dict[str, str]:
    """Each symbol's likeliest regime today, by the first listed model that has regimes."""
    rows = database.rows(
        """SELECT symbol, arg_max(regime, probability), max(probability), count(*)
        FROM regime_probabilities WHERE run_id = $1 GROUP BY symbol, model, date
        QUALIFY row_number() OVER (
            PARTITION BY symbol ORDER BY list_position($2, model), date DESC
        ) = 1""",
        run_id,
        models,
    )
    return {
        symbol: f"{regime_name(regime, count)} ({percent(probability, 0)})"
        for symbol, regime, probability, count in rows
    }


def regime_name(regime: int, n_regimes: int) -> str:
    if regime == 0:
        return "calm"
    return "turbulent" if regime == n_regimes - 1 else f"regime {regime}"


def _risk(database: Database, run_id: str, models: list[str]) -> Table:
    rows = database.rows(
        """SELECT symbol, origin_date, horizon_days, var, es, tail_probability FROM var_forecasts
        WHERE run_id = ? AND model = ? AND realized_return IS NULL
        QUALIFY rank() OVER (PARTITION BY symbol ORDER BY origin_date DESC, tail_probability) = 1
        ORDER BY symbol, horizon_days""",
        run_id,
        models[0] if models else None,
    )
    if not rows:
        return Table("", (), [])
    regimes = _regimes(database, run_id, models)
    cells: dict[str, list[str]] = {}
    for symbol, origin, _, var, es, _ in rows:
        start = [symbol, str(origin), regimes.get(symbol, "-")]
        cells.setdefault(symbol, start).append(f"{percent(var)} / {percent(es)}")
    horizons = [f"{days}-day" for days in sorted({row[2] for row in rows})]
    return Table(
        f"Next {_level(rows[0][-1])} VaR / ES, from {models[0]}",
        ("symbol", "close of", "regime", *horizons),
        [tuple(row) for row in cells.values()],
    )


def _backtests(database: Database, run_id: str, models: list[str]) -> Table:
    rows = database.rows(
        """SELECT symbol, model, violations, observations, violation_rate, traffic_light, verdict,
            horizon_days, tail_probability
        FROM var_backtests WHERE run_id = $1
        QUALIFY rank() OVER (ORDER BY horizon_days, tail_probability) = 1
        ORDER BY symbol, list_position($2::VARCHAR[], model)""",
        run_id,
        models,
    )
    title = f"Backtest of the {rows[0][-2]}-day {_level(rows[0][-1])} VaR" if rows else ""
    cells: list[tuple[str, ...]] = [
        (symbol, model, f"{hits}/{days}", percent(rate), light or "-", verdict)
        for symbol, model, hits, days, rate, light, verdict, _, _ in rows
    ]
    return Table(title, ("symbol", "model", "violations", "rate", "Basel", "verdict"), cells)


def _strategies(database: Database, run_id: str) -> Table:
    def cells(universe: str, strategy: str, *numbers: Any) -> tuple[str, ...]:
        sharpe, low, high, *rates = numbers
        ratio = "-" if sharpe is None else f"{sharpe:.2f}"
        edge = "-" if low is None or low == high else f"{low:+.2f} to {high:+.2f}"
        return (universe, strategy, ratio, edge, *(percent(rate, 1) for rate in rates))

    rows = database.rows(
        """SELECT universe, strategy, sharpe, sharpe_difference_low, sharpe_difference_high,
            annual_return, annual_volatility, max_drawdown
        FROM portfolio_metrics WHERE run_id = ? ORDER BY universe, sharpe DESC, strategy""",
        run_id,
    )
    columns = (
        "universe",
        "strategy",
        "Sharpe",
        "over equal, 95%",
        "return",
        "volatility",
        "drawdown",
    )
    return Table("Strategies, a year after costs", columns, [cells(*row) for row in rows])


def _notes(database: Database, run_id: str) -> list[str]:
    problems = database.rows(
        """SELECT symbol, action, detail FROM quality_findings
        WHERE run_id = ? AND (action IN ('set_aside', 'skipped') OR rule IN (
            'not_loaded', 'conflicts_with_stored', 'files_disagree', 'sources_disagree'
        ))
        ORDER BY symbol NULLS FIRST, detail""",
        run_id,
    )
    notes = [
        f"{symbol}{' is set aside' * (action == 'set_aside')}: {detail}" if symbol else detail
        for symbol, action, detail in problems
    ]
    scales = database.rows(
        """SELECT symbol, date, detail, count(*) OVER () FROM quality_findings
        WHERE run_id = ? AND rule IN ('unit_change', 'unadjusted_split', 'sparse_stretch')
        ORDER BY rule = 'unadjusted_split', date DESC, symbol LIMIT 3""",
        run_id,
    )
    notes += [f"{symbol} on {date}: {detail}" for symbol, date, detail, _ in scales]
    if scales and (more := scales[0][-1] - len(scales)):
        notes[-1] += f" (and {more:,} more findings of these kinds)"
    fits = database.rows(
        """SELECT model, symbol, count(failure), count(*) FILTER (NOT converged) - count(failure),
            count(*)
        FROM model_fits WHERE run_id = ?
        GROUP BY ALL HAVING NOT bool_and(converged) ORDER BY ALL""",
        run_id,
    )
    notes += [
        f"{model} on {symbol}: of {total} fits, {failed} failed and {unsettled} did not converge"
        for model, symbol, failed, unsettled, total in fits
    ]
    decisions = database.rows(
        """SELECT strategy, universe, failed_decisions, rebalances FROM portfolio_metrics
        WHERE run_id = ? AND failed_decisions > 0 ORDER BY ALL""",
        run_id,
    )
    notes += ["{} on {}: {} of {} decisions failed".format(*row) for row in decisions]
    limits = database.rows(
        """SELECT strategy, universe, limit_breaches, limit_periods, limit_breach_p
        FROM portfolio_metrics WHERE run_id = ? AND limit_periods > 0 ORDER BY ALL""",
        run_id,
    )
    notes += [
        f"{strategy} on {universe} broke its loss limit in {breaches} of {periods} periods, "
        f"{'more often than it promises' if p < 0.05 else 'within its promise'} (p = {p:.2g})"
        for strategy, universe, breaches, periods, p in limits
    ]
    suspects = database.rows(
        """SELECT strategy, universe, suspect_days, annual_return, annual_return_as_printed,
            annual_return_without_suspects
        FROM portfolio_metrics WHERE run_id = ? AND suspect_days > 0 ORDER BY ALL""",
        run_id,
    )
    notes += [
        f"{strategy} on {universe} held a suspect close on {days:,} days. Its {percent(ours, 1)} "
        f"a year would be {percent(printed, 1)} as printed, and {percent(without, 1)} without them"
        for strategy, universe, days, ours, printed, without in suspects
    ]
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"... and {len(notes) - MOST_NOTES} more"]
    query = "SELECT 1 FROM portfolio_metrics WHERE run_id = ? AND universe = 'stocks' LIMIT 1"
    if database.rows(query, run_id):
        notes.append(SURVIVORSHIP)
    counts = database.rows(
        """SELECT count(*), severity FROM quality_findings
        WHERE run_id = ? AND severity <> 'info' GROUP BY severity ORDER BY severity""",
        run_id,
    )
    if counts:
        listed = ", ".join(f"{count:,} {severity}{'s' * (count > 1)}" for count, severity in counts)
        notes.append(f"Data findings: {listed}. See them with: regimerisk sql findings")
    return notes
