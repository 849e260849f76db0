import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "flows", "tasks", "report", "data", "sql", "models", "config"]
USE_PREFECT = ("flows", "tasks", "cli/hosting")
# Each part imports only from those after it. A package's other modules come below all of them.
ORDERS = {
    "models": [
        "notebook",
        "books",
        "registry",
        "studies",
        "portfolio",
        "risk",
        "backtests",
        "instruments",
        "pricing",
        "control",
        "chains",
        "volatility",
        "regimes",
        "markets",
    ],
    "models/risk": [
        "pre_open",
        "regime_scorecard",
        "regime_call",
        "engine",
        "horizon",
        "fixed_portfolio",
        "models",
        "parts",
        "interface",
    ],
    "models/portfolio": ["engine", "strategies", "parts", "interface"],
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_name(path):
    return ".".join(["regimerisk", *path.relative_to(ROOT).with_suffix("").parts])


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_only(layer):
    found = [(path, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)]
    assert found
    for path, name in found:
        banned = [f"regimerisk.{above}" for above in LAYERS[: LAYERS.index(layer)]]
        if layer != "sql":
            banned.append("duckdb")
        if not path.relative_to(ROOT).as_posix().startswith(USE_PREFECT):
            banned.append("prefect")
        assert not name.startswith(tuple(banned)), f"{path} imports {name}"


@pytest.mark.parametrize("package", ORDERS)
def test_the_parts_of_a_package_keep_their_order(package):
    order, folder = ORDERS[package], ROOT / package
    assert {path.parent.name for path in folder.glob("*/__init__.py")} <= set(order)
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        part = path.relative_to(folder).parts[0].removesuffix(".py")
        above = order[: order.index(part)] if part in order else order
        banned = tuple(f"{module_name(folder / name)}." for name in above)
        assert [name for name in imports(path) if f"{name}.".startswith(banned)] == [], path


def test_no_modules_of_models_import_each_other_in_a_circle():
    paths = [path for path in (ROOT / "models").rglob("*.py") if path.stem != "__init__"]
    graph = {
        module_name(path): {
            each for name in imports(path) for each in (name, name.rpartition(".")[0])
        }
        for path in paths
    }
    assert set(graph) <= set(TopologicalSorter(graph).static_order())
