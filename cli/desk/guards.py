"""Who may ask the desk, and how much they may send.

The desk holds people's positions, and any web page open in their browser can send it requests.
"""

import base64
import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 1_000_000
MOST_UPLOADED_BYTES = 100_000_000
"""For the requests under /bring, which carry a file. The readers then apply their own limits."""

# Any port will do, since an SSH tunnel may have another.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guards:
    """Middleware that every request passes. `password` is user:password, as Prefect has it."""

    def __init__(self, app: ASGIApp, password: str | None) -> None:
        self.app = app
        self.password = password

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        most = MOST_UPLOADED_BYTES if scope["path"].startswith("/bring") else MOST_BYTES
        answer = self._refusal(scope["method"], Headers(scope=scope), most) or self.app
        await answer(scope, _bounded(receive, most), send_with_policy)

    def _refusal(self, method: str, headers: Headers, most: int) -> Response | None:
        host = headers.get("host", "")
        if not _LOOPBACK.fullmatch(host):
            return PlainTextResponse("The desk answers only as 127.0.0.1 or localhost.", 403)
        if _is_from_another_site(method, headers):
            return PlainTextResponse("The desk answers only its own pages.", 403)
        if self.password and not _has_password(headers, self.password):
            challenge = {"WWW-Authenticate": 'Basic realm="regimerisk", charset="UTF-8"'}
            return PlainTextResponse("Give the user and password of `serve`.", 401, challenge)
        if int(headers.get("content-length", 0)) > most:
            return PlainTextResponse(_too_large(most), 413)
        return None


def _is_from_another_site(method: str, headers: Headers) -> bool:
    """Another site may link to a page of the desk, and do nothing else."""
    own = f"http://{headers['host']}"
    if headers.get("origin", own) != own:
        return True
    is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not is_link


def _has_password(headers: Headers, password: str) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    wanted = base64.b64encode(password.encode())
    return scheme.lower() == "basic" and secrets.compare_digest(given.encode(), wanted)


def _bounded(receive: Receive, most: int) -> Receive:
    """A body that is sent in chunks declares no length, so it is counted as it comes."""
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > most:
            raise HTTPException(413, _too_large(most))
        return message

    return counted


def _too_large(most: int) -> str:
    return f"The request is larger than {most // 1_000_000} MB, the most that the desk takes."
