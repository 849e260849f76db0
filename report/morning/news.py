"""What changed since the run before, as far as it concerns the morning note."""

from collections.abc import Iterator

from regimerisk.models.backtests.verdict import is_failing
from regimerisk.report.book.words import amount, cell_name, headline_risk, money
from regimerisk.report.history.changes import book_changes, input_changes
from regimerisk.report.morning.facts import Facts, judged
from regimerisk.report.tables import Bullets, Text, counted, percent, shortened

_MOST_LINES = 5


def what_changed(facts: Facts) -> Bullets:
    [(earlier,)] = facts.rows(
        """SELECT arg_max(run_id, started_at) FROM runs
        WHERE kind = 'pipeline' AND run_id <> $1 AND status = 'completed' AND started_at < $2""",
        facts.run["started_at"],
    )
    earlier = facts.run["replay_of"] or earlier
    if not facts.database.rows("SELECT 1 FROM runs WHERE run_id = ?", earlier):
        return Bullets("What changed", ["There is no earlier run to compare with."])
    before = Facts(facts.database, earlier)
    kinds = (_regimes, _books, _risks, _tests, _inputs)
    lines = [line for kind in kinds for line in kind(before, facts)]
    if len(lines) > _MOST_LINES:
        rest = len(lines) - _MOST_LINES + 1
        lines[_MOST_LINES - 1 :] = [Text(f"... and {rest:,} more: see regimerisk compare")]
    return Bullets(f"What changed since run {earlier}", lines or ["Nothing."])


def _by_kind(moves: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    """Series that made the same move share a line."""
    for move, symbols in moves.items():
        rest = f" and {len(symbols) - 3:,} more" if len(symbols) > 3 else ""
        yield ", ".join(symbols[:3]) + rest, move


def _regimes(before: Facts, now: Facts) -> Iterator[Text]:
    moves: dict[str, list[str]] = {}
    for symbol in now.risks:
        old, new = before.regimes.get(symbol), now.regimes.get(symbol)
        if old and new and old.name != new.name:
            source = f", now by {new.model}" * (old.model != new.model)
            moves.setdefault(f"from {old.name} to {new.name}{source}", []).append(symbol)
        elif old and new and new.seen_to_start and new.since > old.until:
            moves.setdefault(f"{new.name} on {new.since}", []).append(symbol)
    for symbols, move in _by_kind(moves):
        yield Text(f"{symbols} went {move}.", "warn")


def _books(before: Facts, now: Facts) -> Iterator[Text]:
    found = book_changes(now.database, before.run_id, now.run_id) if now.books else []
    both = {(c.item, c.subject): c for c in found if c.old is not None and c.new is not None}
    for book, _ in now.books:
        cell, parts = cell_name(headline_risk(book)), []
        if change := both.get(("book VaR", f"{book.name} {cell} in {book.currency}")):
            parts.append(f"{cell} VaR {amount(change.old, book)} to {money(change.new, book)}")
        if count := sum(change.item == f"holding of {book.name}" for change in found):
            parts.append(f"{counted(count, 'holding')} changed")
        if parts:
            yield Text(f"Book {book.name}: {'; '.join(parts)}.")


def _risks(before: Facts, now: Facts) -> Iterator[Text]:
    moves = []
    for symbol in now.markets:
        old, new = before.risks.get(symbol), now.risks[symbol]
        if old and old.cell == new.cell and percent(old.var) != percent(new.var):
            moves.append(f"{symbol} {percent(old.var)} to {percent(new.var)}")
    if moves:
        cell = now.risks[now.markets[0]]._replace(currency="").cell
        yield Text(f"{cell} VaR at the close: {'; '.join(moves)}.")


def _tests(before: Facts, now: Facts) -> Iterator[Text]:
    if before.models[:1] != now.models[:1]:
        return
    lights = [{s: each.light or "" for s, each in run.tested.items()} for run in (before, now)]
    for item, sides in (("verdict", [before.verdicts, now.verdicts]), ("Basel light", lights)):
        moves: dict[str, list[str]] = {}
        for symbol in now.risks:
            old, new = (_gist(side.get(symbol, "")) for side in sides)
            if old and new and old != new:
                moves.setdefault(f"{new} (was {old})", []).append(symbol)
        for symbols, move in _by_kind(moves):
            yield Text(f"{symbols}: the {item} is now {move}.", judged(move).tone)


def _gist(verdict: str) -> str:
    if is_failing(verdict):
        return "fails"
    return "too few" if verdict.startswith("too few") else verdict.partition(" ")[0].rstrip(":,")


def _inputs(before: Facts, now: Facts) -> Iterator[Text]:
    found = input_changes(now.database, before.run_id, now.run_id)
    if data := [c.item for c in found if c.section == "data" and c.item != "largest revision"]:
        old, new = before.run["as_of"], now.run["as_of"]
        ends = f" Prices end on {new} (was {old})." * (old != new)
        yield Text(f"Data: {', '.join(dict.fromkeys(data))}.{ends}")
    if keys := [change.subject for change in found if change.section == "config"]:
        yield Text(f"Settings: {', '.join(shortened(keys, 3))}.")
    if any(change.section == "code" for change in found):
        yield Text("The code is another version.")
