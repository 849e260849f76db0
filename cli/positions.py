"""How a holdings file was read, before any price is looked up."""

import sys

from regimerisk.cli.output import Format, print_rows
from regimerisk.models.books.book import Book, Holding

_COLUMNS = (
    *("symbol", "quantity", "symbol_as_written", "kind", "currency"),
    *("market_value", "value_currency", "weight", "note"),
)


def _kind(held: Holding) -> str:
    return "contract" if held.terms else held.kind


def print_positions(book: Book, format: Format) -> None:
    """A row for each holding, sized as the file states it. The rest goes to standard error."""
    rows = [
        (
            *(held.symbol, held.quantity, held.symbol_as_written, _kind(held), held.currency),
            held.value,
            None if held.value is None else held.value_currency or book.currency,
            held.weight,
            held.note,
        )
        for held in book.holdings
    ]
    print_rows(_COLUMNS, rows, format)
    doubts = [f"doubt: {doubt}" for doubt in book.doubts]
    guesses = [f"guess: {guess}" for guess in book.guesses]
    for note in (*book.notes, *doubts, *guesses):
        print("".join(letter if letter.isprintable() else " " for letter in note), file=sys.stderr)
