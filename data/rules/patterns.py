"""Suspect movements. Only later prices reveal them, so they are flagged and never removed."""

import numpy as np
from numpy.typing import NDArray

from regimerisk.data.rules.expectations import Judge
from regimerisk.data.rules.findings import Finding, Rows

STALE_DAYS = 5  # equal prices in a row
SPIKE_FACTOR = 1.2  # a price this many times above or below the day before's
SPIKE_REMAINDER = 0.25  # the share of the log move that may be left, either way, a day later


def stale_runs(judge: Judge, rows: Rows, price: NDArray[np.float64]) -> list[Finding]:
    starts = np.flatnonzero(~rows.continues() | (price != np.roll(price, 1)))
    lengths = np.diff(starts, append=len(price))
    findings = []
    for run in judge.outside("days_unchanged", lengths, max_value=STALE_DAYS - 1):
        first, length = starts[run], lengths[run]
        detail = (
            f"the price stays at {price[first]:.10g} for {length} days, "
            f"through {rows.day[first + length - 1]}"
        )
        findings.append(Finding(*rows.at(first), "stale_run", "warning", "kept", detail))
    return findings


def reversing_spikes(judge: Judge, rows: Rows, price: NDArray[np.float64]) -> list[Finding]:
    logs = np.log(price)
    move = np.where(rows.continues(), logs - np.roll(logs, 1), np.nan)
    reverses = np.abs(move + np.roll(move, -1)) <= SPIKE_REMAINDER * np.abs(move)
    reversed_move = np.where(reverses, np.abs(move), 0.0)
    findings = []
    for row in judge.outside("reversed_move", reversed_move, max_value=float(np.log(SPIKE_FACTOR))):
        before, peak, after = price[row - 1 : row + 2].tolist()
        detail = (
            f"the price goes from {before:.7g} to {peak:.7g} ({peak / before - 1:+.0%}) "
            f"and back to {after:.7g}"
        )
        findings.append(Finding(*rows.at(row), "reversing_spike", "warning", "kept", detail))
    return findings
