"""A book's risk in words and short tables, the same for a stored run and for a what-if."""

import datetime as dt
import math
from typing import TYPE_CHECKING, Any, NamedTuple

from regimerisk.report.book.amounts import amount as amount
from regimerisk.report.book.amounts import known as known
from regimerisk.report.book.contracts import grid_table, remarks, sensitivities_table
from regimerisk.report.tables import Table, counted, level, percent, shortened, some

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

MOST_CONTRIBUTIONS = 5
MOST_HEDGES = 2
MOST_SCENARIOS = 10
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


def money(value: Any, book: "BookRisk") -> str:
    return f"{amount(value, book)} {book.currency}"


def share(part: float, whole: float = 1) -> str:
    """A share that is not zero never reads as zero."""
    if not (whole > 0 and math.isfinite(part)):
        return "-"
    if 0 < part / whole < 0.0005:
        return "<0.1%"
    return f"{part / whole:z.1%}" if part else "0%"


def headline_risk(book: "BookRisk") -> Any:
    """The row of the shortest horizon and the smallest tail."""
    return next(book.risk.sort_values(["horizon_days", "tail_probability"]).itertuples())


def cell_name(row: Any) -> str:
    return f"{row.horizon_days}-day {level(row.tail_probability)}"


def at_headline(frame: Any, book: "BookRisk") -> Any:
    """A frame of contributions at the headline's horizon and tail, largest first."""
    head = headline_risk(book)
    chosen = frame["horizon_days"].eq(head.horizon_days)
    chosen &= frame["tail_probability"].eq(head.tail_probability)
    return frame[chosen].sort_values("var_amount", ascending=False, kind="stable")


def largest_contributions(
    frame: Any, names: str, most: int, hedges: int
) -> list[tuple[str, float, float]]:
    """Of sorted rows, the largest, the sum of the rest, and the largest hedges: name, VaR, ES."""
    rows = list(zip(frame[names], frame["var_amount"], frame["es_amount"], strict=True))
    if len(rows) <= most + hedges + 1:
        return rows
    end = len(rows) - min(hedges, sum(var < 0 for _, var, _ in rows))
    rest = rows[most:end]
    others = (f"{len(rest):,} others", sum(r[1] for r in rest), sum(r[2] for r in rest))
    return [*rows[:most], others, *rows[end:]]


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


def _limited_var(book: "BookRisk") -> tuple[str, float]:
    """The name and amount of the larger of the headline VaR and its pre-open twin."""
    head = headline_risk(book)
    if pre_open_words(book) and head.pre_open_var_amount > head.var_amount:
        return "Pre-open VaR", head.pre_open_var_amount
    return "VaR", head.var_amount


def over_limit(book: "BookRisk", limit: float | None) -> bool:
    return limit is not None and bool(_limited_var(book)[1] > limit)


def limit_words(book: "BookRisk", limit: float | None) -> str:
    if limit is None:
        return ""
    name, var = _limited_var(book)
    used = percent(var / limit, 0)
    if is_doubtful(book) and not over_limit(book, limit):
        return f"It is doubtful, so its limit of {money(limit, book)} can't be judged."
    side = "over" if over_limit(book, limit) else "within"
    return f"{name} is {side} its limit of {money(limit, book)} ({used} of it)."


def is_doubtful(book: "BookRisk") -> bool:
    return book.status == "doubtful"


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


def outlook_words(book: "BookRisk", limit: float | None, record: Record | None) -> str:
    """The line after the VaR: the limit, earnings, the largest source of risk, and trust."""
    parts = [limit_words(book, limit), earnings_words(book)]
    head, largest = headline_risk(book), at_headline(book.contributions, book)
    if len(largest) > 1 and head.var_amount > 0:
        symbol, var = largest[["symbol", "var_amount"]].iloc[0]
        parts.append(f"Largest component: {symbol} ({percent(var / head.var_amount, 0)}).")
    if book.verdict:
        parts.append(f"Hypothetical backtest: {book.verdict}.")
    if record:
        parts.append(f"Live: {record.violations:,} of {record.forecasts:,} exceeded.")
    return " ".join(filter(None, parts))


def book_tables(
    risk: "BookRisk", limit: float | None = None, record: Record | None = None
) -> list[Table]:
    """One screen, however many holdings the book has, between its headline and its notes."""
    tables = [risk_table(risk), _contributions(risk), sensitivities_table(risk)]
    tables += [_stress(risk), grid_table(risk)]
    tables.insert(0 if is_doubtful(risk) else len(tables), doubts_table(risk))
    return [table for table in [*tables, _trust(risk, limit, record)] if table.rows]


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


def _contributions(book: "BookRisk") -> Table:
    head, rows = headline_risk(book), at_headline(book.contributions, book)
    cells: list[tuple[str, ...]] = [
        (name, amount(var, book), amount(es, book), share(var, head.var_amount))
        for name, var, es in largest_contributions(rows, "symbol", MOST_CONTRIBUTIONS, MOST_HEDGES)
    ]
    columns = ("holding", f"VaR ({book.currency})", f"ES ({book.currency})", "of VaR")
    return Table(f"Component VaR and ES, {cell_name(head)} (a hedge is negative)", columns, cells)


def span(row: Any) -> str:
    if not known(row.start_date):
        return "-"
    return f"{str(row.start_date)[:10]} to {str(row.end_date)[:10]}"


def _stress(book: "BookRisk") -> Table:
    """The user's own shocks and the turbulent regime have the first claim to a row."""
    rows = sorted(book.stress.itertuples(), key=lambda row: (not known(row.profit), row.profit))
    chosen = sorted(rows, key=lambda row: row.kind not in ("shock", "turbulent"))[:MOST_SCENARIOS]
    kept = {id(row) for row in chosen}
    cells: list[tuple[str, ...]] = [
        (row.scenario, amount(row.profit, book), share(row.profit, book.market_value), span(row))
        for row in rows
        if id(row) in kept
    ]
    title = "Stress, worst first"
    if len(cells) < len(rows):
        title += f" ({len(cells)} of {len(rows):,} scenarios)"
    return Table(title, ("scenario", f"P&L ({book.currency})", "of value", "dates"), cells)


def _trust(book: "BookRisk", limit: float | None, record: Record | None) -> Table:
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
    if limit is not None:
        rows.append(("limit", limit_words(book, limit)))
    return Table("Checks", ("check", "result"), rows)
