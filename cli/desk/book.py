"""A book's page. The browser holds the trades and shocks, and sends them with each request."""

import csv
import io
from typing import Annotated, Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, Response
from pydantic import BaseModel, Field, FiniteFloat

from regimerisk.cli.desk.pages import page
from regimerisk.cli.desk.shelf import OpenBook
from regimerisk.cli.desk.state import Desk
from regimerisk.config.options import parse_options
from regimerisk.config.settings import SHOCKED_YIELDS, BookSettings, shock_label
from regimerisk.data.symbols import is_index
from regimerisk.models.books.result import BookRisk
from regimerisk.report.book.words import amount, cell_name, headline_risk
from regimerisk.report.exports.spreadsheet import spreadsheet_text
from regimerisk.report.html.books import book_blocks
from regimerisk.report.html.render import render_blocks

router = APIRouter(prefix="/book")
Symbol = Annotated[str, Field(min_length=1, max_length=200)]
Quantity = Annotated[FiniteFloat, Field(ge=-1e15, le=1e15)]
Moves = Annotated[dict[Symbol, FiniteFloat], Field(min_length=1, max_length=50)]


class Trial(BaseModel):
    name: str
    trades: Annotated[dict[Symbol, Quantity], Field(max_length=1000)] = {}
    shocks: Annotated[list[Moves], Field(max_length=100)] = []


@router.get("")
def book(request: Request, name: str) -> HTMLResponse:
    """The frame alone, so that it shows while the prices are read."""
    is_configured = name in request.app.state.desk.settings().books
    return page(request, "book.html", name=name, is_configured=is_configured)


@router.get("/holdings")
def holdings(request: Request, name: str) -> dict[str, Any]:
    """What the controls start from. The largest holding is first."""
    desk: Desk = request.app.state.desk
    with desk.shelf.open(desk.settings(), name) as opened:
        positions = opened.tested.positions
    held = positions[positions["treatment"].isin(["modelled", "proxied"])]
    totals = held.dropna(subset="quantity").groupby("symbol")[["quantity", "exposure"]].sum()
    totals = totals.sort_values("exposure", key=abs, ascending=False)
    return {
        "edition": opened.edition,
        "holdings": list(totals["quantity"].items()),
        "symbols": opened.stored_symbols,
        "index": next(filter(is_index, opened.stored_symbols), ""),
        "shocks": list(opened.loaded.options.shocks.items()),
        "yields": list(SHOCKED_YIELDS),
    }


@router.get("/hedges")
def hedges(request: Request, name: str) -> list[dict[str, Any]]:
    desk: Desk = request.app.state.desk
    with desk.shelf.open(desk.settings(), name) as opened:
        found, result = opened.hedges, opened.untraded
    return [
        {"symbol": row.symbol, "quantity": row.quantity, "es": amount(row.es_amount, result)}
        for row in found.itertuples()
    ]


@router.post("/figures")
def figures(request: Request, trial: Trial) -> dict[str, Any]:
    desk: Desk = request.app.state.desk
    trades = {symbol: quantity for symbol, quantity in trial.trades.items() if quantity}
    shocked = {symbol for moves in trial.shocks for symbol in moves}
    with desk.shelf.open(desk.settings(), trial.name, {*trades, *shocked}) as opened:
        names, before, after = _measure(opened, trades, trial.shocks)
        head = headline_risk(after)
        pnl = opened.loaded.prepared.scenario_pnl(int(head.horizon_days), trades)
    blocks = book_blocks(after, before=before, pnl=pnl.to_numpy().sum(axis=1), record=opened.record)
    return {
        "edition": opened.edition,
        "html": render_blocks(blocks),
        "headline": _headline(after, before),
        "shocks": [_shock_words(name, after, before) for name in names],
        "var_amount": head.var_amount,
        "es_amount": head.es_amount,
    }


@router.post("/trades.csv")
def download(trial: Trial) -> Response:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["symbol", "quantity"])
    for symbol, quantity in trial.trades.items():
        if quantity:
            writer.writerow([spreadsheet_text(symbol), f"{quantity:.15g}"])
    return Response(text.getvalue(), media_type="text/csv")


def _measure(
    opened: OpenBook, trades: dict[str, float], tried: list[dict[str, float]]
) -> tuple[list[str], BookRisk | None, BookRisk]:
    """The name of each tried shock, the book before the trades if there are any, and after.

    The config's shocks always stay, so that one that was moved shows beside what it was.
    """
    loaded = opened.loaded
    shocks, names = dict(loaded.options.shocks), []
    for moves in tried:
        label = ", ".join(shock_label(symbol, move) for symbol, move in moves.items())
        names.append(next((name for name in shocks if shocks[name] == moves), label))
        shocks[names[-1]] = moves
    if shocks == loaded.options.shocks:
        untraded = opened.untraded if trades else opened.tested
    else:
        parse_options(BookSettings, {"file": loaded.options.file, "shocks": shocks})
        untraded = loaded.measure(shocks=shocks)
    if not trades:
        return names, None, untraded
    return names, untraded, loaded.measure(trades, shocks=shocks)


def _headline(after: BookRisk, before: BookRisk | None) -> str:
    head = headline_risk(after)
    words = f"{cell_name(head)} VaR {amount(head.var_amount, after)} {after.currency}"
    if before is None:
        return f"{words} on {after.as_of}"
    return f"{words}, from {amount(headline_risk(before).var_amount, before)}"


def _shock_words(name: str, after: BookRisk, before: BookRisk | None) -> str:
    def profit(result: BookRisk) -> str | None:
        stress = result.stress
        found = stress.loc[stress["scenario"].eq(name) & stress["kind"].eq("shock"), "profit"]
        return amount(found.iloc[0], result) if len(found) else None

    if (now := profit(after)) is None:
        causes = (note for note in after.notes if note.startswith(f"The shock {name} "))
        return next(causes, "It can't be valued; the book's notes say why.")
    earlier = profit(before) if before else None
    return f"P&L {now} {after.currency}" + (f", from {earlier}" if earlier else "")
