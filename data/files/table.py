"""A file as named columns, with the means to point at a cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from regimerisk.config.errors import InputError
from regimerisk.config.settings import FileSettings

Read = TypeVar("Read")

UNSTATED = FileSettings()
# What Yahoo's page puts in place of a day's prices, such as "0.24 Dividend" or "4:1 Stock Splits".
EVENT = r"(?i)\d\s*(dividend|stock split|split|capital gain)"


class OptionError(InputError):
    """A refusal that stating one of `options`, which are fields of FileSettings, may lift."""

    def __init__(self, message: str, options: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.options = options


def read_with_needed_options(read: Callable[[FileSettings], Read], stated: FileSettings) -> Read:
    """Read a file that comes beside the price files, for which `stated` may be meant.

    Each choice is taken only when the file can't be read without it, and the refusal asks for it.
    """
    taken: dict[str, object] = {}
    while True:
        try:
            return read(FileSettings.model_validate(taken))
        except OptionError as error:
            asked = {
                key: value
                for key, value in stated.model_dump(exclude_defaults=True).items()
                if key not in taken and key in error.options
            }
            if not asked:
                raise
            taken |= asked


@dataclass(frozen=True)
class Table:
    """Columns as the file has them: text from CSV, typed from Parquet."""

    name: str
    header: tuple[str, ...]
    columns: tuple[pa.ChunkedArray, ...]
    place: Callable[[int], str]  # a row's position -> "line 12" or "row 11"
    separator: str | None = None
    notes: tuple[str, ...] = ()
    stated: FileSettings = UNSTATED  # what the user says about the file
    owners: tuple[str, ...] = ()  # each column's symbol, where a title or second header gives it
    guessed_encoding: str | None = None

    def select(self, columns: Sequence[int]) -> "Table":
        return replace(
            self,
            header=tuple(self.header[at] for at in columns),
            columns=tuple(self.columns[at] for at in columns),
            owners=tuple(self.owners[at] for at in columns) if self.owners else (),
        )

    def first_cell(self, column: int) -> str:
        return str(self.columns[column][0].as_py())

    def is_text(self, column: int) -> bool:
        kind = self.columns[column].type
        return bool(
            pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_null(kind)
        )

    def text(self, column: int) -> pa.ChunkedArray:
        """A column as trimmed text, with "" for null."""
        try:
            cells = self.columns[column].cast(pa.string())
        except pa.ArrowException:
            raise self.type_error(column, "text") from None
        return pc.utf8_trim_whitespace(cells.fill_null(""))

    def cell_error(
        self, row: int, column: int, problem: str, options: tuple[str, ...] = ()
    ) -> InputError:
        value = self.columns[column][int(row)].as_py()
        message = (
            f"{self.name}, {self.place(int(row))}, column {self.header[column]!r}: "
            f"{'' if value is None else str(value)[:120]!r} {problem}"
        )
        return OptionError(message, options) if options else InputError(message)

    def only_column(self, candidates: Sequence[int], role: str, flag: str) -> int:
        """The one candidate for `role`. Several are refused, with the `flag` that chooses."""
        if len(candidates) > 1:
            labels = " and ".join(f"{self.header[at]!r} (column {at + 1})" for at in candidates[:3])
            raise OptionError(
                f"{self.name}: {labels} could each be the {role}. Choose with {flag}.",
                options=("columns",),
            )
        return candidates[0]

    def type_error(self, column: int, wanted: str) -> InputError:
        return InputError(
            f"{self.name}: column {self.header[column]!r} holds {self.columns[column].type}. "
            f"Store it as {wanted}."
        )
