"""The tables of every series' figures, of which the first screen shows a few."""

from regimerisk.report.html.page import Table, Text
from regimerisk.report.morning.facts import MOST_ROWS, Facts, judged
from regimerisk.report.morning.note import age
from regimerisk.report.tables import joined, level, percent


def risk_table(facts: Facts, symbols: list[str], title: str) -> Table:
    first = facts.risks[symbols[0]]
    rows: list[list[str | Text]] = []
    for symbol in symbols:
        risk, regime = facts.risks[symbol], facts.regimes.get(symbol)
        spell = ("-", "-")
        if regime:
            spell = (regime.name, age(regime))
        numbers = [percent(number) for pair in risk.by_horizon.values() for number in pair]
        verdict = judged(facts.verdicts.get(symbol, "not tested"))
        rows.append([symbol, str(risk.origin), *spell, *numbers, verdict])
    measures = [f"{days}-day {name}" for days in first.by_horizon for name in ("VaR", "ES")]
    note = (
        f"{level(first.tail_probability)} VaR is the loss that should be exceeded in only "
        f"{100 * first.tail_probability:g}% of periods, and ES is the average loss when it is. "
        f"Both come from {facts.models[0]}."
    )
    if sources := sorted({regime.model for regime in facts.regimes.values()}):
        note += f" The regime comes from {', '.join(sources)}."
    untested = facts.rows(
        """SELECT DISTINCT horizon_days FROM var_backtests
        WHERE run_id = $1 AND model = $2 AND tail_probability = $3 AND symbol IN $4
            AND verdict LIKE 'too few%' ORDER BY 1""",
        *(facts.models[0], first.tail_probability, symbols),
    )
    if untested:
        listed = joined([f"{days}-day" for (days,) in untested])
        note += f" The record is too short to test the {listed} figures at this level."
    if len(symbols) < len(facts.risks):
        note += (
            f" These are {len(symbols)} of {len(facts.risks):,} series: indices, then the riskiest."
        )
    return Table(title, ("Series", "Close of", "Regime", "For", *measures, "Tests"), rows, note)


def pre_open_table(facts: Facts) -> Table:
    rows: list[list[str | Text]] = [
        [
            *(symbol, str(each.target), each.knows, percent(each.var), percent(each.es)),
            f"{each.violations:,} of {each.observations:,}",
            judged(each.light) if each.light else "-",
            judged(each.verdict),
        ]
        for symbol, each in list(facts.coming_open.items())[:MOST_ROWS]
    ]
    if not rows:
        return Table("", (), [], "")
    tail = next(iter(facts.coming_open.values())).tail_probability
    note = (
        f"The {level(tail)} forecast of {facts.models[0]}, moved by what another market has done "
        "since this one closed. It is still the loss from the series' last close."
    )
    if len(rows) < len(facts.coming_open):
        note += f" These are {len(rows)} of {len(facts.coming_open):,} series."
    columns = ("Series", "For", "Known through", "1-day VaR", "1-day ES")
    return Table("Pre-open", (*columns, "Violations", "Basel", "Tests"), rows, note)
