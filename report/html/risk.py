"""The forecasts against what happened, the days ahead, and the models' tests."""

from typing import Any

from regimerisk.models.backtests.verdict import COUNT_LEVEL, STRICT_LEVEL
from regimerisk.report.history.every_origin import backtest_columns, have_every_origin
from regimerisk.report.html.charts import BLACK, BLUE, GREY, VERMILION, line, points
from regimerisk.report.html.page import Block, Bullets, Chart, Columns, Section, Table, Text
from regimerisk.report.html.series import pre_open_table, risk_table
from regimerisk.report.morning.currencies import conversion_warnings, portfolio_currency_notes
from regimerisk.report.morning.facts import MOST_DAYS, MOST_ROWS, Facts, judged
from regimerisk.report.morning.notes import fit_notes
from regimerisk.report.summary import verdict_counts
from regimerisk.report.tables import level, percent, shortened

_BANDS = ((0.01, "30"), (0.05, "48"), (0.25, "70"))  # each band's tail, and its opacity
_TESTS = ("count_p", "cluster_p", "predictable_p", "es_p")
_TEST_NAMES = ("Count", "Clusters", "Predictable", "ES size")
_TEST_NOTE = (
    "The four tests ask whether violations are as many as promised, come in clusters, could have "
    "been predicted, or are deeper than ES said. Each gives a p-value: the chance that a correct "
    "model would look this bad. A cross marks one small enough to count against the model."
)
_TUNED = ("ensemble", "multiscale", "regime_garch", "filtered_chain")
_LAST_TUNED_YEAR = 2012


def violations(facts: Facts) -> Section:
    charts = [chart for symbol in facts.charted if (chart := _against_var(facts, symbol))]
    return Section("Returns against VaR", charts and [*facts.selection(), *charts])


def _against_var(facts: Facts, symbol: str) -> Chart | None:
    risk = facts.risks[symbol]
    horizon, tail = min(risk.by_horizon), risk.tail_probability
    days = facts.rows(
        """SELECT target_date, 100 * realized_return, -100 * var, violation FROM var_forecasts
        WHERE run_id = $1 AND symbol = $2 AND model = $3 AND horizon_days = $4
            AND tail_probability = $5 AND tested AND realized_return IS NOT NULL
        ORDER BY target_date DESC LIMIT $6""",
        *(symbol, facts.models[0], horizon, tail, MOST_DAYS),
    )[::-1]
    if not days:
        return None
    dates, returns, limits, _ = zip(*days, strict=True)
    hits = [day for day in days if day[3]]
    cross = {"color": VERMILION, "symbol": "x", "size": 7}
    return Chart(
        f"{symbol}: {horizon}-day returns and the {level(tail)} VaR of {facts.models[0]}",
        "Date",
        f"{horizon}-day return (%)",
        [
            line("return", dates, returns, line={"color": GREY, "width": 0.7}),
            line("VaR, as a loss", dates, limits, line={"width": 1.2}),
            points("violation", [hit[0] for hit in hits], [hit[1] for hit in hits], marker=cross),
        ],
        f"A violation is a loss beyond the VaR forecast before it. There were {len(hits):,} in "
        f"these {len(days):,} periods; a correct model would have about {tail * len(days):,.0f}.",
        {"hovermode": "x unified", "yaxis": {"hoverformat": ".2f"}},
        height=290,
    )


def outlook(facts: Facts) -> Section:
    fans = [fan for symbol in facts.charted if (fan := _fan(facts, symbol))]
    blocks: list[Block] = [*facts.selection(), Columns(fans)] if fans else []
    if facts.risks:
        every = risk_table(facts, list(facts.risks)[:MOST_ROWS], "Every series")
        notes = portfolio_currency_notes(facts)
        if facts.settings["risk"].get("portfolios"):
            notes += conversion_warnings(facts)
        blocks = [pre_open_table(facts), every, *map(Text, shortened(notes)), *blocks]
    return Section("The days ahead", blocks)


def _fan(facts: Facts, symbol: str) -> Chart | None:
    rows = facts.rows(
        """SELECT round(probability, 6), list(horizon_days ORDER BY horizon_days),
            list(100 * simple_return ORDER BY horizon_days)
        FROM return_quantiles WHERE run_id = $1 AND symbol = $2 AND model = $3 GROUP BY 1""",
        *(symbol, facts.models[0]),
    )
    if not rows:
        return None
    curves = {probability: ([0, *days], [0, *values]) for probability, days, values in rows}
    traces = []
    for tail, opacity in _BANDS:
        edge: dict[str, Any] = {"line": {"width": 0}, "legendgroup": str(tail)}
        for probability, more in (
            (tail, {"showlegend": False}),
            (round(1 - tail, 6), {"fill": "tonexty", "fillcolor": BLUE + opacity}),
        ):
            hover = f"{probability:.0%} chance of less than %{{y:.1f}}%<extra></extra>"
            name = f"{1 - 2 * tail:.0%} of outcomes"
            days, values = curves[probability]
            traces.append(line(name, days, values, hovertemplate=hover, **edge, **more))
    hover = "median %{y:.1f}%<extra></extra>"
    traces.append(line("median", *curves[0.5], line={"color": BLACK}, hovertemplate=hover))
    return Chart(
        f"{symbol}: the range of returns that {facts.models[0]} forecasts",
        f"Trading days after {facts.risks[symbol].origin}",
        "Return since that close (%)",
        traces,
        "The darker the band, the likelier. The lowest edge is the 99% VaR.",
        {"hovermode": "x unified"},
    )


def ranking(facts: Facts) -> Section:
    if not facts.risks:
        return Section("", [])
    blocks: list[Block] = [*facts.selection()]
    if blocks:
        blocks.append(_across_series(facts))
    blocks += [*_head_starts(facts), *(_ranked(facts, symbol) for symbol in facts.charted)]
    notes = shortened(fit_notes(facts.database, facts.run_id))
    title = "Fits that went wrong (after a failed fit, the one before stays in use)"
    return Section("Models and tests", [*blocks, _by_horizon(facts), Bullets(title, notes)])


def _head_starts(facts: Facts) -> list[Text]:
    """What a reader must allow for in the ranking."""
    if not (tuned := [model for model in _TUNED if model in facts.models]):
        return []
    [(seen, periods)] = facts.rows(
        """SELECT count(*) FILTER (year(target_date) <= $3), count(*) FROM var_forecasts
        WHERE run_id = $1 AND model = $2 AND tested AND realized_return IS NOT NULL""",
        *(tuned[0], _LAST_TUNED_YEAR),
    )
    effect = "None of the periods tested here is from those years."
    if seen:
        effect = (
            f"Those years hold {seen:,} of the {periods:,} forecasts tested here "
            f"({seen / periods:.0%}), and may flatter the ranks."
        )
    return [
        Text(
            f"The default settings of {', '.join(tuned)} were chosen on prices up to the end of "
            f"{_LAST_TUNED_YEAR}. {effect} Models can also differ in how many days they are fitted "
            "on, and in whether they use highs and lows."
        )
    ]


def _across_series(facts: Facts) -> Table:
    counts = verdict_counts(facts.database, facts.run_id)
    return Table(
        "All series together",
        tuple(column.capitalize() for column in counts.columns),
        counts.rows,
        "The last five columns count series. Passes, fails and too short are of the VaR at the "
        "shortest horizon and the highest level. Rank 1 is the model with the most accurate VaR.",
    )


def _ranked(facts: Facts, symbol: str) -> Table:
    risk = facts.risks[symbol]
    horizon, tail = min(risk.by_horizon), risk.tail_probability
    names = ("in_confidence_set", "violations", "observations", *_TESTS)
    rows = facts.rows(
        f"""SELECT rank, model, traffic_light,
            {backtest_columns(facts.database, facts.run_id, *names)}
        FROM model_verdicts JOIN var_backtests USING (run_id, symbol, model)
        WHERE run_id = $1 AND symbol = $2 AND horizon_days = $3 AND tail_probability = $4
        ORDER BY rank, model""",
        *(symbol, horizon, tail),
    )
    cells = [
        (
            str(rank or "-"),
            model,
            judged(facts.model_verdicts[symbol, model]),
            {True: "yes", False: "no"}.get(best, "-"),
            *(f"{hits:,}", f"{tail * periods:,.1f}", judged(light) if light else "-"),
            *_p_values(tests),
        )
        for rank, model, light, best, hits, periods, *tests in rows
    ]
    columns = (
        "Rank",
        "Model",
        "Verdict",
        "May be\N{NO-BREAK SPACE}best",
        "Violations",
        "Expected",
        "Basel",
    )
    return Table(
        f"{symbol}: the models, most accurate first",
        (*columns, *_TEST_NAMES),
        cells,
        "Rank and the overall verdict cover every horizon and level; the rest is for the "
        f"{horizon}-day {level(tail)} VaR. A model may be best if chance could explain its gap to "
        f"the leader. Basel is the regulators' light for the last 250 periods. {_TEST_NOTE}",
    )


def _by_horizon(facts: Facts) -> Table:
    names = ("observations", "violations", "violation_rate", *_TESTS)
    rows = facts.rows(
        f"""SELECT symbol, horizon_days, tail_probability, verdict,
            {backtest_columns(facts.database, facts.run_id, *names)}
        FROM var_backtests WHERE run_id = $1 AND symbol IN $2 AND model = $3
        ORDER BY list_position($2, symbol), horizon_days, tail_probability""",
        *(facts.charted, facts.models[0]),
    )
    cells = [
        (
            *(symbol, f"{horizon}-day {level(tail)}", judged(verdict), f"{periods:,}", f"{hits:,}"),
            *(percent(rate), percent(tail), *_p_values(tests)),
        )
        for symbol, horizon, tail, verdict, periods, hits, rate, *tests in rows
    ]
    note = "Periods do not overlap, so long horizons have few of them"
    if have_every_origin(facts.database, facts.run_id):
        note = (
            "A period starts at every close, so one fall can cause a run of violations. The tests "
            "allow for that: long horizons have few independent periods"
        )
    return Table(
        f"{facts.models[0]} at each horizon and level",
        ("Series", "VaR", "Verdict", "Periods", "Violations", "Rate", "Promised", *_TEST_NAMES),
        cells,
        f"{note}, and some too few to judge. "
        "Even a correct model fails a row now and then. It fails overall if it fails over a third "
        "of the rows judged, or one of them badly.",
    )


def _p_values(tests: list[float | None]) -> list[Text]:
    return [
        Text("-")
        if p is None
        else Text("<0.001" if p < 0.001 else f"{p:.3f}", "bad" if p <= limit else "")
        for p, limit in zip(tests, (COUNT_LEVEL, *[STRICT_LEVEL] * 3), strict=True)
    ]
