"""Showing a finished run in the Prefect UI."""

import base64
import logging
from pathlib import Path

from prefect.artifacts import create_markdown_artifact

from regimerisk.report.markdown import pages
from regimerisk.report.regime_chart import regime_chart
from regimerisk.sql.warehouse import open_for_reading
from regimerisk.tasks.stage import say, stage


@stage("publish-artifacts", "publish artifacts")
def publish_artifacts(home: Path, run_id: str) -> None:
    """Attach the run's tables and chart to its flow run. A failure is only logged."""
    try:
        with open_for_reading(home) as database:
            [(kind,)] = database.rows("SELECT kind FROM runs WHERE run_id = ?", run_id)
            prefix = "regimerisk" if kind == "pipeline" else f"regimerisk-{kind}"
            for name, page in pages(database, run_id).items():
                create_markdown_artifact(page, f"{prefix}-{name}", f"Run {run_id}")
            chart = regime_chart(database, run_id)
        if chart:
            address = "data:image/svg+xml;base64," + base64.b64encode(chart.encode()).decode()
            create_markdown_artifact(f"![Regimes]({address})", f"{prefix}-regimes", f"Run {run_id}")
    except Exception as error:
        say(f"The run's artifacts could not be made: {error!r}", logging.WARNING)
