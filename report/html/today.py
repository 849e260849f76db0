"""The first screen of the report and of the desk: the morning note, with a tile for each VaR."""

from collections.abc import Callable, Sequence

from regimerisk.report.book import words
from regimerisk.report.book.stored import StoredBook
from regimerisk.report.html.book_charts import headline_record, read_record
from regimerisk.report.html.book_figures import limit_meters, status_badge
from regimerisk.report.html.books import book_title
from regimerisk.report.html.page import (
    Banner,
    Block,
    Bullets,
    Columns,
    Figure,
    Fold,
    Note,
    Section,
    Text,
    Tile,
    Tiles,
    Tone,
    Trend,
)
from regimerisk.report.morning.actions import soundness
from regimerisk.report.morning.facts import Facts
from regimerisk.report.morning.note import age, morning_note
from regimerisk.report.tables import counted, percent, ratio

Link = Callable[[str], str | None]

_TREND_CLOSES = 60
_MOST_COMPONENTS = 3
_TERMS = "VaR is the loss that should seldom be exceeded, and ES the average loss when it is."
_BOOK_TERMS = (
    "Left out is the share of a book that its VaR does not cover; proxied, the share of its past "
    "that young holdings take from an index."
)


def today_section(facts: Facts, link: Link | None = None) -> Section:
    """`link` gives the address of a book from its name, or None if it has no address."""
    note = morning_note(facts)
    tiles = [
        _book_tile(facts, stored, card, link)
        for stored, card in zip(facts.books, note.books, strict=False)
    ]
    tiles += [
        _market_tile(facts, symbol, card)
        for symbol, card in zip(facts.markets, note.markets, strict=True)
    ]
    tiles += [Tile(card.title, lines=card.lines, tone=card.tone) for card in note.earnings]
    blocks: list[Block] = [
        Banner(Bullets(note.actions.title, note.actions.lines, _worst(note.actions.lines)))
    ]
    if tiles:
        blocks.append(Tiles(tiles))
    else:
        blocks.append(Text("This run forecast no risk, so it has no regimes or VaR."))
        blocks += _leaders(facts)
    if rest := facts.books[len(note.books) :]:
        more = [_book_tile(facts, stored, Bullets("", []), link) for stored in rest]
        blocks.append(Fold(counted(len(rest), "more book"), [Tiles(more)]))
    blocks.append(Columns([note.changes, soundness(facts)]))
    if tiles:
        terms = [_TERMS, _BOOK_TERMS] if note.books else [_TERMS]
        blocks.append(Note(" ".join([*note.sources, *terms])))
    return Section("Today", blocks)


def _worst(lines: Sequence[str | Text]) -> Tone:
    tones = {line.tone for line in lines if isinstance(line, Text)}
    if "bad" in tones:
        return "bad"
    return "warn" if "warn" in tones else "good"


def _book_tile(facts: Facts, stored: StoredBook, card: Bullets, link: Link | None) -> Tile:
    book = stored.risk
    head = words.headline_risk(book)
    label, var = f"{words.cell_name(head)} VaR", words.amount(head.var_amount, book)
    es = words.amount(head.es_amount, book)
    figure = Figure(label, var, book.currency, f"ES {es} at the close of {book.as_of}")
    if words.pre_open_words(book):
        figure = Figure(
            f"Pre-open {label}",
            words.amount(head.pre_open_var_amount, book),
            book.currency,
            f"For {str(head.target_date)[:10]}, given the markets that closed later. "
            f"At the close of {book.as_of}: VaR {var}, ES {es}",
        )
    size = (
        f"Worth {words.money(book.market_value, book)}; left out {words.left_out_words(book)}, "
        f"proxied {words.share(book.borrowed_share)}."
    )
    meters = limit_meters(book)
    in_the_figure = (words.pre_open_words(book), words.var_words(book))
    lines = [line for line in card.plain_lines if line not in in_the_figure]
    for meter in meters:
        lines = [line.removeprefix(meter.label.text).strip() for line in lines]
    record = headline_record(book, read_record(facts.database, facts.run_id, book.name))
    recent = record["var_amount"].tail(_TREND_CLOSES).tolist()
    trend = _trend(recent, lambda value: words.amount(value, book))
    shares = _largest_components(stored) if len(recent) < 2 else []
    if shares:
        trend = Trend(recent, f"Its largest components. {trend.label}")
    return Tile(
        book_title(book.name),
        status_badge(book),
        figure,
        trend,
        meters,
        [size, *filter(None, lines)],
        card.tone,
        link(book.name) if link else None,
        shares,
    )


def _largest_components(stored: StoredBook) -> list[tuple[str, float]]:
    """The holdings behind most of the VaR, for a tile that has no trend to show yet."""
    var = words.headline_risk(stored.risk).var_amount
    rows = words.at_headline(stored.risk.contributions, stored.risk)[:_MOST_COMPONENTS]
    parts = zip(rows["symbol"], rows["var_amount"], strict=True)
    return [(symbol, part / var) for symbol, part in parts if part > 0 and var > 0]


def _market_tile(facts: Facts, symbol: str, card: Bullets) -> Tile:
    risk, regime = facts.risks[symbol], facts.regimes.get(symbol)
    horizon = min(risk.by_horizon)
    var, es = map(percent, risk.by_horizon[horizon])
    figure = Figure(f"{risk.cell} VaR", var, "", f"ES {es} at the close of {risk.origin}")
    lines = card.lines[1:]  # the figure stands for the note's first line
    if morning := facts.coming_open.get(symbol):
        detail = f"ES {percent(morning.es)} for {morning.target}, known through the {morning.knows}"
        figure = Figure(f"Pre-open {morning.cell} VaR", percent(morning.var), "", detail)
    recent = facts.rows(
        """SELECT var FROM var_forecasts
        WHERE run_id = $1 AND symbol = $2 AND model = $3 AND horizon_days = $4
            AND tail_probability = $5
        ORDER BY origin_date DESC LIMIT $6""",
        symbol,
        facts.models[0],
        horizon,
        risk.tail_probability,
        _TREND_CLOSES,
    )
    badge = (
        Text(f"{regime.name} for {age(regime)}", card.tone) if regime else Text("no regime call")
    )
    trend = _trend([value for (value,) in reversed(recent)], percent)
    return Tile(symbol, badge, figure, trend, (), lines, card.tone)


def _trend(values: list[float], written: Callable[[float], str]) -> Trend:
    if len(values) < 2:
        return Trend(values, "A trend needs two closes.")
    ends = f"from {written(values[0])} to {written(values[-1])}"
    return Trend(values, f"VaR over {len(values)} closes, {ends}")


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
