"""Prefect flows: the order of the steps."""

import regimerisk.tasks  # noqa: F401  (switches telemetry off before Prefect is imported)
