"""The wheel, installed apart from the checkout, runs the demo with its own Prefect server."""

import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--offline", "--quiet"]


@pytest.mark.slow
def test_the_wheel_runs_the_demo_from_another_directory(tmp_path, plain_environment):
    def call(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=plain_environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=litter, symlinks=True)
    call(*UV, "build", "--wheel", "--no-build-isolation", "--python", sys.executable, source)
    [wheel] = (source / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        top_level = {name.partition("/")[0].partition("-")[0] for name in archive.namelist()}
        deployments = archive.read("regimerisk/flows/prefect.yaml")
        desk = {name.removeprefix("regimerisk/") for name in archive.namelist()}
    assert {"cli/desk/static/book.js", "cli/desk/templates/book.html"} <= desk
    assert deployments == (ROOT / "prefect.yaml").read_bytes()
    assert top_level == {"regimerisk"}

    # The new environment borrows the dependencies, but not the editable install's import hook.
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    python = tmp_path / "env" / "bin" / "python"
    call(*UV, "pip", "install", "--no-deps", "--python", python, wheel)
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)
    assert str(packages) in call(python, "-c", "import regimerisk.sql as m; print(m)").stdout

    command = python.with_name("regimerisk")
    # Few methods, because a new install compiles each one's kernels again.
    methods = ("--models", "ewma", "--strategies", "equal_weight")
    done = call(command, "run", "--demo", "--start", "2014-01-01", "--home", "h", *methods)
    assert all(word in done.stdout for word in ("^GSPC", "^IXIC", "equal_weight"))
    assert "Traceback" not in done.stderr
    with closing(sqlite3.connect(tmp_path / "h" / "prefect" / "prefect.db")) as records:
        tasks = dict(records.execute("SELECT name, state_type FROM task_run"))
    assert {"ingest", "validate", "calibrate ^GSPC", "store-backtests"} <= set(tasks)
    assert set(tasks.values()) == {"COMPLETED"}
