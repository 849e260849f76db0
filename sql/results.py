"""Storing results in parts that runs share, and finding the parts that need no computing."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from regimerisk.models.arrays import digest
from regimerisk.models.portfolio import Decision
from regimerisk.models.risk.results import RollingForecasts
from regimerisk.sql.runs import Run
from regimerisk.sql.warehouse import Warehouse


def frame_digest(frame: pd.DataFrame) -> int:
    return digest(pd.util.hash_pandas_object(frame, index=False).to_numpy())


def store_parts(
    run: Run,
    table: str,
    frame: pd.DataFrame,
    groups: pd.Series | None = None,
    subject: str | None = None,
    method: str | None = None,
) -> None:
    """Cut `frame` by `groups`, add the parts that the table lacks, and give all to the run."""
    if frame.empty:
        return
    hashes = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    keys = np.empty(len(frame), np.int64)
    labels = np.zeros(len(frame)) if groups is None else pd.factorize(groups)[0]
    for rows in frame.groupby(labels).indices.values():
        keys[rows] = digest(table, hashes[rows])
    _append_new(run.warehouse, table, frame.assign(key=keys))
    _link(run, pd.unique(keys), subject, method)


def known_blocks(warehouse: Warehouse) -> frozenset[int]:
    return frozenset(key for (key,) in warehouse.rows("SELECT key FROM store.fits"))


def store_forecasts(run: Run, symbol: str, model: str, result: RollingForecasts) -> None:
    tables = {
        "fits": result.fits,
        "parameters": result.parameters,
        "regime_probabilities": result.regime_probabilities,
        "forecasts": result.forecasts,
    }
    # Two symbols with the same prices give the same blocks, which the first to finish stores.
    fresh = _absent(run.warehouse, "fits", result.fits["key"].tolist())
    for table, frame in tables.items():
        run.warehouse.append(table, frame[frame["key"].isin(fresh)])
    _link(run, result.keys, symbol, model)


def run_forecasts(run: Run, symbol: str) -> pd.DataFrame:
    """All of one symbol's non-overlapping forecasts in an unfinished run, in date order."""
    return run.warehouse.frame(
        """SELECT method AS model, forecasts.* EXCLUDE (key)
        FROM store.run_parts JOIN store.forecasts USING (key)
        WHERE run_id = ? AND subject = ? AND tested
        ORDER BY model, horizon_days, tail_probability, origin_date""",
        run.id,
        symbol,
    )


def known_decisions(warehouse: Warehouse, series: int) -> dict[int, Decision]:
    query = "SELECT key, symbols, weights, failure FROM store.decisions WHERE series = ?"
    return {
        key: Decision(key, tuple(symbols), tuple(weights), failure)
        for key, symbols, weights, failure in warehouse.rows(query, series)
    }


def store_decisions(run: Run, series: int, decisions: Sequence[Decision]) -> None:
    by_key = {decision.key: decision for decision in decisions}
    rows = [
        (key, series, list(by_key[key].symbols), list(by_key[key].weights), by_key[key].failure)
        for key in _absent(run.warehouse, "decisions", list(by_key))
    ]
    columns = ["key", "series", "symbols", "weights", "failure"]
    run.warehouse.append("decisions", pd.DataFrame(rows, columns=columns))
    _link(run, by_key, None, None)


def _absent(warehouse: Warehouse, table: str, keys: list[int]) -> list[int]:
    if not keys:
        return []
    with warehouse.offering(pd.DataFrame({"key": keys})):
        rows = warehouse.rows(f"SELECT key FROM offered ANTI JOIN store.{table} USING (key)")
    return [key for (key,) in rows]


def _append_new(warehouse: Warehouse, table: str, frame: pd.DataFrame) -> None:
    fresh = _absent(warehouse, table, frame["key"].unique().tolist())
    warehouse.append(table, frame[frame["key"].isin(fresh)])


def _link(run: Run, keys: Iterable[int], subject: str | None, method: str | None) -> None:
    links = pd.DataFrame({"key": np.fromiter(keys, np.int64)})
    run.warehouse.append("run_parts", links.assign(run_id=run.id, subject=subject, method=method))
