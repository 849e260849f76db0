"""Reading the config file, and laying command-line choices over it."""

import os
import sys
import tomllib
from pathlib import Path
from typing import Any

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import Settings

CONFIG_NAME = "regimerisk.toml"


def resolve_home(home: str | Path | None = None) -> Path:
    """The given folder, else REGIMERISK_HOME, else ~/.regimerisk."""
    folder = Path(home or os.environ.get("REGIMERISK_HOME") or "~/.regimerisk").expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the home {folder} is a file; give a folder with --home")
    return folder.resolve()


def load_settings(
    home: Path, config: str | Path | None = None, **overrides: dict[str, Any]
) -> Settings:
    """Settings from `config`, else from the home's config file, else the defaults.

    `overrides` holds values by section, which win over the file's unless they are None. Paths in
    the file count from its folder, and Python modules in that folder can be named in it.
    """
    path = Path(config).expanduser().resolve() if config else home / CONFIG_NAME
    values = _read(path) if config or path.exists() else {}
    for section, chosen in overrides.items():
        chosen = {key: value for key, value in chosen.items() if value is not None}
        values[section] = {**values.get(section, {}), **chosen}
    return _with_stated_indices(parse_options(Settings, values))


def _with_stated_indices(settings: Settings) -> Settings:
    """A security of kind index is one of data.indices, which is where its readers look."""
    stated = [symbol for symbol, each in settings.securities.items() if each.kind == "index"]
    indices = tuple(dict.fromkeys([*settings.data.indices, *stated]))
    data = settings.data.model_copy(update={"indices": indices})
    return settings.model_copy(update={"data": data}) if stated else settings


def _read(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        settings = parse_options(Settings, values)
    except OSError as error:
        raise InputError(f"cannot read the config file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    folder = path.parent
    if settings.data.prices:
        values["data"]["prices"] = [folder / each.expanduser() for each in settings.data.prices]
    if earnings := settings.data.earnings:
        values["data"]["earnings"] = folder / earnings.expanduser()
    if rates := settings.portfolio.riskless_file:
        values["portfolio"]["riskless_file"] = folder / rates.expanduser()
    for name, book in settings.books.items():
        values["books"][name]["file"] = folder / book.file.expanduser()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return values
