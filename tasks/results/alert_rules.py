"""What counts as an alert. A run in progress is in no view yet, so these read the tables."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from regimerisk.config.settings import Settings
from regimerisk.data.calendars import calendar_name, calendars_of, exchange_for
from regimerisk.models.arrays import BoolArray
from regimerisk.models.backtests.coverage import BASEL_OBSERVATIONS, traffic_light
from regimerisk.models.levels import level
from regimerisk.models.markets.calendar import FIVE_DAYS, sessions_after, trading_weeks
from regimerisk.models.markets.filled import filled_days
from regimerisk.models.regime_names import regime_name
from regimerisk.report.tables import percent
from regimerisk.sql.alerts import Alert
from regimerisk.sql.prices import stored_prices
from regimerisk.sql.runs import Run
from regimerisk.sql.securities import given_securities

OLDEST_NEWS = dt.timedelta(days=90)
_LIGHTS = ("green", "yellow", "red")
_EVENING = "SELECT *, '' AS knows FROM store.forecasts"
_PRE_OPEN = """SELECT *, 1 AS horizon_days,
    format(', known through the {} close of {}', known_market, known_through) AS knows
    FROM store.pre_open_forecasts"""


class _Period(NamedTuple):
    date: dt.date
    loss: float
    var: float
    knows: str


def market_alerts(run: Run, settings: Settings) -> Iterator[Alert]:
    """The headline model's violations and worse Basel lights, and changed calls, on new closes."""
    if settings.risk.models and (starts := _first_new_days(run, settings)):
        yield from _violations(run, settings, starts)
        yield from _regime_changes(run, starts)


def stale_alerts(
    run: Run, settings: Settings, failures: Mapping[str, str], today: dt.date | None
) -> Iterator[Alert]:
    """Series that failed to load, or that lag `today` or, without it, the newest series."""
    inputs = run.warehouse.rows(
        """SELECT symbol, source, last_date FROM store.run_inputs
        WHERE run_id = ? AND NOT for_books ORDER BY symbol""",
        run.id,
    )
    last_days = {symbol: last for symbol, _, last in inputs}
    sources = {symbol: source for symbol, source, _ in inputs}
    for symbol, cause in failures.items():
        message = f"{symbol} could not be loaded: {cause}"
        yield Alert("stale_data", symbol, last_days.get(symbol), message)
    newest = max(last_days.values(), default=dt.date.min)
    due, allowed = today or newest, settings.alerts.stale_after_days
    calendars = calendars_of(given_securities(run.warehouse, run.id), settings.data.calendars)
    for symbol, last in last_days.items():
        if (due - last).days <= allowed or newest - last > OLDEST_NEWS:
            continue
        day = np.datetime64(last)
        exchange = exchange_for(calendar_name(symbol, calendars), np.array([day]))
        week = FIVE_DAYS if exchange else _own_week(run, sources[symbol], symbol, last)
        # The due day itself doesn't count, as this exchange may not have closed yet.
        if sessions_after(day, allowed, week, exchange)[-1] < np.datetime64(due):
            message = f"{symbol} has no price after {last}, as of {due}"
            yield Alert("stale_data", symbol, last, message)


def _own_week(run: Run, source: str, symbol: str, last: dt.date) -> BoolArray:
    """From the stored prices, as a run that reuses an earlier one validates none."""
    first = last - dt.timedelta(days=365)
    prices = stored_prices(run.warehouse, source, [symbol], first, last).set_index("date")
    closes = prices["close"].fillna(prices["adj_close"]).sort_index()
    closes = closes[np.isfinite(closes) & (closes > 0)]
    if closes.empty:
        return FIVE_DAYS
    days = closes.index.to_numpy().astype("datetime64[D]")
    filled = filled_days(days, closes.to_numpy(), (closes.diff() == 0).to_numpy())
    week: BoolArray = trading_weeks(days[~filled])[-1]
    return week


def _first_new_days(run: Run, settings: Settings) -> dict[str, dt.date]:
    """Where earlier runs on this source stopped, as that close may be revised; or the last day."""
    rows = run.warehouse.rows(
        """SELECT subject, max(day) FILTER (run_id = $1), max(day) FILTER (status = 'completed')
        FROM store.run_parts
        JOIN (SELECT key, max(origin_date) AS day FROM store.forecasts GROUP BY key) USING (key)
        JOIN store.runs USING (run_id)
        WHERE kind = 'pipeline'
            AND run_id IN (SELECT run_id FROM store.run_inputs WHERE source = $2)
        GROUP BY subject""",
        *(run.id, settings.data.source),
    )
    return {symbol: max(seen or last, last - OLDEST_NEWS) for symbol, last, seen in rows if last}


def _violations(run: Run, settings: Settings, starts: Mapping[str, dt.date]) -> Iterator[Alert]:
    """A day is judged by its pre-open forecast if it had one, and else by the evening's."""
    risk = settings.risk
    model, horizon, tail = risk.models[0], risk.horizons[0], risk.tail_probabilities[0]
    name = f"{horizon}-day {level(tail)} VaR"
    pre_open = _records(run, _PRE_OPEN, model, horizon, tail)
    for symbol, evening in _records(run, _EVENING, model, horizon, tail).items():
        morning = pre_open.get(symbol, [])
        days = {period.date for period in morning}
        alerts = [
            *_breaches(symbol, morning, tail, f"pre-open {name}", model),
            *(a for a in _breaches(symbol, evening, tail, name, model) if a.date not in days),
        ]
        yield from (alert for alert in alerts if alert.date and alert.date >= starts[symbol])


def _records(
    run: Run, forecasts: str, model: str, horizon: int, tail: float
) -> dict[str, list[_Period]]:
    """By symbol: enough of the latest tested periods for the Basel light of any new one."""
    rows = run.warehouse.rows(
        f"""SELECT subject, target_date, -realized_return, var, knows
        FROM store.run_parts JOIN ({forecasts}) USING (key)
        WHERE run_id = ? AND method = ? AND horizon_days = ? AND tail_probability = ?
            AND tested AND realized_return IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY subject ORDER BY target_date DESC) <= ?
        ORDER BY subject, target_date""",
        *(run.id, model, horizon, tail, BASEL_OBSERVATIONS + OLDEST_NEWS.days + 1),
    )
    return {
        symbol: [_Period(*row[1:]) for row in group]
        for symbol, group in groupby(rows, lambda row: row[0])
    }


def _breaches(
    symbol: str, periods: list[_Period], tail: float, name: str, model: str
) -> Iterator[Alert]:
    hits = np.array([period.loss > period.var for period in periods])
    for i in np.flatnonzero(hits):
        date, loss, var, knows = periods[i]
        message = f"{symbol} lost {percent(loss)} to {date}, beyond its {name} of "
        if loss > 0:  # a money fund's VaR is a least gain, and to fall short of it is no alarm
            yield Alert("var_violation", symbol, date, f"{message}{percent(var)} ({model}{knows})")
        before, after = (traffic_light(hits[:n], tail) or "green" for n in (i, i + 1))
        if _LIGHTS.index(after) > _LIGHTS.index(before):
            message = f"{symbol}'s Basel light went from {before} to {after} on {date}"
            yield Alert("basel_light", symbol, date, f"{message} ({model}, {name}{knows})", after)


def _regime_changes(run: Run, starts: Mapping[str, dt.date]) -> Iterator[Alert]:
    rows = run.warehouse.rows(
        """SELECT subject, date, regime FROM store.run_parts JOIN store.regimes USING (key)
        WHERE run_id = ? AND date >= ?
        QUALIFY regime <> lag(regime) OVER (PARTITION BY subject ORDER BY date)
        ORDER BY subject, date""",
        *(run.id, min(starts.values()) - OLDEST_NEWS),
    )
    for symbol, date, regime in rows:
        if date >= starts.get(symbol, dt.date.max):
            before, after = regime_name(1 - regime, 2), regime_name(regime, 2)
            message = f"{symbol} went from {before} to {after} on {date}"
            yield Alert("regime_change", symbol, date, message, after)
