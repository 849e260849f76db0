"""How much a file may hold. 5,000 symbols by 30 years, 38 million rows, are well within."""

from typing import NamedTuple

from regimerisk.config.errors import InputError

MAX_FILE_BYTES = 8 * 10**9
MAX_UNPACKED_BYTES = 8 * 10**9
MAX_WORKBOOK_BYTES = 2 * 10**9  # unpacked
# Prices pack by a factor of 3 to 20. Only a small archive may swell by more than MAX_SWELLING.
MAX_SWELLING = 200
SMALL_UNPACKED_BYTES = 10**8
MAX_COLUMNS = 50_000
MAX_PARQUET_CELLS = 5 * 10**8
MAX_SHEET_CELLS = 5 * 10**7
MAX_SYMBOL_LENGTH = 100
CELL_BYTES = 8  # the least that a cell is taken to unpack to


class Limits(NamedTuple):
    """The limits that differ between a price file and a holdings file."""

    size: int
    rows: int
    columns: int

    @property
    def cells(self) -> int:
        return min(MAX_SHEET_CELLS, self.size // CELL_BYTES)

    def unpacked(self, packed_bytes: int) -> int:
        """The most bytes that an archive of this size may unpack to."""
        swollen = max(SMALL_UNPACKED_BYTES, MAX_SWELLING * packed_bytes)
        return min(self.size, MAX_UNPACKED_BYTES, swollen)


PRICES = Limits(MAX_FILE_BYTES, MAX_PARQUET_CELLS, MAX_COLUMNS)
HOLDINGS = Limits(size=50 * 10**6, rows=100_000, columns=500)


def require_within(name: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name}: {amount:,} {unit} are over the limit of {limit:,}. "
            "Split the file, or leave out what is not needed."
        )
