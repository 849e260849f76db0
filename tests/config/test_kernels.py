"""The kernels' cache, on a toy install that has the real `config` and three small modules."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
import pytest

from regimerisk.config import kernel_cache
from regimerisk.config.kernel_cache import FOLDER_NAME, cache_folder
from regimerisk.config.source_digest import imported_by

ROOT = Path(__file__).parents[2]
HEAD = "from regimerisk.config.kernels import kernel\n"
TOY = {
    "__init__": "",
    "constants": "SCALE = 2\n",
    "callee": HEAD + "from regimerisk.models.constants import (\n    SCALE,\n)\n"
    "@kernel()\ndef scaled(x):\n    return SCALE * x\n",
    "caller": HEAD + "from regimerisk.models import callee\n"
    "@kernel(nogil=True)\ndef total(x):\n    return callee.scaled(x) + 1\n",
    "apart": HEAD + "@kernel()\ndef same(x):\n    return x\n",
}
REPORT = """
import json
from regimerisk.models import apart, caller
kernels = {"total": caller.total, "same": apart.same}
value = caller.total(apart.same(10))
print(json.dumps([value, [name for name, f in kernels.items() if f.stats.cache_misses]]))
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX owners and modes")


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "install" / "regimerisk"
    shutil.copytree(ROOT / "config", package / "config", ignore=shutil.ignore_patterns("__pyc*"))
    (package / "__init__.py").touch()
    (package / "models").mkdir()
    for name, text in TOY.items():
        (package / "models" / f"{name}.py").write_text(text)
    return package.parent


def run(install, script=REPORT, **variables):
    """What a new process prints: by default a value, and the kernels that it had to compile."""
    chosen = {"NUMBA_CACHE_DIR": install.parent / "cache", "PYTHONPATH": install, **variables}
    environment = os.environ | {name: str(value) for name, value in chosen.items()}
    # With -S, an editable install's finder can't put the real modules in the toy's place.
    environment["PYTHONPATH"] += os.pathsep + str(Path(numba.__file__).parents[1])
    command = [sys.executable, "-SBPc", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def edit(install, name, old, new):
    path = install / "regimerisk" / "models" / f"{name}.py"
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_an_edit_recompiles_its_callers_alone_and_a_clone_recompiles_nothing(install):
    assert run(install) == [21, ["total", "same"]]
    edit(install, "callee", "SCALE * x", "SCALE + x")
    assert run(install) == [13, ["total"]]
    edit(install, "constants", "2", "3")
    assert run(install) == [14, ["total"]]
    clone = shutil.copytree(install, install.with_name("clone"), copy_function=shutil.copy)
    assert run(clone) == [14, []]


@pytest.mark.slow
def test_code_is_cached_under_the_text_that_was_loaded(install):
    script = """
import importlib, pathlib
from regimerisk.models import callee, constants
pathlib.Path(constants.__file__).write_text("SCALE = 5")
from regimerisk.models import caller
before = caller.total(10)
for module in (constants, callee, caller):
    importlib.reload(module)
print([before, caller.total(10)])
"""
    assert run(install, script) == [21, 51]


@posix_only
@pytest.mark.slow
def test_an_account_with_no_home_and_no_writable_install_has_a_cache(install, tmp_path):
    (install / "regimerisk" / "models" / "__pycache__").touch()  # which stops even root
    nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": "", "TMPDIR": tmp_path}
    assert run(install, **nowhere) == [21, ["total", "same"]]
    assert run(install, **nowhere) == [21, []]
    (tmp_path / f"{FOLDER_NAME}-{os.geteuid()}").chmod(0o777)
    assert run(install, **nowhere) == [21, ["total", "same"]]


@pytest.mark.slow
def test_entries_go_after_a_month_without_use(install, tmp_path):
    folder = tmp_path / "cache" / FOLDER_NAME
    run(install)
    (folder / "notes").mkdir()
    for entry in folder.iterdir():
        os.utime(entry, (time.time() - 31 * 86_400,) * 2)
    (folder / f"recent-{'0' * 24}").mkdir()
    edit(install, "constants", "2", "3")
    assert run(install) == [31, ["total"]]
    kept = sorted(entry.name.partition("-")[0] for entry in folder.iterdir())
    assert kept == ["apart", "callee", "caller", "notes", "recent"]


@pytest.mark.slow
def test_a_lost_folder_stops_nothing_and_the_users_own_cache_is_left_alone(install):
    (install / "mine.py").write_text("import numba\nf = numba.njit(cache=True)(lambda: 1)\n")
    script = """
import json, shutil
from regimerisk.config.kernel_cache import cache_folder
from regimerisk.models import caller
import mine
shutil.rmtree(cache_folder())
print(json.dumps([caller.total(10), mine.f.stats.cache_path]))
"""
    (install / "home").mkdir()
    variables = {"HOME": install / "home", "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    assert run(install, script, **variables) == [21, str(install / "__pycache__")]


@pytest.fixture
def places(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(kernel_cache, "user_cache_path", lambda: tmp_path / "user")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@posix_only
def test_the_first_usable_place_is_taken(places):
    temporary = places / f"{FOLDER_NAME}-{os.geteuid()}"
    for folder in (places / "chosen" / FOLDER_NAME, places / "user" / FOLDER_NAME, temporary):
        assert cache_folder.__wrapped__() == folder
        folder.rmdir()
        folder.touch()
    assert cache_folder.__wrapped__() is None


@posix_only
def test_a_link_or_anothers_folder_is_not_trusted(places, monkeypatch):
    (places / "chosen").touch()
    (places / "user").touch()
    (places / "target").mkdir(mode=0o700)
    (places / f"{FOLDER_NAME}-{os.geteuid()}").symlink_to(places / "target")
    assert cache_folder.__wrapped__() is None
    someone_else = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: someone_else)
    assert cache_folder.__wrapped__() is None


def test_every_kernel_uses_the_decorator_and_its_digest_misses_no_import():
    checked = 0
    for path in (ROOT / "models").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert "cache=True" not in text, f"{path} should use regimerisk.config.kernels.kernel"
        if "@kernel(" in text:
            module = ".".join(("regimerisk", *path.relative_to(ROOT).with_suffix("").parts))
            nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
            parsed = {node.module for node in nodes if node.module.startswith("regimerisk")}
            assert parsed <= imported_by(module)
            checked += 1
    assert checked
