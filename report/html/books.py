"""What the report and the desk show of a book."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimerisk.models.backtests.verdict import is_failing
from regimerisk.models.books.result import BookRisk
from regimerisk.report.book import answers, contracts, words
from regimerisk.report.book.stored import THE_BOOKS
from regimerisk.report.html import book_charts
from regimerisk.report.html.book_charts import read_record as read_record
from regimerisk.report.html.book_figures import large_figures, limit_meters
from regimerisk.report.html.book_tables import (
    MOST_POSITIONS,
    forecasts_table,
    positions_table,
    stress_table,
)
from regimerisk.report.html.page import (
    Banner,
    Block,
    Bullets,
    Chart,
    Columns,
    Fold,
    Note,
    Section,
    Table,
    Text,
)
from regimerisk.report.morning.facts import Facts
from regimerisk.report.tables import counted, shortened

_MOST_SECTIONS = 12
_MOST_GROUPINGS = 5
_MOST_NOTES = 30
_CHANGES_NOTE = "The causes add up to the change. A positive amount raised the VaR."
_HEDGES_NOTE = "Each is the size that most lowers ES, before costs. The cuts can't be added."
_RELATIVE_NOTE = "Relative VaR is that of the book less its own value held in the benchmark."
_GRID_NOTE = (
    "The options' underlyings move at once, and other prices follow by their betas. +50% takes "
    "an option's own implied volatility from 20% to 30%, whatever its expiry."
)


def book_sections(facts: Facts) -> list[Section]:
    books, sections = [stored.risk for stored in facts.books], []
    for book in books[:_MOST_SECTIONS]:
        record = read_record(facts.database, facts.run_id, book.name)
        sections.append(Section(book_title(book.name), book_blocks(book, record=record)))
    if rest := books[_MOST_SECTIONS:]:
        lines = [words.book_headline(book) for book in rest]
        sections.append(Section("Other books", [Bullets("", lines), Text(THE_BOOKS)]))
    return sections


def book_title(name: str) -> str:
    return f"Book {name}"


def book_blocks(
    book: BookRisk,
    *,
    before: BookRisk | None = None,
    pnl: ArrayLike | None = None,
    record: pd.DataFrame | None = None,
) -> list[Block]:
    """A book's figures, charts and tables, beside those of the book `before` a trade, if given.

    `pnl` is the P&L of equally likely scenarios over the headline's horizon, and `record` is what
    `read_record` gives. Without one of them, its chart is left out.
    """
    charts: list[Chart | None] = []
    if pnl is not None and np.size(pnl):
        charts.append(book_charts.distribution_chart(book, pnl, before))
    charts += [*_components(book, before), book_charts.stress_chart(book, before)]
    if record is not None:
        charts.append(book_charts.record_chart(book, record))
    blocks: list[Block] = [large_figures(book, before), *limit_meters(book), *_standing(book)]
    blocks.append(Columns([chart for chart in charts if chart]))
    blocks += [*_answers(book), *_contracts(book)]
    if record is not None:
        blocks.append(_record_table(record))
    tables = [forecasts_table(book), stress_table(book), positions_table(book)]
    blocks += [Fold.of(table) for table in tables if table.rows]
    if notes := shortened(list(book.notes), _MOST_NOTES):
        blocks.append(Fold("How it was read, valued and reconciled", [Bullets("", notes)]))
    return blocks


def _standing(book: BookRisk) -> list[Block]:
    """How far the figures can be trusted, and who reports soon."""
    sentences = [f"It has {words.treatment_words(book)}."]
    if book.status:
        sentences.append(f"It is {words.status_words(book)}.")
    if book.verdict and not is_failing(book.verdict):
        sentences.append(f"Hypothetical backtest: {book.verdict}.")
    if book.left_out_share or (book.positions["treatment"] == "left_out").any():
        sentences.append(f"The share left out of the VaR is {words.left_out_words(book)}.")
    blocks: list[Block] = [Text(" ".join(sentences), "bad" if words.is_doubtful(book) else "")]
    if book.verdict and is_failing(book.verdict):
        blocks.append(Text(f"Hypothetical backtest: {book.verdict}.", "bad"))
    if doubts := shortened(book.doubts, _MOST_NOTES):
        failed = Bullets("Checks that failed, from the largest", doubts)
        blocks.append(Banner(replace(failed, tone="bad" if words.is_doubtful(book) else "warn")))
    if earnings := words.earnings_words(book):
        blocks.append(Text(earnings))
    return blocks


def _components(book: BookRisk, before: BookRisk | None) -> list[Chart]:
    charts = []
    groups = list(book_charts.group_rows(book).items())
    earlier = book_charts.group_rows(before) if before else {}
    lines = [
        f"The components are those of the {words.cell_name(words.headline_risk(book))} VaR and ES. "
        "Each chart's bars add up to the book's, and a hedge's are negative."
    ]
    for grouping, rows in groups[:_MOST_GROUPINGS]:
        if len(rows) > 1:
            charts.append(book_charts.group_chart(book, grouping, rows, earlier.get(grouping)))
        else:
            lines.append(f"By {grouping}, all of it is in {rows['group_name'].iloc[0]}.")
    if more := groups[_MOST_GROUPINGS:]:
        lines.append(
            f"The view book_group_contributions has {counted(len(more), 'more grouping')}."
        )
    return [replace(book_charts.holdings_chart(book, before), note=" ".join(lines)), *charts]


def _answers(book: BookRisk) -> list[Block]:
    tables = [
        _for_a_page(answers.changes_table(book), _CHANGES_NOTE),
        _for_a_page(answers.hedges_table(book), _HEDGES_NOTE),
    ]
    shown = [table for table in tables if table.rows]
    blocks: list[Block] = [Columns(shown)] if shown else []
    if (relative := answers.relative_table(book)).rows:
        blocks.append(Fold.of(_for_a_page(relative, _RELATIVE_NOTE)))
    return blocks


def _contracts(book: BookRisk) -> list[Block]:
    figures = contracts.sensitivities_table(book, MOST_POSITIONS)
    if not figures.rows:
        return []
    return [
        _for_a_page(figures, contracts.MEANINGS),
        _for_a_page(contracts.grid_table(book), _GRID_NOTE),
        Bullets("What the contracts' values rest on", contracts.remarks(book, _MOST_NOTES)),
    ]


def _for_a_page(table: Table, note: str) -> Table:
    """One of the terminal's tables, with capitals on its columns and a note below it."""
    columns = [name[:1].upper() + name[1:] for name in table.columns]
    return replace(table, columns=columns, note=note)


def _record_table(record: pd.DataFrame) -> Block:
    settled = record.dropna(subset="violation")
    if settled.empty:
        return Note("It has no live record yet: that starts once a stored forecast falls due.")
    rows = []
    for _, days in settled.groupby(["tail_probability", "horizon_days"]):
        first = next(days.itertuples())
        exceeded = f"{int(days['violation'].sum()):,} of {len(days):,}"
        expected = f"{days['tail_probability'].sum():.2f}"
        rows.append((words.cell_name(first), str(first.origin_date)[:10], exceeded, expected))
    note = (
        "Each forecast that a run stored, against what the holdings of that day then made or "
        "lost. Periods of several days overlap, so their violations come in clusters."
    )
    return Fold.of(Table("Live record", ("Forecast", "Since", "Exceeded", "Expected"), rows, note))
