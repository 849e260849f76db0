"""A seeded global search over long-only weights, for objectives with jumps and many local maxima.

The search first scatters portfolios over the feasible set. The best become climbers, each of which
moves only to a better portfolio of its own making, so that they stay on different hills. The worst
climbers drop out round by round and leave their share of the budget to the rest.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numba import njit

from regimerisk.config.errors import FitError, InputError
from regimerisk.models.arrays import FloatArray, frozen_copy

Objective = Callable[[FloatArray], FloatArray]
"""From portfolios by assets (writable, C-contiguous float64) to one value for each portfolio."""

_SCATTERED_SHARE = 0.12  # of the budget
_ROUNDS = 30
_FIRST_CLIMBERS, _LAST_CLIMBERS = 16, 2
_FIRST_STEPS, _LAST_STEPS = (0.03, 1.0), (1e-5, 0.1)  # ranges, as shares of the largest weight
_DIFFERENCE_SHARE = 0.3  # of the moves; the others are transfers
_MAX_TRANSFERS = 3
_DRAWS = 2 + 3 * _MAX_TRANSFERS  # uniform numbers for one move
_SUM_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best portfolio that was evaluated."""

    weights: FloatArray
    value: float


def search_weights(
    objective: Objective,
    n_assets: int,
    *,
    starts: Iterable[FloatArray] = (),
    max_weight: float = 1.0,
    allow_cash: bool = False,
    evaluations: int = 2500,
    seed: int = 0,
) -> SearchResult:
    """Maximise over 0 <= weight <= `max_weight`, with a sum of one (at most one, `allow_cash`).

    `objective` sees feasible portfolios only, in batches, and `evaluations` of them in all. Each
    start is moved to the nearest feasible portfolio; the result is no worse than any of them, and
    the earliest wins a tie. NaN counts as -inf, and FitError says that nothing scored above that.
    """
    caps = _caps(n_assets, max_weight, allow_cash)
    given = _given_points(starts, n_assets, caps)
    if evaluations < max(len(given), 1):
        raise InputError(
            f"evaluations must be at least 1 and cover the {len(given)} starts (got {evaluations})"
        )
    if seed < 0:
        raise InputError(f"seed must not be negative (got {seed})")
    generator = np.random.default_rng(seed)

    def score(points: FloatArray) -> FloatArray:
        if not len(points):
            return np.empty(0)
        values = np.asarray(objective(points[:, :n_assets].copy()), dtype=np.float64)
        if values.shape != (len(points),):
            raise InputError(
                f"the objective must return one value for each of {len(points)} portfolios "
                f"(got shape {values.shape})"
            )
        return np.fmax(values, -np.inf)

    # The points nearest to each single holding, which are the vertices when there is no cap.
    corners = _project(np.eye(caps.size), caps)
    centre = _project(np.zeros((1, caps.size)), caps)
    points = np.vstack([given, corners, centre])[:evaluations]
    values = score(points)
    if len(points) < evaluations:
        count = math.ceil(_SCATTERED_SHARE * (evaluations - len(points)))
        scattered = _scatter(values[len(given) : -1], caps, count, generator)
        points, values = np.vstack([points, scattered]), np.append(values, score(scattered))

    remaining = evaluations - len(points)
    points, values = _best_distinct(points, values, _FIRST_CLIMBERS)
    for number in range(_ROUNDS):
        progress = number / (_ROUNDS - 1)
        n_climbers = round(_between(_FIRST_CLIMBERS, _LAST_CLIMBERS, progress))
        order = np.argsort(-values, kind="stable")
        points, values = points[order], values[order]
        n_climbers = min(n_climbers, len(points))
        count = remaining // (_ROUNDS - number)
        remaining -= count
        least = max_weight * _between(_FIRST_STEPS[0], _LAST_STEPS[0], progress)
        most = max_weight * _between(_FIRST_STEPS[1], _LAST_STEPS[1], progress)
        draws = generator.random((count, _DRAWS))
        moved = _project(_moves(points, n_climbers, caps, least, most, draws), caps)
        _keep_improvements(points, values, n_climbers, moved, score(moved))

    best = int(np.argmax(values))
    if values[best] == -np.inf:
        raise FitError(f"none of the {evaluations} portfolios that were tried has a finite value")
    return SearchResult(frozen_copy(points[best, :n_assets]), float(values[best]))


def _caps(n_assets: int, max_weight: float, allow_cash: bool) -> FloatArray:
    """The upper bounds of a point. Cash is a last holding with no cap, so points sum to one."""
    if n_assets < 1:
        raise InputError(f"n_assets must be at least 1 (got {n_assets})")
    if not 0 < max_weight <= 1:
        raise InputError(f"max_weight must be above 0 and at most 1 (got {max_weight})")
    caps = np.full(n_assets, float(max_weight))
    if allow_cash:
        return np.append(caps, 1.0)
    if n_assets * max_weight < 1 - _SUM_TOLERANCE:
        raise InputError(
            f"{n_assets} assets of at most {max_weight:g} each cannot sum to one; "
            "raise max_weight or allow cash"
        )
    return caps


def _given_points(starts: Iterable[FloatArray], n_assets: int, caps: FloatArray) -> FloatArray:
    rows = list(starts)
    points = np.zeros((len(rows), caps.size))
    for number, row in enumerate(rows):
        if np.shape(row) != (n_assets,) or not np.isfinite(row).all():
            raise InputError(f"start {number} must be {n_assets} finite weights")
        points[number, :n_assets] = row
    if caps.size > n_assets:
        points[:, -1] = np.maximum(1 - np.clip(points, 0, caps).sum(axis=1), 0)
    return _project(points, caps)


def _between(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress


def _scatter(
    corner_values: FloatArray, caps: FloatArray, count: int, generator: np.random.Generator
) -> FloatArray:
    """Random points of a few holdings each, which lean to those that do well on their own."""
    ranks = np.argsort(np.argsort(-corner_values, kind="stable"))
    leaning = generator.random((count, 1)) * -np.log1p(ranks)
    concentration = caps[0] * generator.uniform(0.1, 0.8, (count, 1))
    noise = generator.standard_exponential((count, caps.size))
    return _project(concentration * (noise + leaning), caps)


def _best_distinct(
    points: FloatArray, values: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """The first point at each of the `count` highest values."""
    _, first = np.unique(-values, return_index=True)
    return points[first[:count]], values[first[:count]]


@njit(cache=True, error_model="numpy")
def _project(points: FloatArray, caps: FloatArray) -> FloatArray:
    """Overwrite each row with the nearest feasible point, clip(row - shift, 0, caps)."""
    for row in range(points.shape[0]):
        shift, low, high = 0.0, -np.inf, np.inf
        for attempt in range(200):  # Newton's method, with bisection when it leaves the bracket
            excess, n_free = -1.0, 0
            for k in range(caps.size):
                weight = points[row, k] - shift
                excess += min(max(weight, 0.0), caps[k])
                n_free += (weight > 0) & (weight < caps[k])
            if abs(excess) <= _SUM_TOLERANCE:
                break
            if attempt == 0:
                low, high = np.inf, -np.inf
                for k in range(caps.size):
                    low, high = min(low, points[row, k] - 1), max(high, points[row, k])
            if excess > 0:
                low = shift
            else:
                high = shift
            shift += excess / n_free
            if not low < shift < high:
                shift = 0.5 * (low + high)
        for k in range(caps.size):
            weight = min(points[row, k] - shift, caps[k])
            points[row, k] = weight if weight > _SUM_TOLERANCE else 0.0
    return points


@njit(cache=True)
def _moves(
    points: FloatArray,
    n_climbers: int,
    caps: FloatArray,
    least: float,
    most: float,
    draws: FloatArray,
) -> FloatArray:
    """One move for each row of `draws`, made by the first `n_climbers` points in turn."""
    moved = np.empty((draws.shape[0], caps.size))
    for row in range(draws.shape[0]):
        point, draw = moved[row], draws[row]
        for k in range(caps.size):
            point[k] = points[row % n_climbers, k]
        if draw[0] < _DIFFERENCE_SHARE:
            # Differences between good points follow the ridges (Storn and Price 1997).
            towards = int(draw[1] * n_climbers)
            away = int(draw[2] * points.shape[0])
            if towards != away:
                for k in range(caps.size):
                    point[k] += draw[3] * (points[towards, k] - points[away, k])
                continue
        for transfer in range(1 + int(draw[1] ** 2 * _MAX_TRANSFERS)):
            first = 2 + 3 * transfer
            amount = least * (most / least) ** draw[first]
            _transfer(point, caps, amount, draw[first + 1], draw[first + 2])
    return moved


@njit(cache=True)
def _transfer(
    point: FloatArray, caps: FloatArray, amount: float, seller_draw: float, buyer_draw: float
) -> None:
    """Move up to `amount` from a random holding to another with room, often one already held."""
    n_held = 0
    for k in range(caps.size):
        n_held += point[k] > 0
    seller, skip = 0, int(seller_draw * n_held)
    for k in range(caps.size):
        if point[k] > 0:
            seller, skip = k, skip - 1
            if skip < 0:
                break
    # Together, the holdings get as many chances to buy as all the assets do.
    held_chances = 1 + caps.size / n_held
    total = 0.0
    for k in range(caps.size):
        if k != seller and point[k] < caps[k]:
            total += held_chances if point[k] > 0 else 1.0
    total *= buyer_draw
    for k in range(caps.size):
        if k != seller and point[k] < caps[k]:
            total -= held_chances if point[k] > 0 else 1.0
            if total < 0:
                amount = min(amount, point[seller], caps[k] - point[k])
                point[seller] -= amount
                point[k] += amount
                return


@njit(cache=True)
def _keep_improvements(
    points: FloatArray,
    values: FloatArray,
    n_climbers: int,
    moved: FloatArray,
    moved_values: FloatArray,
) -> None:
    for row in range(moved_values.size):
        climber = row % n_climbers
        if moved_values[row] > values[climber]:
            values[climber] = moved_values[row]
            for k in range(points.shape[1]):
                points[climber, k] = moved[row, k]
