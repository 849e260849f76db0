"""From rows to sections, each with its own header, and the choice of those that are holdings."""

import re
from collections import Counter
from dataclasses import dataclass, field

from regimerisk.config.settings import FileSettings
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.files.names import plain
from regimerisk.data.files.table import OptionError
from regimerisk.data.holdings.cells import code_and_name, is_code, is_null, is_number
from regimerisk.data.holdings.labels import IDENTIFIERS, SIZES, meanings
from regimerisk.data.holdings.sheets import Row, Sheet

_HOLDINGS = re.compile(
    r"(?i)^(open.?)?(positions?|holdings|portfolio)$|(forex|cash).?balances|持[仓倉]"
)
_NO_HOLDINGS = re.compile(
    r"(?i)^(?!.*\b(positions|holdings|portfolio|funds?|etfs?|stocks|equities)\b).*"
    r"(dividend(s|en|es|os|$| income| history| pay)|distributions|"
    r"\borders\b|\bsold\b|ausschüttung|配当|股息|自[选選])|"
    r"\b(closed positions|realized|realised|watch ?lists?|watching)\b"
)


@dataclass
class Section:
    title: str
    header: Row
    rows: list[Row] = field(default_factory=list)
    separator: str | None = None
    dateline: str = ""
    """The lines without figures that stand above its header."""

    @property
    def is_keyed(self) -> bool:
        """Whether each row starts with the section's name, as in a statement of many parts."""
        return any(_alike(row, self.header, 0) for row in self.rows[:2])

    @property
    def roles(self) -> set[str]:
        return {role for label in self.header.cells for role in meanings(label)}

    @property
    def has_numbers(self) -> bool:
        return any(is_number(cell) for row in self.rows for cell in row.cells)


@dataclass(frozen=True)
class Parts:
    held: list[Section]
    """Those that may list holdings. Their contents decide."""
    others: list[Section]
    preamble: list[Row]


def find_sections(sheets: list[Sheet], name: str, stated: FileSettings, notes: list[str]) -> Parts:
    split = {sheet.title: _split(sheet, stated) for sheet in sheets}
    found = {title: parts for title in split if (parts := _labelled(*split[title], stated)).held}
    for sheet in () if found else sheets:
        if (parts := _unlabelled(sheet, *split[sheet.title])).held:
            found[sheet.title] = parts
    if not found:
        raise OptionError(
            f"{name}: no row has a symbol with a quantity, a value or a weight. Start the file "
            "with column names, such as symbol,quantity, and put a holding on each line below.",
            options=("columns",),
        )
    titles = [title for title in found if _HOLDINGS.search(title)] or list(found)
    if len(titles) > 1:
        raise OptionError(
            f"{name}: sheets {', '.join(map(repr, titles[:10]))} could each be the holdings. "
            "Choose one with --sheet, or save it as a file of its own.",
            options=("sheet",),
        )
    if len(sheets) > 1:
        notes.append(f"read sheet {titles[0]!r} of {len(sheets)}")
    return found[titles[0]]


def _alike(row: Row, other: Row, column: int) -> bool:
    return bool(row.at(column)) and plain(row.at(column)) == plain(other.at(column))


def _is_wordy(row: Row) -> bool:
    return sum(not is_null(cell) for cell in row.cells) > 1 and not any(map(is_number, row.cells))


def names_holdings(row: Row, stated: FileSettings) -> bool:
    """Whether one label names the holdings and another their size."""
    given = {label.casefold(): role for role, label in stated.columns.items()}
    roles = [{*meanings(cell), given.get(cell.casefold(), "")} for cell in row.cells]
    named = {at for at, some in enumerate(roles) if not some.isdisjoint(IDENTIFIERS)}
    sized = {at for at, some in enumerate(roles) if not some.isdisjoint(SIZES)}
    return bool(named and sized) and len(named | sized) > 1


def _split(sheet: Sheet, stated: FileSettings) -> tuple[list[Section], list[Row]]:
    """The tables, each from its header on, and the rows before the first."""
    sections: list[Section] = []
    preamble: list[Row] = []
    title, dateline, after_gap = "", "", True
    for at, row in enumerate(sheet.rows):
        if not row.cells:
            after_gap = True
            continue
        keyed = bool(sections) and sections[-1].is_keyed
        new_key = keyed and bool(row.at(0)) and not _alike(row, sections[-1].header, 0)
        below = sheet.rows[at + 1 : at + 2]
        first_key = not sections and any(_alike(row, other, 0) for other in below)
        if _is_wordy(row) and (
            names_holdings(row, stated)
            or (bool(sections) and row.cells == sections[-1].header.cells)
            or first_key
            or new_key
            or (keyed and _alike(row, sections[-1].header, 1))
            or (
                not keyed
                and (after_gap or bool(title))
                and _heads_a_table(row, sheet.rows[at + 1 : at + 3])
            )
        ):
            sections.append(Section(title, row, [], sheet.separator, dateline))
            title, dateline = "", ""
        else:
            (sections[-1].rows if sections else preamble).append(row)
            is_title = len(row.cells) < 3 and not any(map(is_number, row.cells))
            title = row.at(0) if is_title else ""
            dateline = f"{dateline[-200:]} {' '.join(row.cells)}" if is_title else ""
        after_gap = False
    for section in sections:
        section.title = section.header.at(0) if section.is_keyed else section.title
    return sections, preamble


def _labelled(sections: list[Section], preamble: list[Row], stated: FileSettings) -> Parts:
    held = [part for part in sections if names_holdings(part.header, stated) and part.has_numbers]
    held = [part for part in held if not part.is_keyed or _HOLDINGS.search(part.title)] or held
    if held and not held[0].is_keyed:
        held = [part for part in sections if not part.is_keyed and part.has_numbers] or held
    return _chosen(held, sections, preamble)


def _chosen(held: list[Section], sections: list[Section], preamble: list[Row]) -> Parts:
    """Titles rule out some sections, unless none would be left."""
    held = [part for part in held if not _NO_HOLDINGS.search(part.title)] or held
    held = [part for part in held if "symbol" in part.roles or not _is_summary(part)] or held
    chosen = set(map(id, held))
    return Parts(held, [part for part in sections if id(part) not in chosen], preamble)


def _is_summary(section: Section) -> bool:
    return bool(re.search("(?i)summary|overview|breakdown|allocation", section.title))


def _heads_a_table(row: Row, following: list[Row]) -> bool:
    """Whether it has known labels over figures, or a word over each figure of the next row."""
    following = [below for below in following if len(below.cells) != 1][:1]  # past a heading
    figures = [at for below in following for at, cell in enumerate(below.cells) if is_number(cell)]
    if sum(bool(meanings(cell)) for cell in row.cells) > 1:
        return bool(figures)
    is_statement = row.at(0).endswith(":") or any(map(looks_like_date, row.cells))
    return bool(figures) and not is_statement and not any(is_null(row.at(at)) for at in figures)


def _unlabelled(sheet: Sheet, sections: list[Section], preamble: list[Row]) -> Parts:
    """A table whose header is unknown or missing starts at the first code beside a number."""
    held = [part for part in sections if any(map(_is_position, part.rows))]
    wide = (row for row in preamble if len(row.cells) > 3 or row.at(0).isupper())
    if held and not any(map(_is_position, wide)):
        return _chosen(held, sections, preamble)
    rows = [row for row in sheet.rows if row.cells and not row.at(0).startswith("#")]
    starts = (at for at, row in enumerate(rows) if _is_position(row))
    if (start := next(starts, None)) is None:
        return Parts([], [], [])
    width = len(rows[start].cells)
    above = rows[start - 1] if start else None
    if above and _is_wordy(above) and len(above.cells) >= width:
        header, preamble = above, rows[: start - 1]
    else:
        widths = Counter(len(row.cells) for row in rows[start:] if _is_position(row))
        width = max(sorted(widths), key=widths.__getitem__)
        header, preamble = Row(rows[start].place, ("",) * width), rows[:start]
    if lost := [
        row for row in preamble if len(row.cells) == width and any(map(is_number, row.cells))
    ]:
        start = rows.index(lost[0]) if not any(header.cells) else start
    return Parts([Section("", header, rows[start:], sheet.separator)], [], preamble)


def _is_position(row: Row) -> bool:
    codes = (at for at, cell in enumerate(row.cells) if is_code(cell) and not looks_like_date(cell))
    if any(map(code_and_name, row.cells)):
        return any(map(is_number, row.cells))
    numbers = {at for at, cell in enumerate(row.cells) if is_number(cell)}
    return any(numbers - {at} for at in codes)
