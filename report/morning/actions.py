"""What needs action this morning, and whether the data is sound."""

from collections.abc import Iterator

from regimerisk.models.backtests.verdict import is_failing
from regimerisk.report.book.answers import limit_lines
from regimerisk.report.book.words import doubt_words, is_doubtful
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.notes import data_notes
from regimerisk.report.morning.trades import trades_due
from regimerisk.report.tables import Bullets, Text, counted, some

_MOST_OF_A_KIND = 2


def actions(facts: Facts) -> Bullets:
    """Each kind keeps to a few lines, so that no kind crowds out another."""
    doubts = [doubt_words(book) for book, _ in facts.books if is_doubtful(book)]
    kinds = {
        "doubtful books: see regimerisk sql alerts": doubts,
        "limits passed: see regimerisk sql alerts": _limits(facts),
        "violations: see regimerisk sql alerts": _violations(facts),
        "stale series: see regimerisk sql alerts": stale_series(facts),
        "data errors: see regimerisk sql findings": _data_errors(facts),
        "failing verdicts: see regimerisk sql model_ranking": list(_failing(facts)),
    }
    lines = [Text(line, "bad") for line in _failed_since(facts)]
    for rest, found in kinds.items():
        shown = found if len(found) <= _MOST_OF_A_KIND else found[:1]
        if len(shown) < len(found):
            shown = [f"{found[0].rstrip('.')}; and {len(found) - 1:,} more {rest}"]
        lines += [Text(line, "bad") for line in shown]
    lines += [Text(line, "warn") for line in trades_due(facts)]
    return Bullets("What needs action", lines or [Text("Nothing.", "good")])


def _failed_since(facts: Facts) -> list[str]:
    [(failed,)] = facts.rows(
        """SELECT arg_max(status, started_at) IN ('failed', 'crashed') FROM runs
        WHERE kind = 'pipeline' AND run_id <> $1 AND started_at > $2""",
        facts.run["started_at"],
    )
    return ["The newest run failed; see regimerisk runs."] if failed else []


def _limits(facts: Facts) -> list[str]:
    return [
        f"Book {book.name}: {line}"
        for book, _ in facts.books
        for line in limit_lines(book, failed_only=True)
    ]


def _violations(facts: Facts) -> list[str]:
    """An alert is raised once, so an earlier run's still holds if it concerns the last close."""
    closes = {("var_violation", symbol): risk.origin for symbol, risk in facts.risks.items()}
    closes = {("book_violation", book.name): book.as_of for book, _ in facts.books} | closes
    rows = facts.rows(
        """SELECT kind, symbol, date, message, run_id = $1 FROM alerts
        WHERE kind IN ('var_violation', 'book_violation')
            AND (run_id = $1 OR raised_at < $2 AND date >= $3)
        ORDER BY date DESC""",
        *(facts.run["started_at"], min(closes.values(), default=None)),
    )
    places = {subject: place for place, subject in enumerate(closes)}
    rows.sort(key=lambda row: places.get(row[:2], len(places)))
    return [
        message
        for kind, symbol, date, message, own in rows
        if own or date == closes.get((kind, symbol))
    ]


def _data_errors(facts: Facts) -> list[str]:
    rows = facts.rows(
        """SELECT DISTINCT symbol, action = 'set_aside' FROM quality_findings
        WHERE run_id = $1 AND symbol NOTNULL AND (action = 'set_aside' OR rule = 'not_loaded')
        ORDER BY symbol"""
    )
    return [
        f"{symbol} is set aside, and has no results." if aside else f"{symbol} could not be loaded."
        for symbol, aside in rows
    ]


def _failing(facts: Facts) -> Iterator[str]:
    for book, _ in facts.books:
        if is_failing(book.verdict or ""):
            yield f"Book {book.name}: its VaR fails the hypothetical backtest."
    pre_open = {symbol: each.verdict for symbol, each in facts.pre_open.items()}
    places = []
    for label, verdicts in (("", facts.verdicts), ("pre-open on ", pre_open)):
        failing = [s for s in facts.risks if is_failing(verdicts.get(s, ""))]
        if failing:
            count = f" ({len(failing):,} of {len(verdicts):,} series)" * (len(failing) > 3)
            places.append(f"{label or 'on '}{some(failing[:3], len(failing))}{count}")
    if places:
        yield f"The risk model, {facts.models[0]}, fails its tests {', and '.join(places)}."


def soundness(facts: Facts) -> Bullets:
    [(errors, warnings, aside, dropped)] = facts.rows(
        """SELECT count(*) FILTER (severity = 'error'), count(*) FILTER (severity = 'warning'),
            count(DISTINCT symbol) FILTER (action = 'set_aside'),
            count(*) FILTER (action LIKE 'dropped%')
        FROM quality_findings WHERE run_id = $1"""
    )
    found = f"{counted(errors, 'error')} and {counted(warnings, 'warning')}"
    notes = data_notes(facts.database, facts.run_id)
    stale = stale_series(facts)
    if errors or aside:
        answer = Text(f"Not all of it: {found}; {aside:,} series set aside.", "bad")
    elif stale:
        answer = Text(f"Not up to date: {len(stale):,} series stale; {found}.", "bad")
    elif warnings or notes:
        done = f"{counted(dropped, 'finding')} led to dropped prices"
        answer = Text(f"With care: {found}; {done if dropped else 'no price was dropped'}.", "warn")
    else:
        answer = Text("Yes: the checks found no errors and no warnings.", "good")
    lines: list[str | Text] = [answer, *[*stale, *notes][:2]]
    if len(stale) + len(notes) > 2:
        lines.append("There is more: see regimerisk sql findings")
    if len(lines) == 1 and warnings:
        [(rule, count, latest)] = facts.rows(
            """SELECT rule, count(*), max(date) FROM quality_findings
            WHERE run_id = $1 AND severity = 'warning' GROUP BY rule ORDER BY 2 DESC, 1 LIMIT 1"""
        )
        when = f", last on {latest}" if latest else ""
        lines.append(f"The commonest is {rule.replace('_', ' ')}: {counted(count, 'time')}{when}.")
    return Bullets("Is the data sound?", lines)


def stale_series(facts: Facts) -> list[str]:
    """An alert is raised once, so an earlier run's still holds if no newer price has come."""
    rows = facts.rows(
        """SELECT arg_max(message, raised_at) FROM alerts
        WHERE kind = 'stale_data' AND (run_id = $1 OR raised_at < $2 AND (symbol, date) IN (
            SELECT (symbol, max(date)) FROM run_prices WHERE run_id = $1 GROUP BY symbol
        )) AND contains(message, 'has no price after')
        GROUP BY symbol ORDER BY symbol""",
        facts.run["started_at"],
    )
    return [message for (message,) in rows]
