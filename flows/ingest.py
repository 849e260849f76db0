"""Loading and validating files with no backtest. It is quick, so it needs no Prefect server."""

from pathlib import Path
from typing import Any

from regimerisk.config.loading import load_settings
from regimerisk.config.settings import DataSettings, Settings
from regimerisk.tasks.ingest import Ingested, read_files, store_load
from regimerisk.tasks.lifecycle import open_run
from regimerisk.tasks.snapshot import take_snapshot
from regimerisk.tasks.validate import validate


def ingest_files(
    home: Path, paths: list[Path], symbol: str | None, config: str | None, files: dict[str, Any]
) -> str:
    """Store and validate the files' prices, and return the run's id."""
    configured = load_settings(home, config, files=files)
    calendars = configured.data.calendars
    data = DataSettings(prices=tuple(path.resolve() for path in paths), calendars=calendars)
    settings = Settings(data=data, files=configured.files)
    load = read_files(paths, settings.files, symbol)
    with open_run(home, "ingest", settings.model_dump_json(include={"data", "files"})) as run:
        store_load(run.warehouse, load, "file")
        ingested = Ingested({"file": tuple(sorted(load.prices["symbol"].unique()))}, load.failures)
        validate.fn(run, settings, take_snapshot(run, settings, ingested))
    return run.id
