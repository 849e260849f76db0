"""One paper's experiment, as a flow with stored results."""

import datetime as dt
from typing import Annotated, Any

from prefect import flow
from prefect.utilities.annotations import quote
from pydantic import Field

from regimerisk.config.loading import resolve_home
from regimerisk.config.settings import Source
from regimerisk.models.registry import STUDIES
from regimerisk.tasks.computing.study import run_study, store_study
from regimerisk.tasks.inputs.ingest import all_stored, ingest
from regimerisk.tasks.inputs.snapshot import take_snapshot
from regimerisk.tasks.inputs.validate import NO_MARKET, validate
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.plan import make_study_plan
from regimerisk.tasks.results.artifacts import publish_artifacts
from regimerisk.tasks.results.report import save_report


@flow(name="regimerisk-study", flow_run_name="study {name}", persist_result=False)
def study(
    name: Annotated[str, Field(json_schema_extra={"enum": list(STUDIES.targets)})],
    home: str | None = None,
    config: str | None = None,
    options: dict[str, Any] | None = None,
    source: Source | None = None,
    prices: list[str] | None = None,
    symbols: list[str] | None = None,
    start: dt.date | None = None,
    end: dt.date | None = None,
    files: dict[str, Any] | None = None,
) -> str:
    """Run a study on the stored prices, or on a source that is ingested first.

    Args:
        name: The study.
        home: The folder of the warehouse. By default REGIMERISK_HOME, or ~/.regimerisk.
        config: A TOML config file. By default regimerisk.toml in the home, if it is there.
        options: The study's options, which override the config file.
        source: Where prices come from. By default, whatever is stored.
        prices: Price files or folders, on the worker's machine.
        symbols: The symbols to use.
        start: The first date used.
        end: The last date used.
        files: How to read ambiguous files, with the keys of the config's [files].
    """
    folder = resolve_home(home)
    data = {"source": source, "prices": prices, "symbols": symbols, "start": start, "end": end}
    plan = make_study_plan(folder, name, config, options, files, **data)
    with open_run(folder, "study", plan.as_json(), plan.settings.alerts) as run:
        if source or prices:
            ingested = ingest(quote(run), quote(plan.settings))
        else:
            ingested = all_stored(run.warehouse, symbols or ())
        market = NO_MARKET
        if ingested.symbols:
            snapshot = take_snapshot(run, plan.settings, ingested)
            market = validate(quote(run), quote(plan.settings), quote(snapshot))
        outcome = run_study(name, quote(plan.study), quote(market))
        store_study(quote(run), name, quote(outcome))
    publish_artifacts(folder, run.id)
    save_report(folder, run.id)
    return run.id
