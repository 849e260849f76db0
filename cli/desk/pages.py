"""The desk's templates, and the files that its pages load."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePosixPath
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from regimerisk.report.tables import without_controls

router = APIRouter()
_TYPES = {".css": "text/css", ".js": "text/javascript"}
_templates = Environment(
    loader=PackageLoader("regimerisk.cli.desk"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def page(request: Request, template: str, **context: Any) -> HTMLResponse:
    """A template of templates/, filled in. Every value is escaped."""
    html = _templates.get_template(template).render(path=request.url.path, **context)
    return HTMLResponse(without_controls(html))


def problem(request: Request, status: int, message: str) -> Response:
    """A page for a person who followed a link, and {"error": message} for a script."""
    if "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"error": without_controls(message)}, status)
    response = page(request, "problem.html", message=message)
    response.status_code = status
    return response


@router.get("/static/{name}")
def static(name: str) -> Response:
    """The name is looked up among the shipped files, and never made into a path."""
    if (file := _shipped().get(name)) is None:
        raise HTTPException(404, "There is no such file.")
    kept = {"Cache-Control": "private, max-age=3600"} if name == "plotly.min.js" else None
    return FileResponse(str(file), media_type=_TYPES[PurePosixPath(name).suffix], headers=kept)


def _shipped() -> dict[str, Traversable]:
    """The desk's own styles and scripts, the report's, and Plotly."""
    found = [
        files("plotly") / "package_data" / "plotly.min.js",
        *(files("regimerisk.report.html") / "templates").iterdir(),
        *(files("regimerisk.cli.desk") / "static").iterdir(),
    ]
    return {file.name: file for file in found if file.name.endswith(tuple(_TYPES))}
