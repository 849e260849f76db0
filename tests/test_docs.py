"""The manual's pages agree with each other and with the command line."""

import re
import runpy

import pytest
from manual import DOCS, FENCE, PAGES, ROOT, blocks, name_of, prose
from typer.main import get_command

from regimerisk.cli.main import app
from regimerisk.models.registry import RISK_MODELS, STRATEGIES, STUDIES
from regimerisk.sql.schema import sql_files

PROGRAM = get_command(app)


def flags_of(command):
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return {flag for flag in flags if flag.startswith("--")}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


def links_in(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_the_generated_pages_are_current():
    for name, page in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert (DOCS / name).read_text("utf-8") == page(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links_in(page):
        assert target.exists()
        assert not anchor or anchor in anchors_of(target), name_of(target)


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        reached += {target for target, _ in links_in(page) if target in PAGES} - set(reached)
    assert set(reached) == set(PAGES)


def test_every_block_is_in_a_language_that_is_run_or_is_marked_as_text():
    for page in PAGES:
        languages = {language for language, _ in FENCE.findall(page.read_text("utf-8"))}
        assert languages <= {"python", "sh", "sql", "toml", "text"}, name_of(page)


def test_the_commands_page_names_every_command_and_flag_and_no_other():
    text = (DOCS / "commands.md").read_text("utf-8")
    assert set(re.findall(r"`regimerisk (\w+)", text)) == set(PROGRAM.commands)
    flags = flags_of(PROGRAM).union(*map(flags_of, PROGRAM.commands.values()))
    assert flags_in(text) == flags | {"--help"}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_named_in_a_sentence_exist_with_their_flags(page):
    for name, rest in re.findall(r"`regimerisk (\w+)([^`]*)`", prose(page)):
        assert name in PROGRAM.commands
        assert flags_in(rest) <= flags_of(PROGRAM.commands[name]) | {"--help"}


def test_every_model_strategy_and_study_is_listed():
    for registry, name in ((RISK_MODELS, "risk.md"), (STRATEGIES, "portfolios.md")):
        listed = re.findall(r"^\| \[?`(\w+)`", prose(DOCS / "methods" / name), re.M)
        assert set(registry.targets) <= set(listed)
    commands = "".join(blocks(DOCS / "methods" / "README.md", "sh"))
    assert set(re.findall(r"regimerisk study (\S+)", commands)) == set(STUDIES.targets)


def test_the_named_queries_are_listed():
    assert set(re.findall(r"^\| `(\w+)` ", prose(DOCS / "queries.md"), re.M)) == set(
        sql_files("queries")
    )
