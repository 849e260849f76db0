"""Reaching a Prefect server from an office: past its proxy, and with its password."""

import os
import urllib.request

from regimerisk.config.errors import RegimeriskError

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"
_SERVER_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"


def bypass_proxy_on_loopback() -> None:
    """Exempt loopback from any proxy, here and in child processes. Other hosts still use it."""
    proxies = urllib.request.getproxies()
    exempt = proxies.pop("no", "")
    if not proxies or exempt == "*":
        return
    if not urllib.request.getproxies_environment():
        # Python stops reading the proxies of Windows and macOS once NO_PROXY is set.
        os.environ.update({f"{scheme}_proxy": address for scheme, address in proxies.items()})
    hosts = [host.strip() for host in exempt.split(",") if host.strip()]
    listed = ",".join(dict.fromkeys([*hosts, *_LOOPBACK]))
    os.environ.update(no_proxy=listed, NO_PROXY=listed)


def server_password() -> str | None:
    """The user:password that `serve` and the desk ask for, if one is set."""
    return os.environ.get(_SERVER_PASSWORD) or None


def share_password() -> None:
    """Before Prefect is imported: give its clients the password that our own server will want."""
    if password := server_password():
        os.environ[_CLIENT_PASSWORD] = password


def check_access(url: str) -> None:
    """Raise unless the server answers and lets us in. Its health check alone needs no password."""
    from httpx import HTTPStatusError
    from prefect import get_client

    try:
        client = get_client(sync_client=True)
    except (ImportError, ValueError) as error:
        raise RegimeriskError(
            f"Prefect cannot use this proxy ({error}). Give an http:// or socks5:// address in "
            "HTTP_PROXY, HTTPS_PROXY and ALL_PROXY"
        ) from None
    try:
        with client:
            if (failure := client.api_healthcheck()) is not None:
                raise failure
            client.read_flows(limit=1)
    except Exception as error:
        if isinstance(error, HTTPStatusError) and error.response.status_code in (401, 403):
            raise RegimeriskError(
                f"the Prefect server at {url} refused access ({error.response.status_code}). Set "
                f"{_CLIENT_PASSWORD} to its user:password, or PREFECT_API_KEY for Prefect Cloud"
            ) from None
        raise RegimeriskError(
            f"the Prefect server at {url} does not answer ({error}). Start it, or unset "
            "PREFECT_API_URL to run without one"
        ) from None
