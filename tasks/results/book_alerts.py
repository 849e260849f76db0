"""The alerts of books: a doubtful value, a VaR above its limit, and a violated forecast."""

from collections.abc import Iterator

from regimerisk.config.settings import RiskSettings
from regimerisk.report.book.answers import is_in_money
from regimerisk.report.tables import level
from regimerisk.sql.alerts import Alert
from regimerisk.sql.book_record import of_run
from regimerisk.sql.runs import Run


def book_alerts(run: Run, risk: RiskSettings) -> Iterator[Alert]:
    """Violations are judged at the shortest horizon and the smallest tail."""
    yield from _doubtful(run)
    yield from _over_limits(run)
    horizon, tail = risk.horizons[0], risk.tail_probabilities[0]
    name = f"{horizon}-day {level(tail)} VaR"
    violated = run.warehouse.rows(
        """SELECT book, target_date, currency, -realized_profit, var_amount, model FROM (
            FROM store.book_record
            QUALIFY rank() OVER (PARTITION BY book, origin_date ORDER BY made_at DESC) = 1
        )
        WHERE horizon_days = ? AND tail_probability = ?
            AND -realized_profit > greatest(var_amount, 0)
        ORDER BY book, target_date""",
        *(horizon, tail),
    )
    for book, date, currency, loss, var, model in violated:
        message = f"The book {book} lost {loss:,.0f} {currency} to {date}, beyond its {name}"
        yield Alert("book_violation", book, date, f"{message} of {var:,.0f} ({model})")


def _over_limits(run: Run) -> Iterator[Alert]:
    """Once for each limit and close."""
    rows = run.warehouse.rows(
        f"""SELECT book, as_of, books.currency, name, horizon_days, tail_probability, limit_amount,
            limits.var_amount,
            pre_open_var_amount = limits.var_amount AND pre_open_var_amount > risk.var_amount
        FROM {of_run("book_limits")} AS limits JOIN {of_run("books")} AS books USING (book)
        LEFT JOIN {of_run("book_risk")} AS risk USING (book, horizon_days, tail_probability)
        WHERE NOT passed ORDER BY book, position""",
        run.id,
    )
    for book, date, currency, name, horizon, tail, limit, var, is_pre_open in rows:
        rule = "" if is_in_money(name, currency) else name
        which = f"{'pre-open ' if is_pre_open else ''}{horizon}-day {level(tail)} VaR"
        message = f"The book {book} has a {which} of {var:,.0f} {currency} on {date}"
        message += f", above its limit of {limit:,.0f}" + (f" ({rule})" if rule else "")
        yield Alert("book_limit", book, date, message, variant=rule)


def _doubtful(run: Run) -> Iterator[Alert]:
    """Once for each close, with the failed check that puts the most in doubt."""
    rows = run.warehouse.rows(
        f"""SELECT book, as_of, arg_min(concat_ws(': ', symbol, message), position), count(*)
        FROM {of_run("books")} JOIN {of_run("book_checks")} USING (book)
        WHERE status = 'doubtful' AND NOT passed GROUP BY ALL ORDER BY book""",
        run.id,
    )
    for book, date, largest, count in rows:
        more = f" See latest_book_checks for {count - 1:,} more." if count > 1 else ""
        message = f"The book {book} is doubtful on {date}: {largest}.{more}"
        yield Alert("book_doubtful", book, date, message)
