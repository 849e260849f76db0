"""A study's page: its numbers beside the paper's, its figures, and its notes."""

import itertools
import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from regimerisk.report.html import charts
from regimerisk.report.html.page import Block, Bullets, Chart, Columns, Page, Section, Table, Text
from regimerisk.report.html.provenance import findings
from regimerisk.report.html.study_guides import GUIDES, Group, Guide
from regimerisk.report.morning.facts import Facts
from regimerisk.sql.warehouse import Database

_MOST_POINTS = 100_000  # of all the lines of a page, which keeps it under 10 MB
_LEAST_POINTS = 200  # of a line that is thinned
_FEW_POINTS = 12  # a line this short gets markers
_SMALL_COUNTS = set(range(10))  # such as regimes, which have no ticks between them
_HALF_WIDTH_COLUMNS = 4
_SPELLINGS = (
    *("KS", "AD", "LRU", "LRC", "ES", "EWMA", "VaR", "RiskMetrics", "Markov", "Gaussian"),
    *("Student", "Sharpe", "Sortino", "European", "Bermudan", "Monte", "Carlo"),
)
_SPELLED = {word.lower(): word for word in _SPELLINGS}


class _Result(NamedTuple):
    part: str
    row: str
    column: str
    value: float | None
    published: float | None


def study_page(database: Database, run_id: str) -> Page:
    """The page of a completed study run."""
    [(started, as_of, config, data_hash, version)] = database.rows(
        """SELECT started_at, as_of, config, data_hash, code_version
        FROM runs WHERE run_id = ?""",
        run_id,
    )
    name, options = next(iter(json.loads(config)["studies"].items()))
    guide = GUIDES.get(name) or Guide(name, "", "A study of your own.")
    groups = _grouped(database, run_id, guide)

    opening: list[Block] = [
        Text(guide.about + f" The study follows {guide.paper}." * bool(guide.paper))
    ]
    if compared := [table for group in groups.items() for table in _comparisons(*group)]:
        caution = "A difference is ours less the printed value. Data and settings can differ from "
        opening += [Text(caution + "the paper's: see the notes."), *_laid_out(compared)]
    else:
        opening.append(Text("No result of this run has a printed value to stand beside."))

    query = "SELECT note FROM study_notes WHERE run_id = ? ORDER BY position"
    notes = [note for (note,) in database.rows(query, run_id)]
    facts = {"Run": run_id, "Prices": _prices(database, run_id), "Digest of the data": data_hash}
    made_from = [
        Table(
            "Data and code",
            ("Item", "Value"),
            [(key, str(value or "-")) for key, value in (facts | {"Code": version}).items()],
            "The prices on offer; the notes say which were used. The same data, code and options "
            "give the same numbers.",
        ),
        Table(
            "Options",
            ("Option", "Value"),
            [(key, _option(value)) for key, value in options.items()],
            f"Change one with: regimerisk study {name} --set KEY=VALUE",
        ),
    ]
    tables = [table for group in groups.items() for table in _pivots(*group)]
    return Page(
        guide.title,
        f"Study {name}, run on {started:%Y-%m-%d at %H:%M} UTC"
        + (f", with prices to {as_of}" if as_of else ""),
        [
            Section("Beside the paper" if guide.paper else "The study", opening),
            Section("Figures", _figures(database, run_id)),
            Section("Results", _laid_out(tables)),
            Section("Notes", [Bullets("", notes)] if notes else []),
            findings(Facts(database, run_id)),
            Section("Made from", [Columns(made_from)]),
        ],
    )


def _grouped(database: Database, run_id: str, guide: Guide) -> dict[Group, list[_Result]]:
    """Each result in the first group that it fits."""
    rest = Group("Other results", "(?P<row>.*)", guide.rest)
    groups: dict[Group, list[_Result]] = {group: [] for group in (*guide.groups, rest)}
    for name, *values in database.rows(
        "SELECT name, value, published_value FROM study_results WHERE run_id = ? ORDER BY position",
        run_id,
    ):
        for group, results in groups.items():
            if match := re.fullmatch(group.pattern, name, re.DOTALL):
                part, row, column = (match.groupdict().get(key, "") for key in _Result._fields[:3])
                results.append(_Result(part, row, column, *values))
                break
    return groups


def _is_compared(group: Group, result: _Result) -> bool:
    return result.published is not None and group.compared_row in (None, result.row)


def _comparisons(group: Group, results: list[_Result]) -> list[Table]:
    def cells(result: _Result) -> tuple[str, ...]:
        *_, ours, printed = result
        name = ", ".join(_words(key) for key in (result.part, result.column, result.row) if key)
        gap = "-" if ours is None or printed is None else _difference(ours, printed)
        return name, _number(ours), _number(printed), gap

    rows = [cells(result) for result in results if _is_compared(group, result)]
    columns = ("Result", "Ours", "Printed", "Difference")
    return [Table(group.title, columns, rows, group.note)] if rows else []


def _pivots(group: Group, results: list[_Result]) -> list[Table]:
    """A table for each part, unless all its numbers already stand beside the paper's."""
    tables = []
    for part in dict.fromkeys(result.part for result in results if not _is_compared(group, result)):
        mine = [result for result in results if result.part == part]
        columns = list(dict.fromkeys(result.column for result in mine))
        rows: dict[str, dict[str, str]] = {}
        for result in mine:
            rows.setdefault(result.row, {})[result.column] = _number(result.value)
        tables.append(
            Table(
                group.title + (f": {_words(part)}" if part else ""),
                ("Result", *(_words(column) or "Ours" for column in columns)),
                [(_words(row), *(rows[row].get(c, "") for c in columns)) for row in rows],
                group.note,
            )
        )
    return tables


def _laid_out(tables: Sequence[Table]) -> list[Block]:
    """Narrow tables two to a row."""
    blocks: list[Block] = []
    for narrow, run in itertools.groupby(tables, lambda t: len(t.columns) <= _HALF_WIDTH_COLUMNS):
        alike = list(run)
        blocks += [Columns(alike)] if narrow and len(alike) > 1 else alike
    return blocks


def _words(name: str) -> str:
    """`fit.regime_1` as `fit, regime 1`. The dots of 0.01 and 0700.HK stay."""
    spaced = re.sub(r"\.(?=[a-z^])|(?<=[a-z])\.", ", ", name)
    spaced = re.sub(r"_percent\b", " (%)", spaced).replace("_", " ")
    return re.sub(r"\w+", lambda word: _SPELLED.get(word[0], word[0]), spaced)


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:,.5g}"


def _difference(ours: float, printed: float) -> str:
    return "0" if math.isclose(ours, printed) else f"{ours - printed:+.3g}"


def _option(value: Any) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def _prices(database: Database, run_id: str) -> str:
    [(count, first, last, sources)] = database.rows(
        """SELECT count(DISTINCT symbol), min(date), max(date),
            string_agg(DISTINCT source, ', ' ORDER BY source)
        FROM run_prices WHERE run_id = ?""",
        run_id,
    )
    return f"{count:,} series ({sources}), {first} to {last}" if count else "none"


def _figures(database: Database, run_id: str) -> list[Block]:
    curves: dict[str, list[tuple[Any, ...]]] = {}
    for figure, name, numbers, dates, y, z in database.rows(
        """SELECT figure, curve, list(x ORDER BY position), list(date ORDER BY position),
            list(y ORDER BY position), list(z ORDER BY position)
        FROM study_points WHERE run_id = ? GROUP BY figure, curve ORDER BY min(position)""",
        run_id,
    ):
        curves.setdefault(figure, []).append((name, dates if any(dates) else numbers, y, z))
    lengths = [len(curve[1]) for each in curves.values() for curve in each]
    share = _MOST_POINTS / max(sum(lengths), 1)
    drawn = [
        _chart(curves[row[0]], share, *row)
        for row in database.rows(
            """SELECT figure, kind, x_label, y_label, caption FROM study_figures
            WHERE run_id = ? ORDER BY position""",
            run_id,
        )
        if row[0] in curves
    ]
    return [Columns(drawn)] if drawn else []


def _chart(
    curves: list[tuple[Any, ...]],
    share: float,
    title: str,
    kind: str,
    x_label: str,
    y_label: str,
    caption: str,
) -> Chart:
    traces, thinned = [], False
    for index, (name, x, y, z) in enumerate(curves):
        if kind == "heatmap":
            traces.append(_heatmap(name, x, y, z))
            continue
        kept = _outline(y, max(int(share * len(y)), _LEAST_POINTS))
        thinned |= len(kept) < len(y)
        drawn = name, [x[i] for i in kept], [y[i] for i in kept], index
        if kind == "points":
            traces.append(charts.points(*drawn))
        elif kind == "steps":  # centred, as a histogram's x is the middle of its bin
            traces.append(charts.line(*drawn, line={"shape": "hvh"}))
        elif len(y) <= _FEW_POINTS:
            traces.append(charts.points(*drawn) | {"mode": "lines+markers"})
        else:
            traces.append(charts.line(*drawn))
    layout: dict[str, Any] = {"yaxis": {"tickformat": ",~g"}}
    if kind == "log_lines":
        layout["yaxis"]["type"] = "log"
        y_label += ", log scale"
    elif kind == "steps" and {y for curve in curves for y in curve[2]} <= _SMALL_COUNTS:
        layout["yaxis"]["dtick"] = 1
    if thinned:
        caption += " Long curves are thinned, keeping their peaks; study_points has every point."
    return Chart(title, x_label or "x", y_label or "y", traces, caption.strip(), layout)


def _outline(y: Sequence[float | None], most: int) -> Sequence[int]:
    """The places of about `most` points: the ends, and each stretch's lowest and highest."""
    if len(y) <= most:
        return range(len(y))
    kept, width = {0, len(y) - 1}, math.ceil(2 * len(y) / most)
    for start in range(0, len(y), width):
        known = [(v, i) for i, v in enumerate(y[start : start + width], start) if v is not None]
        kept |= {min(known)[1], max(known)[1]} if known else {start}
    return sorted(kept)


def _heatmap(name: str, x: list[Any], y: list[Any], z: list[Any]) -> dict[str, Any]:
    return {
        "type": "heatmap",
        "name": charts.label(name),
        "x": charts.compact(x, 7),
        "y": charts.compact(y, 7),
        "z": charts.compact(z),
        "colorscale": charts.COLOUR_SCALE,
        "colorbar": {"title": {"text": charts.label(name), "side": "right"}, "thickness": 14},
    }
