"""A run's settings, with its models and strategies built and checked before any work starts."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

from regimerisk.config.loading import load_settings
from regimerisk.config.options import Options, OptionsT
from regimerisk.config.settings import Settings
from regimerisk.data.securities import check_securities
from regimerisk.models.portfolio.interface import Strategy
from regimerisk.models.registry import RISK_MODELS, STRATEGIES, STUDIES, Registry
from regimerisk.models.risk.interface import RiskModel
from regimerisk.models.studies.interface import Study
from regimerisk.tasks.inputs.book_inputs import with_books

_PACKAGES = ("config", "data", "flows", "models", "sql", "tasks")


@dataclass(frozen=True)
class Plan:
    settings: Settings
    models: dict[str, RiskModel]
    strategies: dict[str, Strategy]

    @classmethod
    def of(cls, settings: Settings) -> "Plan":
        _build(STUDIES, [], settings.studies)  # so that any bad key in the file is named
        check_securities(settings)
        return cls(
            settings,
            _build(RISK_MODELS, settings.risk.models, settings.models),
            _build(STRATEGIES, settings.portfolio.strategies, settings.strategies),
        )

    def as_json(self) -> str:
        """The settings with every default spelled out, so that they outlive a change of default."""
        values = self.settings.model_dump(mode="json", exclude={"compute", "alerts"})
        for section, built in (("models", self.models), ("strategies", self.strategies)):
            values[section] = {
                name: values[section].get(name, {}) | method.model_dump(mode="json")
                for name, method in built.items()
            }
        return json.dumps(values)


@dataclass(frozen=True)
class StudyPlan:
    settings: Settings
    name: str
    study: Study

    def as_json(self) -> str:
        values = self.settings.model_dump(mode="json", include={"data", "files", "securities"})
        return json.dumps(values | {"studies": {self.name: self.study.model_dump(mode="json")}})


def make_plan(
    home: Path,
    config: str | None = None,
    *,
    models: list[str] | None = None,
    strategies: list[str] | None = None,
    files: dict[str, Any] | None = None,
    books: list[str] | None = None,
    currency: str | None = None,
    **data: Any,
) -> Plan:
    """The config file's plan, changed by each argument that is not None."""
    chosen = {"risk": {"models": models}, "portfolio": {"strategies": strategies}}
    settings = load_settings(home, config, data=_data_choices(**data), files=files or {}, **chosen)
    return Plan.of(_with_default_start(with_books(settings, books or [], currency)))


def _with_default_start(settings: Settings) -> Settings:
    """The start is spelled out, as a stored run with none used every stored day."""
    data = settings.data
    start = data.start_from(data.source)
    return settings.model_copy(update={"data": data.model_copy(update={"start": start})})


def make_study_plan(
    home: Path,
    name: str,
    config: str | None,
    options: dict[str, Any] | None,
    files: dict[str, Any] | None = None,
    **data: Any,
) -> StudyPlan:
    settings = load_settings(
        home, config, data=_data_choices(**data), files=files or {}, portfolio={"strategies": []}
    )
    options = settings.studies.get(name, {}) | (options or {})
    built = _build(STUDIES, [name], settings.studies | {name: options})
    return StudyPlan(settings, name, built[name])


def _data_choices(
    source: str | None = None,
    prices: list[str] | None = None,
    earnings: str | None = None,
    **others: Any,
) -> dict[str, Any]:
    """A source that is chosen replaces the config file's, files and all."""
    if earnings:
        others["earnings"] = Path(earnings).expanduser().resolve()
    if prices:
        paths = [Path(path).expanduser().resolve() for path in prices]
        return others | {"source": source or "file", "prices": paths}
    return others | ({"source": source, "prices": []} if source else {})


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
        for path in sorted(Path(str(resources.files(f"regimerisk.{package}"))).rglob("*")):
            if path.suffix in (".py", ".sql"):
                state.update(path.read_bytes())
    return state.hexdigest()
