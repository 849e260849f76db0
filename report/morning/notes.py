"""What a reader must not miss about a run's data, fits and strategies."""

from regimerisk.report.tables import counted, percent, shortened, some
from regimerisk.sql.warehouse import Database

_NOTED_RULES = (
    ["unit_change", "unadjusted_split", "sparse_stretch"],
    ["non_positive_price", "infinite_price"],
    ["long_gap", "filled_day"],
    ["false_print"],
)
SURVIVORSHIP = (
    "Survivorship: a list of stocks drawn up today leaves out those that failed, which flatters "
    "every strategy's past, equal weights too."
)


def data_notes(database: Database, run_id: str) -> list[str]:
    """The findings that a reader must not miss."""
    problems = database.rows(
        """SELECT symbol, action, detail FROM quality_findings
        WHERE run_id = ? AND (action IN ('set_aside', 'skipped') OR rule IN (
            'not_loaded', 'conflicts_with_stored', 'files_disagree', 'sources_disagree',
            'discount_rates', 'yields_not_prices', 'pegged_price', 'earnings_dates'
        ))
        ORDER BY rule <> 'yields_not_prices', symbol NULLS FIRST, detail""",
        run_id,
    )
    notes = [
        f"{symbol}{' is set aside' * (action == 'set_aside')}: {detail}" if symbol else detail
        for symbol, action, detail in problems
    ]
    ended = database.rows(
        """SELECT min(symbol), count(*) - 1, detail FROM quality_findings
        WHERE run_id = ? AND rule = 'calendar_ends' GROUP BY detail ORDER BY detail""",
        run_id,
    )
    for symbol, others, detail in ended:
        notes.append(f"{symbol} and {others:,} more: {detail}" if others else f"{symbol}: {detail}")
    for rules in _NOTED_RULES:
        found = database.rows(
            """SELECT symbol, date, detail, count(*) OVER () FROM quality_findings
            WHERE run_id = ? AND list_contains(?, rule)
            ORDER BY rule = 'unadjusted_split', date DESC, symbol LIMIT 3""",
            *(run_id, rules),
        )
        notes += [f"{symbol} on {date}: {detail}" for symbol, date, detail, _ in found]
        if found and (more := found[0][-1] - len(found)):
            notes[-1] += f" (and {more:,} more findings of these kinds)"
    return notes


def fit_notes(database: Database, run_id: str) -> list[str]:
    fits = database.rows(
        """SELECT model, symbol, count(failure), count(*) FILTER (NOT converged) - count(failure),
            count(*)
        FROM model_fits WHERE run_id = ?
        GROUP BY ALL HAVING NOT bool_and(converged) ORDER BY ALL""",
        run_id,
    )
    return [
        f"{model} on {symbol}: of {total} fits, {failed} failed and {unsettled} did not converge"
        for model, symbol, failed, unsettled, total in fits
    ]


def universe_notes(database: Database, run_id: str) -> list[str]:
    """The assets that strategies could not hold or sell."""
    barred = database.rows(
        """WITH assets AS (
            SELECT universe, symbol, arg_max(event, date) = 'not_eligible' AS still,
                arg_max(detail, date) AS reason
            FROM portfolio_events WHERE run_id = ? AND event IN ('not_eligible', 'eligible')
            GROUP BY universe, symbol
        )
        SELECT universe, still, reason, count(*), min(symbol, 3) FROM assets
        GROUP BY universe, still, reason ORDER BY universe, still DESC, reason""",
        run_id,
    )
    notes = [
        f"{counted(count, 'asset')} of the {universe} ({some(symbols, count)}) could not be held "
        + (f"at the last decision: {reason}" if still else "earlier on; see portfolio_events")
        for universe, still, reason, count, symbols in barred
    ]
    frozen = database.rows(
        """SELECT universe, count(DISTINCT symbol), list_sort(list(DISTINCT symbol))[:3]
        FROM portfolio_events WHERE run_id = ? AND event = 'suspended' GROUP BY 1 ORDER BY 1""",
        run_id,
    )
    notes += [
        f"{counted(count, 'holding')} of the {universe} ({some(symbols, count)}) could not be "
        "sold during a long stretch without closes"
        for universe, count, symbols in frozen
    ]
    return notes


def strategy_notes(database: Database, run_id: str) -> list[str]:
    """Failed decisions, loss limits, and results that rest on suspect closes."""
    decisions = database.rows(
        """SELECT strategy, universe, failed_decisions, rebalances FROM portfolio_metrics
        WHERE run_id = ? AND failed_decisions > 0 ORDER BY ALL""",
        run_id,
    )
    notes = ["{} on {}: {} of {} decisions failed".format(*row) for row in decisions]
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
    return notes + universe_notes(database, run_id)


def run_notes(database: Database, run_id: str) -> list[str]:
    kinds = (data_notes, fit_notes, strategy_notes)
    notes = shortened([note for kind in kinds for note in kind(database, run_id)])
    query = "SELECT 1 FROM portfolio_metrics WHERE run_id = ? AND universe = 'stocks' LIMIT 1"
    if database.rows(query, run_id):
        notes.append(SURVIVORSHIP)
    counts = database.rows(
        """SELECT count(*), severity FROM quality_findings
        WHERE run_id = ? AND severity <> 'info' GROUP BY severity ORDER BY severity""",
        run_id,
    )
    if counts:
        listed = ", ".join(counted(count, severity) for count, severity in counts)
        notes.append(f"Data findings: {listed}. See them with: regimerisk sql findings")
    return notes
