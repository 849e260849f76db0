"""How telling each model's regimes have been, and what followed them."""

from regimerisk.models.regime_names import CALL
from regimerisk.report.html.page import Table, Text
from regimerisk.report.morning.facts import MOST_ROWS, Facts
from regimerisk.report.tables import percent, ratio

_ORDER = "ORDER BY list_position($2, symbol), list_position($3, model)"


def indistinct_models(facts: Facts) -> set[tuple[str, str]]:
    """The symbols and models whose regimes can't be told apart."""
    query = "SELECT symbol, model FROM regime_scorecards WHERE run_id = $1 AND NOT is_distinct"
    return set(facts.rows(query))


def scorecards(facts: Facts) -> list[Table]:
    if not facts.has("regime_scorecards"):
        return []
    return [_scores(facts), _outcomes(facts)]


def _within(numbers: list[float | None], scale: float, digits: int, unit: str = "") -> str:
    """An estimate and the ends of its interval."""
    value, low, high = (None if n is None else f"{scale * n:,.{digits}f}" for n in numbers)
    if value is None:
        return "-"
    return f"{value}{unit}" + (f" ({low} to {high})" if low and high else "")


def _scores(facts: Facts) -> Table:
    rows = facts.rows(
        f"""SELECT symbol, model, switches_per_year, [separation, separation_low, separation_high],
            is_distinct, accuracy, delay_days, episodes, episodes_missed, first_date
        FROM regime_scorecards WHERE run_id = $1 AND symbol IN $2 {_ORDER} LIMIT $4""",
        *(facts.charted, [CALL, *facts.models], MOST_ROWS),
    )
    cells: list[list[str | Text]] = []
    for symbol, model, switches, separation, distinct, accuracy, delay, *rest in rows:
        episodes, missed, first = rest
        cells.append(
            [
                *(symbol, model, "-" if switches is None else f"{switches:.1f}"),
                _within(separation, 1, 2),
                "yes" if distinct else Text("can't be told apart", "warn"),
                *(ratio(accuracy), "-" if delay is None else f"{delay:g}"),
                f"{missed:,} of {episodes:,}" if episodes else "-",
                str(first),
            ]
        )
    return Table(
        "Scorecard of the regimes",
        (
            *("Series", "Model", "Switches a year", "Separation", "Distinct", "Accuracy"),
            *("Delay, days", "Episodes missed", "Since"),
        ),
        cells,
        f"{CALL} is the call of the morning note; a model is scored on its likeliest regime. "
        "Separation is the next day's volatility in the wildest regime over that in the calmest, "
        "with its 95% interval. Regimes of a model that can't be told apart go by their numbers. "
        "Accuracy (0.5 is chance), the median delay and the misses are measured against the "
        "turbulent episodes that hindsight finds.",
    )


def _outcomes(facts: Facts) -> Table:
    rows = facts.rows(
        f"""SELECT symbol, model, name, days, [volatility, volatility_low, volatility_high],
            [tail_loss, tail_loss_low, tail_loss_high], worst_day_loss, worst_20_day_loss, spells,
            [duration_days, duration_days_low, duration_days_high]
        FROM regime_outcomes WHERE run_id = $1 AND symbol IN $2 {_ORDER}, regime LIMIT $4""",
        *(facts.charted, [CALL, *facts.models], MOST_ROWS),
    )
    cells = [
        (
            *(*names, f"{days:,}", _within(volatility, 100, 1, "%"), _within(tail, 100, 1, "%")),
            *(percent(day, 1), percent(month, 1), f"{spells:,}", _within(duration, 1, 0)),
        )
        for *names, days, volatility, tail, day, month, spells, duration in rows
    ]
    return Table(
        "What followed each regime",
        (
            *("Series", "Model", "Regime", "Days", "Volatility, a year", "Loss on a bad day"),
            *("Worst day", "Worst 20 days", "Spells", "Days a spell"),
        ),
        cells,
        "Volatility and losses are those of the days after each close in the regime. A bad day is "
        "the average of the worst 5%. Brackets hold 95% intervals, and are left out where there "
        "is too little to go on. The worst losses are single events, and worse may come.",
    )
