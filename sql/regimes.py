"""Reading the models' likeliest regimes, and storing the calls and the scorecards."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from regimerisk.models.arrays import IntArray, digest
from regimerisk.models.markets.calendar import Days
from regimerisk.models.regime_names import CALL
from regimerisk.sql.results import absent_keys, link_parts
from regimerisk.sql.runs import Run


def likeliest_regimes(
    run: Run, symbols: list[str]
) -> Iterator[tuple[str, str, Days, IntArray, int]]:
    """Of an unfinished run: symbol, model, days, their regimes, and how many the model has."""
    frame = run.warehouse.frame(
        """SELECT subject, method, list(date - DATE '1970-01-01'), list(regime), list(probability)
        FROM store.run_parts JOIN store.regime_probabilities USING (key)
        WHERE run_id = ? AND list_contains(?, subject) GROUP BY subject, method""",
        *(run.id, symbols),
    )
    for symbol, model, dates, regimes, probabilities in frame.itertuples(index=False):
        days, rows = np.unique(np.asarray(dates), return_inverse=True)
        table = np.zeros((days.size, regimes.max() + 1))
        table[rows, regimes] = probabilities
        yield symbol, model, days.astype("datetime64[D]"), table.argmax(axis=1), table.shape[1]


def fitted_volatilities(run: Run, symbols: list[str]) -> dict[tuple[str, str], list[float]]:
    """Of each regime in an unfinished run's newest fits, by symbol and model."""
    rows = run.warehouse.rows(
        """SELECT subject, method, list(value)
        FROM store.run_parts JOIN store.parameters USING (key)
        WHERE run_id = ? AND list_contains(?, subject)
            AND parameter = 'volatility' AND regime NOTNULL AND value NOTNULL
        GROUP BY subject, method, fit_date
        QUALIFY fit_date = max(fit_date) OVER (PARTITION BY subject, method)""",
        *(run.id, symbols),
    )
    return {(symbol, model): values for symbol, model, values in rows}


def store_calls(run: Run, calls: Mapping[str, tuple[Days, IntArray]]) -> None:
    """By symbol. Runs and symbols share every year of calls that is the same."""
    links, parts = [], {}
    for symbol, (days, regimes) in calls.items():
        cuts = np.flatnonzero(np.diff(days.astype("datetime64[Y]").view(np.int64))) + 1
        for dates, year in zip(np.split(days, cuts), np.split(regimes, cuts), strict=True):
            key = digest("regimes", dates.view(np.int64), year)
            links.append((symbol, CALL, key))
            parts[key] = (np.full(year.size, key), dates.astype("datetime64[s]"), year)
    if new := [parts[key] for key in absent_keys(run.warehouse, "regimes", list(parts))]:
        columns = map(np.concatenate, zip(*new, strict=True))
        frame = pd.DataFrame(dict(zip(("key", "date", "regime"), columns, strict=True)))
        run.warehouse.append("regimes", frame)
    link_parts(run, links)


def store_scores(
    run: Run, table: str, scores: Mapping[tuple[str, str], list[dict[str, Any]]]
) -> None:
    """Rows by symbol and model."""
    keys = {names: digest(table, repr(rows)) for names, rows in scores.items()}
    parts = {keys[names]: rows for names, rows in scores.items()}
    new = absent_keys(run.warehouse, table, list(parts))
    rows = [row | {"key": key} for key in new for row in parts[key]]
    run.warehouse.append(table, pd.DataFrame(rows))
    link_parts(run, [(*names, key) for names, key in keys.items()])
