"""Blocks as a fragment of HTML, and a page as one file with its style and scripts inside it."""

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined

from regimerisk.report.html.charts import figure
from regimerisk.report.html.page import Block, Page, Table, Text, Trend
from regimerisk.report.tables import without_controls

_TREND_WIDTH, _TREND_HEIGHT = 100, 40  # the view box of a trend's line in blocks.html
_NUMBER = re.compile(
    r"-?|no lead|over \d+%|[-+<]?\d[\d.,]*(e[-+]?\d+)?%?( (to|of|±) [-+]?[\d.,]+%?)?( [A-Z]{3})?"
    r"|[-\d.,]+%? \([-\d.,]+ to [-\d.,]+\)"
)


def render(page: Page) -> str:
    """The page's policy lets it run these scripts alone, and request nothing."""
    sections = [section for section in page.sections if section.blocks]
    body = _templates().get_template("body.html").render(page=page, sections=sections)
    scripts = [plotly_script(), drawing_script()] if 'class="chart"' in body else []
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=without_controls(page.title),
            style=style_sheet(),
            body=without_controls(body),
            scripts=scripts,
            allowed=" ".join(map(_digest, scripts)) or "'none'",
        )
    )


def render_blocks(blocks: Sequence[Block]) -> str:
    """A fragment with no script, handler or inline style. `drawCharts` draws its charts."""
    return without_controls(_templates().get_template("fragment.html").render(blocks=blocks))


def style_sheet() -> str:
    return _asset("style.css")


def drawing_script() -> str:
    """It defines `drawCharts(root = document)` and calls it once. It needs plotly's script."""
    return _asset("draw.js")


def plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "figure": figure,
        "kind": lambda block: type(block).__name__,
        "text": _text,
        "numeric_columns": _numeric_columns,
        "trend_points": _trend_points,
    }
    return environment


def _asset(name: str) -> str:
    return (files("regimerisk.report.html") / "templates" / name).read_text("utf-8")


def _digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _text(value: str | Text) -> Text:
    return value if isinstance(value, Text) else Text(value)


def _numeric_columns(table: Table) -> Sequence[bool]:
    return [
        all(_NUMBER.fullmatch(cell) for cell in cells)
        for cells in zip(*table.plain_rows, strict=True)
    ]


def _trend_points(trend: Trend) -> list[str]:
    """The scale includes zero, so that a small change looks small."""
    low, high = min(0, *trend.values), max(0, *trend.values)
    step, span = _TREND_WIDTH / (len(trend.values) - 1), (high - low) or 1
    return [
        f"{place * step:.1f},{_TREND_HEIGHT * (high - value) / span:.1f}"
        for place, value in enumerate(trend.values)
    ]
