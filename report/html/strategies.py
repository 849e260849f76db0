"""How each strategy did after costs."""

from regimerisk.report.html.charts import line
from regimerisk.report.html.page import Block, Bullets, Chart, Section, Table, Text
from regimerisk.report.morning.currencies import conversion_warnings, universe_currency
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.notes import SURVIVORSHIP, strategy_notes
from regimerisk.report.morning.timing import TIMING_PROMISE, timed_strategies
from regimerisk.report.tables import interval, percent, ratio, shortened

_MOST_POINTS = 700


def universes(facts: Facts) -> list[str]:
    query = "SELECT DISTINCT universe FROM portfolio_metrics WHERE run_id = $1 ORDER BY 1"
    return [universe for (universe,) in facts.rows(query)]


def strategies(facts: Facts) -> Section:
    blocks: list[Block] = []
    for universe in universes(facts):
        if universe == "stocks":
            blocks.append(Text(SURVIVORSHIP, "warn"))
        blocks += [_metrics(facts, universe), _timing(facts, universe), *_paths(facts, universe)]
    if blocks:
        blocks = [*(Text(line, "warn") for line in conversion_warnings(facts)), *blocks]
        notes = shortened(strategy_notes(facts.database, facts.run_id), 40)
        blocks += [_surplus(facts), Bullets("Loss limits, suspect prices and failures", notes)]
    return Section("Strategies", blocks)


def _after_costs(facts: Facts, universe: str) -> str:
    currency = universe_currency(facts, universe)
    return f"{universe}, after costs, {currency}" if currency else f"{universe}, after costs"


def _metrics(facts: Facts, universe: str) -> Table:
    rows = facts.rows(
        """SELECT strategy, sharpe, sharpe_difference_low, sharpe_difference_high, deflated_sharpe,
            break_even_cost, suspect_days, limit_breaches, limit_periods, limit_breach_p,
            annual_return, annual_volatility, max_drawdown, costs
        FROM portfolio_metrics WHERE run_id = $1 AND universe = $2
        ORDER BY sharpe DESC, strategy""",
        universe,
    )
    cells = []
    for name, sharpe, low, high, deflated, even, suspects, breaches, periods, p, *rates in rows:
        edge, limit = Text(interval(low, high)), Text("-")
        if edge.text != "-" and low * high > 0:
            edge = Text(edge.text, "good" if low > 0 else "bad")
        if periods:
            limit = Text(f"{breaches:,} of {periods:,}", "bad" if p < 0.05 else "")
        cost = (
            "-" if edge.text == "-" else {None: "over 10%", 0: "no lead"}.get(even, percent(even))
        )
        cells.append(
            (
                *(name, *(percent(rate, 1) for rate in rates), ratio(sharpe), edge),
                *(percent(deflated, 0), cost, f"{suspects:,}", limit),
            )
        )
    return Table(
        f"Results on the {_after_costs(facts, universe)}",
        (
            *("Strategy", "Return a year", "Volatility", "Worst fall", "Costs a year", "Sharpe"),
            *("Over equal weights", "Deflated Sharpe", "Break-even cost", "Suspect days"),
            "Limit breaches",
        ),
        cells,
        "Sharpe is return for each unit of risk. Over equal weights is the 95% range of its lead "
        "over holding everything equally: a range that spans zero may be luck. Deflated Sharpe is "
        "the chance that the true Sharpe is above zero, given how many strategies were tried. The "
        "break-even cost of trading would end the lead. On a suspect day, a held price was in "
        "doubt. A breach is a period that lost more than the strategy's own limit.",
    )


def _timing(facts: Facts, universe: str) -> Table:
    rows = []
    for each in timed_strategies(facts):
        if each.universe == universe:
            pairs = (each.max_drawdown, each.annual_volatility, each.annual_return)
            figures = [percent(figure, 1) for pair in pairs for figure in pair]
            sharpes = [*map(ratio, each.sharpe), interval(*each.lead)]
            rows.append([each.strategy, percent(each.exposure, 0), *figures, *sharpes])
    measures = ("Worst fall", "Volatility", "Return a year", "Sharpe")
    columns = [name for measure in measures for name in (measure, "if constant")]
    return Table(
        f"Timing beside a constant exposure, on the {universe}",
        ("Strategy", "Average exposure", *columns, "Sharpe over constant"),
        rows,
        "Holding less lowers risk by itself, so each is set beside equal weights held at its "
        f"average exposure throughout. {TIMING_PROMISE} The last column is a 95% range: one that "
        "spans zero may be luck.",
    )


def _paths(facts: Facts, universe: str) -> list[Chart]:
    """A long history is thinned: each stretch gives its last wealth and its deepest drawdown."""
    rows = facts.rows(
        """WITH days AS (
            SELECT strategy, date, wealth,
                wealth / greatest(1, max(wealth) OVER so_far) - 1 AS drawdown,
                ceil((row_number() OVER so_far - 1) * $3 / count(*) OVER (PARTITION BY strategy))
                    AS stretch
            FROM portfolio_wealth WHERE run_id = $1 AND universe = $2
            WINDOW so_far AS (PARTITION BY strategy ORDER BY date)
        ), thinned AS (
            SELECT strategy, max(date) AS day, arg_max(wealth, date) AS wealth,
                100 * min(drawdown) AS drawdown
            FROM days GROUP BY strategy, stretch
        )
        SELECT strategy, list(day ORDER BY day), list(wealth ORDER BY day),
            list(drawdown ORDER BY day)
        FROM thinned GROUP BY strategy ORDER BY list_position($4::VARCHAR[], strategy)""",
        *(universe, _MOST_POINTS, facts.settings["portfolio"]["strategies"]),
    )
    positive = all(min(wealth) > 0 for _, _, wealth, _ in rows)
    return [
        Chart(
            f"Wealth on the {universe}, after costs",
            "Date",
            f"Wealth (start = 1{', log scale' * positive})",
            [line(name, days, wealth, i) for i, (name, days, wealth, _) in enumerate(rows)],
            "Click a name to hide its line, or double-click to see it alone.",
            {"yaxis": {"type": "log" if positive else "linear"}, "hovermode": "x unified"},
            height=380,
        ),
        Chart(
            f"Drawdown on the {universe}",
            "Date",
            "Fall from the last peak (%)",
            [
                line(name, days, falls, i, line={"width": 1.1})
                for i, (name, days, _, falls) in enumerate(rows)
            ],
            "How far wealth stood below its highest value until then.",
            {"hovermode": "x unified", "yaxis": {"hoverformat": ".1f"}},
            height=300,
        ),
    ]


def _surplus(facts: Facts) -> Table:
    rows = facts.rows(
        """SELECT universe, strategy, avg((surplus < 0)::INT), arg_max(wealth, date),
            arg_max(liability, date), arg_max(surplus, date), min(surplus)
        FROM portfolio_wealth WHERE run_id = $1 AND liability IS NOT NULL
        GROUP BY universe, strategy HAVING bool_or(liability <> 0) ORDER BY universe, strategy"""
    )
    return Table(
        "Wealth against the liability",
        ("Universe", "Strategy", "Wealth", "Liability", "Surplus", "Lowest surplus", "Days short"),
        [(*row[:2], *map(ratio, row[3:]), percent(row[2], 1)) for row in rows],
        "The surplus is wealth less what is owed, at the last close; wealth started at 1. Days "
        "short is the share of days on which more was owed than owned.",
    )
