"""Putting a run's page together, and keeping the folder of reports."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from regimerisk.config.errors import InputError
from regimerisk.report.html.books import book_sections, book_title
from regimerisk.report.html.holdings import holdings, what_to_trade
from regimerisk.report.html.page import Fold, Page, Section, Table, Text
from regimerisk.report.html.provenance import findings, provenance
from regimerisk.report.html.regimes import regimes
from regimerisk.report.html.render import render
from regimerisk.report.html.risk import outlook, ranking, violations
from regimerisk.report.html.strategies import strategies
from regimerisk.report.html.study import study_page
from regimerisk.report.html.today import today_section
from regimerisk.report.morning.actions import soundness
from regimerisk.report.morning.facts import Facts
from regimerisk.sql.warehouse import Database, open_for_reading

__all__ = ["write_report"]

KEPT_REPORTS = 10
_MOST_OPEN_ROWS = 6
_RUN_ID = "[0-9]" * 8 + "-" + "[0-9]" * 6 + "-" + "[0-9a-f]" * 4
_SECTIONS = (regimes, violations, outlook, what_to_trade)
_FOLDED_SECTIONS = (ranking, strategies, holdings, findings, provenance)


def report_path(home: Path, run_id: str) -> Path:
    return home / "reports" / f"{run_id}.html"


def write_report(home: Path, run_id: str, output: Path | None = None) -> Path:
    """Write a run's report to `output`, or else to the home, which keeps only the newest few."""
    path = output or report_path(home, run_id)
    if path.exists() and not (path.is_file() and path.suffix.lower() in (".html", ".htm")):
        raise InputError(f"{path} exists and is not an HTML file; name another for the report")
    with open_for_reading(home) as database:
        text = render(run_page(database, run_id))
    staged = path.with_name(f".report-{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        staged.write_bytes(text.encode())
        staged.replace(path)
    except OSError as error:
        raise InputError(f"the report could not be written to {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            staged.unlink()
    if output is None:
        with suppress(OSError):  # another run may be clearing them too
            kept = sorted(path.parent.glob(f"{_RUN_ID}.html"), key=lambda p: p.stat().st_mtime_ns)
            remove_reports(home, [old.stem for old in kept[:-KEPT_REPORTS] if old != path])
    return path


def remove_reports(home: Path, run_ids: Iterable[str]) -> None:
    for run_id in run_ids:
        report_path(home, run_id).unlink(missing_ok=True)


def run_page(database: Database, run_id: str) -> Page:
    facts = Facts(database, run_id)
    kind, status, as_of = (facts.run[name] for name in ("kind", "status", "as_of"))
    subtitle = f"Run {run_id}" + (f", with prices to {as_of}" if as_of else "")
    if status != "completed":
        title = f"This {kind} run " + ("has not ended" if status == "running" else status)
        reason = Text(facts.run["error"] or "It has no results.", "bad")
        sections = [Section("What happened", [reason])]
    elif kind == "study":
        return study_page(database, run_id)
    elif kind == "ingest":
        title, sections = "Prices ingested", [Section("At a glance", [soundness(facts)])]
    else:
        return Page("Regimes and risk", subtitle, _pipeline_sections(facts))
    return Page(title, subtitle, [*sections, findings(facts), provenance(facts)])


def _pipeline_sections(facts: Facts) -> list[Section]:
    books = book_sections(facts)
    # The page numbers its sections from 1, and the books follow the first.
    anchors = {section.title: f"#section-{place}" for place, section in enumerate(books, 2)}
    sections = [today_section(facts, lambda name: anchors.get(book_title(name))), *books]
    sections += [_with_long_tables_folded(section(facts)) for section in _SECTIONS]
    return sections + [replace(section(facts), is_folded=True) for section in _FOLDED_SECTIONS]


def _with_long_tables_folded(section: Section) -> Section:
    blocks = [
        Fold.of(block) if isinstance(block, Table) and len(block.rows) > _MOST_OPEN_ROWS else block
        for block in section.blocks
    ]
    return replace(section, blocks=blocks)
