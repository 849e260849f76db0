"""What a run leaves: stored results, the live record, alerts, artifacts and the report."""
