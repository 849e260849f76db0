"""Listening for the desk's requests, on loopback alone."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from regimerisk.cli.desk.app import make_app
from regimerisk.cli.hosting.server import HOST
from regimerisk.config.errors import InputError

_STOP_SECONDS = 5


@contextmanager
def open_desk(home: Path, config: str | Path | None = None, port: int = 0) -> Iterator[str]:
    """Serve the desk from a thread, and give its address. Port 0 is any free one."""
    options = uvicorn.Config(
        make_app(home, config),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_STOP_SECONDS,
    )
    server = uvicorn.Server(options)
    with _listen(port) as listener:
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), name="desk", daemon=True)
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join(2 * _STOP_SECONDS)


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(f"the desk cannot use port {port}: {reason}") from None
    # Otherwise a short reply's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
