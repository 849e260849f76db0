"""Lists of trades: told from positions by their contents, and netted."""

import datetime as dt
import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, permutations
from statistics import median

import numpy as np

from regimerisk.config.errors import InputError
from regimerisk.data.holdings.cells import currency_in, is_number, read_days
from regimerisk.data.holdings.columns import Columns
from regimerisk.data.holdings.entries import Entry
from regimerisk.data.holdings.labels import IDENTIFIERS, action_of, is_current_price, meanings
from regimerisk.models.markets.securities import SPLIT_RATIOS

_VOID = re.compile(r"(?i)cancell?ed|rejected|failed|storniert|已撤单|已撤單")
_CHANGES_SHARES = re.compile(r"(?i)merg|spin|(name|symbol|ticker) change")
_ALIKE = 3.0  # prices within this factor are a share's, and not one of them a dividend
_FALL, _RISE = 1.8, 10.0  # between two trades, beyond which a split seems to be missing
_FEW_DAYS = 10
_RESTATE = "Write it as buy, sell, transfer in, transfer out or split, or give positions instead."


def net_trades(entries: list[Entry], columns: Columns) -> list[Entry] | None:
    """The positions that a list of trades leaves, or None if it is a list of positions."""
    rows = [
        (entry, row.cells)
        for entry, row in zip(entries, columns.rows, strict=True)
        if any(map(entry.get, IDENTIFIERS)) and not entry.is_total
    ]
    trades = [entry for entry, _ in rows]
    days = read_days([entry.get("date") for entry in trades], columns.stated)
    for entry in trades:
        entry.day = days.get(entry.get("date"), entry.day)
    actions = {side: action_of(side) for side in {entry.get("side") for entry in trades}}
    has_trades = not {"buy", "sell"}.isdisjoint(actions.values())
    is_priced_now = "price" in columns.roles and is_current_price(columns.label_of("price"))
    is_priced_now &= _has_one_price_each(trades) and all(e.quantity or e.written for e in entries)
    span = (max(days.values()) - min(days.values())).days if days else 0
    if not has_trades and not is_priced_now and span and (learnt := _learn(rows, columns)):
        actions, has_trades = learnt, True
    if is_priced_now or not (has_trades or _has_trade_prices(trades, columns, span)):
        if has_trades or not {"long", "short"}.isdisjoint(actions.values()):
            _sign_positions(trades, actions, columns.name)
        return None

    void = {entry.place for entry, cells in rows if any(map(_VOID.fullmatch, cells))}
    by_security = defaultdict(list)
    dated = [entry.day for entry in trades if entry.day]
    for entry in trades[::-1] if dated and dated[0] > dated[-1] else trades:
        if entry.place not in void:
            by_security[entry.written.upper()].append(entry)
    held = [_net(some, actions, columns) for some in by_security.values()]
    last = max(dated, default=None)
    columns.found.notes.append(
        f"{len(trades) - len(void):,} row(s) of a list of trades are netted; only a running "
        "balance gives the cash"
    )
    held = [entry for entry in held if entry.quantity or entry.value or entry.weight]
    held += [cash for cash in _closing_balance(columns) if math.isfinite(cash.value or 0)]
    return [replace(e, day=last, text=e.text | {"date": str(last or "")}) for e in held]


def _closing_balance(columns: Columns) -> list[Entry]:
    """The cash, if a column changes by another's amounts from row to row."""
    rows = [row for row in columns.section.rows if sum(map(is_number, row.cells)) > 1]
    figures = replace(columns, rows=rows).figures() if len(rows) > 2 else {}
    figures.pop(columns.roles.get("quantity", -1), None)
    for balance, amount in permutations(figures, 2):
        steps, amounts = np.diff(figures[balance]), figures[amount]
        for row, gaps in ((rows[-1], steps - amounts[1:]), (rows[0], steps + amounts[:-1])):
            if np.mean((np.abs(gaps) < 0.011) & (steps != 0)) > 0.6:
                cash = replace(columns, rows=rows).numbers([balance], [])[0][rows.index(row)]
                code = currency_in(f"{columns.label(balance)} {row.at(balance)}")
                code = code or currency_in(columns.cell(row, "currency"))
                text = {"symbol": code or "cash", "name": "cash", "class": "cash"}
                return [Entry(row.place, text, value=float(cash), value_currency=code)]
    return []


def _has_trade_prices(trades: list[Entry], columns: Columns, span: int) -> bool:
    """With no actions, prices show a ledger by changing with the date or by being long apart."""
    is_said = "date" in columns.roles and "trade" in meanings(columns.label_of("date"))
    if not (span or is_said) or lists_several_days(trades):
        return is_said
    priced = [entry for entry in trades if entry.price]
    if not priced or not all(entry.get("date") for entry in priced):
        return False
    is_valued = not columns.roles.keys().isdisjoint(("value", "weight"))
    return not _has_one_price_each(priced) or ((is_said or span > _FEW_DAYS) and not is_valued)


def _has_one_price_each(entries: list[Entry]) -> bool:
    """Lots are all at today's price, and trades each at their own."""
    prices = {(entry.written, entry.price) for entry in entries if entry.price}
    return len(prices) == len({name for name, _ in prices})


def lists_several_days(entries: list[Entry]) -> bool:
    """Whether much the same holdings are listed on each of several days."""
    held = defaultdict(set)
    for entry in entries:
        if entry.day and not entry.is_total:
            held[entry.day].add(entry.written)
    lists = [held[day] for day in sorted(held)]
    return len(lists) > 1 and all(len(a & b) > max(1, len(a | b) / 2) for a, b in pairwise(lists))


def _learn(rows: list[tuple[Entry, tuple[str, ...]]], columns: Columns) -> dict[str, str | None]:
    """The actions in a column of unknown words, if the signs of the figures show them."""
    trades = [entry for entry, _ in rows]
    is_lots = "price" in columns.roles and _has_one_price_each(trades)
    if is_lots or not all(entry.get("date") for entry in trades if entry.quantity):
        return {}
    for at in range(len(columns.section.header.cells)):
        known = meanings(columns.label(at)).keys()
        is_open = at in columns.free() or at in map(columns.roles.get, ("side", "class"))
        if not is_open or (known and known.isdisjoint(("side", "class"))):
            continue
        words = [cells[at] if at < len(cells) else "" for _, cells in rows]
        pairs = {(entry.written, word) for entry, word in zip(trades, words, strict=True) if word}
        if len(pairs) == len({name for name, _ in pairs}) or not columns.holds_few_words(at):
            continue
        if all(action_of(word) in ("long", "short", "cash") for _, word in pairs):
            continue
        if actions := _by_signs(trades, words):
            for entry, word in zip(trades, words, strict=True):
                entry.text["side"] = word
            told = ", ".join(f"{word!r} as {action}" for word, action in actions.items())
            columns.found.notes.append(f"by the signs of their figures, read {told}")
            return actions
        named = ", ".join(repr(word[:40]) for word in list(dict.fromkeys(words))[:6])
        problem = f"column {columns.label(at)!r} seems to hold actions, not understood: {named}"
        if known or "price" in columns.roles:
            raise InputError(f"{columns.name}: {problem}. {_RESTATE}")
        columns.found.doubts.append(f"{problem}. Label it 'action', or 'account' if it is none")
    return {}


def _by_signs(trades: list[Entry], words: list[str]) -> dict[str, str | None]:
    """One word must buy and one sell. The rest must be payments, which have no share's price."""
    dearest: dict[str, float] = defaultdict(float)
    by_word = defaultdict(list)
    for entry, word in zip(trades, words, strict=True):
        dearest[entry.written] = max(dearest[entry.written], entry.price or 0)
        by_word[word].append(entry)
    moving = {}
    for word, some in by_word.items():
        shares = [e.price / dearest[e.written] for e in some if e.price and dearest[e.written]]
        is_payment = shares and median(shares) < 1 / _ALIKE**3 and all(e.value for e in some)
        if any(entry.quantity for entry in some) and not is_payment:
            moving[word] = some
    for role in ("quantity", "value") if len(moving) == 2 else ():
        signs = {
            word: {size > 0 for entry in some if (size := getattr(entry, role))}
            for word, some in moving.items()
        }
        if sorted(map(list, signs.values())) == [[False], [True]]:
            buy = max(moving, key=lambda word: sum(e.quantity or 0 for e in moving[word]))
            actions: dict[str, str | None] = dict.fromkeys(by_word, "payment")
            return actions | {word: "buy" if word == buy else "sell" for word in moving}
    return {}


def _sign_positions(entries: list[Entry], actions: dict[str, str | None], name: str) -> None:
    for entry in entries:
        side = entry.get("side")
        if actions[side] in ("sell", "short"):
            for role in ("quantity", "value", "weight"):
                if size := getattr(entry, role):
                    setattr(entry, role, -abs(size))
        elif side and actions[side] not in ("buy", "long", "cash"):
            raise InputError(
                f"{name}, {entry.place}: {side[:40]!r} is not long, short, buy or sell. "
                "Write one of those, or give positions with their signs."
            )


def _net(trades: list[Entry], actions: dict[str, str | None], columns: Columns) -> Entry:
    """One security's trades as a position. It has no price, since theirs are not today's."""
    role = next(role for role in ("quantity", "value", "weight") if role in columns.roles)
    if all(entry.day for entry in trades):
        trades = sorted(trades, key=lambda entry: str(entry.day))
    held, price, latest, is_short = 0.0, None, trades[0], False
    since = None
    splits = [entry.day for entry in trades if actions[entry.get("side")] == "split"]
    for at, entry in enumerate(trades):
        side, size = entry.get("side"), getattr(entry, role) or 0.0
        action = actions[side] if any(actions.values()) else "as signed"
        if action == "payment" or not (size or action == "split" or _CHANGES_SHARES.search(side)):
            continue
        if action is None or not size:
            problem = "has no quantity" if action else "is not understood"
            place = f"{columns.name}, {entry.place}"
            raise InputError(f"{place}: the action {side[:40]!r} {problem}. {_RESTATE}")
        since = since if round(held, 8) else entry.day
        if action == "split" and entry.day:
            since = entry.day + dt.timedelta(days=_FEW_DAYS)  # a broker may book it early
        if action == "split" and splits.count(entry.day) > 1:
            held += -abs(size) if re.search(r"(?i)\b(close|out|old)\b", side) else size
        elif action == "split":
            later = (e.price for e in trades[at + 1 :] if actions[e.get("side")] in ("buy", "sell"))
            after = next(filter(None, later), None)
            held *= _split_ratio(entry, held, price / after if price and after else None, columns)
        elif action in ("buy", "long", "in"):
            held += size if action == "in" else abs(size)
        elif action in ("sell", "short", "out"):
            held -= abs(size)
        elif action == "close":
            held -= math.copysign(size, held)
        else:
            held += size
        if action == "transfer" and size > 0 and held > size:
            columns.found.guesses.append(
                f"{entry.place}: {side[:40]!r} is taken to add shares. Write transfer in or out"
            )
        if action in ("buy", "sell", "as signed") and entry.price:
            if price and not 1 / _RISE < price / entry.price < _FALL:
                columns.found.doubts.append(
                    f"{entry.place}: {entry.written} trades at {entry.price:g} after {price:g}, "
                    "as if it had split. Add a row for the split, or give today's positions"
                )
            price = entry.price
        price = None if action == "split" else price
        is_short |= action == "as signed" or bool(re.search(r"(?i)short|open|\bsto\b|空", side))
        latest = entry
    if round(held, 8) < 0 and latest.day and not is_short:
        columns.found.doubts.append(
            f"more {latest.written} is sold than bought, so earlier trades seem to be missing. "
            "Export them all, or write 'sell short'"
        )
    text = {key: cell for entry in trades for key, cell in entry.text.items()} | latest.text
    position = Entry(latest.place, text, multiplier=latest.multiplier, day=latest.day)
    position.counted_since = since
    position.groups = {
        label: group
        for label, group in latest.groups.items()
        if all(entry.groups.get(label) == group for entry in trades) and meanings(label)
    }
    setattr(position, role, round(held, 8))
    position.value_currency = currency_in(latest.get("value")) if role == "value" else None
    return position


def _is_ratio(ratio: float) -> bool:
    return ratio > 0 and any(
        math.isclose(max(ratio, 1 / ratio), r, rel_tol=0.002) for r in SPLIT_RATIOS
    )


def _split_ratio(entry: Entry, held: float, fall: float | None, columns: Columns) -> float:
    """A split's row gives the shares added, the ratio or the new total. Prices show which."""
    size = entry.quantity or 0.0
    if not held:
        return 1.0
    ratios = list(dict.fromkeys(filter(_is_ratio, (1 + size / held, size, size / held))))
    if re.search("(?i)reverse|consolid", entry.get("side")):
        ratios = [min(ratio, 1 / ratio) for ratio in ratios]
    if fall:
        ratios.sort(key=lambda ratio: abs(math.log(ratio / fall)))
        ratios = [ratio for ratio in ratios if 1 / _ALIKE < ratio / fall < _ALIKE]
    ratio = ratios[0] if ratios else 1 + size / held
    rivals = [other for other in ratios[1:] if not fall or abs(math.log(other / fall)) < 0.2]
    if rivals or not ratios:
        columns.found.guesses.append(
            f"{entry.place}: the split is taken to make {held * ratio:g} shares of {held:g}. "
            "Write the shares that it added as a transfer in"
        )
    return ratio
