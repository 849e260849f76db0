"""`regimerisk serve`, as a real process. No deployment here reads from Yahoo."""

import json
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest
import requests
import yaml
from chromium import launch_chromium
from fake_proxy import stand_in_proxy
from playwright.sync_api import sync_playwright
from prefect import settings

from regimerisk.cli.hosting.server import HOST
from regimerisk.config.errors import RegimeriskError
from regimerisk.sql.warehouse import open_for_reading

pytestmark = pytest.mark.xdist_group("serve")
COMMAND = Path(sys.executable).with_name("regimerisk")
PIPELINE = "regimerisk.flows.pipeline:pipeline"
PASSWORD = "desk:sesame"
SLEEPER = """
import subprocess, sys
from prefect import flow

@flow
def sleeper():
    subprocess.run([sys.executable, "-c", "import time; open('asleep', 'w'); time.sleep(300)"])
"""


def eventually(find):
    deadline = time.monotonic() + 180
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found


class Served:
    def __init__(self, process):
        self.process, self.printed = process, ""
        while "UI is at" not in self.printed:
            line = process.stdout.readline()
            assert line, self.printed
            self.printed += line
        [self.address] = [word for word in self.printed.split() if word.startswith("http://")]
        self.web = requests.Session()
        self.web.trust_env = False
        self.web.auth = tuple(PASSWORD.split(":"))

    def get(self, path, **options):
        return self.web.get(self.address + path, **options)

    def post(self, path, **body):
        answer = self.web.post(f"{self.address}/api/{path}", json=body)
        answer.raise_for_status()
        return answer.json()

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)


def living(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@pytest.fixture
def proxy():
    with stand_in_proxy() as proxy:
        yield proxy


@pytest.fixture
def office(plain_environment, proxy):
    """The environment of a user behind a proxy."""
    plain = {k: v for k, v in plain_environment.items() if not k.lower().endswith("_proxy")}
    return plain | dict.fromkeys(["HTTP_PROXY", "https_proxy", "ALL_PROXY"], proxy.address)


@pytest.fixture
def serve(cli, office):
    started = []

    def start(*deployments):
        (cli.home / "prefect.yaml").write_text(yaml.safe_dump({"deployments": list(deployments)}))
        process = subprocess.Popen(
            [COMMAND, "serve", "--port", "0", "--desk-port", "0", "--home", cli.home],
            env=office
            | {
                "PREFECT_WORKER_QUERY_SECONDS": "0.5",
                "PREFECT_SERVER_API_AUTH_STRING": PASSWORD,
                "PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS": "2",
            },
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        started.append(process)
        return Served(process)

    yield start
    for process in started:
        process.terminate()
        process.communicate()


def completed_runs(home):
    with suppress(RegimeriskError), open_for_reading(home) as database:
        return database.rows("SELECT prefect_flow_run_id FROM runs WHERE status = 'completed'")


def records(home, query, *values):
    with (
        closing(sqlite3.connect(home / "prefect" / "prefect.db", timeout=60)) as database,
        database,
    ):
        return database.execute(query, values).fetchall()


def backdate(home, run_id, days):
    query = "UPDATE flow_run SET end_time = datetime('now', ?) WHERE id = ?"
    records(home, query, f"-{days} days", run_id)


def traces(home, run_id):
    """The tables that hold rows of this flow run."""
    keys = {"flow_run": "id"} | dict.fromkeys(["task_run", "log", "artifact"], "flow_run_id")
    return {
        table
        for table, key in keys.items()
        if records(home, f"SELECT 1 FROM {table} WHERE {key} = ?", run_id)
    }


def look_at_artifacts(served, run_id):
    """Log in to the V2 UI, where the tables and the chart must show under the content policy."""
    artifacts = served.post("artifacts/filter", flow_runs={"id": {"any_": [run_id]}})
    pages = {a["key"]: f"{served.address}/v2/artifacts/artifact/{a['id']}" for a in artifacts}
    faults = []
    # With no browser, the rest of the test still runs.
    with suppress(pytest.skip.Exception), sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.goto(served.address)
        page.locator("input[type=password]").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.wait_for_url("**/v2/dashboard*")
        page.goto(pages["regimerisk-summary"])
        page.get_by_role("cell", name="^ONE", exact=True).first.wait_for()
        page.goto(pages["regimerisk-regimes"])
        page.wait_for_function("document.querySelector('img[alt=Regimes]')?.naturalWidth > 0")
    assert faults == []


@pytest.mark.slow
def test_a_schedule_fires_a_run_and_sigterm_ends_everything(
    serve, cli, prices, office, proxy, monkeypatch
):
    parameters = {"prices": [str(prices)], "models": ["ewma"], "strategies": []}
    often = {"name": "often", "entrypoint": PIPELINE, "parameters": parameters}
    often["concurrency_limit"] = {"limit": 1, "collision_strategy": "CANCEL_NEW"}
    served = serve(often | {"schedules": [{"interval": 3}]})
    assert "every 0:00:03" in served.printed
    [deployment] = served.post("deployments/filter")
    assert deployment["parameters"]["home"] == str(cli.home)

    page = served.get("/", headers={"Accept": "text/html"})
    assert "Prefect" in page.text
    assert page.headers["Content-Security-Policy"].startswith("default-src 'self'")
    assert served.get("/api/admin/settings").json()["server"]["analytics_enabled"] is False
    monkeypatch.delenv("PREFECT_HOME")
    assert served.address in cli("serve", status=1).err
    with (
        monkeypatch.context() as patch,
        settings.temporary_settings({settings.PREFECT_API_URL: f"{served.address}/api"}),
    ):
        patch.setenv("PREFECT_API_URL", f"{served.address}/api")
        assert "(401). Set PREFECT_API_AUTH_STRING" in cli("run", "--demo", status=1).err

    [(flow_run_id,), *_] = eventually(lambda: completed_runs(cli.home))
    served.post(f"deployments/{deployment['id']}/pause_deployment")
    by_hand = [COMMAND, "run", "--prices", prices, "--models", "hmm", "--strategies", "none"]
    done = subprocess.run(
        [*by_hand, "--home", cli.home],
        env=office | {"PREFECT_API_AUTH_STRING": PASSWORD},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert f"Reporting to the Prefect UI at {served.address}" in done.stderr

    runs = {run["id"]: run for run in served.post("flow_runs/filter")}
    assert runs[str(flow_run_id)]["auto_scheduled"]
    assert "CANCELLED" in {run["state_type"] for run in runs.values()}
    [manual] = [run["id"] for run in runs.values() if not run["deployment_id"]]
    for run_id, task in ((str(flow_run_id), "calibrate ^ONE"), (manual, "ingest")):
        only = {"id": {"any_": [run_id]}}

        def finished(only=only, task=task):
            [run] = served.post("flow_runs/filter", flow_runs=only)
            tasks = served.post("task_runs/filter", flow_runs=only)
            states = {each["state_type"] for each in (run, *tasks)}
            return states == {"COMPLETED"} and task in {each["name"] for each in tasks}

        eventually(finished)
        assert "^ONE" in json.dumps(served.post("artifacts/filter", flow_runs=only))

    look_at_artifacts(served, manual)

    assert len(traces(cli.home, manual)) == 4
    backdate(cli.home, str(flow_run_id), 29)
    backdate(cli.home, manual, 31)
    eventually(lambda: not traces(cli.home, manual))
    assert len(traces(cli.home, str(flow_run_id))) == 4
    assert proxy.asked == []

    family = served.family()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            assert {each.laddr.ip for each in process.net_connections()} <= {HOST}
    served.process.send_signal(signal.SIGTERM)
    assert served.process.wait() == 0
    eventually(lambda: not living(family))


@pytest.mark.slow
def test_a_killed_serve_leaves_no_process_and_no_open_run(serve, cli, office, proxy):
    cli.home.mkdir()
    (cli.home / "mine.py").write_text(SLEEPER)
    served = serve({"name": "sleep", "entrypoint": "mine.py:sleeper"})
    [deployment] = served.post("deployments/filter")
    served.post(f"deployments/{deployment['id']}/create_flow_run")
    eventually((cli.home / "asleep").exists)
    family = served.family()
    assert len(family) >= 4  # the server, the worker, the run and the run's child
    if sys.platform == "linux":
        waiting = psutil.Process(served.process.pid).children()  # the server and the worker
        assert {Path(f"/proc/{each.pid}/fd/0").readlink() for each in waiting} == {
            Path("/dev/null")
        }
    served.process.kill()
    eventually(lambda: not living(family))
    [(crashed, state)] = records(cli.home, "SELECT id, state_type FROM flow_run")
    assert state == "CRASHED"

    # A month later, a temporary server takes the records over. Only Yahoo is asked of the proxy.
    backdate(cli.home, crashed, 31)
    done = subprocess.run(
        [COMMAND, "run", "--symbols", "AAPL", "--home", cli.home],
        env=office | {"PREFECT_SERVER_API_AUTH_STRING": PASSWORD},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Yahoo cannot be reached" in done.stderr, done.stderr
    assert proxy.asked and all("yahoo.com:443" in line for line in proxy.asked)
    assert records(cli.home, "SELECT state_type FROM task_run WHERE name = 'ingest'") == [
        ("FAILED",)
    ]
    assert not traces(cli.home, crashed)


def test_a_busy_port_is_refused(cli, monkeypatch):
    monkeypatch.delenv("PREFECT_HOME")
    with socket.create_server((HOST, 0)) as busy:
        port = busy.getsockname()[1]
        assert f"cannot use port {port}" in cli("serve", "--port", port, status=2).err


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (None, "cannot read the deployments file"),
        ("deployments: [", "not valid YAML"),
        ("- name: a", "no list of deployments"),
        ("deployments: [{name: a}]", "deployment 1: entrypoint is missing"),
        ("deployments: [{name: a, entrypoint: b, parameters: c}]", "keys and values"),
        ("deployments: [{name: a, entrypoint: b, work_pool: {name: gpu}}]", "not gpu"),
    ],
)
def test_a_bad_deployments_file_is_refused_before_anything_starts(cli, tmp_path, text, complaint):
    path = tmp_path / "mine.yaml"
    if text:
        path.write_text(text)
    error = cli("serve", "--deployments", path, status=2).err
    assert complaint in error and str(path) in error
    assert not cli.home.exists()
