"""How a book's amounts are written."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk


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
