"""Bringing a file of holdings to the desk: reading it, correcting it, and saving it as a book."""

import atexit
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse

from regimerisk.cli.desk.bring_fetch import Progress, start_fetch
from regimerisk.cli.desk.bring_rows import shown_rows
from regimerisk.cli.desk.pages import page
from regimerisk.config.errors import InputError
from regimerisk.data.drafts.corrections import Corrections, corrected
from regimerisk.data.drafts.preview import preview, read_draft, sample
from regimerisk.data.drafts.saving import save_book
from regimerisk.data.drafts.store import LONGEST_NAME, Draft, Drafts
from regimerisk.data.limits import HOLDINGS, require_within
from regimerisk.models.books.valuation import listed

router = APIRouter(prefix="/bring")
_fetches: dict[str, Progress] = {}
"""By the draft's token."""


@cache
def _drafts() -> Drafts:
    drafts = Drafts()
    atexit.register(drafts.close)
    return drafts


@router.get("")
def bring(request: Request) -> HTMLResponse:
    return page(request, "bring.html", most_bytes=HOLDINGS.size)


@router.post("/drafts")
async def upload(request: Request, file: str = "") -> dict[str, str]:
    """The body is the file itself, and `file` is only what to call it."""
    drafts = _drafts()
    draft, size = drafts.new(file), 0
    declared = int(request.headers.get("content-length", 0))
    require_within(draft.label, declared, HOLDINGS.size, "bytes")
    try:
        with draft.path.open("wb") as stream:
            async for chunk in request.stream():
                size += len(chunk)
                require_within(draft.label, size, HOLDINGS.size, "bytes")
                stream.write(chunk)
    except BaseException:
        drafts.discard(draft)
        raise
    drafts.keep(draft)
    return {"token": draft.token, "name": draft.book_name}


@router.post("/{token}/read")
def read(request: Request, token: str, corrections: Corrections) -> HTMLResponse:
    desk, name = request.app.state.desk, corrections.name
    with _draft(token) as draft:
        saved = desk.settings()
        settings = corrected(saved, corrections, draft.path)
    try:
        seen, refusal = preview(desk.home, settings, name), ""
    except InputError as error:
        seen, refusal = None, draft.reworded(str(error))
    failed = seen.failed if seen else []
    currency = seen and (seen.valuation.rates.currency if seen.valuation else seen.book.currency)
    return page(
        request,
        "bring_draft.html",
        label=draft.label,
        name=name,
        longest_name=LONGEST_NAME,
        exists=name in saved.books,
        settings=settings,
        options=settings.books[name],
        sample=sample(settings.books[name]),
        seen=seen,
        refusal=refusal,
        currency=currency or "",
        problems=[draft.reworded(check.message) for check in failed if check.symbol is None],
        missing=listed(seen.missing, most=8) if seen else "",
        rows=shown_rows(seen, settings) if seen else [],
        reworded=draft.reworded,
    )


@router.post("/{token}/fetch")
def fetch(request: Request, token: str, corrections: Corrections) -> Progress:
    desk = request.app.state.desk
    with _draft(token) as draft:
        settings = corrected(desk.settings(), corrections, draft.path)
        book, _ = read_draft(desk.home, settings, corrections.name)
    for old in [each for each in list(_fetches) if each not in _drafts()]:
        _fetches.pop(old, None)
    if token not in _fetches or not _fetches[token].is_running:
        _fetches[token] = start_fetch(desk.home, settings, book)
    return _fetches[token]


@router.get("/{token}/fetch")
def fetched(token: str) -> Progress:
    progress = _fetches.get(token)
    if progress is None:
        raise HTTPException(404, "No fetch was started for that file.")
    return progress


@router.post("/{token}/save")
def save(
    request: Request, token: str, corrections: Corrections, replace: bool = False
) -> dict[str, str]:
    desk = request.app.state.desk
    with _draft(token) as draft:
        save_book(desk.home, desk.config, draft.path, corrections, replace)
    _drafts().discard(draft)
    return {"address": "/book?" + urlencode({"name": corrections.name})}


@contextmanager
def _draft(token: str) -> Iterator[Draft]:
    """A refusal within it names the user's file."""
    draft = _drafts().get(token)
    try:
        yield draft
    except InputError as error:
        raise InputError(draft.reworded(str(error))) from None
