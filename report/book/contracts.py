"""The exposures, sensitivities and grid of a book that holds options, futures or bonds."""

from typing import TYPE_CHECKING, Any

from regimerisk.report.book.amounts import amount, known
from regimerisk.report.tables import Table, shortened, some

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

MOST_CONTRACTS = 8
MOST_REMARKS = 6
SUMMED = {
    "exposure": "exposure",
    "gamma": "gamma",
    "vega": "vega",
    "theta": "theta",
    "dv01": "DV01",
}
"""The labels of the sensitivities that are amounts, by column. Deltas differ in their units."""
MEANINGS = (
    "Exposure is the amount of the underlying that moves as the position does, and delta is that "
    "in units of it. Gamma is the change in exposure if the underlying rises by 1%. Vega is the "
    "P&L of one point more of implied volatility, theta that of one day, and DV01 the loss if all "
    "yields rise by one basis point."
)


def contracts_of(book: "BookRisk") -> Any:
    """The rows of the contracts that are in the VaR, from the largest exposure."""
    rows = _at_risk(book)
    rows = rows[rows["instrument"].notna() & (rows["instrument"] != "share")]
    return rows.sort_values("exposure", key=abs, ascending=False, kind="stable")


def totals(book: "BookRisk") -> Any:
    """The book's sum of each of `SUMMED`."""
    return _at_risk(book)[list(SUMMED)].astype(float).sum()


def _at_risk(book: "BookRisk") -> Any:
    return book.positions[~book.positions["treatment"].isin(["left_out", "cash"])]


def sensitivities_table(book: "BookRisk", most: int = MOST_CONTRACTS) -> Table:
    """It has no rows for a book with no contract."""
    contracts, rows = contracts_of(book), []

    def line(name: str, figures: Any, delta: float | None = None) -> tuple[str, ...]:
        exposure, *others = (amount(figures[column], book) for column in SUMMED)
        return name, exposure, f"{delta:z,.1f}" if delta and known(delta) else "-", *others

    if len(contracts):
        rows = [line(row["symbol"], row, row["delta"]) for _, row in contracts[:most].iterrows()]
        shares = _at_risk(book).drop(contracts.index)
        for name, rest in (("other contracts", contracts[most:]), ("stocks and funds", shares)):
            if len(rest):
                rows.append(line(f"{name} ({len(rest):,})", rest[list(SUMMED)].sum()))
        rows.append(line("the book", totals(book)))
    exposure, *others = SUMMED.values()
    title = f"Exposures and sensitivities, in {book.currency}"
    return Table(title, ("position", exposure, "delta (units)", *others), rows)


def grid_table(book: "BookRisk") -> Table:
    """The market's moves go across, and the implied volatilities' down."""
    title = f"P&L in {book.currency}, by the underlyings' move (across) and the volatilities'"
    if book.grid.empty:
        return Table(title, (), [])
    grid = book.grid.pivot_table("profit", "volatility_move", "market_move", dropna=False)
    rows = [
        (f"{move:+.0%}", *(amount(profit, book) for profit in profits))
        for move, profits in grid.iterrows()
    ]
    return Table(title, ("implied volatility", *(f"{move:+.0%}" for move in grid.columns)), rows)


def remarks(book: "BookRisk", most: int = MOST_REMARKS) -> list[str]:
    """What the contracts' values rest on. Contracts with the same remarks share a line."""
    contracts = contracts_of(book)
    symbols: dict[str, list[str]] = {}
    for symbol, reason in zip(contracts["symbol"], contracts["reason"], strict=True):
        if known(reason) and reason:
            symbols.setdefault(reason, []).append(symbol)
    lines = [f"{some(names[:3], len(names))}: {reason}." for reason, names in symbols.items()]
    return shortened(lines, most, ", which --show holdings prints")
