"""A check of a book against evidence that it does not rest on, and the status that checks give."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Status = Literal["checked", "unchecked", "doubtful"]

MATERIAL_SHARE = 0.02
"""Of the gross value. Failed checks that put more than this in doubt make a book doubtful."""
LEAST_CHECKED_SHARE = 0.9
"""Of the securities' size, which the file must confirm for a book to be checked."""


class Check(NamedTuple):
    symbol: str | None
    """None for a check of the whole book."""
    name: str
    passed: bool
    message: str
    """For a failure: what was found, and the remedy."""
    amount_in_doubt: float = 0.0
    """How far the book's value would move if the evidence were right, in the book's currency."""


def book_status(checks: Iterable[Check], gross_value: float, checked_share: float) -> Status:
    """Several failures of one holding are mostly one fault, so only the largest of them counts."""
    in_doubt: dict[str, float] = {}
    for check in checks:
        if not check.passed:
            subject = check.symbol or check.name
            in_doubt[subject] = max(in_doubt.get(subject, 0.0), check.amount_in_doubt)
    if sum(in_doubt.values()) > MATERIAL_SHARE * gross_value:
        return "doubtful"
    return "checked" if checked_share >= LEAST_CHECKED_SHARE else "unchecked"
