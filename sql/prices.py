"""Storing versions of prices, and reading them as they stood after any load."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from regimerisk.models.markets.securities import Security
from regimerisk.sql.runs import utc_now
from regimerisk.sql.securities import store_stated
from regimerisk.sql.warehouse import Database, Warehouse

BATCH_ROWS = 1_000_000
"""About how many rows are worked on at once. A symbol is never cut in two."""

_VALUES = ("open", "high", "low", "close", "adj_close", "volume")
_FACTORS = dict.fromkeys(_VALUES, "price_factor") | {
    "adj_close": "adj_close_factor",
    "volume": "volume_factor",
}
_STANDING = "source = $1 AND load_id <= $5 AND (replaced_by IS NULL OR replaced_by > $5)"
_SAME = " AND ".join(f"held.{name} IS NOT DISTINCT FROM incoming.{name}" for name in _VALUES)


def store_prices(
    warehouse: Warehouse,
    prices: pd.DataFrame,
    source: str,
    origin: str,
    whole: Sequence[str] = (),
    new_scales: Mapping[str, Sequence[float]] | None = None,
    securities: Sequence[Security] = (),
) -> int:
    """Add the dates that are new or differ from what is held, and return how many there were.

    The held dates of the `whole` symbols that `prices` lacks are retired, and counted too.
    `prices` are on the stored scale, and `new_scales` has the factors that change with this load.
    The `securities` are stored in the same step, so that no history is rescaled without its split.
    """
    with warehouse.transaction():
        load_id = newest_load(warehouse) + 1
        count = sum(
            _store_batch(warehouse, batch, source, load_id, whole)
            for batch in symbol_batches(prices)
        )
        if new_scales:
            _store_scales(warehouse, source, load_id, new_scales)
        if securities:
            store_stated(warehouse, source, securities, _first_days(prices, whole))
        if count or new_scales:
            warehouse.rows(
                "INSERT INTO store.loads VALUES (?, ?, ?, ?)", load_id, source, origin, utc_now()
            )
    return count


def _first_days(prices: pd.DataFrame, symbols: Sequence[str]) -> dict[str, dt.date]:
    if not symbols:
        return {}
    firsts = prices.groupby("symbol")["date"].min()
    return {symbol: firsts[symbol].date() for symbol in symbols if symbol in firsts}


def _store_scales(
    warehouse: Warehouse, source: str, load_id: int, scales: Mapping[str, Sequence[float]]
) -> None:
    warehouse.rows(
        """UPDATE store.price_scales SET replaced_by = ?
        WHERE source = ? AND replaced_by IS NULL AND list_contains(?, symbol)""",
        load_id,
        source,
        list(scales),
    )
    rows = [(symbol, *factors) for symbol, factors in scales.items()]
    table = pd.DataFrame(rows, columns=["symbol", *dict.fromkeys(_FACTORS.values())])
    warehouse.append("price_scales", table.assign(source=source, load_id=load_id))


def stored_scales(warehouse: Warehouse, source: str) -> dict[str, list[float]]:
    """The current factors of the symbols that have ever been rescaled."""
    rows = warehouse.rows(
        """SELECT symbol, price_factor, adj_close_factor, volume_factor FROM store.price_scales
        WHERE source = ? AND replaced_by IS NULL""",
        source,
    )
    return {symbol: factors for symbol, *factors in rows}


def price_factors(warehouse: Database, source: str, load_id: int) -> dict[str, float]:
    """What turned stored closes into quotes after that load, for the symbols ever rescaled."""
    rows = warehouse.rows(
        """SELECT symbol, price_factor FROM store.price_scales
        WHERE source = $1 AND load_id <= $2 AND (replaced_by IS NULL OR replaced_by > $2)
        ORDER BY symbol""",
        *(source, load_id),
    )
    return dict(rows)


def symbol_batches(prices: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of a few symbols at a time, in their order, with the symbol as a category."""
    codes, names = pd.factorize(prices["symbol"], sort=True)
    numbers = _batch_numbers(np.bincount(codes))
    codes = codes.astype(np.min_scalar_type(-len(names) - 1))
    for number in np.unique(numbers):
        first, last = np.flatnonzero(numbers == number)[[0, -1]].tolist()
        rows = np.flatnonzero((codes >= first) & (codes <= last))
        symbol = pd.Categorical.from_codes(codes[rows] - first, pd.Index(names[first : last + 1]))
        columns = {name: prices[name].to_numpy()[rows] for name in ("date", *_VALUES)}
        yield pd.DataFrame({"symbol": symbol, **columns}, copy=False)


def _batch_numbers(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """The batch of each symbol, from the symbols' numbers of rows."""
    return (np.cumsum(sizes) - sizes) // BATCH_ROWS


def _store_batch(
    warehouse: Warehouse, prices: pd.DataFrame, source: str, load_id: int, whole: Sequence[str]
) -> int:
    symbols = list(prices["symbol"].cat.categories)
    dates = prices.groupby(["symbol", "date"], sort=False, observed=True)
    numbered = prices.assign(
        copy=dates.cumcount(ascending=False).astype("int32"),
        copies=dates["date"].transform("size").astype("int32"),
    )
    incoming = "(SELECT * REPLACE (date::DATE AS date, symbol::VARCHAR AS symbol) FROM offered)"
    with warehouse.offering(numbered):
        # A row with no price never replaces one that is held, unless its symbol comes whole.
        warehouse.rows(
            f"""CREATE OR REPLACE TEMP TABLE changed AS
            WITH held AS (
                FROM store.price_versions
                WHERE source = $1 AND replaced_by IS NULL AND symbol BETWEEN $2 AND $3
            ), whole AS (SELECT unnest($4::VARCHAR[]) AS symbol)
            SELECT incoming.symbol, incoming.date FROM {incoming} AS incoming
            LEFT JOIN held USING (symbol, date)
            GROUP BY ALL HAVING count(held.copy) = 0 OR (
                count(*) FILTER (held.copy = incoming.copy AND held.copies = incoming.copies
                    AND {_SAME}) < max(incoming.copies)
                AND (count(coalesce(incoming.close, incoming.adj_close)) > 0
                    OR incoming.symbol IN (FROM whole))
            )
            UNION ALL
            SELECT symbol, date FROM held SEMI JOIN whole USING (symbol)
            ANTI JOIN {incoming} AS incoming USING (symbol, date) WHERE copy = 0""",
            source,
            symbols[0],
            symbols[-1],
            sorted({*whole} & {*symbols}),
        )
        [(count,)] = warehouse.rows("SELECT count(*) FROM changed")
        if count:
            warehouse.rows(
                """UPDATE store.price_versions AS held SET replaced_by = ? FROM changed
                WHERE source = ? AND replaced_by IS NULL AND held.symbol BETWEEN ? AND ?
                AND held.symbol = changed.symbol AND held.date = changed.date""",
                load_id,
                source,
                symbols[0],
                symbols[-1],
            )
            warehouse.rows(
                f"""INSERT INTO store.price_versions BY NAME
                SELECT ? AS source, ? AS load_id, *
                FROM {incoming} AS incoming SEMI JOIN changed USING (symbol, date)
                ORDER BY symbol, date""",
                source,
                load_id,
            )
        warehouse.rows("DROP TABLE changed")
    return int(count)


def newest_load(warehouse: Database) -> int:
    return int(warehouse.rows("SELECT coalesce(max(load_id), 0) FROM store.loads")[0][0])


def first_stored(
    database: Database, source: str, rows: Sequence[tuple[str, dt.date]]
) -> dict[tuple[str, dt.date], dt.date]:
    """The day on which each of these symbols first had a price for its date."""
    if not rows:
        return {}
    found = database.rows(
        """SELECT symbol, date, min(loaded_at)::DATE FROM store.price_versions AS versions
        SEMI JOIN (SELECT unnest($2::VARCHAR[]) AS symbol, unnest($3::DATE[]) AS date)
            USING (symbol, date)
        JOIN store.loads USING (load_id) WHERE versions.source = $1 GROUP BY symbol, date""",
        source,
        [symbol for symbol, _ in rows],
        [day for _, day in rows],
    )
    return {(symbol, day): stored for symbol, day, stored in found}


def stored_symbols(warehouse: Warehouse, source: str) -> list[str]:
    query = "SELECT DISTINCT symbol FROM store.price_versions WHERE source = ? ORDER BY 1"
    return [symbol for (symbol,) in warehouse.rows(query, source)]


def stored_sources(warehouse: Warehouse) -> list[str]:
    return [
        name for (name,) in warehouse.rows("SELECT DISTINCT source FROM store.loads ORDER BY 1")
    ]


def sources_by_symbol(warehouse: Database) -> dict[str, list[str]]:
    """Each symbol's sources, from the one that changed last, which the `prices` view shows."""
    query = """SELECT symbol, list(source ORDER BY changed DESC) FROM (
        SELECT symbol, source, max(load_id) AS changed FROM store.price_versions GROUP BY ALL
    ) GROUP BY symbol"""
    return dict(sorted(warehouse.rows(query)))


def stored_batches(warehouse: Database, source: str, symbols: Sequence[str]) -> list[list[str]]:
    """Those of `symbols` that the source holds, sorted, in groups small enough to read at once."""
    sizes = warehouse.rows(
        """SELECT symbol, count(*) FILTER (replaced_by IS NULL) FROM store.price_versions
        WHERE source = $1 AND symbol BETWEEN $3 AND $4 AND symbol IN (SELECT unnest($2::VARCHAR[]))
        GROUP BY symbol ORDER BY symbol""",
        source,
        list(symbols),
        min(symbols, default=""),
        max(symbols, default=""),
    )
    batches: dict[int, list[str]] = {}
    numbers = _batch_numbers(np.array([size for _, size in sizes], dtype=np.intp))
    for (symbol, _), number in zip(sizes, numbers.tolist(), strict=True):
        batches.setdefault(number, []).append(symbol)
    return list(batches.values())


def stored_prices(
    warehouse: Database,
    source: str,
    symbols: Sequence[str],
    start: dt.date | None = None,
    end: dt.date | None = None,
    load_id: int | None = None,
    *,
    as_quoted: bool = True,
) -> pd.DataFrame:
    """One source's prices, repeated dates included, as they stand or stood after `load_id`.

    Without `as_quoted` they are on the stored scale, where no rescaling changes a digit.
    """
    values = [
        f"{name} * coalesce({factor}, 1) AS {name}" if as_quoted else name
        for name, factor in _FACTORS.items()
    ]
    scales = f"LEFT JOIN (FROM store.price_scales WHERE {_STANDING}) USING (symbol)"
    return warehouse.large_frame(
        f"""SELECT symbol, date::TIMESTAMP AS date, {", ".join(values)} FROM (
            FROM store.price_versions WHERE {_STANDING} AND date BETWEEN $3 AND $4
            AND symbol IN (SELECT unnest($2::VARCHAR[])) AND symbol BETWEEN $6 AND $7
        ) {scales if as_quoted else ""}
        ORDER BY symbol, date, copy DESC""",
        source,
        list(symbols),
        start or dt.date.min,
        end or dt.date.max,
        newest_load(warehouse) if load_id is None else load_id,
        min(symbols, default=""),  # the range lets DuckDB skip most of the table
        max(symbols, default=""),
    )


def record_inputs(
    warehouse: Warehouse,
    run_id: str,
    source: str,
    prices: pd.DataFrame,
    load_id: int,
    for_books: bool = False,
) -> None:
    """Note which prices a run was given, and whether only its books use them."""
    spans = prices.groupby("symbol")["date"].agg(first_date="min", last_date="max").reset_index()
    spans = spans.assign(run_id=run_id, source=source, load_id=load_id, for_books=for_books)
    warehouse.append("run_inputs", spans)


def past_inputs(
    warehouse: Warehouse, run_id: str
) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...], int]:
    """The symbols that a run was given, by source; those for its books alone; and their load."""
    rows = warehouse.rows(
        """SELECT source, for_books, list(symbol ORDER BY symbol), max(load_id)
        FROM store.run_inputs WHERE run_id = ? GROUP BY ALL ORDER BY source""",
        run_id,
    )
    own = {source: tuple(symbols) for source, for_books, symbols, _ in rows if not for_books}
    extra = tuple(symbol for _, for_books, symbols, _ in rows if for_books for symbol in symbols)
    return own, extra, rows[0][3]
