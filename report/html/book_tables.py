"""A book's long tables, which only a page has room for: its forecasts, scenarios and rows."""

from typing import Any

from regimerisk.models.books.result import BookRisk
from regimerisk.report.book import words
from regimerisk.report.book.words import amount, cell_name, known, share
from regimerisk.report.morning.facts import judged
from regimerisk.report.tables import Table, Text

MOST_POSITIONS = 20
_MOST_SCENARIOS = 40


def forecasts_table(book: BookRisk) -> Table:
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
    return Table("Every horizon and level", columns, rows, note)


def _risk_row(row: Any, book: BookRisk) -> list[str | Text]:
    tested = known(row.observations)
    return [
        cell_name(row),
        str(row.target_date)[:10] if known(row.target_date) else "-",
        amount(row.var_amount, book),
        amount(row.es_amount, book),
        share(row.var_amount, book.market_value),
        f"{int(row.violations):,} of {int(row.observations):,}" if tested else "-",
        judged(row.verdict) if known(row.verdict) else "-",
    ]


def stress_table(book: BookRisk) -> Table:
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
    return Table("Every stress scenario", columns, rows, note)


def positions_table(book: BookRisk) -> Table:
    """The largest of each treatment, so that no kind of row is crowded out."""
    values = book.positions["market_value"].astype(float)
    values = values.fillna(book.positions["stated_value"].astype(float))
    held = book.positions.assign(value=values, size=values.abs())
    held = held.sort_values("size", ascending=False, kind="stable")
    rows: list[list[str | Text]] = []
    positions: list[Any] = list(held.itertuples())
    for treatment in ("left_out", "proxied", "modelled", "cash"):
        chosen = [row for row in positions if row.treatment == treatment]
        rows += [_position(row, book) for row in chosen[:MOST_POSITIONS]]
        if rest := chosen[MOST_POSITIONS:]:
            valued = [row.value for row in rest if known(row.value)]
            total = amount(sum(valued) if valued else None, book)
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
