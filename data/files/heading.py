"""What the first rows of a text file or sheet are: titles, column names, symbols, then data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings
from regimerisk.data.files.dates import looks_like_date
from regimerisk.data.files.names import CURRENCIES, UNITS, any_role_of, is_known, plain, role_of
from regimerisk.data.frames import VALUE_COLUMNS

HEADER_SEARCH_LINES = 60
NUMBER = re.compile(r"\W*\d[\d\W]*([eE].\d*)?")
_MOST_LEVELS = 3
_DATE_SEARCH_CELLS = 60
_TICKER = re.compile(r"(?=.*[A-Z\d])[\^A-Z\d.=&_-]+")
_CODE = re.compile(r"(?=.*[A-Z])[^a-z\s]+")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3}){0,3}")
_DESCRIPTION = re.compile(
    "units?|(unit)?multiplier|currency|frequency|decimals|source|comment|country"
    "|[单單]位|[频頻]率|(数据)?[来來]源|币种|国家|时间区间|更新时间"
)
_NAME = re.compile("(series|indicator|index)?(name|title)|description|.*名[称稱]")
_BLOOMBERG = re.compile(r"([A-Z\d][A-Z\d/ .]*) (?i:(index)|equity|curncy|comdty|govt|corp)")
_TONGDAXIN = re.compile(r"(\d{5,6})\s.*[日周月钟][线線].*")

Row = tuple[str, ...]


@dataclass(frozen=True)
class Heading:
    start: int  # how many rows lie above the data
    names: Row
    owners: Row = ()  # each column's symbol, where another row gives it
    notes: Row = ()
    merit: tuple[int, ...] = ()  # to choose among separators or sheets

    @property
    def has_known_names(self) -> bool:
        return self.merit[0] > 0


def find_heading(rows: Sequence[Row], stated: FileSettings) -> Heading | None:
    """The row that names a date column; failing that, the one above the first dated row."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    dated = _dated_rows(rows, filled)
    data = [at for at in filled if _is_data(rows[at], at in dated)]
    wanted = {plain(name) for name in stated.columns.values()}

    def known(at: int) -> int:
        return sum(is_known(cell) or plain(cell) in wanted for cell in rows[at] if cell)

    named = [
        at
        for at in filled
        if len(rows[at]) > 1
        and at not in dated
        and at not in data
        and any(role_of(cell) == "date" or cell == stated.columns.get("date") for cell in rows[at])
    ]
    if named:
        anchor = max(named, key=lambda at: (min(known(at), 2), _width(rows[at]), -at))
    elif not data:
        return None
    else:
        sample = rows[data[0]]
        above = [at for at in filled if at < data[0] and _can_name(rows[at], sample)]
        if not (above := [at for at in above if at not in dated]):
            start = min(at for at in dated | {data[0]} if len(rows[at]) == len(sample))
            return _headless(sample, start)
        anchor = above[-1]

    start = anchor + 1
    first = next((at for at in data if at > anchor), start)
    if first - start < _MOST_LEVELS and not any(
        at in dated or _has_value(rows[at]) for at in range(start, first)
    ):
        start = first
    top = anchor
    spaced = _width(rows[anchor]) == 1  # the date's label alone, so the other names lie above
    for at in [at for at in reversed(filled) if at < anchor][: _MOST_LEVELS - 1]:
        if at in dated or not (spaced or at == top - 1):
            break
        top = at
    sample = rows[first] if first < len(rows) else ()
    names, owners, used = _combine(rows, [at for at in filled if top <= at < start], anchor, sample)
    if not owners and _lacks_row_names(names, sample):
        names = ("", *names)
    elif not owners and (coded := _row_of_codes(rows[:first], names, anchor)) is not None:
        names, used = (names[0] if named else "", *rows[coded][1:]), {coded}
        start = next(
            (at for at in sorted(dated) if at > anchor and looks_like_date(rows[at][0])), first
        )
    elif not named and anchor - 1 in above and _may_describe(names):
        names = ("", "close")
    owners = owners or (_titled_symbol(rows[:anchor]),) * len(names)
    titles = sum(at < start and at not in used for at in filled)
    return Heading(
        start,
        names,
        tuple(map(_without_sector, owners)) if any(owners) else (),
        (f"skipped {titles} line(s) of titles",) if titles else (),
        (known(anchor), len(names) == len(sample), len(names)),
    )


def _dated_rows(rows: Sequence[Row], filled: list[int]) -> set[int]:
    """Digits alone, such as 18260216, may be a volume, so in a long file they need a neighbour."""
    places = [
        {
            column
            for column, cell in enumerate(rows[at][:_DATE_SEARCH_CELLS])
            if looks_like_date(cell) or _UNIX_TIME.fullmatch(cell)
        }
        for at in filled
    ]
    dated = set()
    for index, at in enumerate(filled):
        beside = places[max(index - 1, 0) : index] + places[index + 1 : index + 2]
        for column in places[index]:
            digits = column > 0 and rows[at][column].isdecimal()
            if not digits or any(column in other for other in beside) or len(filled) < 5:
                dated.add(at)
    return dated


def _lacks_row_names(names: Row, sample: Row) -> bool:
    """Whether the header is one cell short at its start, as R's write.table leaves it."""
    if len(sample) != len(names) + 1 or not sample[-1]:
        return False
    for at, name in enumerate(names):
        if any_role_of(name) == "date" and looks_like_date(sample[at + 1]):
            return sample[at] == sample[at + 1] or not looks_like_date(sample[at])
    return looks_like_date(sample[0]) and role_of(names[0].rpartition(".")[2]) in VALUE_COLUMNS


def _row_of_codes(above: Sequence[Row], names: Row, anchor: int) -> int | None:
    """In a wide table's block of descriptions, the row that names each series, if `names` don't."""
    body = [name for name in names[1:] if name]
    described = _DESCRIPTION.fullmatch(plain(above[anchor][0])) if anchor < len(above) else False
    described = described or all(plain(name) in UNITS - CURRENCIES for name in body)
    if any(map(any_role_of, body)) or not (described or len(set(body)) < len(body)):
        return None
    cells = [row[1 : len(body) + 1] for row in above]
    distinct = [
        at
        for at, row in enumerate(above)
        if len(set(cells[at]) - {""}) == _width(row[1:]) == len(body) > 0
        and not _DESCRIPTION.fullmatch(plain(row[0]))
        and UNITS.isdisjoint(map(plain, cells[at]))
    ]
    coded = [at for at in distinct if all(map(_CODE.fullmatch, cells[at]))]
    titled = [at for at in distinct if _NAME.fullmatch(plain(above[at][0]))]
    return next(iter(coded[::-1] + titled), None)


def _may_describe(row: Row) -> bool:
    """Whether the last of several lines such as "Einheit,Punkte" may name no security."""
    return len(row) == 2 and all(row) and not (_TICKER.fullmatch(row[1]) or is_known(row[1]))


def refuse_dates_across(rows: Sequence[Row], name: str) -> None:
    counts = [sum(map(looks_like_date, row[:_DATE_SEARCH_CELLS])) for row in rows[:10]]
    if sum(count > 2 for count in counts) == 1 and max(counts) > sum(counts) / 2 + 1:
        raise InputError(
            f"{name}: the dates run along a row. Transpose the table, so that each date has a "
            "row and each security a column."
        )


def _width(row: Row) -> int:
    return sum(map(bool, row))


def _is_data(row: Row, dated: bool) -> bool:
    """A date and another number; or, as serial dates are numbers, two numbers that lead."""
    cells = [cell for cell in row if cell]
    numbers = (cell for cell in cells if NUMBER.fullmatch(cell) and not looks_like_date(cell))
    if dated:
        return any(numbers)
    return len(cells) > 1 and all(map(NUMBER.fullmatch, (row[0], cells[1])))


def _has_value(row: Row) -> bool:
    """Whether a row has a number that is not a stock's code, and so is damaged data."""
    codes = bool(row) and (not row[0] or role_of(row[0]) == "symbol")
    return any(
        NUMBER.fullmatch(cell) and not (codes and re.fullmatch(r"\d{4,6}", cell)) for cell in row
    )


def _can_name(row: Row, sample: Row) -> bool:
    return len(row) > 1 and any(row[1:]) and 2 * _width(row) >= _width(sample) - 1


def _headless(row: Row, start: int) -> Heading:
    """Columns named by position. A lone number beside the date can only be the close."""
    names = [f"#{at + 1}" if cell else "" for at, cell in enumerate(row)]
    dates = [at for at, cell in enumerate(row) if looks_like_date(cell)][:1]
    numbers = [at for at, cell in enumerate(row) if at not in dates and NUMBER.fullmatch(cell)]
    words = [at for at, cell in enumerate(row) if cell and at not in dates + numbers]
    for role, columns in (("date", dates), ("close", numbers), ("symbol", words)):
        if len(columns) == 1 and (role != "symbol" or _TICKER.fullmatch(row[columns[0]])):
            names[columns[0]] = role
    return Heading(start, tuple(names), (), ("no header",), (0, bool(dates), len(names)))


def _combine(
    rows: Sequence[Row], levels: list[int], anchor: int, sample: Row
) -> tuple[Row, Row, set[int]]:
    """Names and owners from stacked header rows, and the rows that gave them."""
    width = max(len(rows[at]) for at in levels if at >= anchor)
    padded = {at: (*rows[at], *[""] * width)[:width] for at in levels}
    dates = {at for at, cell in enumerate(padded[anchor]) if role_of(cell) == "date"}
    body = [at for at in range(1, width) if at not in dates]

    def fields(at: int) -> int:
        cells = [padded[at][column] for column in body]
        if role_of(padded[at][0]) == "symbol" and not (at == anchor and dates):
            return 0  # a row of tickers, though one be LOW
        count = sum(any_role_of(cell) in VALUE_COLUMNS for cell in cells if cell)
        return count if at == anchor or 2 * count > _width(tuple(cells)) else 0

    level = max(levels, key=lambda at: (fields(at), at == anchor))
    if not fields(level) and not any(padded[anchor][column] for column in body):
        # A wide table, with the index's name on its own row.
        level = max((at for at in levels if at < anchor), default=anchor)
    names = list(padded[level])
    closes = [at for at in body if any_role_of(names[at]) in ("close", "adj_close")]
    several = len({plain(names[at]) for at in closes}) < len(closes)

    def gives_owners(at: int) -> bool:
        cells = [cell for cell in padded[at][1:] if cell and role_of(cell) != "date"]
        if at == level or fields(at) or not cells or not closes:
            return False
        if any_role_of(padded[at][0]) == "symbol" or at == anchor:
            return True
        if all(plain(cell) in CURRENCIES for cell in cells):
            return False
        if several or (at > level and any(padded[at][it] and not names[it] for it in body)):
            return len({*cells, padded[at][0]} - {""}) > 1
        return not padded[at][0] and len(set(cells)) == 1 and bool(_TICKER.fullmatch(cells[0]))

    source = next(filter(gives_owners, sorted(levels, key=lambda at: abs(at - level))), None)
    if level != anchor or (source is not None and any_role_of(names[0]) == "close"):
        # Stacked by pandas: the first cell of each row names that row, not the column.
        names[0] = "Date" if sample and looks_like_date(sample[0]) else ""
        names = [padded[anchor][at] if at in dates else name for at, name in enumerate(names)]
    owners: list[str] = []
    if source is not None:
        cells = list(padded[source])
        if source == anchor or any_role_of(cells[0]):
            cells[0] = ""
        for at, cell in enumerate(cells):  # a merged cell, or a title, spans those to its right
            owners.append(cell or (owners[-1] if owners and at not in dates else ""))
            if source > level and at > 1 and cell and not names[at]:
                names[at] = names[at - 1]
    return tuple(names), tuple(owners), {anchor, level, anchor if source is None else source}


def _titled_symbol(titles: Sequence[Row]) -> str:
    """The one symbol that the titles name, in a form that is not mere prose."""
    found = set()
    for row in titles:
        cells = [cell for cell in row if cell]
        if len(cells) == 2 and (role_of(cells[0]) == "symbol" or plain(cells[0]) == "security"):
            found.add(cells[1])
        elif match := _TONGDAXIN.fullmatch(" ".join(cells)):
            found.add(match[1])
        elif len(cells) == 1 and _BLOOMBERG.fullmatch(cells[0]):
            found.add(cells[0])
    return found.pop() if len(found) == 1 else ""


def _without_sector(symbol: str) -> str:
    """Bloomberg's "SPX Index" is SPX, under which name its calendar is known."""
    match = _BLOOMBERG.fullmatch(symbol)
    return match[1] if match and match[2] else symbol
