"""The style that all charts share, as plain dicts, which are far quicker than plotly objects."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from regimerisk.report.html.page import Chart

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = PALETTE
GREY = "#8a929b"
COLOUR_SCALE = "Cividis"
_DASHES = ("solid", "6px,2px", "2px,2px", "8px,2px,2px,2px")
_SYMBOLS = ("circle", "diamond", "square", "x", "triangle-up", "cross")

_AXIS = {
    "automargin": True,
    "gridcolor": "#e8ebee",
    "zerolinecolor": "#c4cad0",
    "linecolor": GREY,
    "minorloglabels": "complete",
    "ticks": "outside",
    "tickcolor": GREY,
    "title": {"standoff": 8, "font": {"size": 12.5}},
}
_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
    "margin": {"l": 60, "r": 16, "t": 10, "b": 40},
    "colorway": PALETTE,
    "hoverlabel": {"namelength": -1},
    "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


def label(text: str) -> str:
    """Text that plotly shows as it is; it would read tags in it otherwise."""
    return escape(text, quote=False)


def compact(values: Iterable[Any], digits: int = 5) -> list[Any]:
    """Short JSON: numbers to a few significant digits, dates as text, and gaps as None."""

    def short(value: Any) -> Any:
        if isinstance(value, str):
            return label(value)
        if isinstance(value, dt.date):
            return value.isoformat()[:10]
        if value is None or not math.isfinite(value):
            return None
        return float(f"{value:.{digits}g}")

    return [short(value) for value in values]


def line(
    name: str, x: Iterable[Any], y: Iterable[Any], index: int = 0, **more: Any
) -> dict[str, Any]:
    """A chart's line number `index`. No two of the first 28 share both colour and dash.

    `more` holds plotly's own keys, such as `line={"shape": "hv"}`, and is not escaped.
    """
    colour, dash = PALETTE[index % len(PALETTE)], _DASHES[index % len(_DASHES)]
    trace = {"type": "scatter", "mode": "lines", "name": label(name), "x": compact(x, 7)}
    style = {"color": colour, "dash": dash, "width": 1.6}
    return _merged(trace | {"y": compact(y), "line": style}, more)


def points(
    name: str, x: Iterable[Any], y: Iterable[Any], index: int = 0, **more: Any
) -> dict[str, Any]:
    """As `line`, with markers that differ in shape as well as colour."""
    marker = {"color": PALETTE[index % len(PALETTE)], "symbol": _SYMBOLS[index % len(_SYMBOLS)]}
    return _merged(line(name, x, y, index, mode="markers", marker=marker), more)


def figure(chart: Chart) -> dict[str, Any]:
    """What the page's script draws. It fills in an `x` of "same" from the trace before."""
    titles = {
        "xaxis": {"title": {"text": label(chart.x_title)}},
        "yaxis": {"title": {"text": label(chart.y_title)}},
    }
    traces = [
        {**trace, "x": "same"} if "x" in trace and trace["x"] == before.get("x") else trace
        for before, trace in zip([{}, *chart.traces], chart.traces, strict=False)
    ]
    return {"data": traces, "layout": _merged(_merged(_LAYOUT, titles), chart.layout)}


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if nested else value
    return merged
