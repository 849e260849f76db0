"""A draft as it is read with its corrections, valued and checked where prices are stored."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from regimerisk.config.errors import InputError
from regimerisk.config.settings import BookReading, BookSettings, FileSettings, Settings
from regimerisk.data.books_now import series_for
from regimerisk.data.chosen_book import read_chosen
from regimerisk.data.holdings.sections import find_sections
from regimerisk.data.holdings.sheets import Row, read_sheets
from regimerisk.models.books.book import Book
from regimerisk.models.books.checks import Check, Status
from regimerisk.models.books.needs import symbols_needed
from regimerisk.models.books.reconciliation import reconcile, valuation_notes
from regimerisk.models.books.valuation import Valuation, value_book
from regimerisk.sql.prices import sources_by_symbol
from regimerisk.sql.warehouse import PUBLISHED_NAME, open_for_reading

SAMPLE_ROWS = 4


@dataclass(frozen=True)
class Sample:
    """The file's own labels and first rows, all of one width."""

    labels: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)

    @property
    def column_names(self) -> list[str]:
        """As the config names them: by label, or by number if the label does not tell."""
        folded = [label.casefold() for label in self.labels]
        return [
            label if label and folded.count(label.casefold()) == 1 else str(number)
            for number, label in enumerate(self.labels, 1)
        ]


@dataclass(frozen=True)
class Preview:
    book: Book
    missing: list[str]
    """The series that it needs and that no source has stored."""
    valuation: Valuation | None = None
    status: Status | None = None
    failed: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_draft(home: Path, settings: Settings, name: str) -> tuple[Book, BookSettings]:
    """Read the book `name` of `settings` as a run would, and remember nothing."""
    options = settings.books[name]
    options = options.model_copy(update={"currency": options.currency or settings.data.currency})
    return read_chosen(home, name, options, settings), options


def preview(home: Path, settings: Settings, name: str) -> Preview:
    """A file that can't be read is refused. One that can't be valued has no status."""
    book, options = read_draft(home, settings, name)
    stored = _stored_anywhere(home)
    unusable: list[Check] = []
    try:
        series, book = series_for(home, settings, book, [], options)
        unusable = [
            Check(None, "prices", False, f"The stored prices of {symbol} can't be used: {cause}")
            for symbol in symbols_needed(book, options)
            if (cause := series.set_aside.get(symbol))
        ]
        book = book.in_currency(options.currency)
        valuation = value_book(book, series.prices, options.value, options.proxies)
    except InputError as error:
        missing = _missing(book, options, stored)
        failed = [Check(None, "reading", False, each) for each in (*book.doubts, *book.guesses)]
        if not missing:
            failed.append(Check(None, "prices", False, str(error)))
        return Preview(book, missing, failed=failed + unusable, notes=list(book.notes))
    status, checks = reconcile(book, valuation)
    failed = [check for check in checks if not check.passed] + unusable
    notes = [*book.notes, *valuation.notes, *valuation_notes(book, valuation)]
    missing = _missing(book, options, stored)
    if all(each.treatment != "left_out" for each in valuation.positions):
        missing = []  # such as a rate that is stored under another name
    return Preview(book, missing, valuation, status, failed, notes)


def _stored_anywhere(home: Path) -> set[str]:
    if not (home / PUBLISHED_NAME).exists():
        return set()
    with open_for_reading(home) as database:
        return set(sources_by_symbol(database))


def _missing(book: Book, options: BookSettings, stored: set[str]) -> list[str]:
    needed = [symbol for symbol in symbols_needed(book, options) if symbol not in stored]
    unnamed = (each for each in book.holdings if each.queries and each.kind == "unmodelled")
    return [*needed, *(each.symbol_as_written for each in unnamed)]


def sample(options: BookSettings) -> Sample:
    """As much as can be shown, even of a file that the reader refuses."""
    stated = FileSettings(**options.model_dump(include=set(BookReading.model_fields)))
    try:
        sheets = read_sheets(options.file, stated, [])
    except InputError:
        return Sample()
    titles = [sheet.title for sheet in sheets if sheet.title]
    rows: list[Row] = [row for sheet in sheets[:1] for row in sheet.rows if row.cells]
    widest = max((len(row.cells) for row in rows[:30]), default=0)
    rows = rows[next((at for at, row in enumerate(rows) if len(row.cells) == widest), 0) :]
    with suppress(InputError):
        section = find_sections(sheets, "", stated, []).held[0]
        rows = [section.header, *section.rows]
    rows = rows[: SAMPLE_ROWS + 1]
    width = max((len(row.cells) for row in rows), default=0)
    cells = [[row.at(column) for column in range(width)] for row in rows]
    return Sample(cells[0] if cells else [], cells[1:], titles)
