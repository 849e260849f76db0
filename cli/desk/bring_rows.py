"""A previewed book as the rows that the page shows."""

import math
from dataclasses import dataclass

from regimerisk.config.settings import Settings
from regimerisk.data.drafts.preview import Preview
from regimerisk.models.books.book import Holding
from regimerisk.models.books.position import Position

MOST_ROWS = 600


@dataclass(frozen=True)
class ShownRow:
    number: int
    held: Holding
    kind: str
    currency: str
    stated_currency: str
    """That of its table in the config, if any."""
    quantity: str
    file_price: str
    file_value: str
    price: str
    value: str
    problems: list[str]


def shown_rows(seen: Preview, settings: Settings) -> list[ShownRow]:
    """In the file's order. Of a very long book, those with a problem are the first to be kept."""
    holdings = seen.book.holdings
    positions = seen.valuation.positions if seen.valuation else [None] * len(holdings)
    rows = [
        _row(number, held, position, settings)
        for number, (held, position) in enumerate(zip(holdings, positions, strict=True), 1)
    ]
    kept = sorted(rows, key=lambda row: not row.problems)[:MOST_ROWS]
    return sorted(kept, key=lambda row: row.number)


def _row(number: int, held: Holding, position: Position | None, settings: Settings) -> ShownRow:
    problems = [check.message for check in position.checks if not check.passed] if position else []
    if position and position.treatment == "left_out":
        remedy = " Correct the symbol, or fetch them." if position.reason == "no prices" else ""
        problems.append(f"Left out of the VaR: {position.reason}.{remedy}")
    elif held.kind == "unmodelled" and not held.terms:
        problems.append(f"Left out of the VaR: {held.note}.")
    stated = settings.securities.get(held.symbol)
    file_value = f"{_figure(held.value, 2)} {held.value_currency or ''}"
    if held.value is None:
        file_value = "" if held.weight is None else f"{held.weight:.2%}"
    return ShownRow(
        number,
        held,
        kind=type(held.terms).__name__.lower() if held.terms else held.kind,
        currency=(position.currency if position else None) or held.currency or "",
        stated_currency=(stated.currency if stated else None) or "",
        quantity=_figure(held.quantity),
        file_price=_figure(held.price),
        file_value=file_value,
        price=_figure(position.price, 2) if position else "",
        value=_figure(position.market_value, 0) if position else "",
        problems=problems,
    )


def _figure(number: float | None, decimals: int | None = None) -> str:
    if number is None or math.isnan(number):
        return ""
    return f"{number:,.12g}" if decimals is None else f"{number:,.{decimals}f}"
