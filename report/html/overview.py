"""The first screen, which is the morning note, and the table of figures behind it."""

from regimerisk.report.html.page import Block, Cards, Columns, Section, Table, Text
from regimerisk.report.morning.actions import soundness
from regimerisk.report.morning.facts import MOST_ROWS, Facts, judged
from regimerisk.report.morning.note import age, morning_note
from regimerisk.report.tables import joined, level, percent, ratio

_TERMS = "VaR is the loss that should seldom be exceeded, and ES the average loss when it is."
_BOOK_TERMS = (
    "Left out is the share of a book that its VaR does not cover; proxied, the share of its past "
    "that young holdings take from an index."
)


def overview(facts: Facts) -> Section:
    note = morning_note(facts)
    blocks: list[Block] = [note.actions]
    if cards := [*note.markets, *note.earnings, *note.books]:
        terms = [_TERMS, *[_BOOK_TERMS] * bool(note.books)]
        blocks.append(Cards(cards, " ".join([*note.sources, *terms])))
    else:
        blocks += [
            Text("This run forecast no risk, so it has no regimes or VaR."),
            *_leaders(facts),
        ]
    return Section("Morning note", [*blocks, Columns([note.changes, soundness(facts)])])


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


def _leaders(facts: Facts) -> list[Text]:
    rows = facts.rows(
        """SELECT universe, arg_max(strategy, sharpe), max(sharpe),
            count(*) FILTER (sharpe_difference_low > 0)
        FROM portfolio_metrics WHERE run_id = $1 AND sharpe IS NOT NULL GROUP BY 1 ORDER BY 1"""
    )
    return [
        Text(
            f"On the {universe}, {best} had the highest Sharpe ratio after costs, {ratio(sharpe)}. "
            f"Strategies that beat equal weights by more than luck explains: {clear or 'none'}."
        )
        for universe, best, sharpe, clear in rows
    ]
