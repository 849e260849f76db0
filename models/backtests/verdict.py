"""One row's tests, in words.

Only four tests decide, and three of them at a stricter level. A correct model therefore fails at
most 5% + 3 x 1% of the time, where taking every test at 5% would fail it far more often.
"""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from regimerisk.models.levels import level

COUNT_LEVEL = 0.05
STRICT_LEVEL = 0.01
FEWEST_EXPECTED_VIOLATIONS = 5
GLARING_LEVEL = 0.001
TOO_FEW = "too few observations"


def verdict(row: Mapping[str, Any], tail_probability: float) -> str:
    """From every origin. A p-value that is NaN counts neither for nor against the model."""
    rate, count_p = row["every_origin_violation_rate"], row["every_origin_count_p"]
    if row["effective_observations"] * tail_probability < FEWEST_EXPECTED_VIOLATIONS:
        several = rate * row["effective_observations"] > 1.5
        glaring = several and count_p < STRICT_LEVEL
        return "fails: too many violations" if glaring else TOO_FEW
    faults = []
    if count_p < COUNT_LEVEL:
        faults.append(f"too {'many' if rate > tail_probability else 'few'} violations")
    if row["every_origin_cluster_p"] <= STRICT_LEVEL:
        faults.append("violations cluster")
    # The dynamic quantile test also rejects for either fault above.
    if not faults and row["every_origin_predictable_p"] <= STRICT_LEVEL:
        faults.append("violations are predictable")
    if row["every_origin_es_p"] <= STRICT_LEVEL:
        faults.append("ES too small")
    if faults:
        return f"fails: {', '.join(faults)}"
    misshapen = row["every_origin_distribution_p"] <= STRICT_LEVEL
    return "passes, in the tail only" if misshapen else "passes"


def overall_verdict(table: pd.DataFrame) -> str:
    """One model's rows of `backtest_table` in words, with the headline cell's verdict first."""
    if table.empty:
        return TOO_FEW
    first = table.sort_values(["horizon_days", "tail_probability"]).iloc[0]
    cell = (first["horizon_days"], first["tail_probability"])
    return headline_first(first["verdict"], *cell, _across_cells(table))


def headline_first(headline: str, horizon_days: int, tail_probability: float, overall: str) -> str:
    """The verdict on the figure that is printed, and then that on all horizons and tails."""
    if overall == TOO_FEW:
        return TOO_FEW
    cell = f"{horizon_days}-day {level(tail_probability)}"
    gist = re.split("[:,]", headline)[0]
    words = f"{gist} at {cell}{headline.removeprefix(gist)}"
    if gist != TOO_FEW and re.search(r" 1 of 1\b", overall):
        return words
    if gist == "fails":
        overall = re.split(", but |; at worst", overall)[0]
    return f"{words}; overall {overall.replace('fails: ', 'fails ', 1)}"


def is_failing(words: str) -> bool:
    """Whether the headline cell fails, or the model does over all its cells."""
    return words.startswith("fails") or "; overall fails" in words


def _across_cells(table: pd.DataFrame) -> str:
    """As the column `verdict` of the view `model_verdicts` has it."""
    judged = int((~table["verdict"].str.startswith("too few")).sum())
    if not judged:
        return TOO_FEW
    tests = [f"every_origin_{test}_p" for test in ("count", "predictable", "cluster", "es")]
    table = table.assign(smallest_p=table[tests].min(axis=1))
    failed = table[table["verdict"].str.startswith("fails")]
    if failed.empty:
        return f"passes {judged} of {judged}"
    row = failed.sort_values(["smallest_p", "horizon_days", "tail_probability"]).iloc[0]
    cell = f"{row['horizon_days']}-day {level(row['tail_probability'])} VaR"
    worst = f"{row['verdict'].removeprefix('fails: ')} ({cell})"
    if 3 * len(failed) > judged or row["smallest_p"] <= GLARING_LEVEL:
        return f"fails: {len(failed)} of {judged}; at worst, {worst}"
    return f"passes {judged - len(failed)} of {judged}, but {worst}"
