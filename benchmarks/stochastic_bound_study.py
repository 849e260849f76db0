"""The tables of docs/methods/stochastic-bound.md.

python benchmarks/stochastic_bound_study.py FOLDER_OF_PANELS
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from regimerisk.models.registry import STUDIES
from regimerisk.models.studies.interface import StudyInputs

PANELS = {
    "nasdaq_570_stocks_1997_2023": {"first_decision": "2009-08-05", "last_day": "2010-10-17"},
    "nasdaq_1575_stocks_2016_2023": {},
}
COLUMNS = {
    "annual_return": ("Yearly return", ".1%"),
    "annual_return_as_printed": ("As printed", ".1%"),
    "annual_return_without_suspects": ("Without suspects", ".1%"),
    "suspect_days": ("Suspect days", ".0f"),
    "sharpe": ("Sharpe", ".2f"),
    "max_drawdown": ("Largest drawdown", ".0%"),
    "best_year_return": ("Best year", ".0%"),
    "median_year_return": ("Median year", ".0%"),
}
VARIANTS = ({"seed": 1}, {"seed": 2}, {"lag_historical_factors": True})


def results(closes: pd.DataFrame, options: dict[str, Any]) -> dict[str, float]:
    outcome = STUDIES.build("stochastic-bound", options).run(StudyInputs(closes))
    return {result.name: result.value for result in outcome.results}


def main(folder: Path) -> None:
    for panel, options in PANELS.items():
        closes = pd.read_parquet(folder / f"{panel}.parquet")
        closes = closes.set_index(pd.DatetimeIndex(closes.pop("date"))).astype(float)
        found = results(closes, options)
        labels = " | ".join(label for label, _ in COLUMNS.values())
        print(f"{panel}\n\n| Strategy | Protocol | {labels} |\n|---|---|{'---:|' * len(COLUMNS)}")
        for strategy in ("stochastic_bound", "max_sharpe", "equal_weight"):
            for protocol in ("paper", "realistic"):
                cells = (
                    format(found[f"{protocol}.{strategy}.{name}"], form)
                    for name, (_, form) in COLUMNS.items()
                )
                print(f"| {strategy} | {protocol} | {' | '.join(cells)} |")
        print()
        for variant in VARIANTS:
            value = results(closes, options | variant)["paper.stochastic_bound.annual_return"]
            print(
                f"With {variant}, stochastic_bound returns {value:.1%} under the paper's protocol."
            )
        print()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
