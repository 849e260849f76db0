"""Storing results in parts that runs share, and finding the parts that need no computing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from regimerisk.models.arrays import digest
from regimerisk.sql.runs import Run, update_run
from regimerisk.sql.warehouse import Warehouse

if TYPE_CHECKING:  # `regimerisk book` starts reading prices before it imports the engines
    from regimerisk.models.portfolio import Decision
    from regimerisk.models.risk.engine.results import RollingForecasts

TOLERANCE = 1e-9
OF_THE_LOAD = "load"
"""The subject of findings about a run's own load, which no other run may adopt."""
_BLOCK_TABLES = ("fits", "parameters", "regime_probabilities", "forecasts")
_KEYS = "(SELECT unnest(string_split(?, ','))::BIGINT AS key)"
Link = tuple[str, str, int]
"""A subject, a method and the key of one of their parts."""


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


def store_whole_parts(
    run: Run, table: str, frames: Mapping[tuple[str, str], pd.DataFrame | None]
) -> None:
    """As `store_parts` with no groups, for many subjects and methods in a few statements."""
    given = {names: frame for names, frame in frames.items() if frame is not None and len(frame)}
    if not given:
        return
    rows, sizes = pd.concat(given.values(), ignore_index=True), list(map(len, given.values()))
    hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    keys = [digest(table, part) for part in np.split(hashes, np.cumsum(sizes)[:-1])]
    is_first = np.repeat(~pd.Index(keys).duplicated(), sizes)
    _append_new(run.warehouse, table, rows.assign(key=np.repeat(keys, sizes))[is_first])
    link_parts(run, [(*names, key) for names, key in zip(given, keys, strict=True)])


def link_parts(run: Run, links: list[Link]) -> None:
    frame = pd.DataFrame(links, columns=["subject", "method", "key"])
    run.warehouse.append("run_parts", frame.assign(run_id=run.id))


def known_blocks(warehouse: Warehouse) -> frozenset[int]:
    return frozenset(key for (key,) in warehouse.rows("SELECT key FROM store.fits"))


def store_forecasts(run: Run, results: Mapping[tuple[str, str], "RollingForecasts"]) -> int:
    """Store by symbol and model. Returns how many are stored already, with other numbers."""
    offered = [key for result in results.values() for key in result.fits["key"].tolist()]
    absent = set(absent_keys(run.warehouse, "fits", offered))
    new: dict[str, list[pd.DataFrame]] = {}
    again = []
    links: list[Link] = []
    for (symbol, model), result in results.items():
        # Two symbols with the same prices give the same blocks, which the first of them stores.
        made = result.fits["key"].tolist()
        fresh = absent.intersection(made)
        absent -= fresh
        is_all_fresh = fresh.issuperset(made)
        for table in _BLOCK_TABLES if fresh else ():
            frame = getattr(result, table)
            if len(frame := frame if is_all_fresh else frame[frame["key"].isin(fresh)]):
                new.setdefault(table, []).append(frame)
        if not is_all_fresh:
            again.append(result.forecasts[~result.forecasts["key"].isin(fresh)])
        links += [(symbol, model, key) for key in result.keys]
    for table, frames in new.items():
        run.warehouse.append(table, pd.concat(frames, ignore_index=True))
    link_parts(run, links)
    quantiles = {names: each.quantiles for names, each in results.items()}
    store_whole_parts(run, "return_quantiles", quantiles)
    return sum(_differing(run, repeated) for repeated in again if len(repeated))


def _differing(run: Run, repeated: pd.DataFrame) -> int:
    with run.warehouse.offering(repeated):
        [(differing,)] = run.warehouse.rows(
            """SELECT count(*) FROM offered
            LEFT JOIN store.forecasts AS held
                USING (key, horizon_days, tail_probability, origin_date)
            WHERE coalesce(abs(offered.var - held.var) + abs(offered.es - held.es), 1) > ?""",
            TOLERANCE,
        )
    return int(differing)


def run_forecasts(run: Run, symbols: list[str]) -> pd.DataFrame:
    """All of these symbols' forecasts in an unfinished run, in no order."""
    query = "SELECT DISTINCT method FROM store.run_parts WHERE run_id = ? AND method NOTNULL"
    models = sorted(model for (model,) in run.warehouse.rows(query, run.id))
    # Names travel as numbers: as text they would take most of the time and the memory.
    frame = run.warehouse.large_frame(
        """WITH parts AS MATERIALIZED (
            SELECT key, list_position($2::VARCHAR[], subject) - 1 AS symbol,
                list_position($3::VARCHAR[], method) - 1 AS model
            FROM store.run_parts WHERE run_id = $1 AND list_contains($2::VARCHAR[], subject)
        )
        SELECT symbol, model, forecasts.* EXCLUDE (key, target_date, var_standard_error)
            REPLACE (origin_date::TIMESTAMP AS origin_date)
        FROM parts JOIN store.forecasts USING (key)""",
        *(run.id, symbols, models),
    )
    for column, names in (("symbol", symbols), ("model", models)):
        frame[column] = pd.Categorical.from_codes(frame[column], pd.Index(names))
    return frame


def one_day_var(run: Run, symbol: str, model: str, tail_probability: float) -> pd.Series:
    """By origin, in an unfinished run. Empty if the run made no such forecast."""
    frame = run.warehouse.frame(
        """SELECT origin_date, var FROM store.run_parts JOIN store.forecasts USING (key)
        WHERE run_id = ? AND subject = ? AND method = ? AND horizon_days = 1
            AND tail_probability = ?
        ORDER BY origin_date""",
        *(run.id, symbol, model, tail_probability),
    )
    return frame.set_index("origin_date")["var"]


def known_decisions(warehouse: Warehouse, series: int) -> dict[int, "Decision"]:
    from regimerisk.models.portfolio import Decision

    query = "SELECT key, symbols, weights, failure FROM store.decisions WHERE series = ?"
    return {
        key: Decision(key, tuple(symbols), tuple(weights), failure)
        for key, symbols, weights, failure in warehouse.rows(query, series)
    }


def store_decisions(
    run: Run, series: int, decisions: Sequence["Decision"], universe: str, strategy: str
) -> int:
    """Returns how many of the decisions are stored already, with other weights."""
    held, made = known_decisions(run.warehouse, series), {each.key: each for each in decisions}
    rows = [
        (key, series, list(each.symbols), list(each.weights), each.failure)
        for key, each in made.items()
        if key not in held
    ]
    columns = ["key", "series", "symbols", "weights", "failure"]
    run.warehouse.append("decisions", pd.DataFrame(rows, columns=columns))
    _link(run, made, universe, strategy)
    return sum(not _alike(each, held.get(key, each)) for key, each in made.items())


def past_rates(warehouse: Warehouse, run_id: str) -> pd.Series | None:
    rates = warehouse.frame(
        """SELECT date, rate FROM store.run_parts JOIN store.riskless_rates USING (key)
        WHERE run_id = ? ORDER BY date""",
        run_id,
    )
    return None if rates.empty else rates.set_index("date")["rate"]


def adopt_results(run: Run, earlier: str) -> None:
    """Give the run all the results of an earlier one."""
    with run.warehouse.transaction():
        shared = f"(method NOTNULL OR subject IS DISTINCT FROM '{OF_THE_LOAD}')"
        run.warehouse.rows(f"DELETE FROM store.run_parts WHERE run_id = ? AND {shared}", run.id)
        tables = {"run_parts": shared, "var_backtests": "true", "portfolio_metrics": "true"}
        for table, adopted in tables.items():
            run.warehouse.rows(
                f"""INSERT INTO store.{table}
                SELECT * REPLACE (? AS run_id) FROM store.{table}
                WHERE run_id = ? AND {adopted}""",
                run.id,
                earlier,
            )
        [(as_of,)] = run.warehouse.rows("SELECT as_of FROM store.runs WHERE run_id = ?", earlier)
        update_run(run, as_of=as_of)


def generation(warehouse: Warehouse) -> int:
    return int(warehouse.rows("SELECT generation FROM store.format")[0][0])


def retire_stored_parts(run: Run) -> int:
    """Start a new generation, and return it. Past runs keep their parts, but not this one."""
    with run.warehouse.transaction():
        run.warehouse.rows("UPDATE store.format SET generation = generation + 1")
        run.warehouse.rows(
            "DELETE FROM store.run_parts WHERE run_id = ? AND method NOTNULL", run.id
        )
        run.warehouse.rows("DELETE FROM store.portfolio_metrics WHERE run_id = ?", run.id)
    return generation(run.warehouse)


def _alike(first: "Decision", second: "Decision") -> bool:
    return first == second or (
        first.symbols == second.symbols
        and np.allclose(first.weights, second.weights, rtol=0, atol=TOLERANCE)
    )


def absent_keys(warehouse: Warehouse, table: str, keys: list[int]) -> list[int]:
    if not keys:
        return []
    query = f"SELECT key FROM {_KEYS} ANTI JOIN store.{table} USING (key)"
    return [key for (key,) in warehouse.rows(query, _joined(keys))]


def _joined(keys: Iterable[int]) -> str:
    """The parameter of `_KEYS`. DuckDB takes text several times faster than a list or a frame."""
    return ",".join(map(str, keys))


def _append_new(warehouse: Warehouse, table: str, frame: pd.DataFrame) -> None:
    fresh = absent_keys(warehouse, table, frame["key"].unique().tolist())
    warehouse.append(table, frame[frame["key"].isin(fresh)])


def _link(run: Run, keys: Iterable[int], subject: str | None, method: str | None) -> None:
    if joined := _joined(keys):
        run.warehouse.rows(
            f"""INSERT INTO store.run_parts (run_id, subject, method, key)
            SELECT ?, ?, ?, key FROM {_KEYS}""",
            *(run.id, subject, method, joined),
        )
