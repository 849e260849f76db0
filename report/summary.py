"""A run as a morning note and a few short tables, read from the public views."""

from dataclasses import dataclass

from regimerisk.report.history.every_origin import backtest_columns
from regimerisk.report.morning.currencies import (
    conversion_warnings,
    portfolio_currency_notes,
    universe_currency,
)
from regimerisk.report.morning.facts import HEADLINE_CELLS, Facts
from regimerisk.report.morning.note import MorningNote, morning_note
from regimerisk.report.morning.notes import run_notes
from regimerisk.report.morning.timing import TIMING_PROMISE, timed_strategies
from regimerisk.report.tables import Table, interval, level, percent, ratio, shortened
from regimerisk.sql.warehouse import Database

_CONSTANT = "drawdown if constant"
_MOST_OTHERS = 6
_MOST_BACKTESTS = 12
THE_REST = "For every series and model: regimerisk sql risk_today, and regimerisk sql model_ranking"


@dataclass(frozen=True)
class Summary:
    headline: str
    tables: list[Table]
    notes: list[str]
    morning: MorningNote | None = None
    """Comes before the tables."""


def summarise(database: Database, run_id: str) -> Summary:
    facts, notes, morning = Facts(database, run_id), run_notes(database, run_id), None
    if "risk" in facts.settings:
        morning = morning_note(facts)
        notes = shortened(conversion_warnings(facts) + portfolio_currency_notes(facts), 4) + notes
        if len(facts.risks) * len(facts.models) > _MOST_BACKTESTS or _others(facts)[_MOST_OTHERS:]:
            notes.insert(0, THE_REST)
        tables = [_risk(facts), _backtests(facts), _strategies(facts)]
        notes += [TIMING_PROMISE] * (_CONSTANT in tables[-1].columns)
    elif "studies" in facts.settings:
        tables = [_study(database, run_id)]
        query = "SELECT note FROM study_notes WHERE run_id = ? ORDER BY position"
        notes = [note for (note,) in database.rows(query, run_id)] + notes
    else:
        tables = [prices_held(database, run_id)]
    status, as_of = facts.run["status"], facts.run["as_of"]
    headline = f"Run {run_id} {status}" + (f", with prices to {as_of}" if as_of else "")
    return Summary(headline, [table for table in tables if table.rows], notes, morning)


def prices_held(database: Database, run_id: str) -> Table:
    rows = database.rows(
        """SELECT symbol, count(*), min(date), max(date), count(*) OVER () FROM run_prices
        WHERE run_id = $1 AND symbol NOT IN (
            SELECT symbol FROM quality_findings
            WHERE run_id = $1 AND action = 'set_aside' AND symbol NOTNULL
        )
        GROUP BY symbol ORDER BY symbol LIMIT 30""",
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


def _others(facts: Facts) -> list[str]:
    return [symbol for symbol in facts.risks if symbol not in facts.markets]


def _risk(facts: Facts) -> Table:
    """The next few series after those of the morning note."""
    if not (others := _others(facts)):
        return Table("", (), [])
    first, shown = facts.risks[others[0]], others[:_MOST_OTHERS]
    columns = ["symbol", "close of", "regime", *(f"{days}-day" for days in first.by_horizon)]
    columns += ["pre-open"] * any(symbol in facts.coming_open for symbol in shown)
    cells = []
    for symbol in shown:
        risk, regime = facts.risks[symbol], facts.regimes.get(symbol)
        name = f"{symbol} ({risk.currency})" if risk.currency else symbol
        row = [name, str(risk.origin), regime.name if regime else "-"]
        row += [f"{percent(var)} / {percent(es)}" for var, es in risk.by_horizon.values()]
        morning = facts.coming_open.get(symbol)
        row.append(f"{percent(morning.var)} / {percent(morning.es)}" if morning else "-")
        cells.append(tuple(row[: len(columns)]))
    title = f"Next {level(first.tail_probability)} VaR / ES of other series"
    if len(shown) < len(others):
        title += f" ({len(shown)} of {len(others):,}: indices, then the riskiest)"
    return Table(title, tuple(columns), cells)


def _backtests(facts: Facts) -> Table:
    """Every model at the shortest horizon and smallest tail; or, of many, counts."""
    if len(facts.risks) * len(facts.models) > _MOST_BACKTESTS:
        return verdict_counts(facts.database, facts.run_id)
    names = ("violations", "observations", "violation_rate")
    rows = facts.rows(
        f"""SELECT symbol, model, {backtest_columns(facts.database, facts.run_id, *names)},
            traffic_light, verdict, horizon_days, tail_probability
        FROM var_backtests WHERE run_id = $1
        QUALIFY rank() OVER (ORDER BY horizon_days, tail_probability) = 1
        ORDER BY symbol, list_position($2::VARCHAR[], model)""",
        facts.models,
    )
    title = f"Backtest of the {rows[0][-2]}-day {level(rows[0][-1])} VaR" if rows else ""
    cells: list[tuple[str, ...]] = [
        (symbol, model, f"{hits}/{days}", percent(rate), light or "-", verdict)
        for symbol, model, hits, days, rate, light, verdict, _, _ in rows
    ]
    columns = ("symbol", "model", "violations", "rate", "Basel, last 250", "verdict")
    return Table(title, columns, cells)


def verdict_counts(database: Database, run_id: str) -> Table:
    rows = database.rows(
        f"""SELECT min(horizon_days), min(tail_probability), model, avg(rank),
            count(*) FILTER (rank = 1), count(*) FILTER (headline LIKE 'passes%'),
            count(*) FILTER (headline LIKE 'fails%'), count(*) FILTER (headline LIKE 'too few%'),
            count(*) FILTER (verdict LIKE 'fails%')
        FROM model_verdicts JOIN ({HEADLINE_CELLS}) USING (symbol, model)
        WHERE run_id = $1 GROUP BY model ORDER BY avg(rank), model""",
        run_id,
    )
    cell = f"{rows[0][0]}-day {level(rows[0][1])}" if rows else "headline"
    return Table(
        f"Series by verdict on the {cell} VaR, and over all horizons and tails",
        ("model", "mean rank", "best on", "passes on", "fails on", "too short", "fails overall"),
        [
            (model, f"{rank:.1f}" if rank else "-", *(f"{count:,}" for count in counts))
            for _, _, model, rank, *counts in rows
        ],
    )


def _strategies(facts: Facts) -> Table:
    rows = facts.rows(
        """SELECT universe, strategy, sharpe, sharpe_difference_low, sharpe_difference_high,
            annual_return, annual_volatility, max_drawdown
        FROM portfolio_metrics WHERE run_id = $1 ORDER BY universe, sharpe DESC, strategy"""
    )
    constant = {
        (each.universe, each.strategy): (
            f"{percent(each.max_drawdown[1], 1)} at {percent(each.exposure, 0)} invested"
        )
        for each in timed_strategies(facts)
    }
    columns = ["universe", "strategy", "Sharpe", "over equal, 95%", "return", "volatility"]
    columns += ["drawdown", *[_CONSTANT] * bool(constant)]
    cells = []
    for universe, strategy, sharpe, low, high, *rates in rows:
        row = [universe, strategy, ratio(sharpe), interval(low, high)]
        row += [*(percent(rate, 1) for rate in rates), constant.get((universe, strategy), "")]
        cells.append(tuple(row[: len(columns)]))
    title = _strategies_title(facts, sorted({universe for universe, *_ in rows}))
    return Table(title, tuple(columns), cells)


def _strategies_title(facts: Facts, universes: list[str]) -> str:
    title = "Strategies, a year after costs"
    said = {name: words for name in universes if (words := universe_currency(facts, name))}
    if len(said) == len(universes) and len(shared := set(said.values())) == 1:
        return f"{title}, {shared.pop()}"
    return title + "".join(f"; {name} {words}" for name, words in said.items())
