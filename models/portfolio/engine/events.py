"""What happened outside the ordinary rebalancing."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.models.arrays import BoolArray, IntArray
from regimerisk.models.markets.currencies import main_unit
from regimerisk.models.markets.market import Market
from regimerisk.models.markets.prices import LONG_GAP
from regimerisk.models.portfolio.engine.accounting import Ledger
from regimerisk.models.portfolio.engine.eligibility import ELIGIBLE, REASONS, UNLISTED

Event = tuple[int, str | None, str, str]
"""The row, the symbol if it concerns one, the kind of event, and the event in words."""


def universe_events(market: Market, rows: IntArray, reasons: NDArray[np.int8]) -> list[Event]:
    """Each change in why an asset may not be held, and in the mix of currencies on offer."""
    events: list[Event] = []
    listed = np.where(reasons == UNLISTED, ELIGIBLE, reasons)
    for decision, asset in np.argwhere(np.diff(listed, axis=0, prepend=ELIGIBLE)):
        reason = listed[decision, asset]
        kind = "eligible" if reason == ELIGIBLE else "not_eligible"
        events.append((rows[decision], market.symbols[asset], kind, REASONS[reason]))
    seen: set[str] = set()
    for row, eligible in zip(rows, reasons == ELIGIBLE, strict=True):
        currencies = {main_unit(each)[0] for each in compress(market.currencies, eligible) if each}
        if len(currencies) > 1 and not currencies <= seen:
            seen |= currencies
            detail = f"returns are in each asset's own currency ({', '.join(sorted(seen))})"
            events.append((row, None, "mixed_currencies", detail))
    return events


def held_suspects(market: Market, ledger: Ledger) -> BoolArray:
    return ledger.is_held & market.suspect[-len(ledger.is_held) :]


def ledger_events(market: Market, ledger: Ledger) -> Iterator[Event]:
    first = len(market.dates) - len(ledger.wealth)

    def cells(flags: BoolArray, start: int = first) -> Iterator[tuple[int, int]]:
        for cell in np.flatnonzero(flags).tolist():
            offset, asset = divmod(cell, flags.shape[1])
            yield start + offset, asset

    is_late = market.price_ages[first:] >= LONG_GAP
    is_frozen = is_late & ledger.is_held & ~ledger.forced_sales
    for row, asset in cells(is_frozen[1:] & ~is_late[:-1], first + 1):
        detail = f"no close for {LONG_GAP} sessions; the holding can't be sold until there is one"
        yield row, market.symbols[asset], "suspended", detail
    lasting = {(row, asset): move for row, asset, move in zip(*market.lasting, strict=True)}
    for row, asset in cells(ledger.is_held & market.reopens[first:]):
        if move := lasting.get((row, asset)):
            detail = f"a suspect move of {move:+.2%} across a long gap counts only if it is a loss"
            yield row, market.symbols[asset], "reopened", detail
        elif move := market.returns[row, asset]:
            detail = f"the holding took a move of {move:+.2%} across a long gap"
            yield row, market.symbols[asset], "reopened", detail
    for row, asset in cells(ledger.forced_sales):
        detail = f"no close for {market.price_ages[row, asset]} sessions; closed at its last price"
        yield row, market.symbols[asset], "sold_at_last_price", detail
    suspects = held_suspects(market, ledger)
    for row, asset in cells(suspects[1:] & ~suspects[:-1], first + 1):
        detail = "a held asset's close is too far from its last, and is not believed at once"
        yield row, market.symbols[asset], "suspect_close", detail
    if ledger.wealth[-1] == 0:
        row = first + int(ledger.wealth.argmin())
        yield row, None, "ruin", "wealth reached zero, and trading stopped"


def events_table(market: Market, events: list[Event]) -> pd.DataFrame:
    events = sorted(events, key=lambda event: event[0])
    table = pd.DataFrame(
        [event[1:] for event in events], columns=["symbol", "event", "detail"], dtype="str"
    )
    table.insert(0, "date", market.dates.take([event[0] for event in events]))
    return table
