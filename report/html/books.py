"""A section for each book."""

from typing import Any

from regimerisk.models.books.result import BookRisk
from regimerisk.report.book import contracts as book_contracts
from regimerisk.report.book import words
from regimerisk.report.book.stored import THE_BOOKS, StoredBook
from regimerisk.report.book.words import amount, at_headline, cell_name, headline_risk, known, share
from regimerisk.report.html.charts import BLUE, GREY, VERMILION, compact, label
from regimerisk.report.html.page import Block, Bullets, Chart, Columns, Section, Table, Text
from regimerisk.report.morning.facts import Facts, judged
from regimerisk.report.tables import counted, shortened

_MOST_SECTIONS = 12
_MOST_BARS, _MOST_HEDGES = 10, 3
_MOST_GROUPINGS = 5
_MOST_POSITIONS = 20
_MOST_SCENARIOS = 40
_MOST_NOTES = 30
_LONGEST_LABEL = 24


def book_sections(facts: Facts) -> list[Section]:
    sections = [_section(stored) for stored in facts.books[:_MOST_SECTIONS]]
    if rest := facts.books[_MOST_SECTIONS:]:
        lines = [words.book_headline(stored.risk) for stored in rest]
        sections.append(Section("Other books", [Bullets("", lines), Text(THE_BOOKS)]))
    return sections


def _section(stored: StoredBook) -> Section:
    book = stored.risk
    blocks: list[Block] = [
        Text(f"It is {words.worth_words(book)}, in {words.treatment_words(book)}.")
    ]
    is_doubtful = words.is_doubtful(book)
    if book.status:
        blocks.append(Text(f"It is {words.status_words(book)}.", "bad" if is_doubtful else ""))
    if pre_open := words.pre_open_words(book):
        blocks.append(Text(f"{pre_open}."))
    if stored.limit:
        is_bad = is_doubtful or words.over_limit(book, stored.limit)
        blocks.append(Text(words.limit_words(book, stored.limit), "bad" if is_bad else "good"))
    if earnings := words.earnings_words(book):
        blocks.append(Text(earnings))
    if book.doubts:
        title = "Checks that failed, from the largest"
        blocks.append(Bullets(title, shortened(book.doubts, _MOST_NOTES)))
    blocks += [_risk(book), _record(stored), *_sources(book), *_contracts(book)]
    blocks += [_stress(book), _positions(book)]
    notes = shortened(list(book.notes), _MOST_NOTES)
    blocks.append(Bullets("How it was read, valued and reconciled", notes))
    return Section(f"Book {book.name}", blocks)


def _risk(book: BookRisk) -> Table:
    cells = book.risk.sort_values(["tail_probability", "horizon_days"])
    rows = [_risk_row(row, book) for row in cells.itertuples()]
    note = (
        f"From {book.model}, as if today's holdings had always been held. Of the exposure, the "
        f"share left out is {words.left_out_words(book)}; of the past, "
        f"{share(book.borrowed_share)} is that of a proxy. The holdings were chosen "
        "with hindsight, which only the live record is free of."
    )
    if book.verdict:
        note += f" Hypothetical backtest: {book.verdict}."
    measures = (f"VaR ({book.currency})", f"ES ({book.currency})", "VaR / value")
    columns = ("Forecast", "To", *measures, "Exceeded", "Tests")
    return Table("What it could lose", columns, rows, note)


def _risk_row(row: Any, book: BookRisk) -> list[str | Text]:
    tested = known(row.observations)
    return [
        cell_name(row),
        str(row.target_date)[:10] if known(row.target_date) else "-",
        *(amount(row.var_amount, book), amount(row.es_amount, book)),
        share(row.var_amount, book.market_value),
        f"{int(row.violations):,} of {int(row.observations):,}" if tested else "-",
        judged(row.verdict) if known(row.verdict) else "-",
    ]


def _record(stored: StoredBook) -> Block:
    if not stored.records:
        return Text("It has no live record yet: that starts once a stored forecast falls due.")
    rows = [
        (
            *(cell_name(each), str(each.since)),
            f"{each.violations:,} of {each.forecasts:,}",
            f"{each.tail_probability * each.forecasts:.2f}",
        )
        for each in stored.records
    ]
    note = (
        "Each forecast that a run stored, against what the holdings of that day then made or "
        "lost. Periods of several days overlap, so their violations come in clusters."
    )
    return Table("Live record", ("Forecast", "Since", "Exceeded", "Expected"), rows, note)


def _sources(book: BookRisk) -> list[Block]:
    charts = [_bars(book, "holding", at_headline(book.contributions, book), "symbol")]
    groups = at_headline(book.group_contributions, book).fillna({"group_name": "(none)"})
    groupings = sorted(set(groups["grouping"]), key=lambda name: (name != "currency", name))
    lines = [
        f"Where the {cell_name(headline_risk(book))} VaR and ES come from. Each chart's bars add "
        "up to the book's, and a hedge's are negative."
    ]
    for grouping in groupings[:_MOST_GROUPINGS]:
        rows = groups[groups["grouping"] == grouping]
        if len(rows) > 1:
            charts.append(_bars(book, grouping, rows, "group_name"))
        else:
            lines.append(f"By {grouping}, all of it is in {rows['group_name'].iloc[0]}.")
    if more := groupings[_MOST_GROUPINGS:]:
        lines.append(
            f"The view book_group_contributions has {counted(len(more), 'more grouping')}."
        )
    return [Text(" ".join(lines)), Columns(charts)]


def _bars(book: BookRisk, grouping: str, frame: Any, names: str) -> Chart:
    rows = words.largest_contributions(frame, names, _MOST_BARS, _MOST_HEDGES)
    # Bars stand at numbers, since plotly would merge like names, and read 0700 as a number.
    places = list(range(len(rows)))
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": measure,
            "x": compact((row[column] for row in rows), 7),
            "y": places,
            "customdata": [label(row[0]) for row in rows],
            "hovertemplate": "%{customdata}: %{x:,}",
            "marker": {"color": colour},
        }
        for measure, column, colour in (("VaR", 1, BLUE), ("ES", 2, VERMILION))
    ]
    ticks = [label(_clipped(name)) for name, _, _ in rows]
    layout = {
        "yaxis": {"tickvals": places, "ticktext": ticks, "autorange": "reversed"}
        | {"showgrid": False, "zeroline": False},
        "xaxis": {"zerolinecolor": GREY},
    }
    title, across = f"{book.name}: risk by {grouping}", f"Component VaR and ES ({book.currency})"
    upright = _clipped(grouping[:1].upper() + grouping[1:]) or "Group"
    return Chart(title, across, upright, traces, "", layout, 110 + 26 * max(len(rows), 3))


def _clipped(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "..."


def _contracts(book: BookRisk) -> list[Block]:
    figures = book_contracts.sensitivities_table(book, _MOST_POSITIONS)
    if not figures.rows:
        return []
    grid = book_contracts.grid_table(book)
    note = (
        "The options' underlyings move at once, and other prices follow by their betas. +50% takes "
        "an option's own implied volatility from 20% to 30%, whatever its expiry."
    )
    blocks: list[Block] = [
        Table(figures.title, figures.columns, figures.rows, book_contracts.MEANINGS),
        Table(grid.title, grid.columns, grid.rows, note),
    ]
    if remarks := book_contracts.remarks(book, _MOST_NOTES):
        blocks.append(Bullets("What the contracts' values rest on", remarks))
    return blocks


def _stress(book: BookRisk) -> Table:
    scenarios: list[Any] = list(book.stress.sort_values("profit").itertuples())
    rows = [
        (
            *(row.scenario, amount(row.profit, book), share(row.profit, book.market_value)),
            *(words.span(row), row.detail if known(row.detail) else ""),
        )
        for row in scenarios[:_MOST_SCENARIOS]
    ]
    note = "What today's holdings would make in each scenario, worst first. A loss is negative."
    if len(rows) < len(scenarios):
        note += f" These are {len(rows)} of {len(scenarios):,}; the view book_stress has them all."
    columns = ("Scenario", f"P&L ({book.currency})", "Of value", "Dates", "Detail")
    return Table("Stress", columns, rows, note)


def _positions(book: BookRisk) -> Table:
    """The largest of each treatment, so that no kind of row is crowded out."""
    values = book.positions["market_value"].astype(float)
    values = values.fillna(book.positions["stated_value"].astype(float))
    held = book.positions.assign(value=values, size=values.abs())
    held = held.sort_values("size", ascending=False, kind="stable")
    rows: list[list[str | Text]] = []
    for treatment in ("left_out", "proxied", "modelled", "cash"):
        chosen = held[held["treatment"] == treatment]
        rows += [_position(row, book) for row in chosen[:_MOST_POSITIONS].itertuples()]
        if len(rest := chosen[_MOST_POSITIONS:]):
            total = amount(rest["value"].sum(min_count=1), book)
            rows.append([f"{len(rest):,} more", "", "", "", total, _treated(treatment), ""])
    note = (
        "A proxied holding takes the past that it lacks from a proxy. A row that is left out "
        "shows the file's value, if it gives one. For every row, run: regimerisk sql book"
    )
    columns = ("In the file", "Symbol", "Quantity", "Currency", f"Value ({book.currency})")
    return Table("How each row was treated", (*columns, "Treatment", "Why"), rows, note)


def _position(row: Any, book: BookRisk) -> list[str | Text]:
    quantity = f"{row.quantity:,.4f}".rstrip("0").rstrip(".") if known(row.quantity) else "-"
    written, symbol, currency, reason = (
        text if known(text) else ""
        for text in (row.symbol_as_written, row.symbol, row.currency, row.reason)
    )
    value = amount(row.value, book)
    return [written, symbol, quantity, currency, value, _treated(row.treatment), reason]


def _treated(treatment: str) -> Text:
    return Text(words.TREATMENTS[treatment], "warn" if treatment == "left_out" else "")
