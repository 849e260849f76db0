"""What the desk refuses. Every request goes to a desk that the test itself serves."""

import signal
import socket
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace
from urllib.parse import urlsplit

import httpx
import psutil
import pytest

from regimerisk.cli.desk.guards import MOST_BYTES
from regimerisk.cli.hosting import serving
from regimerisk.sql.warehouse import open_for_writing

TRIAL = {"name": "fund", "trades": {"A": 1}}


def ask(address, path="/", method="GET", **options):
    return httpx.request(method, address + path, trust_env=False, **options)


def test_the_command_listens_on_loopback_alone_until_it_is_stopped(cli, plain_environment):
    command = [sys.executable, "-P", "-m", "regimerisk.cli.main", "desk", "--port", "0"]
    with psutil.Popen(
        [*command, "--home", cli.home], env=plain_environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            [address] = [word for word in process.stdout.readline().split() if "://" in word]
            listening = [each.laddr for each in process.net_connections()]
            assert listening == [("127.0.0.1", urlsplit(address).port)]
            assert "regimerisk run --demo" in ask(address).text
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0


def test_a_busy_port_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot use port {port}" in cli("desk", "--port", port, status=2).err


def test_serve_starts_and_stops_it_and_goes_on_without_it(cli, monkeypatch):
    """Prefect's server and worker are stood in for; tests/flows/test_serve.py has the real ones."""
    seen = []

    def serve(port, watch):
        service = SimpleNamespace(deployments=[], address="", watch=watch)
        monkeypatch.setattr(serving, "open_service", lambda *_: nullcontext(service))
        return cli("serve", "--desk-port", port)

    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "--desk-port" in serve(port, lambda: seen.append("scheduling")).err
    address = f"http://127.0.0.1:{port}"
    assert address in serve(port, lambda: seen.append(ask(address).status_code)).out
    assert seen == ["scheduling", 200]
    socket.create_server(("127.0.0.1", port)).close()  # the port is free again


def test_a_foreign_host_is_refused(desk):
    for host in ("other.example", "127.0.0.1.other.example", "localhost@other.example"):
        assert ask(desk, headers={"Host": host}).status_code == 403
    assert ask(desk, headers={"Host": "localhost:9999"}).status_code == 200  # as through a tunnel


def test_another_site_may_only_link_to_it(desk):
    def status(**headers):
        return ask(desk, "/book/trades.csv", "POST", json=TRIAL, headers=headers).status_code

    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert status(Origin=origin) == 403
    for site in ("cross-site", "same-site"):
        assert status(**{"Sec-Fetch-Site": site, "Sec-Fetch-Dest": "document"}) == 403
    assert status(Origin=desk) == 200
    for use, expected in (("document", 200), ("script", 403), ("iframe", 403)):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": use}
        assert ask(desk, headers=headers).status_code == expected


def test_it_needs_the_password_of_serve(cli, serve_desk, monkeypatch):
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "desk:sésame")
    desk = serve_desk(cli.home)
    for path in ("/", "/bring", "/static/desk.css", "/book/holdings?name=fund"):
        assert ask(desk, path).status_code == 401
    assert ask(desk, auth=("desk", "sesame")).status_code == 401
    assert ask(desk, auth=("desk", "sésame")).status_code == 200


def test_its_policy_allows_no_other_host_and_no_inline_script(desk):
    headers = ask(desk).headers
    policy = dict(part.split(" ", 1) for part in headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == "'self'"
    assert headers["Cache-Control"] == "no-store"
    for path in ("/docs", "/redoc", "/openapi.json"):
        assert ask(desk, path).status_code == 404


def test_it_reads_no_path_that_a_request_names(desk, cli, tmp_path):
    with open_for_writing(cli.home) as warehouse:
        warehouse.publish()
    (tmp_path / "private.csv").write_text("symbol,quantity\nA,1\n")
    reply = ask(desk, "/book/holdings", params={"name": str(tmp_path / "private.csv")})
    assert reply.status_code == 400 and "there is no book" in reply.json()["error"]
    for name in ("..%2Fapp.py", "%2E%2E", "body.html"):
        assert ask(desk, f"/static/{name}").status_code == 404


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_body_is_bounded(desk, is_chunked):
    body = b" " * (MOST_BYTES + 1)
    reply = ask(desk, "/book/figures", "POST", content=iter([body]) if is_chunked else body)
    assert reply.status_code == 413


def test_the_download_keeps_a_formula_as_text_and_a_sale_as_a_number(desk):
    trial = {"name": "fund", "trades": {"=1+1": -1234567.5, "A,B": 2, "NONE": 0}}
    reply = ask(desk, "/book/trades.csv", "POST", json=trial)
    assert reply.text == 'symbol,quantity\n\'=1+1,-1234567.5\n"A,B",2\n'


def test_bad_input_is_explained(desk, cli):
    reply = ask(desk, "/book/figures", "POST", json={"name": "fund", "trades": {"A": "many"}})
    assert reply.status_code == 400 and reply.json()["error"].startswith("trades.A: ")
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text("[books")
    reply = ask(desk, headers={"Accept": "text/html"})
    assert reply.status_code == 400 and "regimerisk.toml" in reply.text
