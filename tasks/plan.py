"""A run's settings, with its models and strategies built and checked before any work starts."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

from regimerisk.config.loading import load_settings
from regimerisk.config.options import Options, OptionsT
from regimerisk.config.settings import Settings
from regimerisk.models.portfolio.interface import Strategy
from regimerisk.models.registry import RISK_MODELS, STRATEGIES, Registry
from regimerisk.models.risk.interface import RiskModel

_PACKAGES = ("config", "data", "flows", "models", "sql", "tasks")


@dataclass(frozen=True)
class Plan:
    settings: Settings
    models: dict[str, RiskModel]
    strategies: dict[str, Strategy]

    @classmethod
    def of(cls, settings: Settings) -> "Plan":
        return cls(
            settings,
            _build(RISK_MODELS, settings.risk.models, settings.models),
            _build(STRATEGIES, settings.portfolio.strategies, settings.strategies),
        )

    def as_json(self) -> str:
        """The settings with every default spelled out, so that they outlive a change of default."""
        values = self.settings.model_dump(mode="json")
        for section, built in (("models", self.models), ("strategies", self.strategies)):
            values[section] = {
                name: values[section].get(name, {}) | method.model_dump(mode="json")
                for name, method in built.items()
            }
        return json.dumps(values)


def make_plan(
    home: Path,
    config: str | None = None,
    *,
    source: str | None = None,
    prices: list[str] | None = None,
    models: list[str] | None = None,
    strategies: list[str] | None = None,
    **data: Any,
) -> Plan:
    """The config file's plan, changed by each argument that is not None."""
    if prices:
        data |= {
            "source": source or "file",
            "prices": [Path(p).expanduser().resolve() for p in prices],
        }
    elif source:
        data |= {"source": source, "prices": []}
    settings = load_settings(
        home, config, data=data, risk={"models": models}, portfolio={"strategies": strategies}
    )
    return Plan.of(settings)


def code_version() -> str:
    return f"{version('regimerisk')}+{_source_digest(_PACKAGES)[:10]}"


def identity(method: Options) -> str:
    """Text that changes with anything, other than data, that could change a method's numbers."""
    kind = type(method)
    parts = [kind.__module__, kind.__qualname__, method.model_dump_json(), _numerical_code()]
    for base in kind.__mro__:
        if issubclass(base, Options) and not base.__module__.startswith("regimerisk."):
            with suppress(OSError, TypeError):
                parts.append(Path(inspect.getfile(base)).read_text(encoding="utf-8"))
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _build(
    registry: Registry[OptionsT], names: Iterable[str], options: Mapping[str, dict[str, Any]]
) -> dict[str, OptionsT]:
    built = {name: registry.build(name, options.get(name)) for name in (*names, *options)}
    return {name: built[name] for name in names}


@cache
def _numerical_code() -> str:
    return " ".join([_source_digest(("models",)), *map(version, ("numpy", "scipy", "numba"))])


@cache
def _source_digest(packages: tuple[str, ...]) -> str:
    state = hashlib.sha256()
    for package in packages:
        for path in sorted(Path(str(files(f"regimerisk.{package}"))).rglob("*")):
            if path.suffix in (".py", ".sql"):
                state.update(path.read_bytes())
    return state.hexdigest()
