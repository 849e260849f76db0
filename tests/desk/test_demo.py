"""The one command that opens the desk on the demo, as a real process."""

import subprocess
import sys

import httpx
import pytest

SMALL = """
data.start = 2017-06-01
risk = { models = ["ewma"], window = 250, horizons = [1] }
portfolio.strategies = []
compute.workers = 1
"""


@pytest.mark.slow
def test_the_demos_book_has_the_figures_that_its_run_stored(cli, plain_environment):
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text(SMALL)
    command = [sys.executable, "-P", "-m", "regimerisk.cli.main", "desk", "--demo", "--port", "0"]
    with subprocess.Popen(
        [*command, "--home", cli.home], env=plain_environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            address = next(line.split()[4] for line in process.stdout if "desk is at" in line)
            with httpx.Client(base_url=address, trust_env=False, timeout=120) as client:
                today = client.get("/").text
                figures = client.post("/book/figures", json={"name": "demo"}).json()
        finally:
            process.terminate()
        assert process.wait(60) == 0
    stored = cli.value("SELECT var_amount FROM book_risk ORDER BY tail_probability LIMIT 1")
    assert 'href="/book?name=demo"' in today and f"{stored:,.0f}" in today
    assert figures["var_amount"] == pytest.approx(stored, rel=1e-9)
