"""Raising alerts, and announcing them as Prefect events and through a notification block."""

import asyncio
import inspect
import logging
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any

from prefect.blocks.core import Block
from prefect.events import emit_event
from prefect.runtime import deployment

from regimerisk.config.settings import AlertSettings, Settings
from regimerisk.sql.alerts import record_alerts, record_failed_runs
from regimerisk.sql.runs import Run, utc_now
from regimerisk.sql.warehouse import Warehouse
from regimerisk.tasks.results.alert_rules import market_alerts, stale_alerts
from regimerisk.tasks.results.book_alerts import book_alerts
from regimerisk.tasks.stage import say, stage

MOST_LINES = 30
DELIVERY_SECONDS = 30.0


@stage("raise alerts")
def raise_alerts(run: Run, settings: Settings, failures: Mapping[str, str]) -> None:
    """Store the run's new alerts. They are announced when it ends."""
    data = settings.data
    fed = data.source == "yahoo" or (data.source == "file" and deployment.id is not None)
    today = utc_now().date() if fed and data.end is None else None
    found = [*market_alerts(run, settings), *stale_alerts(run, settings, failures, today)]
    found += book_alerts(run, settings.risk)
    record_alerts(run.warehouse, run.id, found)


def announce_alerts(warehouse: Warehouse, settings: AlertSettings) -> None:
    """Emit the new alerts and deliver the pending ones. A failure is only logged."""
    try:
        record_failed_runs(warehouse)
        emitted = _emit(warehouse, "pending" if settings.notification_block else "not_configured")
        block = settings.notification_block
        if (block and _deliver(warehouse, block)) or emitted:
            warehouse.publish()
    except Exception as error:
        say(f"Alerts could not be announced: {error}", logging.WARNING)


def _emit(warehouse: Warehouse, delivery: str) -> bool:
    rows = warehouse.rows(
        """SELECT run_id, kind, symbol, date::VARCHAR, message FROM store.alerts
        WHERE delivery IS NULL ORDER BY raised_at, date, identity"""
    )
    for position, (run_id, kind, symbol, date, message) in enumerate(rows):
        emit_event(
            f"regimerisk.alert.{kind}",
            {"prefect.resource.id": f"regimerisk.run.{run_id}"},
            payload={"run_id": run_id, "symbol": symbol, "date": date, "message": message},
        )
        if position < MOST_LINES and kind != "failed_run":  # a failure reports itself
            say(f"Alert: {message}")
    warehouse.rows("UPDATE store.alerts SET delivery = ? WHERE delivery IS NULL", delivery)
    return bool(rows)


def _deliver(warehouse: Warehouse, block: str) -> bool:
    """Send all that are pending as one message, and say whether there were any."""
    rows = warehouse.rows(
        """SELECT message FROM store.alerts WHERE delivery = 'pending'
        ORDER BY kind = 'stale_data', raised_at DESC, date DESC, identity"""
    )
    if not rows:
        return False
    lines = [" ".join(message.split())[:500] for (message,) in rows[:MOST_LINES]]
    if len(rows) > MOST_LINES:
        lines.append(f"... and {len(rows) - MOST_LINES:,} more: regimerisk sql alerts")
    subject = f"regimerisk: {len(rows):,} alert{'s' * (len(rows) > 1)}"
    try:
        with ThreadPoolExecutor(1) as pool:  # this thread may have an event loop already
            sending = _notify(block, subject, "\n".join(lines))
            pool.submit(copy_context().run, asyncio.run, sending).result()
    except Exception as error:
        # The text of an HTTP error can hold the webhook's address, which is a secret.
        missing = isinstance(error, ValueError) and "Unable to find block" in str(error)
        cause = f"{block}: {'there is no such block' if missing else type(error).__name__}"
        say(f"Alerts were not delivered ({cause}); the next run tries again", logging.WARNING)
        query = "UPDATE store.alerts SET delivery_error = ? WHERE delivery = 'pending'"
        warehouse.rows(query, cause)
    else:
        warehouse.rows(
            """UPDATE store.alerts SET delivery = 'delivered', delivered_at = ?,
            delivery_error = NULL WHERE delivery = 'pending'""",
            utc_now(),
        )
    return True


async def _notify(name: str, subject: str, body: str) -> None:
    async with asyncio.timeout(DELIVERY_SECONDS):
        block: Any = await Block.aload(name)
        with block.raise_on_failure():
            # Inside a flow most blocks send at once, under their own time limit.
            if inspect.isawaitable(sending := block.notify(body, subject)):
                await sending
