"""A table of text, and how its numbers are written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from regimerisk.models.levels import level as level

MOST_NOTES = 12
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

Tone = Literal["", "good", "warn", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph or a cell. A tone adds a colour and a sign, so it shows without colour too."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Bullets:
    title: str
    lines: Sequence[str | Text]
    tone: Tone = ""

    @property
    def plain_lines(self) -> list[str]:
        return [plain(line) for line in self.lines]


@dataclass(frozen=True)
class Table:
    """A table with no rows is hidden. Pages show `note`, which explains it to a lay reader."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | Text]]
    note: str = ""

    @property
    def plain_rows(self) -> list[list[str]]:
        return [[plain(cell) for cell in row] for row in self.rows]


def plain(text: str | Text) -> str:
    return text if isinstance(text, str) else text.text


def without_controls(text: str) -> str:
    """Without the characters that steer a terminal or reverse text. Tabs and line ends stay."""
    return _CONTROL.sub(" ", text)


def percent(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{100 * value:.{digits}f}%"


def ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def interval(low: float | None, high: float | None) -> str:
    return "-" if low is None or low == high else f"{low:+.2f} to {high:+.2f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(names: list[str], count: int) -> str:
    """The first few of `count` names."""
    return ", ".join(names) + ", ..." * (count > len(names))


def joined(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def shortened(notes: list[str], most: int = MOST_NOTES, where: str = "") -> list[str]:
    return notes[:most] + [f"... and {len(notes) - most:,} more{where}"] * (len(notes) > most)
