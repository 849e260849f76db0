"""Keeping the books' live record."""

import logging
from collections import Counter

from regimerisk.models.books.realized import realized_profit
from regimerisk.models.markets.prices import Prices
from regimerisk.sql.book_record import due_forecasts, positions_behind, record_forecasts, settle
from regimerisk.sql.runs import Run
from regimerisk.tasks.plan import Plan
from regimerisk.tasks.snapshot import Snapshot
from regimerisk.tasks.stage import say, stage
from regimerisk.tasks.validate import usable_prices


@stage("keep-book-record", "keep the books' live record")
def keep_record(run: Run, plan: Plan, snapshot: Snapshot, prices: Prices | None) -> None:
    """Add today's forecasts, and settle earlier ones. `prices` is None if none were validated."""
    record_forecasts(run)
    waiting: Counter[str] = Counter()
    for due in due_forecasts(run):
        if prices is None:
            prices = usable_prices(run, plan.settings, snapshot)
        positions = positions_behind(run.warehouse, due)
        period = (due.origin_date, due.horizon_days)
        if outcome := realized_profit(positions, due.currency, prices, *period):
            settle(run, due, *outcome)
        else:
            waiting[due.book] += 1
    for book, count in waiting.items():
        say(f"Forecasts of the book {book} that wait for a price: {count}", logging.WARNING)
