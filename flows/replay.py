"""Recomputing a past run from its stored inputs and settings."""

from prefect import flow

from regimerisk.config.loading import resolve_home
from regimerisk.flows.analysis import analyse
from regimerisk.tasks.inputs.snapshot import recover_snapshot
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.replay import past_plan
from regimerisk.tasks.results.report import save_report


@flow(name="regimerisk-replay", flow_run_name="replay {past_run}", persist_result=False)
def replay(past_run: str, home: str | None = None, config: str | None = None) -> str:
    """Compute a past run again, with today's code, and store it as a run of kind replay.

    Args:
        past_run: The run's id.
        home: The folder of the warehouse. By default REGIMERISK_HOME, or ~/.regimerisk.
        config: A config file, which here only says where to compute and where your classes are.
    """
    folder = resolve_home(home)
    past_run, plan = past_plan(folder, past_run, config)
    with open_run(folder, "replay", plan.as_json()) as run:
        analyse(run, plan, recover_snapshot(run, plan.settings, past_run), full=True)
    save_report(folder, run.id)
    return run.id
