"""What a page is made of. Every string is plain text, and is escaped when the page is rendered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from regimerisk.report.tables import Bullets as Bullets
from regimerisk.report.tables import Table as Table
from regimerisk.report.tables import Text as Text
from regimerisk.report.tables import Tone as Tone


@dataclass(frozen=True)
class Chart:
    """Plotly traces and layout as plain dicts; `charts.py` makes them. Axis titles give units."""

    title: str
    x_title: str
    y_title: str
    traces: Sequence[Mapping[str, Any]]
    note: str = ""
    layout: Mapping[str, Any] = field(default_factory=dict)
    height: int = 340

    def __post_init__(self) -> None:
        if not (self.x_title and self.y_title):
            raise ValueError(f"the chart {self.title!r} needs a title on each axis")


@dataclass(frozen=True)
class Columns:
    """Blocks side by side, two to a row."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Fold:
    """Blocks that stay behind their title until the reader opens it."""

    title: str
    blocks: Sequence["Block"]

    @classmethod
    def of(cls, table: Table) -> "Fold":
        return cls(table.title, [replace(table, title="")])


@dataclass(frozen=True)
class Figure:
    """A number in large type, under its label and above a line of detail."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""
    change: str = ""
    """What the number was before, and how far it has moved."""


@dataclass(frozen=True)
class Figures:
    figures: Sequence[Figure]


@dataclass(frozen=True)
class Meter:
    """How much of a limit is used, where 1 is all of it."""

    used: float
    label: Text


@dataclass(frozen=True)
class Trend:
    """Recent values, oldest first, for a small line. With fewer than two, only the label shows."""

    values: Sequence[float]
    label: str


@dataclass(frozen=True)
class Tile:
    """A book or a market at a glance. `link` is the address that its title leads to."""

    title: str
    badge: Text | None = None
    figure: Figure | None = None
    trend: Trend | None = None
    meters: Sequence[Meter] = ()
    lines: Sequence[str | Text] = ()
    tone: Tone = ""
    link: str | None = None
    shares: Sequence[tuple[str, float]] = ()
    """Names and their shares of the figure, for small bars."""


@dataclass(frozen=True)
class Tiles:
    """As many tiles to a row as fit."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Note:
    """A paragraph in small type."""

    text: str


@dataclass(frozen=True)
class Banner:
    """A list in a box of its tone, for what a reader must not miss."""

    bullets: Bullets


Block = Text | Note | Bullets | Table | Chart | Columns | Fold | Figures | Meter | Tiles | Banner


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    is_folded: bool = False


@dataclass(frozen=True)
class Page:
    """Sections with no blocks are left out."""

    title: str
    subtitle: str
    sections: Sequence[Section]
