"""Writing a finished run's HTML report."""

import logging
from pathlib import Path

from regimerisk.report.html.writing import write_report
from regimerisk.tasks.stage import say, stage


@stage("write-report", "write report")
def save_report(home: Path, run_id: str) -> None:
    """The results are already published, so a failure is only logged."""
    try:
        say(f"Wrote the report {write_report(home, run_id).name}")
    except Exception as error:
        say(f"The run's report could not be written: {error!r}", logging.WARNING)
