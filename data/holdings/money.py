"""The currency of a file's values: one for the whole book, or each holding's own."""

import math
from statistics import median

from regimerisk.data.holdings.entries import Entry


def settle_values(
    entries: list[Entry], local: list[str | None], base: str | None, notes: list[str]
) -> str | None:
    """Give each value its currency, where the file shows it, and return the book's.

    `local` is the currency in which each entry trades.
    """
    pairs = [
        (entry, code) for entry, code in zip(entries, local, strict=True) if entry.value is not None
    ]
    labelled = {entry.value_currency for entry, _ in pairs}
    if len(labelled) == 1 and None not in labelled:
        return base or labelled.pop()
    open_pairs = [(entry, code) for entry, code in pairs if entry.value_currency is None]
    by_currency: dict[str, list[Entry]] = {}
    for entry, code in open_pairs:
        if code:
            by_currency.setdefault(code, []).append(entry)
    rates = {code: rate for code, some in by_currency.items() if (rate := _rate(some))}
    at_par = [
        code
        for code, rate in rates.items()
        if _is_one(rate) or (code == "GBP" and _is_one(100 * rate))
    ]
    converted = len(at_par) < len(rates)
    if len(by_currency) <= 1 and not converted:
        only = next(iter(by_currency), None)
        common = only if rates else base or only
        if common and not base and not any(entry.currency for entry, _ in open_pairs):
            notes.append(f"values are taken to be in {common}, the currency of the symbols' market")
    elif converted or _weights_follow_values(by_currency):
        cash = [code for code, some in by_currency.items() if any(map(_is_at_face, some))]
        shown = cash if len(cash) == 1 else at_par if converted else []
        common = base or (shown[0] if len(shown) == 1 else None)
    elif rates or any(entry.currency for entry, _ in open_pairs):
        for entry, code in open_pairs:
            entry.value_currency = code
        _pence_to_pounds(open_pairs, notes)
        notes.append("each value is taken to be in its holding's own currency")
        return base
    else:
        common = base
    for entry, _ in open_pairs:
        entry.value_currency = common
    _pence_to_pounds(open_pairs, notes)
    if open_pairs and common is None:
        notes.append("the file does not show the currency of its values, so it is the book's")
    return base or common


def _is_one(ratio: float) -> bool:
    return math.isclose(ratio, 1, rel_tol=0.005)


def _rate(entries: list[Entry]) -> float | None:
    """The usual ratio of value to quantity times price."""
    ratios = [
        entry.value / (entry.quantity * entry.price)
        for entry in entries
        if entry.value and entry.quantity and entry.price and entry.multiplier in (None, 1)
    ]
    # A contract of 100 shares, or a price per 100 of face value, is no exchange rate.
    return 1.0 if any(map(_is_one, ratios)) else median(ratios) if ratios else None


def _is_at_face(entry: Entry) -> bool:
    return bool(
        entry.value
        and entry.quantity
        and _is_one(entry.value / entry.quantity)
        and entry.price in (None, 1, 100)
    )


def _weights_follow_values(by_currency: dict[str, list[Entry]]) -> bool:
    """Whether a unit of value has the same weight whatever the holding's currency."""
    ratios = []
    for entries in by_currency.values():
        largest = max(entries, key=lambda entry: abs(entry.weight or 0))
        if largest.value and largest.weight and abs(largest.weight) > 0.002:
            ratios.append(abs(largest.value / largest.weight))
    return len(ratios) > 1 and max(ratios) < 1.04 * min(ratios)


def _pence_to_pounds(pairs: list[tuple[Entry, str | None]], notes: list[str]) -> None:
    for entry, _ in pairs:
        if (
            entry.is_in_pence
            and entry.value
            and entry.value_currency == "GBP"
            and _is_one(_rate([entry]) or 0)
        ):
            entry.value /= 100
            notes.append("values in pence are given in pounds")
