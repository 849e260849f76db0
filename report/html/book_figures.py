"""A book's headline in large type, its status and its limits."""

from typing import TYPE_CHECKING, Any

from regimerisk.report.book import words
from regimerisk.report.book.words import amount, cell_name, headline_risk, known, share
from regimerisk.report.html.page import Figure, Figures, Meter, Text, Tone
from regimerisk.report.tables import percent

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

_STATUS_TONES: dict[str, Tone] = {"checked": "good", "doubtful": "bad"}


def status_badge(book: "BookRisk") -> Text | None:
    return Text(book.status, _STATUS_TONES.get(book.status, "")) if book.status else None


def limit_meters(book: "BookRisk") -> list[Meter]:
    return [_meter(limit, book) for limit in book.limits.itertuples()]


def _meter(limit: Any, book: "BookRisk") -> Meter:
    """A doubtful book is never said to be within a limit."""
    name = f"{cell_name(limit)} limit of {words.money(limit.limit_amount, book)}"
    if not (known(limit.var_amount) and limit.limit_amount > 0):
        return Meter(0, Text(f"No share of its {name} can be given", "warn"))
    used = limit.var_amount / limit.limit_amount
    if used > 1:
        return Meter(used, Text(f"{percent(used, 0)} of its {name}", "bad"))
    if words.is_doubtful(book):
        return Meter(0, Text(f"Its {name} can't be judged", "warn"))
    return Meter(used, Text(f"{percent(used, 0)} of its {name}", "good"))


def large_figures(book: "BookRisk", before: "BookRisk | None" = None) -> Figures:
    """Any pre-open VaR, the headline VaR and ES, the longest horizon's VaR, and the value."""
    earlier = _amounts(before) if before else {}
    figures = []
    for label, (value, detail) in _amounts(book).items():
        change = _change(earlier[label][0], value, book) if label in earlier else ""
        figures.append(Figure(label, amount(value, book), book.currency, detail, change))
    return Figures(figures)


def _amounts(book: "BookRisk") -> dict[str, tuple[float, str]]:
    """By its label, each amount and its line of detail."""
    head = headline_risk(book)
    cells = book.risk[book.risk["tail_probability"] == head.tail_probability]
    longest: Any = max(cells.itertuples(), key=lambda row: row.horizon_days)
    losses = {}
    if words.pre_open_words(book):
        losses[f"Pre-open {cell_name(head)} VaR"] = head.pre_open_var_amount
    losses[f"{cell_name(head)} VaR"] = head.var_amount
    losses[f"{cell_name(head)} ES"] = head.es_amount
    losses[f"{cell_name(longest)} VaR"] = longest.var_amount
    amounts = {label: (loss, _of_value(loss, book)) for label, loss in losses.items()}
    gross = f"{amount(book.gross_value, book)} gross, on {book.as_of}"
    return amounts | {"Value": (book.market_value, gross)}


def _of_value(loss: float, book: "BookRisk") -> str:
    return f"{share(loss, book.market_value)} of value" if book.market_value > 0 else ""


def _change(old: float, new: float, book: "BookRisk") -> str:
    if not (known(old) and known(new)):
        return ""
    size = amount(abs(new - old), book)
    if size == amount(0, book):
        return "unchanged"
    relative = f" ({share(abs(new - old), old)})" if old > 0 else ""
    return f"{'up' if new > old else 'down'} {size}{relative} from {amount(old, book)}"
