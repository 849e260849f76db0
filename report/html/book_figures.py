"""A book's headline in large type, its status and its limits."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from regimerisk.report.book import words
from regimerisk.report.book.answers import limit_words
from regimerisk.report.book.words import amount, cell_name, headline_risk, known, share
from regimerisk.report.html.page import Figure, Figures, Meter, Text, Tone

if TYPE_CHECKING:
    from regimerisk.models.books.result import BookRisk

_STATUS_TONES: dict[str, Tone] = {"checked": "good", "doubtful": "bad"}


def status_badge(book: "BookRisk") -> Text | None:
    return Text(book.status, _STATUS_TONES.get(book.status, "")) if book.status else None


def limit_meters(book: "BookRisk") -> list[Meter]:
    """A limit that can't be judged has an empty meter, as has one that a doubtful book keeps."""
    meters = []
    limits: list[Any] = list(book.limits.itertuples())
    for place, limit in enumerate(limits):
        sentence = limit_words(replace(book, limits=book.limits[place : place + 1]))
        is_known = known(limit.var_amount) and known(limit.limit_amount)
        if not is_known or (limit.passed and words.is_doubtful(book)):
            meters.append(Meter(0, Text(sentence, "warn")))
        else:
            used = limit.var_amount / limit.limit_amount if limit.limit_amount > 0 else 1
            meters.append(Meter(used, Text(sentence, "good" if limit.passed else "bad")))
    return meters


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
