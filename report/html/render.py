"""A page as HTML, with its style and scripts inside it."""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from regimerisk.report.html.charts import figure
from regimerisk.report.html.page import Page, Table, Text
from regimerisk.report.tables import without_controls

_NUMBER = re.compile(
    r"-?|no lead|over \d+%|[-+<]?\d[\d.,]*(e[-+]?\d+)?%?( (to|of|±) [-+]?[\d.,]+%?)?( [A-Z]{3})?"
    r"|[-\d.,]+%? \([-\d.,]+ to [-\d.,]+\)"
)


def render(page: Page) -> str:
    """The page's policy lets it run these scripts alone, and request nothing."""
    scripts = []
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "figure": figure,
        "kind": lambda block: type(block).__name__,
        "text": _text,
        "numeric_columns": _numeric_columns,
    }
    sections = [section for section in page.sections if section.blocks]
    body = environment.from_string(_asset("body.html")).render(page=page, sections=sections)
    if 'class="chart"' in body:
        library = files("plotly") / "package_data" / "plotly.min.js"
        scripts = [library.read_text("utf-8"), _asset("draw.js")]
    return environment.from_string(_asset("page.html")).render(
        title=without_controls(page.title),
        style=_asset("style.css"),
        body=without_controls(body),
        scripts=scripts,
        allowed=" ".join(map(_digest, scripts)) or "'none'",
    )


def _asset(name: str) -> str:
    return (files("regimerisk.report.html") / "templates" / name).read_text("utf-8")


def _digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _text(value: str | Text) -> Text:
    return value if isinstance(value, Text) else Text(value)


def _numeric_columns(table: Table) -> Sequence[bool]:
    return [
        all(_NUMBER.fullmatch(_text(cell).text) for cell in cells)
        for cells in zip(*table.rows, strict=True)
    ]
