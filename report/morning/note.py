"""The morning note, which leads the summary, the artifact and the report."""

from collections import Counter
from dataclasses import dataclass, field

from regimerisk.report.book.answers import change_words, over_limit, relative_words
from regimerisk.report.book.stored import MOST_BOOKS, THE_BOOKS, StoredBook
from regimerisk.report.book.words import (
    book_title,
    is_doubtful,
    outlook_words,
    pre_open_words,
    var_words,
)
from regimerisk.report.morning.actions import actions
from regimerisk.report.morning.calls import Regime
from regimerisk.report.morning.earnings import coming_reports, unknown_dates
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.news import what_changed
from regimerisk.report.tables import Bullets, Text, counted, percent, some


@dataclass(frozen=True)
class MorningNote:
    """`sources` says where the markets' figures come from, and what is not shown."""

    actions: Bullets
    markets: list[Bullets]
    books: list[Bullets]
    sources: list[str]
    changes: Bullets
    earnings: list[Bullets] = field(default_factory=list)


def morning_note(facts: Facts) -> MorningNote:
    markets = [_market(facts, symbol) for symbol in facts.markets]
    sources = _sources(facts) + unknown_dates(facts)
    return MorningNote(
        actions(facts), markets, _books(facts), sources, what_changed(facts), coming_reports(facts)
    )


def age(regime: Regime) -> str:
    return "at least " * (not regime.seen_to_start) + counted(regime.days, "day")


def _market(facts: Facts, symbol: str) -> Bullets:
    risk, lines = facts.risks[symbol], list[str | Text]()
    (_, (var, es)), *longer = risk.by_horizon.items()
    if morning := facts.coming_open.get(symbol):
        lines.append(
            f"Pre-open {morning.cell} VaR {percent(morning.var)}, ES {percent(morning.es)} "
            f"for {morning.target}, known through the {morning.knows}"
        )
    lines.append(f"{risk.cell} VaR {percent(var)}, ES {percent(es)} at the close of {risk.origin}")
    if longer:
        lines.append(", ".join(f"{days}-day VaR {percent(var)}" for days, (var, _) in longer))
    verdict = f"Backtest: {facts.verdicts.get(symbol, 'not tested')}."
    if (record := facts.tested.get(symbol)) and record.observations:
        verdict += f" Violations: {record.violations:,} of {record.observations:,}."
    if not (regime := facts.regimes.get(symbol)):
        return Bullets(f"{symbol}: no regime call", [*lines, verdict])
    since = f"{regime.name.capitalize()} since {regime.since}. " * regime.seen_to_start
    title = f"{symbol}: {regime.name} for {age(regime)}"
    return Bullets(title, [*lines, since + verdict], "warn" if regime.number else "")


def _books(facts: Facts) -> list[Bullets]:
    return [
        Bullets(
            book_title(each.risk),
            _book_lines(each),
            "bad" if is_doubtful(each.risk) or over_limit(each.risk) else "",
        )
        for each in facts.books[:MOST_BOOKS]
    ]


def _book_lines(stored: StoredBook) -> list[str]:
    book = stored.risk
    outlook = outlook_words(book, stored.record)
    answers = ". ".join(filter(None, (change_words(book), relative_words(book))))
    return [line for line in (pre_open_words(book), var_words(book), answers, outlook) if line]


def _sources(facts: Facts) -> list[str]:
    lines = []
    if facts.risks:
        line = f"The markets' VaR and ES come from {facts.models[0]}"
        if models := ", ".join(sorted({regime.model for regime in facts.regimes.values()})):
            kind = "regime call" if facts.has("regimes") else "likeliest regime"
            line += f", and the {kind} from {models}"
        lines.append(f"{line}.")
    if len(facts.markets) < len(facts.risks):
        line = f"These are {len(facts.markets)} of {len(facts.risks):,} series: "
        line += "indices, then the riskiest."
        if counts := Counter(regime.name for regime in facts.regimes.values()).most_common():
            line += f" In all, {', '.join(f'{count:,} {name}' for name, count in counts)}."
        lines.append(line)
    if waiting := [symbol for symbol in facts.pre_open if symbol not in facts.coming_open]:
        markets = ", ".join(sorted({facts.pre_open[symbol].market for symbol in waiting}))
        listed = some(waiting[:3], len(waiting))
        lines.append(f"No pre-open forecast yet for {listed}: it needs a later close of {markets}.")
    if rest := facts.books[MOST_BOOKS:]:
        over = sum(over_limit(stored.risk) for stored in rest)
        doubtful = sum(is_doubtful(stored.risk) for stored in rest)
        counts_of = f"{over:,} over a limit and {doubtful:,} doubtful"
        lines.append(f"Of {counted(len(rest), 'more book')}, {counts_of}. {THE_BOOKS}")
    return lines
