"""Changing values in the text of a config file, whose comments and layout stay."""

import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from regimerisk.config.errors import InputError
from regimerisk.config.options import parse_options
from regimerisk.config.settings import Settings

_HEADED_LEVELS = 2  # [books.NAME] has a heading, and the tables within it are inline


def changed(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with `changes` laid over them, table by table. An empty text removes its key."""
    result = dict(values)
    for key, change in changes.items():
        value = changed(result.get(key, {}), change) if isinstance(change, dict) else change
        if value:
            result[key] = value
        else:
            result.pop(key, None)
    return result


def edited(text: str, changes: Mapping[str, Any]) -> str:
    """The text of a valid config that differs from `text` by `changes` and by nothing else."""
    try:
        old = tomllib.loads(text)
        wanted = changed(old, changes)
        parse_options(Settings, wanted)
        document = tomlkit.parse(text)
        _bring_to(document, old, wanted, 0)
        result = tomlkit.dumps(document)
        written = tomllib.loads(result)
    except (tomllib.TOMLDecodeError, TOMLKitError) as error:
        raise InputError(f"the config can't be edited: {error}") from None
    if _without_empty_tables(written) != _without_empty_tables(wanted):
        raise InputError("the config can't be edited as it is laid out; give each book a heading")
    return result


def _bring_to(table: Any, old: Mapping[str, Any], wanted: Mapping[str, Any], level: int) -> None:
    for key in old.keys() - wanted.keys():
        if isinstance(old[key], dict):  # its heading stays, with the comments below it
            _bring_to(table[key], old[key], {}, level + 1)
        else:
            del table[key]
    for key, value in wanted.items():
        if value == old.get(key):
            continue
        if not isinstance(value, dict):
            table[key] = value
        elif key in old:
            _bring_to(table[key], old[key], value, level + 1)
        else:
            is_inline = level >= _HEADED_LEVELS or isinstance(table, InlineTable)
            new = tomlkit.inline_table() if is_inline else tomlkit.table(level == 0)
            _bring_to(new, {}, value, level + 1)
            table[key] = new


def _without_empty_tables(values: Any) -> Any:
    if not isinstance(values, dict):
        return values
    pruned = {key: _without_empty_tables(value) for key, value in values.items()}
    return {key: value for key, value in pruned.items() if value != {}}
