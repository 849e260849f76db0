"""A book's risk in words and short tables, the same for a stored run and for a what-if."""

import datetime as dt
import math
from typing import TYPE_CHECKING, Any, NamedTuple

from regimerisk.report.book.amounts import amount as amount
from regimerisk.report.book.amounts import at_headline as at_headline
from regimerisk.report.book.amounts import cell_name as cell_name
from regimerisk.report.book.amounts import components_table, leading_scenarios
from regimerisk.report.book.amounts import headline_risk as headline_risk
from regimerisk.report.book.amounts import is_doubtful as is_doubtful
from regimerisk.report.book.amounts import known as known
from regimerisk.report.book.amounts import largest_contributions as largest_contributions
from regimerisk.report.book.amounts import money as money
from regimerisk.report.book.amounts import share as share
from regimerisk.report.book.answers import changes_table, hedges_table, limit_lines, relative_table
from regimerisk.report.book.contracts import grid_table, remarks, sensitivities_table
from regimerisk.report.tables import Table, counted, level, percent, shortened, some

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

MOST_BOOK_NOTES = 6
TREATMENTS = {"modelled": "modelled", "proxied": "proxied", "cash": "cash", "left_out": "left out"}
MOST_DOUBTS = 5
MOST_REPORTERS = 3
_STATUSES = {
    "checked": "checked: the file's own figures agree with the market's",
    "unchecked": "unchecked: the file has too few prices or values to check it by",
    "doubtful": "doubtful: don't rely on its figures",
}
_WHOLE_BOOK = {"reading": "its reading", "total": "its total", "left_out": "the share left out"}


class Record(NamedTuple):
    """The stored forecasts of one horizon and tail whose outcome is known."""

    horizon_days: int
    tail_probability: float
    forecasts: int
    violations: int
    since: dt.date


def left_out_words(book: "BookRisk") -> str:
    """The share left out, which says nothing of the rows that have no known value."""
    left_out = book.positions[book.positions["treatment"] == "left_out"]
    unvalued = int((left_out["market_value"].isna() & left_out["stated_value"].isna()).sum())
    words = share(book.left_out_share)
    return f"{words} and {counted(unvalued, 'row')} of unknown value" if unvalued else words


def treatment_words(book: "BookRisk") -> str:
    counts = book.positions["treatment"].value_counts()
    parts = [f"{counts[key]:,} {word}" for key, word in TREATMENTS.items() if key in counts]
    return f"{counted(len(book.positions), 'holding')}: {', '.join(parts)}"


def worth_words(book: "BookRisk") -> str:
    words = f"worth {money(book.market_value, book)}"
    if not math.isclose(book.gross_value, book.market_value, rel_tol=1e-6):
        words += f" ({amount(book.gross_value, book)} gross)"
    return f"{words} on {book.as_of}"


def var_words(book: "BookRisk") -> str:
    head = headline_risk(book)
    return (
        f"{cell_name(head)} VaR {money(head.var_amount, book)}, ES {amount(head.es_amount, book)}; "
        f"left out {left_out_words(book)}, proxied {share(book.borrowed_share)}"
    )


def pre_open_words(book: "BookRisk") -> str:
    """Empty unless a market has closed since the book's own did."""
    head = headline_risk(book)
    if not known(var := getattr(head, "pre_open_var_amount", None)):
        return ""
    return (
        f"Pre-open {cell_name(head)} VaR {money(var, book)} for {str(head.target_date)[:10]}, "
        "given the markets that closed later"
    )


def doubt_words(book: "BookRisk") -> str:
    """The largest doubt with its remedy, and the other rows by name."""
    first, *rest = book.doubts
    failed = book.checks[~book.checks["passed"]][1:]
    names = failed["symbol"].fillna(failed["name"].map(_WHOLE_BOOK)).unique().tolist()
    also = f" Checks also fail on {some(names[:5], len(names))}." if rest else ""
    return f"Book {book.name} is doubtful. {first}{also}"


def status_words(book: "BookRisk") -> str:
    failed = len(book.doubts)
    words = _STATUSES.get(book.status or "", "not checked")
    if failed and not is_doubtful(book):
        words += f"; {counted(failed, 'check')} failed, on too little to matter"
    return words


def _record_words(record: Record) -> str:
    return (
        f"the {cell_name(record)} VaR was exceeded in {record.violations:,} of "
        f"{counted(record.forecasts, 'stored forecast')} since {record.since}"
    )


def book_title(book: "BookRisk") -> str:
    status = f" ({book.status})" if book.status else ""
    return f"Book {book.name}{status}, {worth_words(book)}"


def book_headline(book: "BookRisk") -> str:
    sentences = (f"{book_title(book)}: {var_words(book)}", pre_open_words(book))
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def earnings_words(book: "BookRisk") -> str:
    """Who reports by the next close and within the longest horizon, and what that adds."""
    if book.earnings.empty:
        return ""
    cells = book.risk[book.risk["tail_probability"] == headline_risk(book).tail_probability]
    cells = cells.sort_values("horizon_days")
    is_next = book.earnings["days_ahead"] == 1
    parts = []
    if is_next.any():
        parts.append(f"{_reporters(book.earnings[is_next])} before the next close")
    if not is_next.all():
        longest = counted(int(cells["horizon_days"].max()), "day")
        parts.append(f"{_reporters(book.earnings[~is_next])} within {longest}")
    reached = list(cells[cells["horizon_days"] >= book.earnings["days_ahead"].min()].itertuples())
    added = (
        f"{money(row.earnings_var_amount, book)} to the {cell_name(row)} VaR"
        for row in (reached if len(reached) == 1 else (reached[0], reached[-1]))
    )
    return f"Earnings: {'; '.join(parts)}. Reports add {' and '.join(added)}."


def _reporters(rows: Any) -> str:
    names = [
        row.symbol if row.chance > 0.99 else f"perhaps {row.symbol}"
        for row in rows[:MOST_REPORTERS].itertuples()
    ]
    return some(names, len(rows))


def outlook_words(book: "BookRisk", record: Record | None) -> str:
    """The line after the VaR: the tightest limit, earnings, the largest component, and trust."""
    parts = [*limit_lines(book)[:1], earnings_words(book)]
    head, largest = headline_risk(book), at_headline(book.contributions, book)
    if len(largest) > 1 and head.var_amount > 0:
        symbol, var = largest[["symbol", "var_amount"]].iloc[0]
        parts.append(f"Largest component: {symbol} ({percent(var / head.var_amount, 0)}).")
    if book.verdict:
        parts.append(f"Hypothetical backtest: {book.verdict}.")
    if record:
        parts.append(f"Live: {record.violations:,} of {record.forecasts:,} exceeded.")
    return " ".join(filter(None, parts))


def book_tables(risk: "BookRisk", record: Record | None = None) -> list[Table]:
    """One screen, however many holdings the book has, between its headline and its notes."""
    title = f"Component VaR and ES, {cell_name(headline_risk(risk))} (a hedge is negative)"
    tables = [risk_table(risk), changes_table(risk)]
    tables += [components_table(title, risk.contributions, risk), relative_table(risk)]
    tables += [hedges_table(risk), sensitivities_table(risk)]
    tables += [_stress(risk), grid_table(risk)]
    tables.insert(0 if is_doubtful(risk) else len(tables), doubts_table(risk))
    return [table for table in [*tables, _trust(risk, record)] if table.rows]


def doubts_table(book: "BookRisk", most: int = MOST_DOUBTS) -> Table:
    failed = book.checks[~book.checks["passed"]]
    rows: list[tuple[str, ...]] = [
        (row.symbol if known(row.symbol) else "the book", row.message)
        for row in failed[:most].itertuples()
    ]
    title = "Why it is doubtful" if is_doubtful(book) else "Small checks that failed"
    if len(rows) < len(failed):
        title += f" ({len(rows)} of {len(failed):,} checks)"
    return Table(title, ("row", "what was found, and the remedy"), rows)


def book_notes(risk: "BookRisk") -> list[str]:
    notes = shortened(list(risk.notes), MOST_BOOK_NOTES, ", which --show holdings prints")
    return remarks(risk) + notes


def risk_table(book: "BookRisk") -> Table:
    """Each horizon at the smallest tail."""
    tail = headline_risk(book).tail_probability
    rows = book.risk[book.risk["tail_probability"] == tail].sort_values("horizon_days")
    beside = (left_out_words(book), share(book.borrowed_share))
    cells: list[tuple[str, ...]] = [
        (
            counted(row.horizon_days, "day"),
            *(amount(row.var_amount, book), amount(row.es_amount, book)),
            *(share(row.var_amount, book.market_value), *beside),
        )
        for row in rows.itertuples()
    ]
    title = f"{level(tail)} VaR and ES, from {book.model}"
    measures = (f"VaR ({book.currency})", f"ES ({book.currency})")
    return Table(title, ("over", *measures, "VaR / value", "left out", "proxied"), cells)


def span(row: Any) -> str:
    if not known(row.start_date):
        return "-"
    return f"{str(row.start_date)[:10]} to {str(row.end_date)[:10]}"


def _stress(book: "BookRisk") -> Table:
    rows, title = leading_scenarios(book.stress, "profit", "Stress, worst first")
    cells = [
        (row.scenario, amount(row.profit, book), share(row.profit, book.market_value), span(row))
        for row in rows.itertuples()
    ]
    return Table(title, ("scenario", f"P&L ({book.currency})", "of value", "dates"), cells)


def _trust(book: "BookRisk", record: Record | None) -> Table:
    head = headline_risk(book)
    rows: list[tuple[str, ...]] = [("status", status_words(book)), ("rows", treatment_words(book))]
    if earnings := earnings_words(book):
        rows.append(("earnings", earnings.removeprefix("Earnings: ")))
    if book.verdict:
        rows.append(("hypothetical backtest", book.verdict))
    if known(getattr(head, "observations", None)):
        times = f"{counted(int(head.violations), 'time')} in {int(head.observations):,}"
        rows.append(("its violations", f"the {cell_name(head)} VaR was exceeded {times}"))
    if record:
        rows.append(("live record", _record_words(record)))
    rows += [("limit", line) for line in limit_lines(book)]
    return Table("Checks", ("check", "result"), rows)
