"""The rules about a whole series: which price it uses, and whether it can be used at all."""

import numpy as np
from numpy.typing import NDArray

from regimerisk.data.rules.expectations import Judge
from regimerisk.data.rules.findings import Finding, Rows

MIN_PRICES = 60
# The share of a series' priced rows that must have an adjusted close for those to be used.
MIN_ADJUSTED_SHARE = 0.95


def choose_prices(rows: Rows) -> tuple[NDArray[np.float64], list[Finding]]:
    """Each symbol's adjusted closes or its closes, never some of each."""
    close, adjusted = rows.values("close"), rows.values("adj_close")
    has_close, has_adjusted = ~np.isnan(close), ~np.isnan(adjusted)
    n_adjusted, n_priced = rows.count(has_adjusted), rows.count(has_close | has_adjusted)
    # Where the two never differ, as for an index, the closes lose nothing and fill the gaps.
    closes_suffice = rows.count(has_adjusted & (close != adjusted)) == 0
    use_adjusted = (n_adjusted == n_priced) | (
        (n_adjusted >= MIN_ADJUSTED_SHARE * n_priced) & ~closes_suffice
    )
    use_adjusted &= n_adjusted > 0
    findings = []
    for code in np.flatnonzero(n_adjusted):
        symbol, share = rows.symbols[code], f"{n_adjusted[code]} of {n_priced[code]} rows have one"
        if use_adjusted[code]:
            detail = f"adjusted closes are used ({share})"
            findings.append(Finding(symbol, None, "adjusted_close", "info", "kept", detail))
        elif not closes_suffice[code]:
            detail = f"unadjusted closes are used, for want of an adjusted close ({share})"
            findings.append(Finding(symbol, None, "partly_adjusted", "warning", "kept", detail))
    return np.where(use_adjusted[rows.code], adjusted, close), findings


def too_few_prices(judge: Judge, rows: Rows, n_rows: NDArray[np.intp]) -> list[Finding]:
    """Set aside the series that are empty or too short. `n_rows` is their length as given."""
    n_prices = rows.count()
    findings = []
    for code in judge.outside("usable_prices", n_prices, min_value=MIN_PRICES):
        if n_prices[code]:
            rule, detail = "too_short", f"only {n_prices[code]} usable prices; {MIN_PRICES} needed"
        elif n_rows[code]:
            rule, detail = "empty", f"none of its {n_rows[code]} rows has a usable price"
        else:
            rule, detail = "empty", "it has no prices"
        findings.append(Finding(rows.symbols[code], None, rule, "error", "set_aside", detail))
    return findings


def constant_prices(judge: Judge, rows: Rows, price: NDArray[np.float64]) -> list[Finding]:
    """Set aside the series that are long enough and never move."""
    n_prices = rows.count()
    moves = rows.count(rows.continues() & (price != np.roll(price, 1)))
    moves_if_long = np.where(n_prices >= MIN_PRICES, moves, np.nan)
    findings = []
    for code in judge.outside("price_changes", moves_if_long, min_value=1):
        detail = f"all {n_prices[code]} prices are {price[np.searchsorted(rows.code, code)]:.10g}"
        findings.append(Finding(rows.symbols[code], None, "constant", "error", "set_aside", detail))
    return findings
