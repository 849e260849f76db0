"""Comparing files with each other and with what is stored, before anything is written."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.data.conflicts import FAR, History, difference, histories, lone_adjustment
from regimerisk.data.frames import Conflict, Load
from regimerisk.sql.prices import stored_batches, stored_prices, stored_sources, symbol_batches
from regimerisk.sql.warehouse import Warehouse

_STORED = "conflicts_with_stored"


def conflicts_between(loads: Sequence[Load]) -> tuple[Conflict, ...]:
    """What the files of one load disagree on. Files that can't be joined are refused."""
    if len(loads) < 2:
        return ()
    holders = defaultdict(list)
    for number, load in enumerate(loads):
        for symbol in load.prices["symbol"].unique():
            holders[symbol].append(number)
    shared = {symbol for symbol, numbers in holders.items() if len(numbers) > 1}
    versions = defaultdict(list)
    for load in loads if shared else ():
        for batch in symbol_batches(load.prices):
            for symbol, history in histories(batch[batch["symbol"].isin(shared)]).items():
                versions[symbol].append((load.origin, history))
    found = []
    for symbol, named in versions.items():
        for (first, old), (second, new) in combinations(named, 2):
            apart = old.days[-1] < new.days[0] or new.days[-1] < old.days[0]
            if not apart and (differing := difference(old, new, first, second)):
                if not differing.joinable:
                    raise InputError(
                        f"{first} and {second} hold {symbol} on different scales, or as different "
                        f"series: {differing.detail}. Nothing was stored. Leave one out, or ingest "
                        "it alone under another name with --symbol."
                    )
                detail = f"{differing.detail}; the later file counts"
                found.append(Conflict(symbol, differing.day, "files_disagree", detail))
        for (first, old), (second, new) in pairwise(named):
            if lone := lone_adjustment(old, new, first, second):
                found.append(Conflict(symbol, None, "files_disagree", lone))
    return tuple(found)


def reconcile(warehouse: Warehouse, load: Load, replacing: bool = False) -> Load:
    """The files' load, with its conflicts and the symbols that it replaces. Writes nothing."""
    if not (sources := stored_sources(warehouse)):
        return load
    found, whole = list(load.conflicts), []
    for batch in symbol_batches(load.prices):
        offered = histories(batch)
        name = load.origin if len(load.origin) < 80 else "the files"
        for source in sources:
            for symbols in stored_batches(warehouse, source, list(offered)):
                for symbol, old in histories(stored_prices(warehouse, source, symbols)).items():
                    new = offered[symbol]
                    if source != "file":
                        found += _against_source(symbol, old, new, source, name)
                        continue
                    conflicts, replaces = _against_stored(symbol, old, new, name, replacing)
                    found += conflicts
                    whole += [symbol] * replaces
    return replace(load, whole=tuple(whole), conflicts=tuple(found))


def _against_source(
    symbol: str, old: History, new: History, source: str, name: str
) -> list[Conflict]:
    differing = difference(old, new, f"the {source} prices", name)
    if differing is None or (differing.joinable and differing.largest <= FAR):
        return []
    detail = f"{differing.detail}; the two sources are kept apart"
    return [Conflict(symbol, differing.day, "sources_disagree", detail)]


def _against_stored(
    symbol: str, old: History, new: History, name: str, replacing: bool
) -> tuple[list[Conflict], bool]:
    """The findings, and whether the file takes the place of the stored history."""
    differing = difference(old, new, "the warehouse", name)
    day = differing.day if differing else None
    cause = lone_adjustment(old, new, "the warehouse", name)
    if differing and not differing.joinable:
        cause = f"another scale or another series ({differing.detail})"
    if replacing and not cause and not np.isin(old.days, new.days).all():
        cause = "--replace was given"
    if not cause:
        if differing is None:
            return [], replacing
        return [Conflict(symbol, day, _STORED, f"corrected: {differing.detail}")], replacing
    if not (replacing or new.covers(old)):
        raise InputError(
            f"{name} conflicts with the stored history of {symbol}: {cause}. It covers "
            f"{new.span()}, so it can't take the place of {old.span()}. Nothing was stored. Give "
            "the whole history, ingest it under another name with --symbol, or retire the stored "
            "prices with `regimerisk ingest --replace`."
        )
    detail = f"the stored history, {old.span()}, was replaced: {cause}"
    return [Conflict(symbol, day, _STORED, detail)], True
