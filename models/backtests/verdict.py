"""One row's tests, in words.

Only four tests decide, and three of them at a stricter level. A correct model therefore fails at
most 5% + 3 x 1% of the time, where taking every test at 5% would fail it far more often.
"""

from collections.abc import Mapping
from typing import Any

COUNT_LEVEL = 0.05
STRICT_LEVEL = 0.01
FEWEST_EXPECTED_VIOLATIONS = 5


def verdict(row: Mapping[str, Any], tail_probability: float) -> str:
    """A p-value that is NaN counts neither for nor against the model."""
    expected = row["observations"] * tail_probability
    if expected < FEWEST_EXPECTED_VIOLATIONS:
        glaring = row["violations"] > 1 and row["binomial_p"] < STRICT_LEVEL
        return "fails: too many violations" if glaring else "too few observations"
    faults = []
    if row["binomial_p"] < COUNT_LEVEL:
        faults.append(f"too {'many' if row['violations'] > expected else 'few'} violations")
    if row["duration_p"] <= STRICT_LEVEL:
        faults.append("violations cluster")
    # The dynamic quantile test also rejects for either fault above.
    if not faults and row["dynamic_quantile_p"] <= STRICT_LEVEL:
        faults.append("violations are predictable")
    if row["acerbi_szekely_z1_p"] <= STRICT_LEVEL:
        faults.append("ES too small")
    if faults:
        return f"fails: {', '.join(faults)}"
    return "passes, in the tail only" if row["anderson_darling_p"] <= STRICT_LEVEL else "passes"
