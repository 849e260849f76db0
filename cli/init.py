"""The command that writes a config file."""

from pathlib import Path
from typing import Annotated

import typer

from regimerisk.cli.options import Home
from regimerisk.config.errors import InputError


def init(
    path: Annotated[
        Path | None, typer.Argument(help="Where to write it; else regimerisk.toml in the home.")
    ] = None,
    home: Home = None,
) -> None:
    """Write a commented config file, and print its path."""
    from regimerisk.config.loading import CONFIG_NAME, resolve_home

    path = path or resolve_home(home) / CONFIG_NAME
    if path.exists():
        raise InputError(f"{path} exists already; move it, or name another path")
    text = full_template()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(path)


def full_template() -> str:
    """The template with a table for each group of settings, model, strategy and study."""
    from regimerisk.config.options import Options
    from regimerisk.config.settings import BookSettings, SecuritySettings, Settings
    from regimerisk.config.template import config_template
    from regimerisk.models.registry import RISK_MODELS, STRATEGIES, STUDIES

    sections = {name: type(group) for name, group in Settings() if isinstance(group, Options)}
    sections["books.mine"] = BookSettings
    sections['securities."CSPX.L"'] = SecuritySettings
    for registry in (RISK_MODELS, STRATEGIES, STUDIES):
        sections |= {f"{registry.section}.{name}": registry.find(name) for name in registry.targets}
    return config_template({name: kind for name, kind in sections.items() if kind.model_fields})
