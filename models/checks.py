"""The checks of arguments that the models share. Each raises an InputError that names one."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray


def as_numbers(values: ArrayLike, name: str) -> FloatArray:
    """A writable copy, which may hold NaN."""
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length ({error})") from None


def finite_array(values: ArrayLike, name: str) -> FloatArray:
    """A read-only copy."""
    array = as_numbers(values, name)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite (got {array[~np.isfinite(array)][0]})")
    array.flags.writeable = False
    return array


def check_whole_number(name: str, value: object, least: int, most: int | None = None) -> None:
    """The bounds are inclusive."""
    whole = int(value) if isinstance(value, Integral) else None
    if whole is None or whole < least or (most is not None and whole > most):
        bounds = f", {least} or more" if most is None else f" from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number{bounds} (got {value!r})")
