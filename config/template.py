"""The commented config file, generated from the settings' own descriptions."""

import datetime as dt
import json
import textwrap
from collections.abc import Mapping
from typing import Any

from regimerisk.config.options import Options

_HEADER = """\
# regimerisk settings. Each key shows its default, or an example where it has none.
# Remove the # before a key to set it. Paths count from this file's folder.
"""


def config_template(sections: Mapping[str, type[Options]]) -> str:
    """A TOML table for each section, with every key commented out.

    So is the heading of a table that needs a key, as it would be refused while empty, and that of
    a table for one symbol.
    """
    lines = [_HEADER]
    for name, kind in sections.items():
        needs_key = any(field.is_required() for field in kind.model_fields.values())
        is_example = needs_key or '"' in name
        lines.append(f"# [{name}]" if is_example else f"[{name}]")
        for key, field in kind.model_fields.items():
            lines += _comment(field.description or "")
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            if default is not None:
                remark = "  # the default" if is_example else ""
                lines.append(f"# {key} = {_toml(default)}{remark}")
            elif field.examples:
                lines.append(f"# {key} = {_toml(field.examples[0])}  # an example")
            else:
                lines.append(f"## {key} has no default.")
        lines.append("")
    return "\n".join(lines)


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")


def _toml(value: Any) -> str:
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    return json.dumps(value)
