"""A book as it stands, or side by side with what trades would make of it."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from regimerisk.models.books.result import BookRisk
from regimerisk.report.book.amounts import MOST_CONTRIBUTIONS, leading_scenarios
from regimerisk.report.book.answers import limit_words, relative_words
from regimerisk.report.book.contracts import SUMMED, contracts_of, remarks, totals
from regimerisk.report.book.words import (
    MOST_BOOK_NOTES,
    amount,
    at_headline,
    book_headline,
    book_notes,
    book_tables,
    cell_name,
    doubts_table,
    earnings_words,
    headline_risk,
    is_doubtful,
    known,
    left_out_words,
    share,
)
from regimerisk.report.summary import Summary
from regimerisk.report.tables import Table, shortened

_STATES = ("before", "after")
_FIELDS = {
    "groups": "group_contributions",
    "holdings": "positions",
    "changes": "var_changes",
    "relative": "relative_contributions",
}
_BESIDE_RISK = (
    "model", "as_of", "market_value", "gross_value", "left_out_share", "borrowed_share", "status",
    "benchmark",
)  # fmt: skip


def book_summary(results: Sequence[BookRisk], trades: Mapping[str, float]) -> Summary:
    """`results` has the book and, if there are trades, the book after them."""
    before, after = results[0], results[-1]
    if not trades:
        return Summary(book_headline(before), book_tables(before), book_notes(before))
    listed = ", ".join(f"{symbol} {quantity:+,.10g}" for symbol, quantity in trades.items())
    head, later = headline_risk(before), headline_risk(after)
    headline = (
        f"Book {before.name} on {after.as_of}, trading {listed}: the {cell_name(head)} VaR goes "
        f"from {amount(head.var_amount, before)} to {amount(later.var_amount, before)} "
        f"{before.currency}."
    )
    tables = [_risk(before, after), _contributions(before, after), _stress(before, after)]
    if is_doubtful(before):
        headline += " The book is doubtful."
        tables.insert(0, doubts_table(before))
    checks = [
        (f"{check}, {state}", words)
        for check, both in (
            ("hypothetical backtest", [each.verdict for each in results]),
            ("earnings", [earnings_words(each).removeprefix("Earnings: ") for each in results]),
            ("benchmark", [relative_words(each) for each in results]),
            ("limit", [limit_words(each) for each in results]),
        )
        for state, words in zip(_STATES, both, strict=True)
        if words
    ]
    tables.append(Table("Checks", ("check", "result"), list(checks)))
    notes = [*before.notes, *(f"After: {note}" for note in after.notes if note not in before.notes)]
    shown = [table for table in tables if table.rows]
    return Summary(headline, shown, remarks(after) + shortened(notes, 2 * MOST_BOOK_NOTES))


def full_table(results: Sequence[BookRisk], part: str) -> pd.DataFrame:
    """All the rows of one part. With trades, `state` tells those before from those after."""
    frames = []
    for state, result in zip(_STATES, results, strict=False):
        frame: pd.DataFrame = getattr(result, _FIELDS.get(part, part))
        dates = {name: frame[name].dt.date for name in frame.select_dtypes("datetime")}
        frame = frame.assign(**dates)
        if part == "risk":
            frame = frame.assign(**{name: getattr(result, name) for name in _BESIDE_RISK})
        frame["book_currency" if "currency" in frame else "currency"] = result.currency
        if len(results) > 1:
            frame.insert(0, "state", state)
        frame.insert(0, "book", result.name)
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def _change(name: str, before: float, after: float, book: BookRisk) -> tuple[str, ...]:
    return name, amount(before, book), amount(after, book), amount(after - before, book)


def _risk(before: BookRisk, after: BookRisk) -> Table:
    rows = [
        _change("value", before.market_value, after.market_value, before),
        _change("gross value", before.gross_value, after.gross_value, before),
    ]
    both = before.risk.merge(after.risk, on=["horizon_days", "tail_probability"])
    both = both[both["tail_probability"] == headline_risk(before).tail_probability]
    for _, row in both.sort_values("horizon_days").iterrows():
        for name, column in (("VaR", "var_amount"), ("ES", "es_amount")):
            label = f"{cell_name(row)} {name}"
            rows.append(_change(label, row[f"{column}_x"], row[f"{column}_y"], before))
    evening, later = (headline_risk(book) for book in (before, after))
    pre_open = [getattr(head, "pre_open_var_amount", math.nan) for head in (evening, later)]
    if any(map(known, pre_open)):
        rows.append(_change(f"pre-open {cell_name(evening)} VaR", pre_open[0], pre_open[1], before))
    if len(contracts_of(before)) or len(contracts_of(after)):
        old, new = totals(before), totals(after)
        rows += [_change(label, old[name], new[name], before) for name, label in SUMMED.items()]
    rows.append(("left out", left_out_words(before), left_out_words(after), ""))
    rows.append(("proxied", share(before.borrowed_share), share(after.borrowed_share), ""))
    return Table(f"Risk in {before.currency}, from {before.model}", ("", *_STATES, "change"), rows)


def _contributions(before: BookRisk, after: BookRisk) -> Table:
    """The holdings whose part changes most, and those whose part is then the largest."""
    parts = {
        state: at_headline(book.contributions, book).groupby("symbol")["var_amount"].sum()
        for state, book in zip(_STATES, (before, after), strict=True)
    }
    both = pd.DataFrame(parts).fillna(0.0).sort_values("after", ascending=False)
    moved = (both["after"] - both["before"]).abs().nlargest(MOST_CONTRIBUTIONS).index
    chosen = both.index.isin([*moved, *both.index[:MOST_CONTRIBUTIONS]])
    rows = [_change(str(name), old, new, before) for name, old, new in both[chosen].itertuples()]
    if len(rest := both[~chosen]):
        old, new = rest.sum()
        rows.append(_change(f"{len(rest):,} more", old, new, before))
    title = f"Component VaR, {cell_name(headline_risk(before))} (a hedge is negative)"
    return Table(title, ("holding", *_STATES, "change"), rows)


def _stress(before: BookRisk, after: BookRisk) -> Table:
    both = before.stress.merge(after.stress, "outer", on=["scenario", "kind"])
    both["worst"] = both[["profit_x", "profit_y"]].min(axis=1)
    shown, title = leading_scenarios(both, "worst", "P&L under stress, worst first")
    profits = zip(shown["scenario"], shown["profit_x"], shown["profit_y"], strict=True)
    rows = [_change(name, old, new, before) for name, old, new in profits]
    return Table(title, ("scenario", *_STATES, "change"), rows)
