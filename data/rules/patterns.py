"""Suspect movements. Real crashes look much the same, so all but the impossible are kept."""

import numpy as np
from numpy.typing import NDArray

from regimerisk.data.rules.expectations import Judge, Positions
from regimerisk.data.rules.findings import Finding, Rows
from regimerisk.data.symbols import is_index
from regimerisk.models.markets import false_prints
from regimerisk.models.markets.securities import SPLIT_RATIOS

STALE_DAYS = 5  # equal prices in a row
SPIKE_VOLATILITIES = 10.0
UNITS = (100, 1000)
UNIT_TOLERANCE = 0.25  # of the log return, for that day's own move
SPLIT_TOLERANCE = 0.08  # as a share of the log return, since a larger leap is rarer by chance
_LEAST_SPLIT_MOVE = float(np.log(SPLIT_RATIOS[0])) / (1 + SPLIT_TOLERANCE)


def stale_runs(judge: Judge, rows: Rows, price: NDArray[np.float64]) -> list[Finding]:
    starts = np.flatnonzero(~rows.continues() | (price != np.roll(price, 1)))
    lengths = np.diff(starts, append=len(price))
    findings = []
    for run in judge.outside("days_unchanged", lengths, max_value=STALE_DAYS - 1):
        first, length = starts[run], lengths[run]
        detail = (
            f"the price stays at {price[first]:.7g} for {length} days, "
            f"through {rows.day[first + length - 1]}"
        )
        findings.append(Finding(*rows.at(first), "stale_run", "warning", "kept", detail))
    return findings


def reversing_spikes(
    judge: Judge, rows: Rows, price: NDArray[np.float64], follows_gap: NDArray[np.bool_]
) -> list[Finding]:
    sizes = np.zeros(len(price))
    for _, span in rows.spans():
        sizes[span] = false_prints.spike_sizes(rows.day[span], price[span])
    sizes[follows_gap | np.roll(follows_gap, -1)] = 0.0
    findings = []
    for row in judge.outside("spike_volatilities", sizes, max_value=SPIKE_VOLATILITIES):
        detail = f"{_there_and_back(price[row - 1 : row + 2])}, {sizes[row]:.0f} daily volatilities"
        findings.append(Finding(*rows.at(row), "reversing_spike", "warning", "kept", detail))
    return findings


def slips_of_unit(rows: Rows, price: NDArray[np.float64]) -> tuple[Positions, list[Finding]]:
    """The lone closes in another unit than their neighbours, as pounds among pence."""
    positions, findings = [], []
    for symbol, span in rows.spans():
        days, closes = rows.day[span], price[span]
        for row in np.flatnonzero(false_prints.slips_of_unit(days, closes)):
            positions.append(span.start + row)
            findings.append(false_print(symbol, days[row], closes[row - 1 : row + 2]))
    return np.array(positions, dtype=np.intp), findings


def false_print(symbol: str, day: np.datetime64, closes: NDArray[np.float64]) -> Finding:
    """The finding for the middle one of three closes."""
    detail = f"{_there_and_back(closes)}, so the day is dropped as a false print"
    return Finding(symbol, day, "false_print", "warning", "dropped_row", detail)


def _there_and_back(closes: NDArray[np.float64]) -> str:
    before, peak, after = closes.tolist()
    return (
        f"the price goes from {before:.7g} to {peak:.7g} ({peak / before - 1:+.0%}) "
        f"and back to {after:.7g}"
    )


def changes_of_scale(
    judge: Judge,
    rows: Rows,
    price: NDArray[np.float64],
    follows_gap: NDArray[np.bool_],
    split_adjusted: bool,
) -> list[Finding]:
    """Moves by the factor of a change of unit or, if they last and it is no index, of a split.

    Where the source allows for splits, such a move is taken as real. It is still noted, since a
    source can miss one.
    """
    move, reverses = _moves(rows, price, follows_gap)
    is_adjusted = ~np.isnan(rows.values("adj_close"))
    findings = []
    for row in judge.outside("log_move", np.abs(move), max_value=_LEAST_SPLIT_MOVE):
        (symbol, day), size = rows.at(row), abs(move[row])
        path = f"the price goes from {price[row - 1]:.7g} to {price[row]:.7g}"
        unit, split = (
            min(each, key=lambda k: abs(size - np.log(k))) for each in (UNITS, SPLIT_RATIOS)
        )
        if abs(size - np.log(unit)) <= UNIT_TOLERANCE:
            detail = f"{path}, which looks like a {unit}-fold change of unit, as pence to pounds"
            findings.append(Finding(symbol, day, "unit_change", "warning", "kept", detail))
            continue
        # Real stocks do move by a half. That counts only as a fall in a close that isn't adjusted.
        ordinary = split < 2 and (move[row] > 0 or is_adjusted[row])
        lasts = not reverses[row - 1 : row + 1].any()
        fits = abs(size - np.log(split)) <= SPLIT_TOLERANCE * size
        if not (fits and lasts) or ordinary or is_index(symbol):
            continue
        if split_adjusted:
            detail = f"{path}, which is taken as real, since the source adjusts for splits"
            findings.append(Finding(symbol, day, "large_move", "info", "kept", detail))
        else:
            new, old = split.as_integer_ratio()[:: 1 if move[row] < 0 else -1]
            detail = f"{path}, which may be an unadjusted {new}-for-{old} split"
            findings.append(Finding(symbol, day, "unadjusted_split", "warning", "kept", detail))
    return findings


def _moves(
    rows: Rows, price: NDArray[np.float64], follows_gap: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each row's log return, NaN across a long gap, and whether the next day undoes it."""
    logs = np.log(price)
    move = np.where(rows.continues() & ~follows_gap, logs - np.roll(logs, 1), np.nan)
    return move, np.abs(move + np.roll(move, -1)) <= false_prints.REMAINDER * np.abs(move)
