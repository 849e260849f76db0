"""Loading and validating files with no backtest. It is quick, so it needs no Prefect server."""

from pathlib import Path
from typing import Any

from regimerisk.config.errors import RegimeriskError
from regimerisk.config.loading import load_settings
from regimerisk.config.settings import DataSettings, Settings
from regimerisk.data.securities import check_securities
from regimerisk.sql.prices import newest_load
from regimerisk.sql.warehouse import open_for_writing
from regimerisk.tasks.inputs.conflicts import reconcile
from regimerisk.tasks.inputs.ingest import Ingested
from regimerisk.tasks.inputs.loads import read_files, store_load
from regimerisk.tasks.inputs.snapshot import take_snapshot
from regimerisk.tasks.inputs.validate import judge_prices, why_none_is_usable
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.stage import say


def ingest_files(
    home: Path,
    paths: list[Path],
    symbol: str | None,
    config: str | None,
    files: dict[str, Any],
    replace: bool = False,
) -> str:
    """Store and validate the files' prices, and return the run's id. Some series must be usable."""
    configured = load_settings(home, config, files=files)
    data = DataSettings(
        prices=tuple(path.resolve() for path in paths), calendars=configured.data.calendars
    )
    settings = Settings(data=data, files=configured.files, securities=configured.securities)
    check_securities(settings)
    load = read_files(paths, settings, symbol)
    with open_for_writing(home, say) as warehouse:  # a refusal here leaves not even a failed run
        checked, checked_at = reconcile(warehouse, load, replace), newest_load(warehouse)
    stored = settings.model_dump_json(include={"data", "files", "securities"})
    with open_run(home, "ingest", stored) as run:
        if newest_load(run.warehouse) != checked_at:  # another writer came between
            checked = reconcile(run.warehouse, load, replace)
        store_load(run.warehouse, checked, "file")
        symbols = tuple(sorted(load.prices["symbol"].unique()))
        ingested = Ingested({"file": symbols}, load.failures, checked.conflicts)
        del load, checked
        usable = 0
        set_aside: dict[str, str] = {}
        for judged in judge_prices(run, settings, take_snapshot(run, settings, ingested)):
            usable += len(judged.series)
            set_aside |= judged.validation.set_aside
    if not usable:
        raise RegimeriskError(
            f"{why_none_is_usable(set_aside)}. The rows are stored, so a later file can extend "
            "or replace them; see also regimerisk sql findings"
        )
    return run.id
