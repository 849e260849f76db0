"""What a zipped workbook would take to hold, found before it is opened.

The workbook library holds a sheet as a full rectangle, with a copy of a shared text in each cell.
"""

import io
import re
import zipfile
from itertools import accumulate, pairwise

from regimerisk.data.files.archives import member_blocks, open_zip
from regimerisk.data.limits import MAX_WORKBOOK_BYTES, Limits, require_within

_SMALL_CELLS = 10**6
_WIDEST_GAP = 10  # columns
_FILLED = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\br=["'])([A-Z]{1,3})(\d{1,9})(?=[^<>]*[^/<>]>)""")
_SHARED = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})""")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^<>]*?\br=["'](\d{1,9}))?""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")


def within_limits(raw: bytes, name: str, limits: Limits) -> tuple[bytes, list[int]]:
    """The workbook to open. If its empty stretches were taken out, also its rows' own numbers."""
    most = min(limits.unpacked(len(raw)), MAX_WORKBOOK_BYTES)
    with open_zip(io.BytesIO(raw), name, most) as archive:
        members, cells = archive.infolist(), 0
        for member in members:
            for block in member_blocks(archive, member):
                cells += block.count(b"</c>")
                require_within(name, cells, limits.cells, "or more cells")
        parts = {member.filename: archive.read(member) for member in members}
    _require_small_ods(parts.get("content.xml", b""), name, limits, most)
    sheets = {part: xml for part, xml in parts.items() if b"sheetData" in xml}
    shared = b"".join(xml for part, xml in parts.items() if "sharedstrings" in part.lower())
    lengths = dict(enumerate(map(len, re.split(rb"<(?:\w+:)?si\b", shared)[1:])))
    used = (int(match[1]) for xml in sheets.values() for match in _SHARED.finditer(xml))
    require_within(name, sum(lengths.get(at, 0) for at in used), most, "unpacked bytes of text")

    extents = [_extent(xml) for xml in sheets.values()]
    require_within(name, max((max(it[0]) for it in extents), default=0), limits.rows, "rows")
    area = sum(max(rows) * max(columns) for rows, columns, _ in extents)
    if area <= max(_SMALL_CELLS, 4 * cells) or not all(addressed for *_, addressed in extents):
        require_within(name, area, limits.cells, "cells")
        return raw, []
    numbers = sorted({row for rows, _, _ in extents for row in rows})
    filled = sorted({column for _, columns, _ in extents for column in columns})
    steps = (min(right - left, _WIDEST_GAP) for left, right in pairwise(filled))
    new_row = {row: at for at, row in enumerate(numbers)}
    new_column = dict(zip(filled, accumulate(steps, initial=0), strict=True))
    area = sum(new_row[max(rows)] * new_column[max(columns)] for rows, columns, _ in extents)
    require_within(name, area, limits.cells, "cells")

    def moved(cell: re.Match[bytes]) -> bytes:
        letters = _column_letters(new_column[_column_number(cell[2])])
        return b"%s%s%d" % (cell[1], letters, new_row[int(cell[3])])

    with zipfile.ZipFile(closed_up := io.BytesIO(), "w") as archive:
        for part, xml in parts.items():
            archive.writestr(part, _FILLED.sub(moved, xml) if part in sheets else xml)
    return closed_up.getvalue(), numbers[1:]


def _extent(xml: bytes) -> tuple[set[int], set[int], bool]:
    """A sheet's filled rows and columns, each with 0, and whether every cell has an address."""
    rows, letters, count = {0}, {b""}, 0
    for cell in _FILLED.finditer(xml):
        rows.add(int(cell[3]))
        letters.add(cell[2])
        count += 1
    columns = set(map(_column_number, letters))
    if count >= xml.count(b"</c>") + xml.count(b":c>"):
        return rows, columns, True
    pieces = _ROW.split(xml)
    last = max((int(number) for number in pieces[1::2] if number), default=0)
    longest = max(row.count(b"<c") + row.count(b":c") for row in pieces[::2])
    return rows | {last + pieces[1::2].count(None)}, {max(columns) + longest}, False


def _require_small_ods(xml: bytes, name: str, limits: Limits, most: int) -> None:
    """Rows and cells state how often they repeat. Empty ones count only before a filled one."""
    area = row = column = width = row_repeats = text = 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = int(stated[1]) if (stated := _REPEATS.search(tag[2])) else 1
        if tag[1] == b"table":
            earlier, row, width = area, 0, 0
        elif tag[1] == b"table-row":
            row, row_repeats, column = row + repeats, repeats, 0
        elif row:
            column += repeats
            if b"value" in tag[2] or b"formula" in tag[2]:
                width = max(width, column)
                area = earlier + row * width
                following = _ODS_TAG.search(xml, tag.end())
                length = (following.start() if following else len(xml)) - tag.end()
                text += (length + len(tag[2])) * repeats * row_repeats
                require_within(name, row, limits.rows, "or more rows")
                require_within(name, area, limits.cells, "or more cells")
                require_within(name, text, most, "or more unpacked bytes of text")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _column_letters(number: int) -> bytes:
    before, last = divmod(number - 1, 26)
    return (_column_letters(before) if before else b"") + bytes([ord("A") + last])
