"""A run as short Markdown pages, read from the public views."""

import re

from regimerisk.data.symbols import is_index
from regimerisk.models.backtests.verdict import is_failing
from regimerisk.report.book.stored import THE_BOOKS, stored_books
from regimerisk.report.book.words import book_notes, book_tables, book_title
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.trades import plans
from regimerisk.report.summary import THE_REST, summarise, verdict_counts
from regimerisk.report.tables import Bullets, Table, percent, without_controls
from regimerisk.sql.warehouse import Database

MOST_ROWS = 200
MOST_BACKTESTS = 36
MOST_HOLDINGS = 10
MOST_BOOKS = 12
LONGEST_TEXT = 500


def escape(text: str) -> str:
    """One line that Markdown and HTML both show as it is."""
    line = " ".join(without_controls(text).split())
    if len(line) > LONGEST_TEXT:
        line = line[:LONGEST_TEXT] + "..."
    return re.sub(r"[&<>\\`*_\[\]|~#!$]", lambda match: f"&#{ord(match[0])};", line)


def table_markdown(table: Table) -> str:
    if not table.rows:
        return ""
    rows = [table.columns, ("---",) * len(table.columns), *table.plain_rows[:MOST_ROWS]]
    lines = [f"### {escape(table.title)}", ""]
    lines += ["| " + " | ".join(map(escape, row)) + " |" for row in rows]
    if len(table.rows) > MOST_ROWS:
        lines += ["", f"The first {MOST_ROWS} of {len(table.rows):,} rows."]
    return "\n".join(lines)


def _bullets(bullets: Bullets) -> str:
    lines = [f"- {escape(line)}" for line in bullets.plain_lines]
    return "\n".join([f"#### {escape(bullets.title)}", *lines])


def pages(database: Database, run_id: str) -> dict[str, str]:
    """The pages that the run has something to show on, by name."""
    summary = summarise(database, run_id)
    parts = [f"## {escape(summary.headline)}"]
    if note := summary.morning:
        parts += map(_bullets, (note.actions, *note.markets, *note.earnings, *note.books))
        parts += [*map(escape, note.sources), _bullets(note.changes)]
    parts += map(table_markdown, summary.tables)
    parts.append("\n".join(f"- {escape(note)}" for note in summary.notes[:MOST_ROWS]))
    made = {
        "summary": "\n\n".join(parts),
        "books": _books(database, run_id),
        "data-findings": table_markdown(_findings(database, run_id)),
        "backtests": _verdicts(database, run_id),
        "trades": table_markdown(_trades(Facts(database, run_id))),
        "weights": table_markdown(_weights(database, run_id)),
    }
    return {name: page for name, page in made.items() if page}


def _books(database: Database, run_id: str) -> str:
    books, parts = stored_books(database, run_id), []
    for stored in books[:MOST_BOOKS]:
        parts.append(f"## {escape(book_title(stored.risk))}")
        parts += map(table_markdown, book_tables(stored.risk, stored.record))
        parts.append("\n".join(f"- {escape(note)}" for note in book_notes(stored.risk)))
    if len(books) > MOST_BOOKS:
        parts.append(escape(f"These are {MOST_BOOKS} of {len(books):,} books. {THE_BOOKS}"))
    return "\n\n".join(parts)


def _findings(database: Database, run_id: str) -> Table:
    rows = database.rows(
        """SELECT severity, coalesce(symbol, '-'), rule, action, count(*),
            coalesce(max(date)::VARCHAR, '-'), first(detail ORDER BY date DESC, detail)
        FROM quality_findings WHERE run_id = ? GROUP BY severity, symbol, rule, action
        ORDER BY list_position(['error', 'warning', 'info'], severity), symbol, rule, action""",
        run_id,
    )
    columns = ("severity", "symbol", "rule", "action", "times", "latest", "detail")
    return Table("Data findings, worst first", columns, [tuple(map(str, row)) for row in rows])


def _verdicts(database: Database, run_id: str) -> str:
    rows = database.rows(
        """SELECT symbol, coalesce(rank::VARCHAR, '-'), model FROM model_verdicts
        WHERE run_id = ? ORDER BY symbol, rank, model""",
        run_id,
    )
    words = Facts(database, run_id).model_verdicts
    rows = [(symbol, rank, model, words[symbol, model]) for symbol, rank, model in rows]
    columns = ("symbol", "rank by loss", "model", "verdict")
    title = "Backtests, over all horizons and tails"
    if len(rows) <= MOST_BACKTESTS:
        return table_markdown(Table(title, columns, rows))
    title += f" ({MOST_BACKTESTS} of {len(rows):,} rows: indices, then those that fail)"
    rows.sort(key=lambda row: (not is_index(row[0]), not (is_index(row[0]) or is_failing(row[3]))))
    tables = [verdict_counts(database, run_id), Table(title, columns, rows[:MOST_BACKTESTS])]
    return "\n\n".join([*map(table_markdown, tables), escape(THE_REST)])


def _trades(facts: Facts) -> Table:
    cells: list[tuple[str, ...]] = [
        (
            *(plan.universe, plan.strategy, str(plan.date), plan.status_words),
            *(", ".join(plan.listed(side)) or "nothing" for side in (1, -1)),
        )
        for plan in (plans(facts) if facts.has("next_trades") else [])
    ]
    title = "What to trade, as shares of wealth. Provisional trades will change with prices"
    return Table(title, ("universe", "strategy", "next rebalance", "status", "buy", "sell"), cells)


def _weights(database: Database, run_id: str) -> Table:
    rows = database.rows(
        """WITH latest AS (
            SELECT * FROM portfolio_weights WHERE run_id = ? AND abs(weight) >= 0.00005
            QUALIFY rebalance_date = max(rebalance_date) OVER (PARTITION BY universe, strategy)
        )
        SELECT universe, strategy, rebalance_date,
            list((symbol, weight) ORDER BY abs(weight) DESC, symbol)
        FROM latest GROUP BY ALL ORDER BY universe, strategy""",
        run_id,
    )
    cells: list[tuple[str, ...]] = []
    for universe, strategy, date, held in rows:
        listed = [f"{symbol} {percent(weight, 1)}" for symbol, weight in held[:MOST_HOLDINGS]]
        if rest := held[MOST_HOLDINGS:]:
            listed.append(f"{len(rest):,} others {percent(sum(w for _, w in rest), 1)}")
        cells.append((universe, strategy, str(date), ", ".join(listed)))
    return Table("Latest target weights", ("universe", "strategy", "decided", "weights"), cells)
