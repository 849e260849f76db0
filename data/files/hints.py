"""Prices under names that no list has, but whose parts suggest them: ClsPric, or mid_c by mid_h."""

import re
from shlex import quote

from regimerisk.data.files.contents import lies_within
from regimerisk.data.files.names import hinted_role, other_meaning, plain
from regimerisk.data.files.numbers import holds_numbers, is_absent
from regimerisk.data.files.roles import BARS, Fields, claimant, holds_close, in_frame_order
from regimerisk.data.files.series_keys import Key
from regimerisk.data.files.table import Table

_ADJUSTED = re.compile(r"^adj\w*(c|close|clpr\d?|price)$|close(adj|fix)|复权价|復權價")
_SPELLINGS = (BARS, ("o", "h", "l", "c"))
_MOST_COLUMNS = 100


def hinted_fields(table: Table, key: Key, fields: Fields, rest: list[int]) -> Fields:
    """`fields` with the prices that a hint gives, or nothing. A lone hint may name a series."""
    only_adjusted = "adj_close" in fields and "close" not in fields
    if only_adjusted and is_absent(table, fields["adj_close"]).mean() < 0.5:
        return {}
    found = dict(fields)
    for role in BARS:
        hinted = [column for column in rest if hinted_role(table.header[column]) == role]
        hinted = [column for column in hinted if holds_numbers(table, column)]
        if len(hinted) == 1 and (role not in found or _is_better(table, found, role, hinted[0])):
            found[role] = hinted[0]
    if not {"high", "low"} <= set(fields):
        found |= _family(table, fields, rest)
    if found == fields or not holds_close(found):
        return {}
    for role in ("open", "high", "low", "volume") if not fields else ():
        if (column := claimant(table, rest, role)) is not None:
            found[role] = column
    if not (fields or key or _is_whole_bar(table, found)):
        return {}
    return in_frame_order(found)


def unused_adjustments(table: Table, fields: Fields, rest: list[int]) -> list[str]:
    """Notes only: to switch unasked would put a stored history on another scale."""
    labels = [table.header[column] for column in rest if "adj_close" not in fields]
    return [
        f"if {label!r} is the adjusted close, say --column adj_close={quote(label)}"
        for label in labels
        if _ADJUSTED.search(plain(label))
    ]


def _is_whole_bar(table: Table, fields: Fields) -> bool:
    if not set(BARS) <= set(fields):
        return False
    bounds = (fields["low"], fields["high"])
    return all(lies_within(table, fields[role], *bounds) for role in ("open", "close"))


def _is_better(table: Table, fields: Fields, role: str, rival: int) -> bool:
    """Whether a close that is only named "Price" lies outside a range that holds its rival."""
    if role != "close" or "close" in table.stated.columns or not {"high", "low"} <= set(fields):
        return False
    bounds = (fields["low"], fields["high"])
    loose = plain(table.header[fields["close"]]) == "price"
    return loose and lies_within(table, rival, *bounds) > lies_within(table, fields[role], *bounds)


def _family(table: Table, fields: Fields, rest: list[int]) -> Fields:
    """The one set of prices named alike, as prccd, prchd and prcld are, that behaves as a bar."""
    if len(rest) > _MOST_COLUMNS:
        return {}
    free = {plain(table.header[at]): at for at in rest if not other_meaning(table.header[at])}
    if "close" in fields:
        closes = {plain(table.header[fields["close"]]): fields["close"]}
    else:
        closes = {name: at for name, at in free.items() if not _ADJUSTED.search(name)}
    families = []
    for name, close in closes.items():
        for stems in _SPELLINGS:
            for match in re.finditer(stems[-1], name):
                names = (name[: match.start()] + stem + name[match.end() :] for stem in stems)
                bar = {role: free[it] for role, it in zip(BARS, names, strict=True) if it in free}
                if {"high", "low"} <= set(bar) and lies_within(
                    table, close, bar["low"], bar["high"]
                ):
                    families.append(bar | fields | {"close": close})
    return families[0] if len(families) == 1 else {}
