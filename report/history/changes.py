"""What changed between two runs: their data, settings, code and results."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from regimerisk.report.history.comparison import differences
from regimerisk.report.history.every_origin import have_every_origin
from regimerisk.report.morning.calls import current_regimes
from regimerisk.sql.warehouse import Database

__all__ = ["MOST_ROWS", "Change", "changes"]

MOST_ROWS = 12
_TOLERANCE = 1e-9
_LONGEST_LIST = 8
_PRICE_FIELDS = ("close", "adj_close", "open", "high", "low", "volume")

_CELL_NAME = "printf('%d-day %g%%', horizon_days, 100 * (1 - tail_probability))"
# Each query gives a subject, a method, a qualifier and a value, for the run `$1`.
_CELL = f"symbol, model, {_CELL_NAME}"
_NEXT = """FROM var_forecasts WHERE run_id = $1
    AND (symbol, model, origin_date) IN (
        SELECT symbol, model, max(origin_date) FROM var_forecasts WHERE run_id = $1 GROUP BY ALL
    )
    ORDER BY symbol, horizon_days, tail_probability"""
_TESTED = "FROM var_backtests WHERE run_id = $1 ORDER BY symbol, horizon_days, tail_probability"
_MEASURES = {
    "next VaR": f"SELECT {_CELL}, var {_NEXT}",
    "next ES": f"SELECT {_CELL}, es {_NEXT}",
    "violations": f"SELECT {_CELL}, violations {_TESTED}",
    "Basel light": f"SELECT {_CELL}, traffic_light {_TESTED}",
    "verdict": """SELECT symbol, model, NULL, verdict FROM model_verdicts WHERE run_id = $1
        ORDER BY symbol""",
    **{
        metric: f"""SELECT universe, strategy, NULL, {metric} FROM portfolio_metrics
            WHERE run_id = $1 ORDER BY universe"""
        for metric in ("annual_return", "annual_volatility", "sharpe", "max_drawdown", "turnover")
    },
    "study result": """SELECT study, NULL, name, value FROM study_results WHERE run_id = $1
        ORDER BY position""",
}

# Each gives a subject and a value. An amount's subject names its currency, so that a change of
# currency does not read as a change of risk.
_BOOK_CELL = f"printf('%s %s in %s', book, {_CELL_NAME}, currency)"
_BOOK_RISK = "FROM book_risk WHERE run_id = ? ORDER BY horizon_days, tail_probability, book"
_BOOKS = "FROM books WHERE run_id = ? ORDER BY book"
_BOOK_MEASURES = {
    "book value": f"SELECT book || ' in ' || currency, market_value {_BOOKS}",
    "book VaR": f"SELECT {_BOOK_CELL}, var_amount {_BOOK_RISK}",
    "book ES": f"SELECT {_BOOK_CELL}, es_amount {_BOOK_RISK}",
    "share left out": f"SELECT book, left_out_share {_BOOKS}",
    "book verdict": f"SELECT book, verdict {_BOOKS}",
}


class Change(NamedTuple):
    """One difference. The section is run, data, config, code, books, metrics or rows.

    `old` and `new` are numbers, dates or text, and None where a run has no such value.
    """

    section: str
    item: str
    subject: str
    old: Any = None
    new: Any = None


def changes(
    database: Database, first: str, second: str, most: int = MOST_ROWS, count_rows: bool = True
) -> list[Change]:
    """What differs in `second` from `first`; empty if nothing does.

    Each item has at most `most` rows, and then one that counts the rest. Results are compared only
    if both runs completed. `count_rows` also compares every row of them, which takes a second.
    """
    found = input_changes(database, first, second)
    old, new = _run(database, first), _run(database, second)
    if old["status"] == new["status"] == "completed":
        models = json.loads(new["config"]).get("risk", {}).get("models", [])
        found += book_changes(database, first, second)
        found += [*_regimes(database, first, second), *_metrics(database, first, second, models)]
        found += [
            Change("rows", "differing", each.view, None, str(each).partition(": ")[2])
            for each in (differences(database, first, second, _TOLERANCE) if count_rows else ())
        ]
    return list(_bounded(found, most))


def input_changes(database: Database, first: str, second: str) -> list[Change]:
    """The sections run, data, config and code."""
    old, new = _run(database, first), _run(database, second)
    found = [
        Change("run", name, "", old[name], new[name])
        for name in ("kind", "status", "as_of")
        if old[name] != new[name]
    ]
    if old["data_hash"] and new["data_hash"] and old["data_hash"] != new["data_hash"]:
        found += [*_prices(database, first, second), *_rates(database, first, second)]
    found += _settings(json.loads(old["config"]), json.loads(new["config"]))
    if old["code_version"] != new["code_version"]:
        found.append(Change("code", "version", "", old["code_version"], new["code_version"]))
    return found


def book_changes(database: Database, first: str, second: str) -> list[Change]:
    return [*_holdings(database, first, second), *_books(database, first, second)]


def _run(database: Database, run_id: str) -> dict[str, Any]:
    names = ("kind", "status", "as_of", "data_hash", "config", "code_version")
    [row] = database.rows(f"SELECT {', '.join(names)} FROM runs WHERE run_id = ?", run_id)
    return dict(zip(names, row, strict=True))


def _bounded(found: list[Change], most: int) -> Iterator[Change]:
    groups: dict[tuple[str, str], list[Change]] = {}
    for change in found:
        groups.setdefault((change.section, change.item), []).append(change)
    for (section, item), group in groups.items():
        yield from group[:most]
        if len(group) > most:
            yield Change(section, item, f"... and {len(group) - most:,} more")


def _days(count: int, first: Any, last: Any) -> str:
    return f"1 day, {first}" if count == 1 else f"{count:,} days, {first} to {last}"


def _dated_changes(
    database: Database, first: str, second: str, table: str, fields: tuple[str, ...]
) -> list[tuple[Any, ...]]:
    """By symbol: the days added, removed, revised and shared, and the largest revision."""
    example = " ".join(
        f"""WHEN a.{name} IS DISTINCT FROM b.{name}
        THEN {{'field': '{name}', 'old': a.{name}, 'new': b.{name}}}"""
        for name in fields
    )
    span = "(count(*) FILTER ({0}), min(date) FILTER ({0}), max(date) FILTER ({0}))"
    return database.rows(
        f"""WITH days AS (
            SELECT symbol, date, a.run_id IS NULL AS added, b.run_id IS NULL AS removed,
                CASE WHEN added OR removed THEN NULL {example} END AS revision,
                revision IS NOT NULL AS revised,
                coalesce(abs(revision['new'] / revision['old'] - 1), 0) AS size
            FROM (FROM {table} WHERE run_id = ?) AS a
            FULL JOIN (FROM {table} WHERE run_id = ?) AS b USING (symbol, date)
        )
        SELECT symbol, {", ".join(map(span.format, ("added", "removed", "revised")))},
            count(*) FILTER (NOT added AND NOT removed),
            max((size, date, revision.field, revision.old, revision.new)) FILTER (revised) AS worst
        FROM days GROUP BY symbol ORDER BY worst DESC NULLS LAST, symbol""",
        first,
        second,
    )


def _prices(database: Database, first: str, second: str) -> Iterator[Change]:
    spans: dict[tuple[str, str], list[str]] = {}
    for symbol, added, removed, revised, shared, worst in _dated_changes(
        database, first, second, "run_prices", _PRICE_FIELDS
    ):
        if not shared and not removed[0]:
            yield Change("data", "symbol added", symbol, None, _days(*added))
        elif not shared and not added[0]:
            yield Change("data", "symbol dropped", symbol, _days(*removed), None)
        else:
            for item, span in (("new", added), ("dropped", removed), ("revised", revised)):
                if span[0]:
                    spans.setdefault((f"{item} days", _days(*span)), []).append(symbol)
        if worst:
            _, date, field, old, new = worst
            yield Change("data", "largest revision", f"{symbol} {field} on {date}", old, new)
    # Symbols that changed on the same days share a row, so a night's new prices take a few.
    for (item, days), symbols in sorted(spans.items(), key=lambda each: -len(each[1])):
        sides = (days, None) if item == "dropped days" else (None, days)
        yield Change("data", item, _listed(sorted(symbols), 3), *sides)


def _rates(database: Database, first: str, second: str) -> Iterator[Change]:
    table = "(SELECT *, '' AS symbol FROM riskless_rates)"
    for _, added, removed, revised, _, worst in _dated_changes(
        database, first, second, table, ("rate",)
    ):
        if added[0]:
            yield Change("data", "riskless rates", "new", None, _days(*added))
        if removed[0]:
            yield Change("data", "riskless rates", "dropped", _days(*removed), None)
        if worst:
            _, date, _, old, new = worst
            yield Change("data", "riskless rates", "revised", None, _days(*revised))
            yield Change("data", "riskless rates", f"largest revision, on {date}", old, new)


def _listed(values: list[Any], most: int = _LONGEST_LIST) -> str:
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(str, values[:most])) + rest


def _settings(old: Any, new: Any, key: str = "") -> Iterator[Change]:
    """Dotted keys. A table that only one run has takes one row, as does a list."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _settings(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new and [old, new] not in ([None, {}], [{}, None]):
        yield Change("config", "setting", key, _setting(old, new), _setting(new, old))


def _setting(value: Any, other: Any) -> Any:
    if isinstance(value, dict):
        return "(set)"
    if not isinstance(value, list):
        return value
    if len(value) > _LONGEST_LIST and isinstance(other, list):
        # Show the members that make the difference before those that both lists have.
        shared = set(map(repr, other))
        value = sorted(value, key=lambda member: repr(member) in shared)
    return f"[{_listed(value)}]"


def _regimes(database: Database, first: str, second: str) -> Iterator[Change]:
    old, new = (
        {symbol: regime.name for symbol, regime in current_regimes(database, run_id).items()}
        for run_id in (first, second)
    )
    for symbol in new | old:
        if old.get(symbol) != new.get(symbol):
            yield Change("metrics", "regime", symbol, old.get(symbol), new.get(symbol))


def _metrics(database: Database, first: str, second: str, models: list[str]) -> Iterator[Change]:
    """In the order of the configured models, so that a cut spares the one in the summary."""
    position = {model: index for index, model in enumerate(models)}
    measures = dict(_MEASURES)
    if have_every_origin(database, first, second):
        measures["violations"] = f"SELECT {_CELL}, every_origin_violations {_TESTED}"
    for item, query in measures.items():
        old, new = (
            {tuple(names): value for *names, value in database.rows(query, run_id)}
            for run_id in (first, second)
        )
        for names in sorted(new | old, key=lambda n: (position.get(n[1], len(models)), n[1] or "")):
            before, after = old.get(names), new.get(names)
            if not _alike(before, after):
                yield Change("metrics", item, " ".join(filter(None, names)), before, after)


def _books(database: Database, first: str, second: str) -> Iterator[Change]:
    for item, query in _BOOK_MEASURES.items():
        old, new = (dict(database.rows(query, run_id)) for run_id in (first, second))
        for subject in new | old:
            if not _alike(old.get(subject), new.get(subject)):
                yield Change("books", item, subject, old.get(subject), new.get(subject))


def _holdings(database: Database, first: str, second: str) -> Iterator[Change]:
    """In the books that both runs have: quantities and treatments, the largest trade first."""
    rows = database.rows(
        """WITH held AS (
            SELECT run_id, book, coalesce(nullif(symbol, ''), symbol_as_written, '') AS symbol,
                sum(quantity) AS quantity, sum(stated_value) AS stated,
                coalesce(sum(market_value), 0) AS worth,
                string_agg(DISTINCT treatment, ', ' ORDER BY treatment) AS treatment
            FROM book_positions WHERE run_id IN ($1, $2) AND book IN (
                SELECT book FROM books WHERE run_id = $1
                INTERSECT SELECT book FROM books WHERE run_id = $2
            ) GROUP BY ALL
        )
        SELECT book, symbol, coalesce(a.quantity, a.stated), coalesce(b.quantity, b.stated),
            a.treatment, b.treatment
        FROM (FROM held WHERE run_id = $1) AS a
        FULL JOIN (FROM held WHERE run_id = $2) AS b USING (book, symbol)
        ORDER BY book, abs(coalesce(b.worth, 0) - coalesce(a.worth, 0)) DESC, symbol""",
        *(first, second),
    )
    for book, symbol, old, new, was, now in rows:
        if was and now and was != now:
            yield Change("books", f"treatment in {book}", symbol, was, now)
        if not _alike(old, new):
            yield Change("books", f"holding of {book}", symbol, old, new)
        elif not (was and now):  # a row of unknown size came or went
            yield Change("books", f"holding of {book}", symbol, was, now)


def _alike(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return bool(old == new)
