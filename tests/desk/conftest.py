from contextlib import ExitStack

import pytest
from chromium import launch_chromium
from playwright.sync_api import sync_playwright

from regimerisk.cli.desk.server import open_desk


@pytest.fixture
def serve_desk():
    """`serve_desk(home)` serves that home on a free loopback port, and returns the address."""
    with ExitStack() as stack:
        yield lambda home, config=None: stack.enter_context(open_desk(home, config))


@pytest.fixture
def desk(cli, serve_desk):
    """The address of a desk on the home of the `cli` fixture."""
    return serve_desk(cli.home)


@pytest.fixture
def page(desk):
    """A Chromium page whose relative addresses are the desk's: `page.goto("/bring")`.

    The test fails if a script does, if the page breaks its policy, or if it asks another host.
    """
    faults = []

    def check_console(line):
        if "Content Security Policy" in line.text:
            faults.append(line.text)

    def check_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "blob:", "data:")):
            faults.append(request.url)

    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        page = browser.new_page(viewport={"width": 1366, "height": 768}, base_url=desk)
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("console", check_console)
        page.on("request", check_request)
        yield page
        browser.close()
    assert faults == []
