"""The Today page: the last run's first screen, and the books that still wait for a run."""

from urllib.parse import urlencode

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from regimerisk.cli.desk.pages import page
from regimerisk.cli.desk.shelf import last_run
from regimerisk.cli.desk.state import Desk
from regimerisk.report.html.page import Block, Text, Tile, Tiles
from regimerisk.report.html.render import render_blocks
from regimerisk.report.html.today import today_section
from regimerisk.report.morning.facts import Facts
from regimerisk.sql.warehouse import PUBLISHED_NAME, Database, open_for_reading

router = APIRouter()
_WAITING = "No run has measured it yet. Open it to see its risk from the stored prices."


@router.get("/")
def today(request: Request) -> HTMLResponse:
    desk: Desk = request.app.state.desk
    waiting, run = set(desk.settings().books), None
    failures: list[Block] = []
    blocks: list[Block] = []
    if (desk.home / PUBLISHED_NAME).exists():
        with open_for_reading(desk.home) as database:
            failures += _failures(database)
            if run_id := last_run(database):
                facts = Facts(database, run_id)
                blocks += today_section(facts, _address).blocks
                waiting -= {stored.risk.name for stored in facts.books}
                run = facts.run
    if waiting:
        tiles = [
            Tile(f"Book {name}", Text("new"), lines=[_WAITING], link=_address(name))
            for name in sorted(waiting)
        ]
        blocks.insert(1, Tiles(tiles))  # under what needs action
    shown = render_blocks([*failures, *blocks])
    return page(request, "today.html", run=run, home=desk.home, blocks=shown)


def _address(name: str) -> str:
    return f"/book?{urlencode({'name': name})}"


def _failures(database: Database) -> list[Text]:
    """If the newest run did not complete, the figures are older than a reader expects."""
    newest = database.rows(
        """SELECT run_id, status, error FROM runs WHERE kind = 'pipeline' AND status <> 'running'
        ORDER BY started_at DESC LIMIT 1"""
    )
    return [
        Text(f"The newest run, {run_id}, {status}: {error or 'its process ended'}", "bad")
        for run_id, status, error in newest
        if status != "completed"
    ]
