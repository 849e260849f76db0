"""From someone else's forecasts to ours: fractions, with VaR and ES as positive losses.

Nothing is converted on a guess. Numbers that look like another convention are refused, and the
message gives the option that settles it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtri

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import BoolArray, FloatArray
from regimerisk.models.levels import level

Unit = Literal["fraction", "percent"]
ReturnsUnit = Literal["fraction", "percent", "price"]
Sign = Literal["positive", "negative"]

# Percent is 100 times a fraction, and a model is rarely out by 10.
SUSPECT_RATIO = 10
FEWEST_FOR_PATTERNS = 20
# Returns over two days that overlap have an autocorrelation of 0.5, and longer ones more.
OVERLAP_AUTOCORRELATION = 0.35
SMALLEST_TAIL = 0.0001


@dataclass(frozen=True)
class Conventions:
    """What the user has stated. ES follows VaR unless it is stated too."""

    returns_unit: ReturnsUnit | None = None
    var_unit: Unit | None = None
    es_unit: Unit | None = None
    var_sign: Sign | None = None
    es_sign: Sign | None = None
    horizon: int | None = None

    def __post_init__(self) -> None:
        kinds = {"returns_unit": ReturnsUnit, "var_unit": Unit, "es_unit": Unit}
        for name, kind in (kinds | {"var_sign": Sign, "es_sign": Sign}).items():
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise InputError(f"{name} is {value!r}; use one of {', '.join(get_args(kind))}.")
        if self.horizon is not None and (self.horizon < 1 or self.horizon % 1):
            raise InputError(f"the horizon is {self.horizon}; give whole days, from 1.")


@dataclass(frozen=True)
class Wording:
    """How messages spell an option with its value, and a row's position."""

    option: Callable[[str, object], str] = lambda name, value: f"{name}={value!r}"
    place: Callable[[int], str] = lambda row: f"position {row}"


def require_tail(tail: float, wording: Wording) -> None:
    if SMALLEST_TAIL <= tail < 0.5:
        return
    fraction = tail / 100 if tail >= 1 else tail
    if 0.5 < fraction < 1:
        cause, meant = "is a confidence level, not a tail probability", 1 - fraction
    elif SMALLEST_TAIL <= fraction < 0.5:
        cause, meant = "looks like percent", fraction
    else:
        cause, meant = f"is not from {SMALLEST_TAIL} to under 0.5", 0.01
    fix = wording.option("tail", round(meant, 10))
    raise InputError(f"the tail {tail:g} {cause}. For {level(meant)} VaR, use {fix}.")


def standardise(
    columns: FloatArray, tail: float, stated: Conventions, wording: Wording
) -> FloatArray:
    """`columns` stacks returns, VaR, ES and PIT, oldest first and NaN where missing."""
    require_tail(tail, wording)
    for name, values in zip(("the return", "VaR", "ES", "the PIT"), columns, strict=True):
        _refuse(np.isinf(values), f"{name} is infinite", "Correct or empty it", wording)
    returns = _returns(columns[0], stated, wording)
    var = _losses(columns[1], "var", stated.var_unit, stated.var_sign, wording)
    es_unit, es_sign = stated.es_unit or stated.var_unit, stated.es_sign or stated.var_sign
    es = _losses(columns[2], "es", es_unit, es_sign, wording)
    if not (both := ~np.isnan(returns + var)).any():
        raise InputError("no row has both a return and a VaR.")
    _require_one_unit(returns[both], var[both], tail, stated, wording)
    _require_es_beyond_var(var, es, wording)
    _require_pit_of_returns(columns[3], returns, wording)
    return np.stack([returns, var, es, columns[3]])


def _returns(values: FloatArray, stated: Conventions, wording: Wording) -> FloatArray:
    if stated.returns_unit == "price":
        fix = f"If these are returns, drop {wording.option('returns_unit', 'price')}"
        _refuse(values <= 0, "the price is not positive", fix, wording)
        step = stated.horizon or 1
        return np.concatenate(
            [np.full_like(values[:step], np.nan), values[step:] / values[:-step] - 1]
        )
    present = values[~np.isnan(values)]
    # A few gains in a row are ordinary, but not when each is about as large as the others.
    if present.size > 1 and present.min() > 0:
        level = present.min() > max(0.9, present.max() / 2)
        if present.size >= FEWEST_FOR_PATTERNS or (level and stated.returns_unit is None):
            raise InputError(
                "every return is positive, so these look like prices. If they are, use "
                f"{wording.option('returns_unit', 'price')}. From gross returns, subtract 1."
            )
    if stated.horizon is None:
        persistence = _correlation(values[1:], values[:-1])
        if persistence > max(OVERLAP_AUTOCORRELATION, 5 / max(present.size, 1) ** 0.5):
            raise InputError(
                f"each return follows the one before (autocorrelation {persistence:.2f}), so the "
                f"periods seem to overlap. Give their length, as in {wording.option('horizon', 10)}"
                f", or {wording.option('horizon', 1)} if they don't."
            )
    return values / 100 if stated.returns_unit == "percent" else values


def _losses(
    values: FloatArray, name: str, unit: Unit | None, sign: Sign | None, wording: Wording
) -> FloatArray:
    losses = values * (-1 if sign == "negative" else 1) / (100 if unit == "percent" else 1)
    label = {"var": "VaR", "es": "ES"}[name]
    if np.sum(losses < 0) > np.sum(losses > 0):
        found = "positive" if sign == "negative" else "negative"
        raise InputError(
            f"the sign of {label} is flipped: it is mostly {found}. If a loss is written as a "
            f"{found} number, use {wording.option(f'{name}_sign', found)}."
        )
    if sign is None:
        fix = f"If it forecasts a gain there, use {wording.option(f'{name}_sign', 'positive')}"
        _refuse(losses < 0, f"{label} changes sign", fix, wording)
    return losses


def _require_one_unit(
    returns: FloatArray, var: FloatArray, tail: float, stated: Conventions, wording: Wording
) -> None:
    if (stated.returns_unit and stated.var_unit) or not returns.any():
        return
    normal_var = np.abs(returns).mean() * np.sqrt(np.pi / 2) * max(-ndtri(tail), 0.5)
    typical = float(np.median(var))
    if normal_var / SUSPECT_RATIO <= typical <= normal_var * SUSPECT_RATIO:
        return
    option = wording.option
    if typical > normal_var and stated.returns_unit == "percent" and typical < 0.5:
        guess, fix = "the returns are fractions", option("returns_unit", "fraction")
    elif typical > normal_var:
        guess, fix = "VaR is in percent", option("var_unit", "percent")
    elif stated.var_unit == "percent" and normal_var < 0.5:
        guess, fix = "VaR is a fraction", option("var_unit", "fraction")
    else:
        guess, fix = "the returns are in percent", option("returns_unit", "percent")
    raise InputError(
        f"VaR is typically {typical:.3g} and the returns suggest {normal_var:.3g}, which looks "
        f"like percent against fractions. If {guess}, use {fix}. To test the numbers as they "
        f"are, use {option('returns_unit', 'fraction')} and {option('var_unit', 'fraction')}."
    )


def _require_es_beyond_var(var: FloatArray, es: FloatArray, wording: Wording) -> None:
    both = (var > 0) & (es > 0)
    ratio = float(np.median(es[both] / var[both])) if both.any() else 1
    if not 1 / SUSPECT_RATIO < ratio < 3 * SUSPECT_RATIO:
        unit = "percent" if ratio > 1 else "fraction"
        raise InputError(
            f"ES is typically {ratio:.3g} times VaR, which looks like percent against fractions. "
            f"State the unit of both, with {wording.option('es_unit', unit)} and "
            f"{wording.option('var_unit', 'fraction' if ratio > 1 else 'percent')}."
        )
    fix = (
        "ES is the mean loss beyond VaR at the same tail, so it can't be smaller. If the two are "
        f"swapped, exchange them; to test VaR alone, use {wording.option('es', None)}"
    )
    _refuse(es < var - 1e-9 * np.abs(var), "ES is below VaR", fix, wording)


def _require_pit_of_returns(pit: FloatArray, returns: FloatArray, wording: Wording) -> None:
    fix = f"Give the forecast chance of a lower return, or use {wording.option('pit', None)}"
    _refuse((pit < 0) | (pit > 1), "the PIT is not from 0 to 1", fix, wording)
    if _correlation(pit, returns) < -0.3:
        raise InputError(f"the PIT falls as the return rises, so one of them is flipped. {fix}.")


def _correlation(first: FloatArray, second: FloatArray) -> float:
    pairs = np.stack([first, second])[:, ~np.isnan(first + second)]
    if pairs.shape[1] < FEWEST_FOR_PATTERNS or not np.ptp(pairs, axis=1).all():
        return 0.0
    return float(np.asarray(np.corrcoef(pairs))[0, 1])


def _refuse(wrong: BoolArray, problem: str, fix: str, wording: Wording) -> None:
    if wrong.any():
        first = wording.place(int(wrong.argmax()))
        raise InputError(f"{problem} on {wrong.sum()} row(s), the first at {first}. {fix}.")
