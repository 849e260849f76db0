"""The desk as a web application."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from regimerisk.cli.desk import book, bring, pages, today
from regimerisk.cli.desk.guards import Guards
from regimerisk.cli.desk.state import Desk
from regimerisk.cli.hosting.access import server_password
from regimerisk.config.errors import InputError, RegimeriskError


def make_app(home: Path, config: str | Path | None = None) -> FastAPI:
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None)
    app.state.desk = Desk(home, Path(config).expanduser().resolve() if config else None)
    app.add_middleware(Guards, password=server_password())
    for expected in (RegimeriskError, RequestValidationError, HTTPException):
        app.add_exception_handler(expected, _explain)
    app.include_router(pages.router)
    app.include_router(today.router)
    app.include_router(book.router)
    app.include_router(bring.router)
    return app


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return pages.problem(request, error.status_code, error.detail)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"][1:])) or "the request"
        return pages.problem(request, 400, f"{place}: {first['msg']}")
    return pages.problem(request, 400 if isinstance(error, InputError) else 500, str(error))
