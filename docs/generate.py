"""Writes the pages that are made from the code. Run it with `make docs`."""

from pathlib import Path

from regimerisk.cli.init import full_template
from regimerisk.sql.schema import public_views

_NOTICE = "<!-- Made by `make docs`. Change the source, not this page. -->"
_SCHEMA = """\
These views in `warehouse.duckdb` are the public interface. Each one with a `run_id` has a `latest_`
twin, such as `latest_var_forecasts`, with the rows of the newest completed pipeline run.
`latest_quality_findings` also follows ingests and failed runs, and `latest_study_results` holds
each study's newest run. [Queries](queries.md) has the named queries and examples.
"""
_CONFIGURATION = """\
`regimerisk init` writes this file to `regimerisk.toml` in the home, where every run finds it;
`--config FILE` names another. Flags override the file. A bad key is refused by name.
"""


def schema_page() -> str:
    lines = ["# SQL schema", "", _NOTICE, "", _SCHEMA.rstrip()]
    for view in public_views():
        lines += [
            "",
            f"## {view.name}",
            "",
            view.description,
            "",
            "| Column | Meaning |",
            "|---|---|",
        ]
        lines += [f"| `{name}` | {text} |" for name, text in view.columns.items()]
    return "\n".join(lines) + "\n"


def configuration_page() -> str:
    return f"# Configuration\n\n{_NOTICE}\n\n{_CONFIGURATION}\n```toml\n{full_template()}```\n"


PAGES = {"schema.md": schema_page, "configuration.md": configuration_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
