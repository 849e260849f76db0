"""Why a book's VaR changed, how it stands to its benchmark and limits, and what would cut it."""

import math
from typing import TYPE_CHECKING, Any

from regimerisk.report.book.amounts import (
    amount,
    cell_name,
    components_table,
    headline_risk,
    is_doubtful,
    known,
    money,
    share,
)
from regimerisk.report.tables import Table, percent

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

MOST_CANDIDATES = 5
_SMALLEST_CAUSE = 0.05
"""Of the causes' sizes together. A sentence leaves the smaller ones to the table."""


def signed(value: float, book: "BookRisk") -> str:
    words = amount(value, book)
    return f"+{words}" if value > 0 and words != amount(0, book) else words


def changes_table(book: "BookRisk") -> Table:
    """Like each table here, it has no rows if the book has no such figures."""
    head, changes = headline_risk(book), book.var_changes
    rows = [
        (row.cause, signed(row.amount, book), row.holdings if known(row.holdings) else "")
        for row in changes.itertuples()
    ]
    if rows:
        rows.append(("in all", signed(changes["amount"].sum(), book), ""))
    title = f"Why the {cell_name(head)} VaR changed since the last run"
    return Table(title, ("cause", f"change ({book.currency})", "mostly from"), rows)


def change_words(book: "BookRisk") -> str:
    """The causes that matter, from the largest, which comes with its holdings."""
    changes = book.var_changes.sort_values("amount", key=abs, ascending=False, kind="stable")
    sizes, parts = changes["amount"].abs(), list[str]()
    for row in changes[sizes > _SMALLEST_CAUSE * sizes.sum()].itertuples():
        if amount(row.amount, book) == amount(0, book):
            continue
        behind = f" ({row.holdings})" if not parts and known(row.holdings) and row.holdings else ""
        parts.append(f"{row.cause} {signed(row.amount, book)}{behind}")
    if not parts:
        return ""
    total = signed(changes["amount"].sum(), book)
    return f"VaR {total} {book.currency} since the last run: {', '.join(parts)}"


def relative_words(book: "BookRisk") -> str:
    head = headline_risk(book)
    if not (book.benchmark and known(head.relative_var_amount)):
        return ""
    beta = f"{head.beta:z.2f}" if known(head.beta) else "-"
    return (
        f"Against {book.benchmark}: relative VaR {money(head.relative_var_amount, book)}, "
        f"tracking error {share(head.tracking_error)}, beta {beta}"
    )


def relative_table(book: "BookRisk") -> Table:
    """The components of the relative VaR, under a title that has the figures of the whole."""
    title = f"{relative_words(book)} ({cell_name(headline_risk(book))})"
    return components_table(title, book.relative_contributions, book)


def hedges_table(book: "BookRisk", most: int = MOST_CANDIDATES) -> Table:
    head = headline_risk(book)
    rows = [
        (
            row.symbol,
            _order(row.quantity),
            amount(row.var_amount, book),
            amount(row.es_amount, book),
            share(head.es_amount - row.es_amount, head.es_amount),
        )
        for row in book.hedges[:most].itertuples()
    ]
    title = f"What would most cut the {cell_name(head)} ES, each trade alone"
    if len(rows) < len(book.hedges):
        title += f" ({len(rows)} of {len(book.hedges):,})"
    after = (f"VaR after ({book.currency})", f"ES after ({book.currency})")
    return Table(title, ("hedge", "trade", *after, "ES cut by"), rows)


def _order(quantity: float) -> str:
    if not quantity:
        return "none"
    size = abs(quantity)
    written = f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
    return f"{'buy' if quantity > 0 else 'sell'} {written}"


def over_limit(book: "BookRisk") -> bool:
    """Whether it fails any of its limits."""
    return not book.limits["passed"].all()


def limit_words(book: "BookRisk") -> str:
    """Empty if it has no limit."""
    return " ".join(limit_lines(book))


def limit_lines(book: "BookRisk", *, failed_only: bool = False) -> list[str]:
    """A sentence for each limit. Those that it fails come first, and then the most used."""
    limits = sorted(book.limits.itertuples(), key=lambda limit: (limit.passed, -_used(limit)))
    return [_limit_line(each, book) for each in limits if not (failed_only and each.passed)]


def is_in_money(limit_name: str, currency: str) -> bool:
    """Such a limit is named by its amount, and any other by its rule."""
    return limit_name.split()[1:] == [currency]


def _used(limit: Any) -> float:
    return float(limit.var_amount / limit.limit_amount) if limit.limit_amount > 0 else math.inf


def _limit_line(limit: Any, book: "BookRisk") -> str:
    """A doubtful book is never said to be within a limit."""
    size, detail = money(limit.limit_amount, book), ""
    if not is_in_money(limit.name, book.currency):
        size, detail = limit.name, f", {size}"
    if is_doubtful(book) and limit.passed:
        return f"It is doubtful, so its limit of {size} can't be judged."
    name = (
        "VaR" if cell_name(limit) == cell_name(headline_risk(book)) else f"{cell_name(limit)} VaR"
    )
    if _is_pre_open(limit, book):
        name = f"Pre-open {name}"
    used = f" ({percent(_used(limit), 0)} of it)" if limit.limit_amount > 0 else ""
    return f"{name} is {'within' if limit.passed else 'over'} its limit of {size}{detail}{used}."


def _is_pre_open(limit: Any, book: "BookRisk") -> bool:
    """Whether the VaR that it judges is the pre-open one, as it is when that is the larger."""
    risk = book.risk
    is_cell = risk["horizon_days"].eq(limit.horizon_days)
    is_cell &= risk["tail_probability"].eq(limit.tail_probability)
    is_larger = risk["pre_open_var_amount"] > risk["var_amount"]
    return bool((is_cell & is_larger & risk["pre_open_var_amount"].eq(limit.var_amount)).any())
