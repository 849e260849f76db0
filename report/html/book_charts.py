"""A book's charts: the distribution of its P&L, its components, stress, and its live record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from regimerisk.models.books.result import BookRisk
from regimerisk.report.book.amounts import leading_scenarios
from regimerisk.report.book.words import (
    amount,
    at_headline,
    cell_name,
    headline_risk,
    largest_contributions,
)
from regimerisk.report.html.charts import (
    BLACK,
    BLUE,
    GREY,
    SKY,
    VERMILION,
    compact,
    label,
    line,
    points,
)
from regimerisk.report.html.page import Chart
from regimerisk.report.tables import counted
from regimerisk.sql.warehouse import Database

_MOST_BARS, _MOST_HEDGES = 10, 3
_LONGEST_LABEL = 24
_BINS = 60
_UNDRAWN_TAIL = 0.001
_MOST_DAYS = 500
_FEWEST_FOR_DATES = 10  # over fewer days, an axis of dates is marked in hours

Bars = tuple[str, Sequence[float], str]  # the series' name, its amounts and its colour


def distribution_chart(book: BookRisk, pnl: ArrayLike, before: BookRisk | None = None) -> Chart:
    """A histogram of equally likely scenarios' P&L over the headline's horizon."""
    head, outcomes = headline_risk(book), np.asarray(pnl, dtype=float)
    marks = [("VaR", head.var_amount, BLACK, "solid"), ("ES", head.es_amount, VERMILION, "solid")]
    if before:
        marks.append(("VaR before", headline_risk(before).var_amount, GREY, "dash"))
    low, high = np.quantile(outcomes, [_UNDRAWN_TAIL, 1 - _UNDRAWN_TAIL])
    low = min(low, -head.es_amount)
    width = (high - low) / _BINS or 1.0
    # One edge is at the VaR, so that each bar lies wholly on one side of it.
    first, last = (np.floor((end + head.var_amount) / width) for end in (low, high))
    steps = np.arange(first, last + 2)
    counts, edges = np.histogram(outcomes, steps * width - head.var_amount)
    heights = 100 * counts / len(outcomes)
    traces = [
        {
            "type": "bar",
            "name": "scenarios",
            "showlegend": False,
            "x": compact(edges[:-1] + width / 2, 7),
            "y": compact(heights),
            "marker": {"color": [VERMILION if step < 0 else SKY for step in steps[:-1]]},
            "hovertemplate": "%{y:.2f}% near %{x:,.4r}<extra></extra>",
        }
    ]
    for name, loss, colour, dash in marks:
        style = {"color": colour, "dash": dash, "width": 2}
        named = f"{name} {amount(loss, book)}"
        traces.append(line(named, [-loss, -loss], [0, heights.max()], line=style, hoverinfo="name"))
    note = f"Of {counted(len(outcomes), 'scenario')}, those left of the VaR lose more than it."
    if undrawn := len(outcomes) - counts.sum():
        note += f" The {undrawn:,} most extreme lie beyond the chart."
    title = f"{book.name}: the distribution of {head.horizon_days}-day P&L"
    across = f"P&L ({book.currency})"
    return Chart(title, across, "Scenarios (%)", traces, note, {"bargap": 0.08}, 300)


def holdings_chart(book: BookRisk, before: BookRisk | None = None) -> Chart:
    earlier = at_headline(before.contributions, before) if before else None
    rows = at_headline(book.contributions, book)
    return _components_chart(book, "holding", "symbol", rows, earlier)


def group_rows(book: BookRisk) -> dict[str, pd.DataFrame]:
    """The headline's components by grouping, with currency first."""
    rows = at_headline(book.group_contributions, book).fillna({"group_name": "(none)"})
    groupings = sorted(set(rows["grouping"]), key=lambda name: (name != "currency", name))
    return {grouping: rows[rows["grouping"] == grouping] for grouping in groupings}


def group_chart(
    book: BookRisk, grouping: str, rows: pd.DataFrame, earlier: pd.DataFrame | None
) -> Chart:
    return _components_chart(book, grouping, "group_name", rows, earlier)


def _components_chart(
    book: BookRisk, grouping: str, key: str, rows: pd.DataFrame, earlier: pd.DataFrame | None
) -> Chart:
    if earlier is not None and len(sold := earlier[~earlier[key].isin(rows[key])]):
        rows = pd.concat([rows, sold.assign(var_amount=0.0, es_amount=0.0)])
        rows = rows.sort_values("var_amount", ascending=False, kind="stable")
    shown = largest_contributions(rows, key, _MOST_BARS, _MOST_HEDGES)
    names = [name for name, _, _ in shown]
    series: list[Bars] = [
        ("VaR", [var for _, var, _ in shown], BLUE),
        ("ES", [es for _, _, es in shown], SKY),
    ]
    if earlier is not None:
        by_name = dict(zip(earlier[key], earlier["var_amount"], strict=True))
        amounts = [by_name.pop(name, 0.0) for name in names]
        if len(shown) < len(rows):
            amounts[_MOST_BARS] += sum(by_name.values())  # the bar of all the others
        series.insert(0, ("VaR before", amounts, GREY))
    upright = _clipped(grouping[:1].upper() + grouping[1:]) or "Group"
    across = f"Component ({book.currency})"
    return _bar_chart(f"{book.name}: risk by {grouping}", across, upright, names, series)


def stress_chart(book: BookRisk, before: BookRisk | None = None) -> Chart | None:
    rows, title = leading_scenarios(book.stress, "profit", f"{book.name}: stress")
    if rows["profit"].isna().all():
        return None
    names = rows["scenario"].tolist()
    series: list[Bars] = [("P&L", rows["profit"].tolist(), VERMILION)]
    if before:
        by_name = dict(zip(before.stress["scenario"], before.stress["profit"], strict=True))
        series.insert(0, ("P&L before", [by_name.get(name, np.nan) for name in names], GREY))
    return _bar_chart(title, f"P&L ({book.currency})", "Scenario", names, series)


def _bar_chart(
    title: str, across: str, upright: str, names: list[str], series: list[Bars]
) -> Chart:
    # Bars stand at numbers, since plotly would merge like names, and read 0700 as a number.
    places = list(range(len(names)))
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": measure,
            "x": compact(amounts, 7),
            "y": places,
            "customdata": [label(name) for name in names],
            "hovertemplate": "%{customdata}: %{x:,}",
            "marker": {"color": colour},
        }
        for measure, amounts, colour in series
    ]
    ticks = {"tickvals": places, "ticktext": [label(_clipped(name)) for name in names]}
    layout = {
        "yaxis": ticks | {"autorange": "reversed", "showgrid": False, "zeroline": False},
        "xaxis": {"zerolinecolor": GREY},
        "bargap": 0.3,
    }
    return Chart(title, across, upright, traces, "", layout, max(90 + 24 * len(names), 300))


def _clipped(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 3] + "..."


def read_record(database: Database, run_id: str, name: str) -> pd.DataFrame:
    """The rows of the view book_record for one book, as that run knew them, oldest first."""
    query = """FROM book_record WHERE run_id = ? AND book = ?
        ORDER BY origin_date, horizon_days, tail_probability"""
    return database.connection.sql(query, params=[run_id, name]).df()


def headline_record(book: BookRisk, record: pd.DataFrame) -> pd.DataFrame:
    """The rows of the headline's horizon and tail that are in the book's present currency."""
    head = headline_risk(book)
    chosen = record["horizon_days"].eq(head.horizon_days) & record["currency"].eq(book.currency)
    return record[chosen & record["tail_probability"].eq(head.tail_probability)]


def record_chart(book: BookRisk, record: pd.DataFrame) -> Chart | None:
    """Each stored headline VaR whose outcome is known, against the P&L that followed."""
    days: Any = headline_record(book, record).dropna(subset="violation").tail(_MOST_DAYS)
    if days.empty:
        return None
    head, dates = headline_risk(book), days["target_date"]
    exceeded = days[days["violation"].astype(bool)]
    cross = {"color": VERMILION, "symbol": "x", "size": 9}
    outcomes = {"x": compact(dates), "y": compact(days["realized_profit"], 7)}
    traces = [
        {"type": "bar", "name": "P&L", "marker": {"color": GREY}} | outcomes,
        line(
            "VaR, as a loss", dates, -days["var_amount"], mode="lines+markers", marker={"size": 4}
        ),
        points("violation", exceeded["target_date"], exceeded["realized_profit"], marker=cross),
    ]
    note = (
        f"The loss was beyond the VaR stored before it in {len(exceeded):,} of these "
        f"{counted(len(days), 'period')}; a correct model would have about "
        f"{head.tail_probability * len(days):.1f}."
    )
    title = f"{book.name}: P&L against the {cell_name(head)} VaR, live"
    axis = "date" if len(days) >= _FEWEST_FOR_DATES else "category"
    layout = {"hovermode": "x unified", "xaxis": {"type": axis}}
    return Chart(title, "Date", f"P&L ({book.currency})", traces, note, layout, 300)
