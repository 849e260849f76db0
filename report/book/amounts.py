"""How a book's amounts are written, and which of them lead."""

import math
from typing import TYPE_CHECKING, Any

from regimerisk.report.tables import Table, level

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

MOST_CONTRIBUTIONS = 5
MOST_HEDGES = 2
MOST_SCENARIOS = 10


def known(value: Any) -> bool:
    """False for each of the ways in which pandas marks a gap."""
    import pandas as pd

    return not pd.isna(value)


def amount(value: Any, book: "BookRisk") -> str:
    """In whole units, or with the decimals that a small book needs."""
    if not known(value):
        return "-"
    size = book.gross_value
    if size < 10_000:  # futures have a size, though no value
        size = max(size, book.positions["exposure"].astype(float).abs().sum())
    digits = 0 if size >= 10_000 else 2 if size >= 100 else 4
    return f"{value:z,.{digits}f}"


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


def is_doubtful(book: "BookRisk") -> bool:
    return book.status == "doubtful"


def components_table(title: str, frame: Any, book: "BookRisk") -> Table:
    """The largest rows of a frame of contributions, at the headline's horizon and tail."""
    rows = at_headline(frame, book)
    whole = rows["var_amount"].sum()
    cells = [
        (name, amount(var, book), amount(es, book), share(var, whole))
        for name, var, es in largest_contributions(rows, "symbol", MOST_CONTRIBUTIONS, MOST_HEDGES)
    ]
    columns = ("holding", f"VaR ({book.currency})", f"ES ({book.currency})", "of VaR")
    return Table(title, columns, cells)


def leading_scenarios(stress: Any, profits: str, title: str) -> tuple[Any, str]:
    """The rows that fit a screen, worst first by the column `profits`, and their title.

    The user's own shocks and the turbulent regime have the first claim to a row.
    """
    rows = stress.assign(on_record=~stress["kind"].isin(["shock", "turbulent"]))
    rows = rows.sort_values(["on_record", profits]).head(MOST_SCENARIOS)
    if len(rows) < len(stress):
        title += f" ({len(rows)} of {len(stress):,} scenarios)"
    return rows.sort_values(profits, kind="stable"), title
