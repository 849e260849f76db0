"""Prefect tasks: each reads the warehouse, calls data/ or models/, or writes the warehouse."""

import os

# Prefect reads these when it is imported, and reports usage to its makers without them.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
