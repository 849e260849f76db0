"""The one shape in which prices travel, whatever their source.

A price frame has a row per symbol and day: `symbol` (str), `date` (datetime64, the exchange's
local date) and the float64 `VALUE_COLUMNS`, NaN where the source has no value. Sources return
rows as they found them, duplicates, zeros and negatives included; judging them is validation's job.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from regimerisk.models.markets.securities import Security

VALUE_COLUMNS = ("open", "high", "low", "close", "adj_close", "volume")
DATE_TYPE = "datetime64[us]"


class Conflict(NamedTuple):
    """A disagreement between a file and other prices of its symbol."""

    symbol: str
    date: np.datetime64 | None
    rule: str
    detail: str


@dataclass(frozen=True)
class Load:
    """What one source gave."""

    prices: pd.DataFrame
    origin: str  # a file's name, "demo" or "yahoo"
    notes: tuple[str, ...] = ()  # what was understood: columns, rows skipped and why
    failures: dict[str, str] = field(default_factory=dict)  # the cause, by symbol
    whole: tuple[str, ...] = ()  # symbols whose stored rows are retired where this load lacks them
    conflicts: tuple[Conflict, ...] = ()
    securities: tuple[Security, ...] = ()  # what the source states of its symbols


def price_frame(rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """Give `rows` exactly the price frame's columns and types; with none, an empty price frame."""
    if rows is None:
        rows = pd.DataFrame({"symbol": [], "date": []})
    rows = rows.reset_index(drop=True)
    columns = {"symbol": rows["symbol"].astype("str"), "date": rows["date"].astype(DATE_TYPE)}
    # The absent columns share one array, which pandas copies for any that is written to.
    blank = pd.Series(np.nan, rows.index) if {*VALUE_COLUMNS} - {*rows.columns} else None
    values = {name: rows[name].astype(float) if name in rows else blank for name in VALUE_COLUMNS}
    return pd.DataFrame(columns | values, copy=False)


def join_prices(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack price frames in the order given."""
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    return pd.concat(frames, ignore_index=True) if frames else price_frame()
