"""Storing alerts, each once."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

from regimerisk.sql.runs import utc_now
from regimerisk.sql.warehouse import Warehouse


@dataclass(frozen=True)
class Alert:
    kind: str
    symbol: str
    date: dt.date | None
    message: str
    variant: str = ""
    """Tells apart two alerts of one kind, symbol and date."""


def record_alerts(warehouse: Warehouse, run_id: str, alerts: Iterable[Alert]) -> None:
    """Store those that were never raised before."""
    known = {identity for (identity,) in warehouse.rows("SELECT identity FROM store.alerts")}
    now = utc_now()
    with warehouse.transaction():
        for alert in alerts:
            identity = f"{alert.kind}/{alert.date}/{alert.variant}/{alert.symbol}"
            if identity not in known:
                known.add(identity)
                warehouse.rows(
                    "INSERT INTO store.alerts VALUES (?, ?, ?, ?, ?, ?, ?, NULL, NULL, NULL)",
                    *(run_id, identity, alert.kind, alert.symbol, alert.date, alert.message, now),
                )


def record_failed_runs(warehouse: Warehouse) -> None:
    """Store an alert for each pipeline or study run that failed or crashed and has none."""
    warehouse.rows(
        """INSERT INTO store.alerts (run_id, identity, kind, message, raised_at)
        SELECT run_id, run_id, 'failed_run',
            printf('The %s run %s %s: %s', kind, run_id, status, coalesce(error, '')), ?
        FROM store.runs WHERE status IN ('failed', 'crashed') AND kind IN ('pipeline', 'study')
            AND run_id NOT IN (SELECT identity FROM store.alerts)""",
        utc_now(),
    )
