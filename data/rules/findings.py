"""The rows under validation, and what is said about them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.data.frames import DATE_TYPE
from regimerisk.data.rules.expectations import Positions


class Finding(NamedTuple):
    symbol: str
    date: np.datetime64 | None
    rule: str
    severity: Literal["info", "warning", "error"]
    action: Literal["kept", "dropped_row", "dropped_range", "replaced_close", "set_aside"]
    detail: str


@dataclass(frozen=True)
class Rows:
    """The rows of all symbols, sorted by symbol, then date, then their order in the price frame."""

    symbols: list[str]
    code: NDArray[np.intp]  # each row's position in `symbols`
    day: NDArray[np.datetime64]
    source: Positions  # each row's position in `frame`
    frame: pd.DataFrame

    def values(self, column: str) -> NDArray[np.float64]:
        return np.asarray(self.frame[column].to_numpy(np.float64)[self.source])

    def without(self, positions: Positions) -> "Rows":
        if len(positions) == 0:
            return self
        keep = np.ones(len(self.code), dtype=bool)
        keep[positions] = False
        return Rows(self.symbols, self.code[keep], self.day[keep], self.source[keep], self.frame)

    def continues(self) -> NDArray[np.bool_]:
        """Whether each row has the same symbol as the row before."""
        return np.diff(self.code, prepend=-1) == 0

    def count(self, flags: NDArray[np.bool_] | None = None) -> NDArray[np.intp]:
        """The number of rows, or of flagged rows, per symbol."""
        codes = self.code if flags is None else self.code[flags]
        return np.bincount(codes, minlength=len(self.symbols))

    def at(self, row: int) -> tuple[str, Any]:
        return self.symbols[self.code[row]], self.day[row]

    def spans(self) -> Iterator[tuple[str, slice]]:
        """Each symbol that has any rows, and where they lie."""
        ends = np.cumsum(self.count()).tolist()
        for symbol, start, end in zip(self.symbols, [0, *ends], ends, strict=False):
            if end > start:
                yield symbol, slice(start, end)

    def runs(self, positions: Positions) -> Iterator[tuple[int, int]]:
        """The first and last of each stretch of neighbouring `positions` within one symbol."""
        if len(positions) == 0:
            return iter(())
        breaks = (np.diff(positions) != 1) | (np.diff(self.code[positions]) != 0)
        firsts, lasts = positions[np.r_[True, breaks]], positions[np.r_[breaks, True]]
        return zip(firsts.tolist(), lasts.tolist(), strict=True)

    def likewise(self, first: int, last: int) -> str:
        """The words that extend a finding about `first` to the rest of its run."""
        if first == last:
            return ""
        return f"; likewise on {last - first} more day(s), through {self.day[last]}"


def findings_frame(findings: list[Finding]) -> pd.DataFrame:
    """Findings by symbol and date, those about a whole series first."""
    frame = pd.DataFrame(
        [finding._replace(date=None) for finding in findings], columns=Finding._fields
    )
    dates = np.array([finding.date for finding in findings], dtype="datetime64[D]")
    frame = frame.astype("str").assign(date=dates.astype(DATE_TYPE))
    return frame.sort_values(["symbol", "date"], na_position="first", ignore_index=True)
