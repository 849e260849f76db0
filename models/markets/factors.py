"""Yields and volatility indices: series that move a book's contracts, and that nobody holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.arrays import FloatArray
from regimerisk.models.markets.prices import PriceSeries
from regimerisk.models.markets.securities import FACTOR_KINDS, from_symbol


def yield_closes(percent: FloatArray) -> FloatArray:
    """A yield as a series' closes: positive, and with a log return that is the yield's change."""
    with np.errstate(over="ignore"):
        return np.exp(percent / 100)


def is_factor(symbol: str) -> bool:
    """Whether it is Yahoo's symbol for a Treasury yield or a volatility index."""
    return symbol.startswith("^") and from_symbol(symbol).kind in FACTOR_KINDS


def factor_series(symbol: str, quoted: pd.Series) -> PriceSeries:
    """A caller's own series for a symbol that `is_factor`: percent for a yield, else points."""
    record = from_symbol(symbol)
    if record.kind not in FACTOR_KINDS:
        raise InputError(f"{symbol} is neither a yield nor a volatility index")
    if record.kind == "yield":
        quoted = pd.Series(yield_closes(quoted.to_numpy(float)), quoted.index, name=quoted.name)
    return replace(PriceSeries.checked(symbol, quoted), kind="factor", security=record)
