"""Which columns of figures are the quantity, the price and the value, by what adds up."""

from collections.abc import Iterator, Mapping
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Figures = Mapping[int, Floats]
"""Some rows of each numeric column, with NaN where a cell has no number."""
Claims = Mapping[str, set[int]]
"""The columns whose label may mean the quantity, the price and the value."""

# Pence, a price per 100 of face value, a contract of 100 shares, a fund priced per 10,000 units.
_UNITS = np.array([1, 0.01, 100, 1e-4])
_TOLERANCE = 0.005
_SAME_RATE = 0.001
_MOST_PARTS = 5


class Product(NamedTuple):
    """A reading under which quantity times price is value."""

    quantity: tuple[int, ...]
    """Several columns are added up, such as the free and the pledged shares."""
    price: int
    value: int
    support: int = 0
    """How much else shows that the value is the market's and not a cost."""
    has_rival: bool = False
    """Whether another reading is as good."""


def fit(quantity: Floats, prices: Floats, values: Floats) -> Floats:
    """The share of rows in which the product holds, in some unit or at a rate that rows share.

    Rows are on the last axis. Cash, at a price of 1, shows nothing and is not counted.
    """
    with np.errstate(all="ignore"):
        ratios = np.abs(values / (quantity * prices))
        counted = np.isfinite(values + quantity) & (values != 0) & (prices > 0) & (prices != 1)
        ratios = np.sort(np.where(counted & (ratios > 0), ratios, np.nan))
        holds = (np.abs(ratios[..., None] / _UNITS - 1) < _TOLERANCE).any(axis=-1)
        is_shared = np.diff(np.log(ratios)) < _SAME_RATE
    is_shared &= _varies(np.abs(quantity)) & _varies(prices) & _varies(values)
    is_shared &= is_shared.sum(axis=-1, keepdims=True) >= min(2, ratios.shape[-1] - 1)
    holds[..., 1:] |= is_shared
    holds[..., :-1] |= is_shared
    fewest = np.isfinite(quantity).sum() / 2
    return np.asarray(holds.sum(axis=-1) / np.maximum(counted.sum(axis=-1), max(fewest, 1)))


def _varies(figures: Floats) -> NDArray[np.bool_]:
    """Whether most rows differ. A product with a constant holds at some rate, and shows nothing."""
    steps = np.diff(np.sort(figures))
    return np.asarray((steps > 0).sum(-1, keepdims=True) > (steps == 0).sum(-1, keepdims=True))


def best_product(figures: Figures, claims: Claims, unknown: list[int]) -> Product | None:
    """The best of the readings that hold. It overrules one label at most, of three."""
    able = {role: sorted({*some, *unknown}) for role, some in claims.items()}
    if not all(able.values()):
        return None
    needed = min(sum(map(bool, claims.values())), 2)
    prices = np.array([figures[at] for at in able["price"]])[:, None]
    values = np.array([figures[at] for at in able["value"]])[None]
    support = {at: _support(at, figures) for at in able["value"]}
    ranked = []
    for parts in _quantities(figures, able["quantity"]):
        quantity = np.sum([np.nan_to_num(figures[at]) for at in parts], axis=0)
        quantity[np.isnan([figures[at] for at in parts]).all(axis=0)] = np.nan
        fits = fit(quantity, prices, values)
        found = [
            (able["price"][i], able["value"][j], fits[i, j]) for i, j in np.argwhere(fits > 0.5)
        ]
        found = [each for each in found if len({*parts, *each[:2]}) == len(parts) + 2]
        for price, value, share in found:
            agreed = int(not claims["quantity"].isdisjoint(parts))
            agreed += (price in claims["price"]) + (value in claims["value"])
            # Shares are whole numbers more often than prices, and prices are in whole cents.
            counts = np.sign(_wholeness(quantity) - _wholeness(figures[price]))
            counts = counts or np.sign(_wholeness(figures[price], 2) - _wholeness(quantity, 2))
            # Cash has a value and no cost, and lots share their price but not their cost.
            spread = np.isfinite(figures[value]).sum() - len(np.unique(figures[price]))
            rank = (agreed, counts, support[value], share, -len(parts), len(found), spread)
            if agreed >= needed:
                ranked.append((rank, Product(parts, price, value, support[value])))
    if not ranked:
        return None
    # Where nothing else decides, the columns to the left are taken.
    ranked.sort(key=lambda each: (each[0], -each[1].quantity[0], -each[1].value), reverse=True)
    top, best = ranked[0]
    tied = {
        (frozenset(each.quantity), each.price, each.value) for rank, each in ranked if rank == top
    }
    return best._replace(has_rival=len(tied) > 1)


def _quantities(figures: Figures, columns: list[int]) -> Iterator[tuple[int, ...]]:
    """Each column, alone and with those of whole numbers that are mostly or partly nothing."""
    sparse = [
        at
        for at in columns
        if _wholeness(figures[at]) == 1 and not np.nan_to_num(figures[at]).all()
    ][:_MOST_PARTS]
    for first in columns:
        yield (first,)
        others = [at for at in sparse if at != first] if _wholeness(figures[first]) > 0.5 else []
        for count in range(1, len(others) + 1):
            yield from ((first, *parts) for parts in combinations(others, count))


def _wholeness(figures: Floats, decimals: int = 0) -> float:
    given = figures[np.isfinite(figures) & (figures != 0) & (figures != 1)]
    return float(np.mean(given.round(decimals) == given)) if len(given) else 0.0


def _support(column: int, figures: Figures) -> int:
    """Weights follow a market value, and it is the sum of a cost and a gain."""
    values = figures[column]
    others = [figures[at] for at in figures if at != column]
    weighed = any(_are_weights(each, values) for each in others)
    for cost, gain in permutations(others, 2):
        gaps = np.abs(cost + gain - values)[np.abs(cost * gain * values) > 0]
        if len(gaps) and np.mean(gaps < 0.021) > 0.5:
            return weighed + 1
    return int(weighed)


def _are_weights(weights: Floats, values: Floats) -> bool:
    both = np.isfinite(weights + values)
    weights, values = weights[both], values[both]
    if len(values) < 2 or not values.any() or not 0 < np.abs(weights).max() <= 100:
        return False
    gaps = weights / np.abs(weights).sum() - values / np.abs(values).sum()
    return bool(np.abs(gaps).max() < 0.001)
